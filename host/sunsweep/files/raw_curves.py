"""Curves as a layout gives them, before they are checked and named."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sunsweep.curves.arrays import Floats, Table
from sunsweep.curves.curves import Curves


@dataclass(frozen=True)
class Claims(Table):
    """What the file itself says of each curve; NaN where it is silent.

    `elapsed` is the time (s) within a sweep, where a row is one of its points.
    """

    isc: Floats
    voc: Floats
    pmp: Floats
    elapsed: Floats


@dataclass(frozen=True)
class RawCurves(Table):
    """Curves with what their file claims of them.

    In place of each string's name stands a key from `string_names.key_of`.
    """

    curves: Curves
    claims: Claims

    def with_curves(self, **changes: Any) -> Self:
        """Return a copy with those fields of the curves changed."""
        return replace(self, curves=replace(self.curves, **changes))

    def with_conditions(self, **changes: Any) -> Self:
        """Return a copy with those conditions changed."""
        return self.with_curves(conditions=replace(self.curves.conditions, **changes))

    def identities(self, by_time: bool = True) -> list[tuple[str, str, float]]:
        """Return each curve's string, label and time."""
        own = self.curves.conditions
        times = np.nan_to_num(own.time, nan=-1.0).tolist() if by_time else [0.0] * len(own)
        return list(zip(own.string.tolist(), own.curve.tolist(), times, strict=True))

    def told_apart(self) -> Self:
        """Return a copy in which no two curves have the same identity.

        Curves of one string, time and label get a number, or a store would keep only one.
        """
        identities = self.identities()
        total, seen, labels = Counter(identities), Counter[object](), []
        for identity in identities:
            seen[identity] += 1
            numbered = f"{identity[1]}-{seen[identity]}" if identity[1] else str(seen[identity])
            labels.append(numbered if total[identity] > 1 else identity[1])
        return self.with_conditions(curve=np.array(labels, dtype=object))

    def without_padding(self) -> Self:
        """Return a copy without points at the origin, through which no lit curve passes."""
        points = self.curves.points
        zero = (points.voltage == 0) & (points.current == 0)
        if not zero.any():
            return self
        only_zeros = points.each(points.count(zero) == points.counts)
        return self.with_curves(points=points.where(~zero | only_zeros))
