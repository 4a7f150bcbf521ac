"""The I-V scan of Solis's grid-tied inverters. Not tried on a real inverter.

The addresses are those on the wire: one less than in its "RS485_MODBUS Communication Protocol".
"""

import math

from sunsweep.sources.modbus_line import ModbusLine, signed
from sunsweep.sources.source import Scanned, SourceError

_MODEL, _SERIAL_NUMBER, _SERIAL_WORDS = 2999, 3060, 4
_START, _CURVES, _SHOWN, _POINTS = 3239, 3340, 3341, 3342
_POINT_COUNT, _MOST_AT_ONCE, _MOST_CURVES = 60, 50, 30
_LOWEST = 0.3  # of the first voltage: 60 steps down from there


class SolisScan:
    """The commands and registers of Solis's scan."""

    def identify(self, line: ModbusLine) -> str:
        """Return its serial number, whose digits stand in each register from the lowest up."""
        words = line.read("input", _SERIAL_NUMBER, _SERIAL_WORDS)
        curves, shown = line.read("input", _CURVES, 2)
        fits = line.read("input", _MODEL)[0] not in (0, 0xFFFF) and set(words) - {0, 0xFFFF}
        if not (fits and curves <= _MOST_CURVES and shown < _MOST_CURVES):
            raise SourceError("its registers are not those of a grid-tied Solis")
        return "".join(f"{word:04X}"[::-1] for word in words)

    def start(self, line: ModbusLine, voc: float) -> None:
        """Ask the inverter to scan."""
        first = math.ceil(voc)
        line.write(_START, [1, first, max(int(first * (1 - _LOWEST) / _POINT_COUNT), 1)])

    def is_busy(self, line: ModbusLine) -> bool:
        """Return whether the inverter is still scanning."""
        return False  # no such flag is known

    def result(self, line: ModbusLine, number: int) -> Scanned:
        """Return the curve of that input."""
        curves, shown = line.read("input", _CURVES, 2)
        if number > curves:
            return Scanned([], [])
        if shown != number - 1:
            line.write_one(_SHOWN, number - 1)
        size, words = 2 * _POINT_COUNT, []
        for offset in range(0, size, _MOST_AT_ONCE):
            words += line.read("input", _POINTS + offset, min(size - offset, _MOST_AT_ONCE))
        if line.read("input", _SHOWN) != [number - 1]:
            return Scanned([], [])
        return Scanned([word / 10 for word in words[::2]], [signed(w) / 10 for w in words[1::2]])
