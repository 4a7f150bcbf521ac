"""Takes in what the sources read, has inverters scan, and watches both."""
