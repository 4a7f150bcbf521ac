"""The site file of a running service: following it, and changing it from the page."""
