"""The pin map, in GPIO numbers; the same on the Pico W and Pico 2 W."""

from micropython import const

# One of each per string.
ISOLATE = (2, 5, 8)  # high takes it off the inverter
FEEDBACK = (3, 6, 9)  # its auxiliary contact pulls this low while it is open
SELECT = (4, 7, 10)  # high closes the contactor to the tracer's bus

SWEEP = const(11)  # the reference front end: the large capacitor's switch
SHORT = const(12)  # the small one's
BLEED = const(13)  # cuts the supply off

SPI_MISO = const(16)
SPI_CS = const(17)
SPI_SCK = const(18)
SPI_MOSI = const(19)

MUX_ADDRESS = (20, 21, 22)
VOLTAGE = const(26)
CURRENT = const(27)
MUX = const(28)

# Inputs of the analogue multiplexer.
MUX_CAPACITOR = const(0)
MUX_MODULE = const(1)
MUX_AMBIENT = const(2)
MUX_REFERENCE = const(3)
MUX_BLEED_RESISTOR = const(4)
MUX_FIRST_STRING = const(5)
# The inline front end has these in place of 0, 4 and 5.
MUX_SWEEP_SWITCH = const(0)
MUX_PEDESTAL = const(4)
MUX_ISOLATOR = const(5)
# The reference front end has this in place of 0, and the pedestal on 4.
MUX_FINE_CURRENT = const(0)
