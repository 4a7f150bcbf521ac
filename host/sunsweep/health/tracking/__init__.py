"""A string's losses as they are followed from day to day."""
