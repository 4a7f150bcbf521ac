"""Has one cause cost 1% or more for days on end?"""

from dataclasses import dataclass, field

from sunsweep.health.detectors.cusum import Detector, Scatter
from sunsweep.health.findings import Finding
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import Reading

CHANGE = 0.01  # of STC power
_DAY_SCATTER = 0.001  # of STC power: the least that a day's sweeps share, as through the thermistor


@dataclass
class Rise:
    """A detector for a rise against the baseline, with the scatter that it has learned."""

    detector: Detector = field(default_factory=Detector)
    scatter: Scatter = field(default_factory=Scatter)

    def update(self, day: Day, rise: Reading, change: float = CHANGE) -> None:
        # What the day's own sweeps explain of the scatter is not counted twice.
        shared = max(self.scatter.value(_DAY_SCATTER) ** 2 - rise.error**2, _DAY_SCATTER**2) ** 0.5
        self.detector.update(day, rise, change, shared)
        if self.detector.quiet:
            self.scatter.learn(rise.value, _DAY_SCATTER)


@dataclass
class Lasting:
    cause: str
    rise: Rise = field(default_factory=Rise)
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        if day.complete and (reading := day.readings.get(self.cause)):
            self.rise.update(day, reading)
            self.date = day.last
        found = self.rise.detector
        light = 200 if self.cause == "series_resistance" else 100
        why = f"it needs a day with unshaded sweeps above {light} W/m² and a temperature"
        return Finding(
            self.date, why, faults=found.faults(self.cause, "baseline"), smallest=found.smallest
        )
