"""What a cell means: the names of quantities, their units, numbers and times."""
