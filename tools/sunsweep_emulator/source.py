"""What is behind the tracer's terminals, and what its sensors sit in."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sunsweep.curves.arrays import Floats

FAST = 250


@dataclass(frozen=True)
class Source:
    """A string's I(V) from short circuit to open circuit. `drift` is the light's change in 1/s.

    At each point its cells hold `stored` coulombs, behind `series_ohm`. Only the reference front
    end's circuit feels that charge.
    """

    voltage: Floats
    current: Floats
    drift: float = 0.0
    reversed: bool = False
    stored: Floats | None = None
    series_ohm: float = 0.0

    @classmethod
    def from_points(cls, voltage: Floats, current: Floats, drift: float = 0.0) -> Self:
        """Join measured points in order of voltage, up to where the current first ends."""
        known = np.isfinite(voltage + current) & (voltage >= 0)
        order = np.lexsort((-current[known], voltage[known]))
        v, i = voltage[known][order], current[known][order]
        if len(i) and np.median(i[: len(i) // 2 + 1]) < 0:
            i = -i
        ended = np.flatnonzero(i <= 0)
        last = ended[0] if len(ended) else len(i) - 1
        if last < 1 and len(v) and v[-1] > 0:  # voltage, but nothing that the tracer could measure
            return cls(np.array([0.0, v[-1]]), np.array([1e-9, 0.0]))
        if last < 1:
            return cls(np.array([0.0, 1e-6]), np.array([1e-9, 0.0]))
        slope = (v[last] - v[last - 1]) / max(i[last - 1] - i[last], 1e-12)
        voc = v[last] + float(np.clip(slope * i[last], -np.inf, 0.05 * v[last]))
        end = last if i[last] <= 0 else last + 1
        return cls(np.append(v[:end], max(voc, v[end - 1]) + 1e-9), np.append(i[:end], 0.0), drift)

    @property
    def voc(self) -> float:
        return float(self.voltage[-1])


DARK = Source.from_points(np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Scene:
    """The roof at one moment. NaN for a temperature stands for an unplugged thermistor.

    The tracer's uptime first moves on by `elapsed_s`; with `time_s`, its calendar clock is set.
    """

    sources: list[Source] = field(default_factory=list)
    module_c: float = 25.0
    ambient_c: float = np.nan
    reference_w_m2: float = 0.0
    time_s: float | None = None
    elapsed_s: float = 0.0
    speedup: int = FAST
    board_c: float = 25.0
