"""What an inverter reports of its strings: it hunts for the peak, may be limited, and rounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import Floats, groups
from sunsweep.curves.curves import DAY, Curves
from sunsweep.curves.operating_points import OperatingPoints
from sunsweep.curves.points import Points

_GRID = np.linspace(0, 1, 40) ** 2  # from the peak toward Voc
_FINE = 8  # steps between two points of a curve


@dataclass(frozen=True)
class Inverter:
    """An emulated inverter.

    It holds the sum of its strings' power to `clips_at` (W).

    On a share of the days, `full_battery`, it gives only what a house takes from noon on. It limits
    its `last_first`, or else all inputs alike. On a share of its readings it is in a `sweep`.
    """

    clips_at: float = np.inf
    full_battery: float = 0.0
    last_first: bool = False
    hunting: float = 0.005
    sweep: float = 0.0
    volt_step: float = 0.1
    amp_step: float = 0.1

    def read(self, strings: Sequence[Curves], seed: int = 0) -> list[Curves]:
        """Return the operating points of strings that have their curves at the same moments."""
        random, time = np.random.default_rng(seed), strings[0].conditions.time
        curves = [_from_the_peak(string.points) for string in strings]
        peaks = np.array([volts[:, 0] * amps[:, 0] for volts, amps, _ in curves])
        excess = np.maximum(peaks.sum(axis=0) - self._limit(time, peaks.sum(axis=0), random), 0)
        wanted = peaks * (1 - excess / np.maximum(peaks.sum(axis=0), 1e-9))
        for number in reversed(range(len(strings))) if self.last_first else ():
            taken = np.minimum(excess, 0.9 * peaks[number])
            wanted[number], excess = peaks[number] - taken, excess - taken
        found = []
        for string, (volts, amps, line), power in zip(strings, curves, wanted, strict=True):
            rows = np.arange(len(time))
            place = np.maximum((volts * amps >= power[:, None] - 1e-9).sum(axis=1) - 1, 0)
            further = np.minimum(place + 1, len(_GRID) - 1)
            high, low = (volts[rows, k] * amps[rows, k] for k in (place, further))
            share = np.clip((high - power) / np.maximum(high - low, 1e-9), 0, 1)
            voltage = volts[rows, place] + share * (volts[rows, further] - volts[rows, place])
            voltage *= 1 + random.normal(0, self.hunting, len(time)) * (
                power >= volts[:, 0] * amps[:, 0] - 1e-6
            )
            voltage *= np.where(
                random.random(len(time)) < self.sweep, random.uniform(0.5, 1.15, len(time)), 1
            )
            current = np.array([np.interp(v, *each) for v, each in zip(voltage, line, strict=True)])
            own = string.conditions
            points = OperatingPoints(
                time,
                np.round(voltage / self.volt_step) * self.volt_step,
                np.round(np.maximum(current, 0) / self.amp_step) * self.amp_step,
                own.irradiance,
                own.temperature,
                own.ambient,
                np.zeros(len(time), dtype=np.int64),
            )
            curves_of = points.as_curves("")
            found.append(
                replace(curves_of, conditions=replace(curves_of.conditions, string=own.string))
            )
        return found

    def _limit(self, time: Floats, power: Floats, random: np.random.Generator) -> Floats:
        limit = np.full(len(time), self.clips_at)
        for _, rows in groups(np.cumsum(np.diff(time, prepend=time[0]) > DAY / 6)):
            if random.random() < self.full_battery:
                full = rows[int(len(rows) * random.uniform(0.3, 0.7)) :]
                house = power.max() * random.uniform(0.05, 0.45, len(full))
                limit[full] = np.minimum(limit[full], house)
        return limit


def _from_the_peak(points: Points) -> tuple[Floats, Floats, list[tuple[Floats, Floats]]]:
    """Return each curve from its highest peak to its end, and all of it in order of voltage."""
    volts, amps = np.zeros((2, len(points), len(_GRID)))
    lines = []
    for row in range(len(points)):
        v, i = points.curve(row)
        order = np.argsort(v)
        v, i = (v[order], i[order]) if len(v) else (np.zeros(1), np.zeros(1))
        lines.append((v, i))
        top = int(np.argmax(v * i))
        near = np.abs(v - v[top]) <= 0.05 * v[top]
        peak = v[top]
        if near.sum() >= 5:  # between its points, and through their noise
            terms = np.vander(v[near] / peak - 1, 4)
            fine = np.linspace(terms[0, 2], terms[-1, 2], 4 * _FINE)
            fitted = np.linalg.solve(terms.T @ terms + 1e-14 * np.eye(4), terms.T @ (v * i)[near])
            peak *= 1 + fine[np.argmax(np.polyval(fitted, fine))]
        volts[row] = peak + _GRID * (v[-1] - peak)
        amps[row] = np.interp(volts[row], v, i)
    return volts, amps, lines
