"""Integer maths and the wire format. The same files run on MicroPython and CPython."""

FIRMWARE_VERSION = 6  # 1 is the firmware that did not report one
