"""Results as a terminal or another program reads them."""
