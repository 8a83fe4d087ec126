"""What an estimation found, whichever engine found it."""
