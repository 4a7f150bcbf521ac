"""One file for each way that an inverter's readings arrive."""
