"""Curves as rows of equal length, in units of their own Voc and Isc, as the fits take them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Table, floats
from sunsweep.curves.points import Points


@dataclass(frozen=True)
class Padded(Table):
    """A row for each curve. A short one repeats its last point, and those places are not `used`.

    `volts` and `amps` are the units.
    """

    voltage: Floats
    current: Floats
    used: Bools
    volts: Floats
    amps: Floats

    @classmethod
    def of(cls, points: Points, volts: Floats, amps: Floats, length: int) -> Self:
        """Return tidy curves in those units. Of a longer one, points evenly along it are taken."""
        v, i = points.voltage / points.each(volts), points.current / points.each(amps)
        place, counts = np.arange(length), points.counts[:, None]
        rows = points.starts[:, None] + np.minimum(place, counts - 1)
        used = place < counts
        if (long := points.counts > length).any():
            lanes = 8.0 * np.arange(len(points))
            along = np.maximum.accumulate(np.clip(v - i, -3, 3) + points.each(lanes))
            first, last = points.starts[long, None], (points.starts + points.counts - 1)[long, None]
            wanted = along[first] + (along[last] - along[first]) * np.linspace(0, 1, length)
            rows[long] = np.clip(np.searchsorted(along, wanted - 1e-9), first, last)
            used[long] = np.diff(rows[long], prepend=-1) > 0
        return cls(v[rows], i[rows], used, volts, amps)

    def rms(self, squares: Floats) -> Floats:
        """Return the root mean square over each curve's points, from its sum of squares."""
        return floats(np.sqrt(squares / self.used.sum(axis=1)))
