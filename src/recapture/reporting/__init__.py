"""Results as a reader or another program takes them: pages, tables, JSON and progress."""
