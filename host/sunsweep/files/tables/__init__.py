"""From cells to tables: headers, the notes around them, and rows of points or of curves."""
