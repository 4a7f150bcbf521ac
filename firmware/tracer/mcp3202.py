"""An MCP3202 on SPI: voltage on channel 0, current on channel 1."""

from time import sleep_us, ticks_diff, ticks_us

import micropython
from machine import SPI, Pin
from micropython import const

from tracer import pins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_BAUD = const(900_000)  # the chip's limit at 2.7 V, so it suits a 3.3 V and a 5 V supply
# A start bit; then single-ended, the channel, and most significant bit first.
_ASK = (b"\x01\xa0\x00", b"\x01\xe0\x00")


class Mcp3202Sampler:
    """Samples voltage and current with the MCP3202."""

    def __init__(self) -> None:
        self._select = Pin(pins.SPI_CS, Pin.OUT, value=1)
        self._spi = SPI(
            0,
            baudrate=_BAUD,
            polarity=0,
            phase=0,
            sck=Pin(pins.SPI_SCK),
            mosi=Pin(pins.SPI_MOSI),
            miso=Pin(pins.SPI_MISO),
        )
        self._transfer = self._spi.write_readinto  # a bound method allocates each time it is made
        self._reply = bytearray(3)
        self._pair_us = 80  # until the first capture has timed it

    def capture(self, raw: "array[int]", pairs: int, window_us: int) -> int:
        """Fill `raw` with up to `pairs` pairs spread over about `window_us`; returns how many."""
        pairs = min(pairs, max(window_us // self._pair_us, 16))
        # The same pause after each conversion keeps the current midway between two voltages.
        pause_us = max(window_us // pairs - self._pair_us, 0) >> 1
        started = ticks_us()
        try:
            self._convert(raw, 2 * pairs, pause_us)
        finally:
            self._select(1)
        self._pair_us = max(ticks_diff(ticks_us(), started) // pairs - 2 * pause_us, 40)
        return pairs

    @micropython.native
    def _convert(self, raw: "array[int]", count: int, pause_us: int) -> None:
        select, transfer, reply = self._select, self._transfer, self._reply
        for k in range(count):
            select(0)
            transfer(_ASK[k & 1], reply)
            select(1)
            raw[k] = (reply[1] & 0x0F) << 8 | reply[2]
            if pause_us:
                sleep_us(pause_us)
