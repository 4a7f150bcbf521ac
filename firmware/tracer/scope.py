"""Voltage and current on the bus, in eighths of an ADC step: steady values and the sweep itself."""

from micropython import const

from ivcore.settings import Settings
from tracer import kernels
from tracer.buffers import PARTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

    Capture = Callable[[array[int], int, int], int]

_LONGEST_MAIN_US = const(1_200_000)
_LONGEST_EXTRA_US = const(400_000)
_SHORTEST_PART_US = const(2000)
_GROUPS = const(9)
_TAIL_PAIRS = const(8)


class Scope:
    """Samples voltage and current.

    `parts` and `pairs` hold the last sweep's raw samples.
    """

    def __init__(self, settings: Settings, steady_us: int) -> None:
        if settings.sampler == "onchip":
            from tracer.onchip import OnChipSampler

            self.on_chip = OnChipSampler(settings.board)
            self._capture = self.on_chip.capture
            self.wide = settings.wide_code_lsb
        else:
            from tracer.mcp3202 import Mcp3202Sampler

            self._capture = Mcp3202Sampler().capture
            self.wide = 0
        self.span = 8 * (4096 + 4 * self.wide)
        self.parts, self._steady_us = PARTS, steady_us
        self.pairs = [0, 0, 0]
        self.v_zero = self.i_zero = 0
        self._voltage_span_mv = settings.voltage_span_mv
        self.set_range(settings.capacitor_uf, 1000 * settings.current_span_ma)

    def set_range(self, capacitor_uf: int, current_span_ua: int) -> None:
        """Say which capacitor is charged, and what the current's whole range stands for."""
        self.current_span_ua = current_span_ua
        unit_us = capacitor_uf * self._voltage_span_mv // (current_span_ua // 1000)
        self._unit_16us = min(unit_us >> 4, 1 << 20) + 1

    def take_zero(self) -> None:
        """Learn what no voltage and no current read as. The bus must be dead."""
        self.v_zero = self.i_zero = 0
        self.v_zero, self.i_zero = self.steady()

    def steady(self) -> "tuple[int, int]":
        """Return voltage and current as medians of nine means, so that a spike does not count."""
        raw = self.parts[1]
        size = self._capture(raw, 16 * _GROUPS, self._steady_us) // _GROUPS
        voltage, current = (
            sorted(kernels.mean(raw, 2 * size * k + of, size, 2, self.wide) for k in range(_GROUPS))
            for of in (0, 1)
        )
        return voltage[_GROUPS // 2] - self.v_zero, current[_GROUPS // 2] - self.i_zero

    def millivolts(self, voltage: int) -> int:
        """Return a voltage in the scope's unit as mV."""
        return (self._voltage_span_mv >> 3) * (voltage >> 3) // (self.span >> 6)

    def charge_time_us(self, voltage: int, current: int) -> int:
        """Return C·V/I, held to about four seconds."""
        share = min((max(voltage, 0) << 8) // max(current, 1), (1 << 26) // self._unit_16us)
        return self._unit_16us * share >> 4

    def follow(self, voc: int, isc: int, most_us: int, main: "Capture | None" = None) -> None:
        """Sample the charging capacitor for at most that long, without allocating.

        A shaded string charges slowly after its step, so up to two slower parts follow the first.
        `main` takes that first part, if it is given.
        """
        window_us = min(self.charge_time_us(voc, isc) // 10 * 14, _LONGEST_MAIN_US)
        self.pairs[1] = self.pairs[2] = 0
        for part in range(3):
            raw, window_us = self.parts[part], min(window_us, most_us)
            most_us -= window_us
            capture = main if main and not part else self._capture
            pairs = self.pairs[part] = capture(raw, len(raw) >> 1, window_us)
            tail = 2 * (pairs - _TAIL_PAIRS)
            current = kernels.mean(raw, tail + 1, _TAIL_PAIRS, 2, self.wide) - self.i_zero
            if current < isc >> 5 or most_us < _SHORTEST_PART_US:
                return
            voltage = kernels.mean(raw, tail, _TAIL_PAIRS, 2, self.wide) - self.v_zero
            left_us = self.charge_time_us(max(voc - voltage, voc >> 6), current)
            window_us = min(2 * left_us, _LONGEST_EXTRA_US)
