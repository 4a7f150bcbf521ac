"""Site and module files."""
