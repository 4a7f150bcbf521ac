"""Whether a reading can be right, and what it has left out."""
