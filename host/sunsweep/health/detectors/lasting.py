"""Has one cause cost 1% or more for days on end, or have all of them together?"""

import math
from dataclasses import dataclass, field

from sunsweep.health.alerts import OF_THE_SHAPE, Cause
from sunsweep.health.detectors.cusum import Cusum, Scatter
from sunsweep.health.findings import Finding
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import LossEstimate

CHANGE, _SPREAD_CHANGE = 0.01, 0.015  # of STC power: what the two are made to find
_DAY_SCATTER = 0.001  # of STC power: the least that a day's sweeps share, as through the thermistor
_MAIN_SHARE = 0.6  # a cause that has more of the loss is its own detector's to find
_NEEDS = "it needs a day with sweeps above {} W/m² and a temperature, and little shade"


@dataclass
class Rise:
    """A detector for a rise against the baseline, with the scatter that it has learned."""

    cusum: Cusum = field(default_factory=Cusum)
    scatter: Scatter = field(default_factory=Scatter)

    def update(self, day: Day, rise: LossEstimate, change: float = CHANGE) -> None:
        """Add a day's rise to the test, and learn the scatter while all is quiet."""
        # What the day's own sweeps explain of the scatter is not counted twice.
        shared = max(self.scatter.value(_DAY_SCATTER) ** 2 - rise.error**2, _DAY_SCATTER**2) ** 0.5
        self.cusum.update(day, rise, change, shared)
        if self.cusum.quiet:
            self.scatter.learn(rise.value, _DAY_SCATTER)


@dataclass
class Lasting:
    """The detector of a small loss to one cause that lasts."""

    cause: Cause
    rise: Rise = field(default_factory=Rise)
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        if reading := day.readings.get(self.cause):
            self.rise.update(day, reading)
            self.date = day.last
        found, why = self.rise.cusum, _NEEDS.format(200 if self.cause is Cause.SERIES else 100)
        return Finding(self.date, why, "", found.alarms(self.cause, "baseline"), found.smallest)


@dataclass
class Spread:
    """The detector of a lasting loss that is spread over several causes."""

    rise: Rise = field(default_factory=Rise)
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        found = self.rise.cusum
        if len(parts := day.readings.values()) == len(OF_THE_SHAPE):
            values, errors, allowances, sweeps, _ = zip(*parts, strict=True)
            one_cause = max(values) > _MAIN_SHARE * sum(values) and not found.alarmed
            loss = sum(values) - max(*values, 0) * one_cause
            total = LossEstimate(loss, math.hypot(*errors), math.hypot(*allowances), min(sweeps))
            self.rise.update(day, total, _SPREAD_CHANGE)
            self.date = day.last
        alarms = found.alarms(Cause.UNCLEAR, "baseline")
        return Finding(self.date, _NEEDS.format(200), "", alarms, found.smallest)
