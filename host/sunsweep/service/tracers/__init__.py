"""What comes from tracers, what goes to them, and whether they are well."""
