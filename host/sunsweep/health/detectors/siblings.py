"""Was the string as good as its neighbours when it was first seen?"""

from dataclasses import dataclass, field, replace

import numpy as np

from sunsweep.curves.arrays import Bools
from sunsweep.health.alerts import Cause
from sunsweep.health.detectors.cusum import TWO_DAYS, Cusum
from sunsweep.health.detectors.datasheet import initial_part
from sunsweep.health.findings import Finding
from sunsweep.health.references.datasheet import BRIGHT
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import LossEstimate
from sunsweep.health.references.neighbours import NeighbourEvidence

# Of STC power, between sound strings: two thermistors, cables of unlike length, unequal cells, and
# a tilt that differs by 30°, which around the equinox shows in nothing but the current's size.
_ALLOWED = {Cause.VOLTAGE: 0.025, Cause.SERIES: 0.04, Cause.SHUNT: 0.04, Cause.CURRENT: 0.2}
_SAME_PLANE, _SAME_PLANE_S = 0.015, 4 * 3600.0  # the ratio of currents holds so well for so long
_CHANGE, _SCATTER = 0.002, 0.0005  # the allowance holds every error, so a day past it counts fully
_SETTLED_DAYS = 3


@dataclass
class Siblings:
    """The detector of a shortfall against the neighbours in the first days.

    Once the baseline is learned and this has passed, the baseline is the finer reference.
    """

    detectors: dict[Cause, Cusum] = field(
        default_factory=lambda: {cause: Cusum() for cause in _ALLOWED}
    )
    initial: dict[Cause, float] = field(default_factory=dict)
    days: int = 0
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        if day.subject.accepted:
            return Finding(None, "the owner has accepted the string as it is")
        settled = self.days >= _SETTLED_DAYS and not day.learning
        wanted = {c: d for c, d in self.detectors.items() if not (settled and d.quiet)}
        if day.complete and wanted and day.neighbours:
            bright = day.sweeps.phox >= BRIGHT
            compared = False
            for cause, detector in wanted.items():
                readings = [_reading(day, b, cause, bright) for b in day.neighbours.values()]
                if known := sorted(reading for reading in readings if reading):
                    # The middle one, or the kinder of two: one neighbour may be the odd string.
                    reading = known[(len(known) - 1) // 2]
                    limit = _ALLOWED[cause] + 2 * reading.error + reading.allowance
                    rise = LossEstimate(reading.value, 0, limit, reading.sweeps)
                    detector.update(day, rise, _CHANGE, _SCATTER, TWO_DAYS)
                    self.initial[cause] = initial_part(day, cause, reading.value, self.initial)
                    compared = True
            if compared:
                self.days, self.date = self.days + 1, day.last
        alarms = tuple(
            replace(alarm, initial=self.initial[cause])
            for cause, detector in self.detectors.items()
            for alarm in detector.alarms(cause, "neighbours")
        )
        why = "it needs a like string in the same light, swept at the same moments"
        return Finding(self.date, why, "", alarms, self.detectors[Cause.SERIES].smallest)


def _reading(
    day: Day, neighbour: NeighbourEvidence, cause: Cause, bright: Bools
) -> LossEstimate | None:
    if cause is not Cause.CURRENT:
        found: LossEstimate | None = getattr(neighbour, cause).reading(bright)
        return found
    times = day.sweeps.time[bright & np.isfinite(neighbour.rated_current.loss)]
    reading = neighbour.rated_current.reading(bright)
    same_plane = reading and reading.spread < _SAME_PLANE and np.ptp(times) >= _SAME_PLANE_S
    return reading if same_plane else None
