"""Do the causes add up to a loss, though none is large enough by itself?"""

import math
from dataclasses import dataclass, field

from sunsweep.health.detectors.lasting import Rise
from sunsweep.health.findings import Finding
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import CAUSES, Reading

_CHANGE = 0.015  # of STC power
_MAIN_SHARE = 0.6  # a cause that has more of the loss is its own check's to find
_OTHER_FAULTS = {*CAUSES, "mismatch", "thermistor"}


@dataclass
class Spread:
    rise: Rise = field(default_factory=Rise)
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        if day.known & _OTHER_FAULTS:
            self.rise, self.date = Rise(scatter=self.rise.scatter), None
            return Finding(None, "a fault with a clear cause would hide it")
        if day.complete and len(parts := day.readings.values()) == len(CAUSES):
            values = [part.value for part in parts]
            one_cause = max(values) > _MAIN_SHARE * sum(values) and not self.rise.detector.alarmed
            total = Reading(
                sum(values) - max(*values, 0) * one_cause,
                math.hypot(*(part.error for part in parts)),
                math.hypot(*(part.allowance for part in parts)),
                min(part.sweeps for part in parts),
            )
            self.rise.update(day, total, _CHANGE)
            self.date = day.last
        found = self.rise.detector
        why = "it needs a day with unshaded sweeps above 200 W/m² and a temperature"
        return Finding(
            self.date, why, faults=found.faults("power_loss", "baseline"), smallest=found.smallest
        )
