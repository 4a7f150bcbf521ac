"""Does the string give less current than it did beside its neighbours?"""

from dataclasses import dataclass, field

from sunsweep.curves.arrays import median
from sunsweep.health.detectors.cusum import Detector
from sunsweep.health.detectors.witness import NEEDS_A_NEIGHBOUR, PAIR_SCATTER, Course, Pair
from sunsweep.health.findings import Finding
from sunsweep.health.references.baseline import AGEING_PER_DAY
from sunsweep.health.references.days import Day

_CHANGE = 0.02


@dataclass
class Neighbours:
    pairs: dict[str, Pair] = field(default_factory=dict)
    detector: Detector = field(default_factory=Detector)
    course: Course = field(default_factory=Course)
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        if day.complete and len(day.sweeps):
            self._judge(day)
        found, course = self.detector, self.course
        faults = found.faults("current", "neighbours", course.topic(found))
        return Finding(
            self.date, NEEDS_A_NEIGHBOUR, faults=faults, smallest=found.smallest, loss=course.latest
        )

    def _judge(self, day: Day) -> None:
        rises = []
        for name, beside in day.neighbours.items():
            if reading := beside.current.reading():
                pair = self.pairs[name] = Pair.under(self.pairs.get(name), beside)
                pair.see(day, beside, reading)
                rise = pair.rise(day, reading)
                rises += [rise] if rise else []
                usual = not rise or abs(rise.value) < _CHANGE / 2 + rise.allowance
                pair.learn(day, reading, AGEING_PER_DAY, usual and not self.detector.alarmed)
        if rises:
            # With two neighbours of which one has changed, the smaller change is ours.
            values = [rise.value for rise in rises]
            ours = min(values, key=abs) if len(values) == 2 else median(values)
            rise = min(rises, key=lambda each: abs(each.value - ours))._replace(value=ours)
            self.detector.update(day, rise, _CHANGE, PAIR_SCATTER)
            self.course.add(day.first, ours)
            self.date = day.last
