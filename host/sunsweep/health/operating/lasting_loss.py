"""Detectors for operating points: each says only whether, and since when."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Floats, median, spread
from sunsweep.health.detectors.cusum import Cusum, Scatter
from sunsweep.health.operating.comparisons import FEWEST_POINTS
from sunsweep.health.operating.days import PointDay
from sunsweep.health.references.loss import LossEstimate
from sunsweep.health.tracking.shade_map import slots_of

_SUDDEN_S, _SUDDEN_POINTS = 3 * 3600.0, 6  # a shadow has moved by then, and its loss with it
_LONGEST_SHADOW_S, _PASSING_DAYS = 6 * 3600.0, 21
_STEADY = 0.2  # of the loss


def reading_of(loss: Floats, scatter: float, allowance: float) -> LossEstimate | None:
    """Return a day's loss. It counts as sure only if most of the points have it."""
    known = np.sort(loss[np.isfinite(loss)])
    if len(known) < FEWEST_POINTS:
        return None
    # Shade and throttling come and go, while a fault is in the day's best points too.
    middle, low = median(known), float(known[len(known) // 5])
    seen = max(spread(known), scatter)
    value = min(middle, max(low + scatter, 0.0))
    return LossEstimate(
        value, 1.25 * seen / math.sqrt(min(len(known), 24)), allowance, len(known), seen
    )


def sudden_loss_of(
    time: Floats, loss: Floats, least: float, scatter: float
) -> tuple[float, float] | None:
    """Return the start of a large and steady loss that lasts to the last point, and when it was
    three hours old."""
    known = np.isfinite(loss)
    time, loss = time[known], loss[known]
    if len(time) < _SUDDEN_POINTS or median(loss[-_SUDDEN_POINTS:]) < least:
        return None
    gained = np.cumsum((np.clip(loss, 0, 1.5 * least) - least * 0.7)[::-1])[::-1]
    start = int(np.argmax(gained))
    time, loss = time[start:], loss[start:]
    old = np.flatnonzero(
        (time - time[0] >= _SUDDEN_S) & (np.arange(len(time)) >= _SUDDEN_POINTS - 1)
    )
    steady = spread(loss) < _STEADY * median(loss) + scatter and (loss > least / 2).mean() >= 0.9
    return (
        (float(time[0]), float(time[old[0]]))
        if len(old) and steady and median(loss) >= least
        else None
    )


@dataclass
class PointLasting:
    """A loss against one reference: found over days, or on its first day if it is large.

    One that has been seen for only part of a day is `provisional`, since it may be a new shadow.
    `passing` holds the half hours at which a loss has come and gone, each with its last day.
    """

    cusum: Cusum = field(default_factory=Cusum)
    scatter: Scatter = field(default_factory=Scatter)
    date: float | None = None
    provisional: bool = False
    passing: dict[int, int] = field(default_factory=dict)

    def observe(
        self, day: PointDay, today: LossEstimate, change: float, usual_scatter: float
    ) -> None:
        """Add a day's loss to the test."""
        scatter = self.scatter.value(usual_scatter)
        self.cusum.update(day, today, change, scatter)
        if not self.cusum.alarmed:
            self.scatter.learn(today.value, usual_scatter, 0.0 if self.cusum.quiet else None)
        self.date = day.last

    def look_for_sudden_loss(
        self,
        day: PointDay,
        losses: Sequence[Floats],
        least: float,
        scatter: float,
        whole: bool = False,
    ) -> float | None:
        """Go off at once for a large loss, by any of those ways to count it. Returns its start.

        If it must be `whole`, one that is only provisional does not count.
        """
        time, slots = day.points.time, slots_of(day.points.time - day.start)
        whole_day = reading_of(losses[0], scatter, 0.0)
        if self.provisional and whole_day and day.first > self.cusum.since:
            if whole_day.value < self.cusum.size / 4:
                self.cusum, self.provisional = Cusum(), False
                self.passing |= dict.fromkeys(slots[losses[-1] > least].tolist(), day.number)
            elif day.complete or whole_day.sweeps >= 3 * _SUDDEN_POINTS:
                self.provisional = False
        self.passing = {s: n for s, n in self.passing.items() if day.number - n < _PASSING_DAYS}
        lasts = whole_day and whole_day.value > least / 2
        fresh = np.ones(len(time), dtype=bool) if lasts else ~np.isin(slots, list(self.passing))
        found = (
            sudden_loss_of(time, np.where(fresh, loss, np.nan), least, scatter) for loss in losses
        )
        if not (sudden := next(filter(None, found), None)):
            if day.complete and not lasts:
                large = np.convolve(losses[-1] > least, np.ones(5), "full")[2:-2] >= 4
                self.passing |= dict.fromkeys(slots[large].tolist(), day.number)
            return None
        if not self.cusum.alarmed:
            size, known = median(losses[0][time >= sudden[0]]), time[np.isfinite(losses[0])]
            all_day = day.complete or known[-1] - sudden[0] >= _LONGEST_SHADOW_S
            provisional = not (all_day and (known < sudden[0]).sum() < FEWEST_POINTS)
            if whole and provisional:
                return None
            self.cusum = Cusum(True, 0.0, *sudden, 1, [], [size], self.cusum.smallest, True)
            self.provisional = provisional
        return sudden[0]
