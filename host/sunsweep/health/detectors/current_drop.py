"""Has the string just lost a tenth of its current beside its neighbours? Judged sweep by sweep."""

from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Floats, median, missing, spread
from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import SEVERE, percent
from sunsweep.health.detectors.witness import NEEDS_A_NEIGHBOUR, Pair
from sunsweep.health.findings import Fault, Finding, if_any
from sunsweep.health.references.days import Day

_SWEEPS, _SPAN_S = 4, 2700.0
_STEADY = 0.02  # a shadow's depth follows the share of direct light, and changes by more
_DIRT_PER_DAY = 0.02  # what comes more slowly is no drop
_OWN_LIGHT = 300.0  # W/m²: a shadow over the whole string leaves less
_SHADED, _SHADE_RETURNS_DAYS = 0.03, 14
_KEPT = 12


@dataclass
class CurrentDrop:
    """`run` holds the bad sweeps' times and losses, and `shaded` by hour of the day the last day
    that had a passing loss then."""

    pairs: dict[str, Pair] = field(default_factory=dict)
    run: list[tuple[float, float]] = field(default_factory=list)
    shaded: dict[int, int] = field(default_factory=dict)
    fault: Fault | None = None
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        if day.neighbours and len(day.sweeps):
            self._judge(day, self._losses(day))
        return Finding(
            self.date, NEEDS_A_NEIGHBOUR, faults=if_any(self.fault), smallest=SEVERE + _STEADY
        )

    def _losses(self, day: Day) -> Floats:
        """The least loss against any neighbour: one of them may have been cleaned or repaired."""
        losses = missing(len(day.sweeps))
        for name, beside in day.neighbours.items():
            pair = self.pairs[name] = Pair.under(self.pairs.get(name), beside)
            if pair.usable and pair.allowance < _STEADY:
                losses = np.fmin(losses, beside.current.loss - pair.level.value)
            if day.complete and (reading := beside.current.reading()):
                pair.see(day, beside, reading)
                usual = not pair.usable or reading.value - pair.level.value < SEVERE
                pair.learn(day, reading, _DIRT_PER_DAY, usual and not self.fault)
        return losses

    def _judge(self, day: Day, losses: Floats) -> None:
        sweeps, known = day.sweeps, np.isfinite(losses)
        hours = (sweeps.time % DAY // 3600).astype(int)
        stepped = sweeps.step > _SHADED
        self.date = float(sweeps.time[known][-1]) if known.any() else self.date
        if self.run or (losses > SEVERE).any():
            for row in np.flatnonzero((known & (sweeps.light >= _OWN_LIGHT)) | stepped).tolist():
                if not losses[row] > SEVERE:
                    self.run = []
                elif day.number - self.shaded.get(hours[row], 0) > _SHADE_RETURNS_DAYS:
                    self._take(float(sweeps.time[row]), float(losses[row]))
        if self.fault and day.complete and known.any():
            self.fault.loss = median(losses)
            if self.fault.loss < SEVERE / 2 and not self.run:
                self.fault = None
        if not self.run:
            for hour in hours[losses > _SHADED].tolist():
                self.shaded[hour] = day.number

    def _take(self, time: float, loss: float) -> None:
        self.run.append((time, loss))
        del self.run[1:-_KEPT]
        losses = [each for _, each in self.run]
        enough = len(losses) >= _SWEEPS and time - self.run[0][0] >= _SPAN_S
        if enough and not self.fault and spread(losses) < _STEADY / 2 > np.ptp(losses[-4:]) / 3:
            latest = ", ".join(f"{percent(each):.0f}" for each in losses[-5:])
            told = f"sweeps in a row below its neighbours, by {latest}%"
            self.fault = Fault("current", "neighbours", self.run[0][0], time, median(losses), told)
