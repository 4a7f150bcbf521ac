"""One curve: its points, cleaning, key points, shape and flags."""
