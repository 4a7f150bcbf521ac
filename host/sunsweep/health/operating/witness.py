"""One kind of reference's detectors, and the size of what they have found."""

import math
from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, median
from sunsweep.health.operating.comparisons import BRIGHT
from sunsweep.health.operating.days import PointDay
from sunsweep.health.operating.lasting_loss import PointLasting, reading_of
from sunsweep.health.operating.losses import RecentLoss, binned
from sunsweep.health.operating.references import Compared
from sunsweep.health.references.loss import LossEstimate
from sunsweep.health.tracking.state import AGEING_PER_DAY


@dataclass(frozen=True)
class Quality:
    """How well a kind of reference knows a sound string, as logarithms.

    `voltage` and `current` are the errors that a day's points share, and `change` the smallest loss
    of current that is looked for. With the seasons, the usual current moves by `per_day`, up to
    `reach`.
    """

    voltage: float
    current: float
    change: float
    per_day: float
    reach: float


# A light sensor sees other angles and colours than the modules, and is dirty at other times.
OF_SENSORS = Quality(0.004, 0.025, 0.08, 0.0015, 0.06)
OF_A_NEIGHBOUR = Quality(0.003, 0.006, 0.04, 0.0003, 0.02)
_SEVERE = 0.065  # so that a loss of 10% is past it
_FULL_SUN = 0.9  # suns: a contact costs a tenth more power than voltage
_MODEL_SIGMAS = 1.5
# Of a reference's daily scatter of current: one that wanders by the day does so by the season too.
_SUDDEN_SIGMAS, _SEASON_SIGMAS = 4.5, 0.9
_OTHER_PLANE = 0.006  # of the voltage: the wind cools two planes unlike
_FROM_THE_AIR = 0.012  # likewise, where the cells' temperature is estimated
_OF_THE_CURRENT = 0.08  # of a loss of current, which may show in the voltage
_JUMP = 0.025  # of the voltage, from one day to the next: what came before is then outdated


@dataclass
class Witness:
    """The detectors that use one kind of reference.

    `aged` is the loss of voltage that came slowly enough to be normal. `bright` is the latest
    loss in strong light beyond that, and `dimmed` holds the latest days' loss of current.
    """

    voltage: PointLasting = field(default_factory=PointLasting)
    current: PointLasting = field(default_factory=PointLasting)
    recent: RecentLoss = field(default_factory=RecentLoss)
    aged: float = 0.0
    bright: float = 0.0
    dimmed: list[float] = field(default_factory=list)

    def observe(
        self, day: PointDay, compared: Compared, quality: Quality, clear: Bools
    ) -> LossEstimate | None:
        """Take what the reference says at the `clear` points. Returns the loss of voltage."""
        current = np.where(clear, compared.lacks.current, np.nan)
        dimmed = self._watch_current(day, compared, quality, current)
        voltage = np.where(clear, compared.lacks.voltage - self.aged, np.nan)
        return self._watch_voltage(day, compared, quality, voltage, dimmed)

    def _watch_current(
        self, day: PointDay, compared: Compared, quality: Quality, loss: Floats
    ) -> float:
        comparison, detector = compared.comparison, self.current
        scatter = detector.scatter.value(quality.current)
        least = max(_SEVERE, quality.change, _SUDDEN_SIGMAS * scatter)
        if sudden := detector.look_for_sudden_loss(day, [loss], least, comparison.current_scatter):
            loss = np.where(day.points.time >= sudden, loss, np.nan)
        if not (today := reading_of(loss, comparison.current_scatter, _SEASON_SIGMAS * scatter)):
            return 0.0
        if day.complete or sudden:
            steady = self.dimmed and abs(today.value - median(self.dimmed)) < least
            self.dimmed = [*(self.dimmed[-4:] if steady else []), today.value]
        if day.complete:
            detector.observe(day, today, quality.change, quality.current)
            if not detector.cusum.alarmed and comparison.level is not None:
                self._follow_the_seasons(compared, quality, median(loss))
        return today.value

    def _follow_the_seasons(self, compared: Compared, quality: Quality, loss: float) -> None:
        comparison = compared.comparison
        assert comparison.level is not None
        moved = comparison.level - math.copysign(min(abs(loss) / 3, quality.per_day), loss)
        comparison.level = max(moved, comparison.anchor - quality.reach)

    def _watch_voltage(
        self, day: PointDay, compared: Compared, quality: Quality, loss: Floats, dimmed: float
    ) -> LossEstimate | None:
        comparison, detector, suns = compared.comparison, self.voltage, compared.inputs.suns
        bright, time = suns >= BRIGHT, day.points.time
        allowance = _MODEL_SIGMAS * median(compared.lacks.doubt[bright & np.isfinite(loss)])
        allowance += _OF_THE_CURRENT * abs(dimmed)
        if comparison.level is not None and not comparison.same_plane:
            allowance += _OTHER_PLANE
        if not compared.name and np.isnan(day.points.temperature).all():
            allowance += _FROM_THE_AIR
        # A contact costs less in weak light, so it is also looked for as it would be in full sun.
        lit = np.where(bright, loss, np.nan)
        least = (
            _SEVERE
            + allowance
            + self.bright * (detector.cusum.alarmed and not detector.provisional)
        )
        counted = lit, lit / np.clip(suns / _FULL_SUN, BRIGHT, 1)
        # A neighbour that faces another way may be throttled for hours, and nothing shows it.
        whole = bool(compared.name) and not comparison.same_plane
        if sudden := detector.look_for_sudden_loss(day, counted, least, comparison.scatter, whole):
            loss = np.where(time >= sudden, loss, np.nan) if sudden > time[bright][0] else loss
            self.recent.forget_before(day.first)
        today = reading_of(loss[bright], comparison.scatter, allowance)
        if today and day.complete:
            was_alarmed = detector.cusum.alarmed
            detector.observe(day, today, _smallest_change(day), quality.voltage)
            if detector.cusum.alarmed and not was_alarmed:
                self.recent.forget_before(detector.cusum.since)
            elif abs(today.value - self.bright) > _JUMP + self.bright / 2:
                self.recent.forget_before(day.first)
            if detector.cusum.quiet:
                comparison.refine(compared.inputs, compared.lacks.voltage)
                self.aged += math.copysign(min(abs(today.value) / 5, AGEING_PER_DAY), today.value)
        if today and (day.complete or sudden):
            self.recent.add(day.first, binned(suns, loss, comparison.scatter))
            self.bright = max(today.value, 0.0)
        return today


def _smallest_change(day: PointDay) -> float:
    """Return most of a substring's share of the voltage, as far as that can be seen."""
    return min(max(0.8 / (day.subject.module.substrings or 30), 0.014), 0.022)
