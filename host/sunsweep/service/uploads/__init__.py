"""Files that are dropped on the page."""
