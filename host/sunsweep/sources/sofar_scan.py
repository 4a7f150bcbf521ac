"""Sofar's own I-V scan, by its "Modbus-G3 Protocol". Not tried on a real inverter."""

import re
import struct

from sunsweep.sources.modbus_line import ModbusLine
from sunsweep.sources.source import Scanned, SourceError

_SERIAL_NUMBER, _SERIAL_WORDS = 0x0445, 7
_ENABLED, _START, _SHOWN, _COUNT, _POINTS = 0x1025, 0x1027, 0x1028, 0x06EE, 0x1344
_PAGE, _POINTS_A_PAGE, _MOST_POINTS, _MOST_INPUTS = 0x40, 30, 150, 32
_DONE, _BUSY = 0, 1
_FAILURES = {
    0xFFFB: "refused",
    0xFFFC: "got no answer",
    0xFFFD: "is switched off",
    0xFFFE: "was not stored",
    0xFFFF: "had a bad parameter",
}


class SofarScan:
    """The commands and registers of Sofar's scan."""

    def __init__(self) -> None:
        self._started = False

    def identify(self, line: ModbusLine) -> str:
        """Return its serial number. In other maps 0x1028 is said to be the country's code."""
        words = line.read("holding", _SERIAL_NUMBER, _SERIAL_WORDS)
        serial = struct.pack(f">{_SERIAL_WORDS}H", *words).decode("latin-1").strip("\0 ")
        enabled, _, state, shown = line.read("holding", _ENABLED, 4)
        fits = enabled <= 1 and state in (_DONE, _BUSY, *_FAILURES) and shown < _MOST_INPUTS
        fits &= line.read("holding", _COUNT)[0] <= _MOST_POINTS
        if not (fits and re.fullmatch("[A-Z0-9]{8,14}", serial)):
            raise SourceError("its registers are not those of a Sofar with the G3 protocol")
        if not enabled:
            raise SourceError("its I-V scan is off; switch that on in the inverter's menu")
        return serial

    def start(self, line: ModbusLine, voc: float) -> None:
        """Ask the inverter to scan."""
        line.write(_START, [1])
        self._started = True

    def is_busy(self, line: ModbusLine) -> bool:
        """Return whether the inverter is still scanning."""
        (state,) = line.read("holding", _START)
        if self._started and state in _FAILURES:
            raise SourceError(f"it reports that its scan {_FAILURES[state]}")
        return state == _BUSY

    def result(self, line: ModbusLine, number: int) -> Scanned:
        """Return the curve of that input."""
        if line.read("holding", _SHOWN) != [number - 1]:  # a write may wear its flash
            line.write(_SHOWN, [number - 1])
        count, words = min(line.read("holding", _COUNT)[0], _MOST_POINTS), []
        for page, first in enumerate(range(0, count, _POINTS_A_PAGE)):
            size = 2 * min(count - first, _POINTS_A_PAGE)
            words += line.read("holding", _POINTS + _PAGE * page, size)
        if line.read("holding", _SHOWN) != [number - 1]:  # it may be another input's curve
            return Scanned([], [])
        return Scanned([word / 10 for word in words[::2]], [word / 100 for word in words[1::2]])
