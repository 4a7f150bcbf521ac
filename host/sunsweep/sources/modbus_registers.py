"""Voltages and currents at the Modbus registers that the site file names."""

import math
import struct
from collections.abc import Collection

from sunsweep.config.sources import Register, SourceSettings, register_of
from sunsweep.sources.modbus_line import ModbusLine, signed
from sunsweep.sources.source import Source, Values

_MOST_AT_ONCE = 50
_NOT_THERE = {"": (0xFFFF,), "signed": (0x7FFF, 0x8000)}
_PAUSE_S = {"solis": 0.35}


class ModbusRegisters(Source):
    """Registers that follow one another are read in one request, and so at one moment."""

    def __init__(self, settings: SourceSettings, places: Collection[str]) -> None:
        self._settings, self._registers = settings, {place: register_of(place) for place in places}
        wanted = {
            (r.table, r.number + word)
            for r in self._registers.values()
            for word in range(1 + (r.form == "float"))
        }
        self._runs: list[tuple[str, range]] = []
        for table, number in sorted(wanted):
            last, run = self._runs[-1] if self._runs else ("", range(0))
            if last == table and run.stop == number and len(run) < _MOST_AT_ONCE:
                self._runs[-1] = table, range(run.start, number + 1)
            else:
                self._runs.append((table, range(number, number + 1)))

    def read(self) -> Values:
        """Return the present value at each place."""
        words: dict[tuple[str, int], int] = {}
        with line_to(self._settings) as line:
            for table, run in self._runs:
                read = line.read(table, run.start, len(run))
                words |= {(table, number): word for number, word in zip(run, read, strict=True)}
        return {place: _value(register, words) for place, register in self._registers.items()}


def line_to(settings: SourceSettings) -> ModbusLine:
    """Return the Modbus line to a source, with the pause that its maker asks for."""
    return ModbusLine(settings, _PAUSE_S.get(settings.scan or "", 0.0))


def _value(register: Register, words: dict[tuple[str, int], int]) -> float:
    word = words[register.table, register.number]
    if register.form == "float":
        both = struct.pack(">HH", word, words[register.table, register.number + 1])
        (value,) = struct.unpack(">f", both)
        return float(value) if math.isfinite(value) else math.nan
    if word in _NOT_THERE[register.form]:
        return math.nan
    return signed(word) if register.form else word
