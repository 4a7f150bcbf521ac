"""Does the string give less current than it did beside its neighbours?"""

from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import median, missing
from sunsweep.health.alerts import Cause
from sunsweep.health.detectors.cusum import Cusum
from sunsweep.health.detectors.witness import PAIR_SCATTER, Course, Pair
from sunsweep.health.findings import Finding, WitnessEvidence
from sunsweep.health.references.days import Day

_CHANGE = 0.02  # of the current
_TRIED_DAYS = 4  # of sun, before single sweeps are trusted


@dataclass
class Neighbours:
    """The detector of lost current against the neighbouring strings."""

    pairs: dict[str, Pair] = field(default_factory=dict)
    cusum: Cusum = field(default_factory=Cusum)
    course: Course = field(default_factory=Course)
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        evidence = self._judge(day) if day.neighbours and len(day.sweeps) else None
        found = self.cusum
        alarms = found.alarms(Cause.CURRENT, "neighbours", self.course.topic(found))
        why = "it needs a string that faces the same way, swept at the same moments"
        return Finding(self.date, why, "", alarms, found.smallest, witness_evidence=evidence)

    def _judge(self, day: Day) -> WitnessEvidence:
        rises, losses, noise = [], missing(len(day.sweeps)), 0.0
        for name, neighbour in day.neighbours.items():
            pair = self.pairs[name] = Pair.under(self.pairs.get(name), neighbour)
            if pair.usable and pair.allowance < _CHANGE and pair.sunny_days >= _TRIED_DAYS:
                # The least change against any: a neighbour may have been cleaned, or lie in shade.
                own = neighbour.current.loss - pair.level.value
                losses = np.where(np.isnan(own) | (np.abs(losses) < np.abs(own)), losses, own)
                noise = max(noise, pair.daily_swing)
            if day.complete and (reading := neighbour.current.reading()):
                pair.see(day, neighbour, reading)
                rise = pair.rise(day, reading)
                rises += [rise] if rise else []
                usual = not rise or abs(rise.value) < _CHANGE / 2 + rise.allowance
                pair.learn(day, reading, usual and not self.cusum.alarmed)
        if not rises:
            return WitnessEvidence(losses, noise)
        # With two neighbours of which one has changed, the smaller change is ours.
        values = [rise.value for rise in rises]
        ours = min(values, key=abs) if len(values) == 2 else median(values)
        rise = min(rises, key=lambda each: abs(each.value - ours))._replace(value=ours)
        self.cusum.update(day, rise, _CHANGE, PAIR_SCATTER)
        self.course.add(day.first, ours)
        self.date = day.last
        return WitnessEvidence(losses, noise, rise)
