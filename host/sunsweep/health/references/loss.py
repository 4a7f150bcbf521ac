"""The one shape that evidence has, whatever its reference."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sunsweep.curves.arrays import (
    MAD_TO_SIGMA,
    Bools,
    Floats,
    Table,
    Values,
    floats,
    median,
    missing,
    weighted_median,
)

_MEDIAN_OVER_MEAN = 1.25  # of their standard errors
_PRIOR_SWEEPS = 3


class Reading(NamedTuple):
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
        zeros = np.zeros(len(loss))
        return cls(loss, floats(error + zeros), floats(allowance + zeros))

    @classmethod
    def mute(cls, count: int) -> Self:
        return cls.of(missing(count), np.nan)

    def only(self, keep: Bools) -> "Evidence":
        return Evidence(np.where(keep, self.loss, np.nan), self.error, self.allowance)

    def reading(self, keep: Bools | bool = True) -> Reading | None:
        known = np.isfinite(self.loss + self.error + self.allowance) & keep
        if not (count := int(np.count_nonzero(known))):
            return None
        loss, error, allowance = self.loss[known], self.error[known], self.allowance[known]
        weights = 1 / (error * error + allowance * allowance)
        weights /= weights.sum()
        middle, shares = weighted_median(loss, weights), weights * error
        expected = float(shares @ shares) ** 0.5
        # A few sweeps can agree by chance, so their scatter is blended with the expected one.
        seen = MAD_TO_SIGMA * median(np.abs(loss - middle) / error)
        variance = ((count - 1) * seen**2 + _PRIOR_SWEEPS) / (count - 1 + _PRIOR_SWEEPS)
        own_error = _MEDIAN_OVER_MEAN * variance**0.5 * expected
        return Reading(
            middle, own_error, float(weights @ allowance), count, seen * expected * count**0.5
        )
