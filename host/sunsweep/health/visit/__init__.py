"""A verdict on each curve at a first visit, with no baseline to go by."""
