"""A loss of voltage, split into lost cells and a contact, and priced at STC.

A contact's drop grows with the current, and a shorted diode's does not.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, floats, median
from sunsweep.health.alerts import Cause
from sunsweep.model.resistors import Resistors, effect

_EDGES = (0.15, 0.25, 0.35, 0.5, 0.65, 0.8, math.inf)  # suns
_BIN_ERROR, _OF_THE_LOSS = 0.003, 0.05
_FADING = 0.7  # of a day's weight, for each later one
_DAYS = 7
_SURE = 3.0  # standard errors
_BESIDE_THE_OTHER = 0.25  # of the larger cause: less may be its error
_APART, _OUTLYING = 0.15, 3.5  # suns; errors
_LEAST = 0.008  # of the voltage
_ADDED = np.linspace(0, 0.6, 31)  # in units of Voc/Isc
_CHANGE = effect(Resistors(floats(0.065), floats(0.0)), _ADDED, 0.0, 0.045)


class Bin(NamedTuple):
    """The middle of a day's points in one band of light."""

    suns: float
    loss: float
    error: float


def binned(suns: Floats, loss: Floats, scatter: float) -> list[Bin]:
    """Return the median loss and its error in each band of light."""
    band, bins = np.where(np.isfinite(loss), np.digitize(suns, _EDGES), 0), []
    for number in range(1, len(_EDGES)):
        if (count := int((rows := band == number).sum())) >= 2:
            middle = median(loss[rows])
            error = math.hypot(_BIN_ERROR, 1.25 * scatter / count**0.5, _OF_THE_LOSS * middle)
            bins.append(Bin(median(suns[rows]), middle, error))
    return bins


def contact_loss(drop: float) -> float:
    """Return the power that a contact costs, given the voltage. It takes some current too."""
    return float(np.interp(drop, _CHANGE.ratio - _CHANGE.power, -_CHANGE.power))


def split(bins: list[Bin]) -> dict[Cause, float]:
    """Return the loss of STC power by cause; as unclear, where the light has varied too little."""
    suns, loss, error = _without_outliers(floats(bins)).T
    terms, weights = np.c_[np.ones(len(suns)), suns], error**-2.0
    covariance = np.linalg.inv((terms.T * weights) @ terms + np.eye(2))
    both = covariance @ ((terms.T * weights) @ loss)
    least = max(_LEAST, _BESIDE_THE_OTHER * both.max())
    cells, contact = both > np.maximum(_SURE * np.sqrt(np.diag(covariance)), least)
    # With a gain of the other kind, the neighbour has that fault, and both terms are needed.
    alone = (terms.T * weights) @ loss / ((terms.T**2) @ weights)
    lost, drop = both if (cells and contact) or both.min() < -2 * _LEAST else alone
    if not (cells or contact):
        return {Cause.UNCLEAR: max(float(alone[0]), 0.0)}
    found = {Cause.VOLTAGE: float(lost), Cause.SERIES: contact_loss(float(drop))}
    return {c: x for (c, x), named in zip(found.items(), (cells, contact), strict=True) if named}


def _without_outliers(bins: Floats) -> Floats:
    """Return the bins near the line that most of them follow. Shade or throttling fills some."""
    suns, loss, error = bins.T
    one, other = np.triu_indices(len(bins), 1)
    apart = np.abs(suns[one] - suns[other]) > _APART
    slopes = np.r_[
        np.zeros(len(bins)), (loss[one] - loss[other])[apart] / (suns[one] - suns[other])[apart]
    ]
    through = np.r_[np.arange(len(bins)), one[apart]]
    off = (
        np.abs(loss - loss[through, None] - slopes[:, None] * (suns - suns[through, None])) / error
    )
    best = off[np.argmin(np.minimum(off, _OUTLYING).sum(axis=1))]
    return floats(bins[best < _OUTLYING])


@dataclass
class RecentLoss:
    """The bins of the latest days since the loss last changed, each with that day's first time."""

    days: list[tuple[float, list[Bin]]] = field(default_factory=list)

    def add(self, time: float, bins: list[Bin]) -> None:
        """Add a day's losses, and forget the oldest day."""
        if bins:
            self.days = [*self.days[1 - _DAYS :], (time, bins)]

    def forget_before(self, time: float) -> None:
        """Forget the days before that time."""
        self.days = [day for day in self.days if day[0] >= time]

    def split(self) -> dict[Cause, float]:
        """Return the loss by cause. Newer days count for more."""
        bins = [
            each._replace(error=each.error / _FADING ** (age / 2))
            for age, (_, own) in enumerate(reversed(self.days))
            for each in own
        ]
        return split(bins) if bins else {}
