"""The one shape that evidence has, whatever its reference."""

from bisect import bisect
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np

from sunsweep.curves.arrays import (
    MAD_TO_SIGMA,
    Bools,
    Floats,
    Table,
    Values,
    floats,
    missing,
)

_MEDIAN_OVER_MEAN = 1.25  # of their standard errors
_PRIOR_SWEEPS = 3
_LEAST_ERROR = 1e-9  # a neighbour whose curves are copies shows no scatter at all


class LossEstimate(NamedTuple):
    """The middle of some sweeps' evidence, its standard error, and how far they lie apart."""

    value: float
    error: float = 0.0
    allowance: float = 0.0
    sweeps: int = 9
    spread: float = 0.0


@dataclass(frozen=True)
class Evidence(Table):
    """A loss of STC power as a logarithm, so that losses add; NaN where the reference is mute.

    `error` is the standard error that more sweeps average out. `allowance` is what a sound string
    may show however many there are. A poor reference has wide ones.
    """

    loss: Floats
    error: Floats
    allowance: Floats

    @classmethod
    def of(cls, loss: Floats, error: Values, allowance: Values = 0.0) -> Self:
        """Return evidence whose errors may be single values."""
        zeros = np.zeros(len(loss))
        return cls(loss, floats(error + zeros), floats(allowance + zeros))

    @classmethod
    def mute(cls, count: int) -> Self:
        """Return so many rows that say nothing."""
        return cls.of(missing(count), np.nan)

    def only(self, keep: Bools) -> "Evidence":
        """Return the same evidence, mute where `keep` is false."""
        return Evidence(np.where(keep, self.loss, np.nan), self.error, self.allowance)

    def reading(self, keep: Bools | bool = True) -> LossEstimate | None:
        """Return the weighted median of the kept sweeps, or None if there are none.

        A day has so few that plain Python is three times as fast as numpy.
        """
        known = np.isfinite(self.loss + self.error + self.allowance) & keep
        columns = (
            self.loss[known].tolist(),
            np.maximum(self.error[known], _LEAST_ERROR).tolist(),
            self.allowance[known].tolist(),
        )
        if not (rows := sorted(zip(*columns, strict=True))):
            return None
        weights = [1 / (error * error + allowed * allowed) for _, error, allowed in rows]
        count, total = len(rows), sum(weights)
        places = [
            below - weight / 2 for below, weight in zip(accumulate(weights), weights, strict=True)
        ]
        upper = min(bisect(places, total / 2), count - 1)
        middle, lower = rows[upper][0], max(upper - 1, 0)
        if upper > lower:
            share = max(places[upper] - total / 2, 0) / (places[upper] - places[lower])
            middle -= share * (middle - rows[lower][0])
        expected = allowance = 0.0
        for (_, error, allowed), weight in zip(rows, weights, strict=True):
            expected, allowance = expected + (weight * error) ** 2, allowance + weight * allowed
        expected, off = expected**0.5 / total, sorted([abs(x - middle) / e for x, e, _ in rows])
        # A few sweeps can agree by chance, so their scatter is blended with the expected one.
        seen = MAD_TO_SIGMA * (off[(count - 1) // 2] + off[count // 2]) / 2
        variance = ((count - 1) * seen**2 + _PRIOR_SWEEPS) / (count - 1 + _PRIOR_SWEEPS)
        error = _MEDIAN_OVER_MEAN * variance**0.5 * expected
        return LossEstimate(middle, error, allowance / total, count, seen * expected * count**0.5)
