"""The diode's equation, a string built from it, and fitting both to observations."""
