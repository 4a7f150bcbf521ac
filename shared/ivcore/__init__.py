"""Integer maths and the wire format. The same files run on MicroPython and CPython."""

FIRMWARE_VERSION = 5  # 1 is the firmware that did not report one
MAX_STRINGS = 3


class SettingsError(ValueError):
    """A tracer's setting is wrong. The message names it, and says what it should be."""
