"""Results to files of plain data, and back."""
