"""What time it is, and when each sweep was made."""
