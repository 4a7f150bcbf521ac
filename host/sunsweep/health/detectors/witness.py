"""What a witness of the current usually reads, and what a loss against it looks like."""

import math
from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import median
from sunsweep.curves.curves import DAY
from sunsweep.health.detectors.cusum import Cusum, Scatter
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import LossEstimate
from sunsweep.health.references.neighbours import NeighbourEvidence
from sunsweep.health.tracking.state import AGEING_PER_DAY

_FIRST_DAYS, _SETTLED_DAYS = 3, 10
PAIR_SCATTER = 0.003  # of the ratio of two like strings' currents, from day to day
_UNLIKE = 0.02  # strings whose ratio scatters more within a day face different ways
_NOISE = 0.007  # within a day; more comes from a tilt that differs, and grows with the season
_TILTED = 0.01
_LIKE_CURRENTS = 0.06  # tolerance and dirt; more may be another plane, and change with the season
_SEASON_PER_SWING = 15.0
_SUN = 600.0  # W/m²: an overcast sky lights every plane alike
_UNTRIED = (0.15, 0.05)  # the allowance after no sunny day with three sweeps, and after one
_WASHED = 0.012  # of the current, in one day
_WET_SPELL_S = 60 * DAY


@dataclass
class UsualRatio:
    """The usual ratio between a witness and the string, as a logarithm.

    It is learned on the first days, and then follows the seasons: slowly, and only so far from
    its `anchor`, so that neither a step nor dirt is learned away.
    """

    first: list[float] = field(default_factory=list)
    value: float = 0.0
    anchor: float = 0.0
    day: int = 0
    scatter: Scatter = field(default_factory=Scatter)
    learning_days: int = _SETTLED_DAYS

    @property
    def ready(self) -> bool:
        return len(self.first) >= _FIRST_DAYS

    @property
    def settled(self) -> bool:
        return len(self.first) >= _SETTLED_DAYS

    def error(self, scatter: float) -> float:
        """Return the standard error of the usual ratio."""
        return scatter / math.sqrt(max(len(self.first), 1))

    def learn(self, day: int, value: float, per_day: float, reach: float) -> None:
        """Learn the ratio from a day that showed no loss."""
        if len(self.first) < self.learning_days:
            self.first.append(value)
            self.value = self.anchor = median(self.first)
        else:
            step = min(abs(value - self.value) / 3, per_day * (day - self.day))
            moved = self.value + math.copysign(step, value - self.value) - self.anchor
            self.value = self.anchor + max(-reach, min(reach, moved))
        self.day = day


@dataclass
class Pair:
    """A neighbour as a witness.

    `era` is the start of its baseline, and `daily_swing` how far the ratio of currents scatters
    within a sunny day.
    """

    era: float
    level: UsualRatio = field(default_factory=UsualRatio)
    daily_swing: float = 0.0
    sunny_days: int = 0

    @staticmethod
    def under(known: "Pair | None", neighbour: NeighbourEvidence) -> "Pair":
        """Return the known pair, or a new one if the neighbour has a new baseline.

        A neighbour with a new baseline may have been cleaned, and is a new witness.
        """
        return known if known and known.era == neighbour.era[-1] else Pair(float(neighbour.era[-1]))

    @property
    def allowance(self) -> float:
        untried = _UNTRIED[self.sunny_days] if self.sunny_days < len(_UNTRIED) else 0.0
        unequal = min(max(abs(self.level.value) - _LIKE_CURRENTS, 0), _UNTRIED[0])
        return untried + unequal + _SEASON_PER_SWING * max(self.daily_swing - _NOISE, 0)

    @property
    def usable(self) -> bool:
        return self.level.ready and self.daily_swing < _UNLIKE

    def see(self, day: Day, neighbour: NeighbourEvidence, reading: LossEstimate) -> None:
        """Learn from a day how alike the two strings face.

        Unlike planes agree for some weeks of the year, so they are slow to be forgiven.
        """
        sun = day.sweeps.phox[np.isfinite(neighbour.current.loss)].max() >= _SUN
        if sun and reading.sweeps >= 3:
            self.sunny_days += 1
            memory = min(self.sunny_days, 8 if reading.spread > self.daily_swing else 60)
            self.daily_swing += (min(reading.spread, 2 * _UNLIKE) - self.daily_swing) / memory

    def rise(self, day: Day, reading: LossEstimate) -> LossEstimate | None:
        """Return the day's loss against the usual ratio, if the pair can tell."""
        if not self.usable or reading.spread >= _UNLIKE:
            return None
        # Planes that differ a little in the sun may differ a lot more under cloud.
        if self.daily_swing > _TILTED and day.sweeps.phox.max() < _SUN:
            return None
        scatter = self.level.scatter.value(PAIR_SCATTER)
        allowance = self.allowance + self.level.error(scatter)
        error = math.hypot(reading.error, scatter) / 2
        return LossEstimate(reading.value - self.level.value, error, allowance, reading.sweeps)

    def learn(self, day: Day, reading: LossEstimate, usual: bool) -> None:
        """Learn the usual ratio and its scatter from a day."""
        if reading.spread < _UNLIKE:
            self.level.scatter.learn(reading.value, PAIR_SCATTER)
            if usual:
                self.level.learn(day.number, reading.value, AGEING_PER_DAY, math.inf)


@dataclass
class Course:
    """How a loss of current has developed, which tells dirt from damage.

    Dirt builds up over days and is gone in one; a lasting loss comes at once, or never goes.

    `losses` holds the latest days' first times and losses; `at_onset` the loss when it began.
    """

    losses: list[tuple[float, float]] = field(default_factory=list)
    washed: float = 0.0
    at_onset: tuple[float, float] | None = None
    sudden: bool = False

    def add(self, time: float, loss: float) -> None:
        """Add a day's loss, and note if it has been washed off."""
        self.losses = [*self.losses[-11:], (time, loss)]
        values = [value for _, value in self.losses[-6:]]
        if len(values) == 6 and median(values[:3]) - median(values[3:]) > _WASHED:
            self.washed = time

    def topic(self, found: Cusum) -> str:
        """Return whether an alarm's advice should be on dirt or on lasting damage."""
        if not found.alarmed:
            return ""
        since = found.since
        if not self.at_onset or self.at_onset[0] != since:
            before = median([loss for time, loss in self.losses if time < since][-3:])
            after = median([loss for time, loss in self.losses if time >= since][:3])
            self.at_onset, self.sudden = (since, after), after - before > 0.6 * after
        now, latest = self.losses[-1][0], median([loss for _, loss in self.losses[-3:]])
        if now - since > _WET_SPELL_S:
            return "soiling" if now - self.washed < _WET_SPELL_S else "current"
        growing = latest - self.at_onset[1] > max(_WASHED, 0.3 * self.at_onset[1])
        return "soiling" if growing or not self.sudden else "current"
