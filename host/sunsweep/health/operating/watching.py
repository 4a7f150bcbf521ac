"""Detectors for operating points: each says only whether, and since when."""

import math
from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Floats, median, spread
from sunsweep.health.detectors.cusum import Cusum, Scatter
from sunsweep.health.operating.comparisons import FEWEST_POINTS
from sunsweep.health.operating.days import PointDay
from sunsweep.health.references.loss import Reading

_SPELL_S, _SPELL_POINTS = 3 * 3600.0, 6  # a shadow has moved by then, and its loss with it
_STEADY = 0.2  # of the loss


def reading_of(loss: Floats, scatter: float, allowance: float) -> Reading | None:
    """Return a day's loss. It counts as sure only if most of the points have it."""
    known = np.sort(loss[np.isfinite(loss)])
    if len(known) < FEWEST_POINTS:
        return None
    # Shade and throttling come and go, while a fault is in the day's best points too.
    middle, low = median(known), float(known[len(known) // 5])
    seen = max(spread(known), scatter)
    value = min(middle, max(low + scatter, 0.0))
    return Reading(value, 1.25 * seen / math.sqrt(min(len(known), 24)), allowance, len(known), seen)


def spell_of(
    time: Floats, loss: Floats, least: float, scatter: float
) -> tuple[float, float] | None:
    """Return the start of a large and steady loss that lasts to the last point, and when it was
    three hours old."""
    known = np.isfinite(loss)
    time, loss = time[known], loss[known]
    if len(time) < _SPELL_POINTS or median(loss[-_SPELL_POINTS:]) < least:
        return None
    gained = np.cumsum((np.clip(loss, 0, 1.5 * least) - least * 0.7)[::-1])[::-1]
    start = int(np.argmax(gained))
    time, loss = time[start:], loss[start:]
    old = np.flatnonzero((time - time[0] >= _SPELL_S) & (np.arange(len(time)) >= _SPELL_POINTS - 1))
    steady = spread(loss) < _STEADY * median(loss) + scatter and (loss > least / 2).mean() >= 0.9
    return (
        (float(time[0]), float(time[old[0]]))
        if len(old) and steady and median(loss) >= least
        else None
    )


@dataclass
class Lasting:
    """A loss against one reference: found over days, or on its first day if it is large.

    `size` is the latest day's, and `date` that day's last point.
    """

    cusum: Cusum = field(default_factory=Cusum)
    scatter: Scatter = field(default_factory=Scatter)
    date: float | None = None

    def observe(self, day: PointDay, today: Reading, change: float, usual_scatter: float) -> None:
        scatter = self.scatter.value(usual_scatter)
        self.cusum.update(day, today, change, scatter)
        if not self.cusum.alarmed:
            self.scatter.learn(today.value, usual_scatter, 0.0 if self.cusum.quiet else None)
        self.date = day.last

    def raise_now(self, since: float, raised: float, size: float) -> None:
        if not self.cusum.alarmed:
            self.cusum = Cusum(True, 0.0, since, raised, 1, [], [size], self.cusum.smallest, True)
