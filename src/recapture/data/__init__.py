"""Files and records to capture histories, and back."""
