"""SunSpec's model 160, which lists an inverter's DC inputs, over Modbus TCP."""

import math
from collections.abc import Collection

from sunsweep.config.sources import SourceSettings
from sunsweep.sources.modbus_line import ModbusLine, Refused, signed
from sunsweep.sources.source import Source, SourceError, Values

_BASES, _MARK, _END, _MODEL = (40000, 0, 50000), [0x5375, 0x6E53], 0xFFFF, 160
_HEAD, _BLOCK, _MOST_AT_ONCE, _MOST_MODELS = 10, 20, 125, 100
_AMPS_POWER, _VOLTS_POWER, _INPUTS = 2, 3, 8  # from the model's ID
_CURRENT, _VOLTAGE, _STATE = 9, 10, 17  # in an input's block
_THROTTLED, _ABSENT, _NO_POWER_OF_TEN = 5, 0xFFFF, 10


class SunSpec(Source):
    """An inverter that is read by SunSpec's model 160.

    A place is an input's number from 1, and `voltage`, `current` or `limit`: `2 voltage`.
    """

    def __init__(self, settings: SourceSettings, places: Collection[str]) -> None:
        self._settings, self._start = settings, 0
        self._inputs = sorted({int(place.split()[0]) for place in places})

    def read(self) -> Values:
        """Return the present value at each place."""
        with ModbusLine(self._settings) as line:
            start, self._start = self._start or _find_the_model(line), 0
            words = line.read("holding", start, _HEAD)
            if words[0] != _MODEL:  # new firmware has moved it
                return {}
            if (count := min(words[_INPUTS], (words[1] - 8) // _BLOCK)) < self._inputs[-1]:
                raise SourceError(f"it has {count} inputs, and no input {self._inputs[-1]}")
            size, words = _HEAD + _BLOCK * self._inputs[-1], []
            for offset in range(0, size, _MOST_AT_ONCE):
                words += line.read("holding", start + offset, min(size - offset, _MOST_AT_ONCE))
            self._start = start
            # The powers of ten may change between two requests.
            if size > _MOST_AT_ONCE and line.read("holding", start, _HEAD)[2:4] != words[2:4]:
                return {}
        values = {}
        for number in self._inputs:
            block = words[_HEAD + _BLOCK * (number - 1) :]
            values[f"{number} voltage"] = _scaled(block[_VOLTAGE], words[_VOLTS_POWER])
            values[f"{number} current"] = _scaled(block[_CURRENT], words[_AMPS_POWER])
            values[f"{number} limit"] = 0.0 if block[_STATE] == _THROTTLED else 100.0
        return values


def _find_the_model(line: ModbusLine) -> int:
    for base in _BASES:
        try:
            if line.read("holding", base, 2) != _MARK:
                continue
        except Refused:
            continue
        address = base + 2
        for _ in range(_MOST_MODELS):
            model, length = line.read("holding", address, 2)
            if model == _MODEL:
                return address
            if model in (_END, 0) or (address := address + 2 + length) > 0xFFFD:
                break
        raise SourceError('it has SunSpec, but no model 160; name registers with kind = "modbus"')
    raise SourceError("it shows no SunSpec; switch that on in the inverter, and check unit")


def _scaled(word: int, power: int) -> float:
    if word == _ABSENT or abs(signed(power)) > _NO_POWER_OF_TEN:
        return math.nan
    return float(word * 10.0 ** signed(power))
