"""Does the curve have a step that keeps its depth, as shade and snow do not?"""

from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import median
from sunsweep.curves.flags import Flag, has
from sunsweep.health.detectors.cusum import THREE_DAYS, Detector
from sunsweep.health.findings import Fault, Finding
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import Reading

_LASTING = 0.007  # of Isc: a step of 2% measures twice this, a sound curve under half of it
_FROM = 150.0  # W/m²
_FEWEST, _ALL_DAY_S = 4, 3 * 3600.0
_SAME_DEPTH = 0.25
_THAWED = 5.0  # °C of the air, all day: snow outlasts a mild afternoon
_DEEPEST_IN_FROST = 0.15  # of Isc; snow on a cell takes more light than that
_FIVE_DAYS = 0.21  # of the threshold: a strip of snow slides or shrinks in that time
_SPOILED = Flag.UNSTABLE | Flag.CLIPPED | Flag.GLITCH | Flag.INCOMPLETE


@dataclass
class Steps:
    """`depth` is that of the last day with a step, and `losses` what the latest such days lost."""

    detector: Detector = field(default_factory=Detector)
    depth: float = 0.0
    losses: list[float] = field(default_factory=list)
    whole_curves: bool = False
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        self.whole_curves |= bool(np.isfinite(day.sweeps.step).any())
        if day.complete:
            self._judge(day)
        found, faults = self.detector, []
        if found.alarmed:
            told = f"a step of {100 * self.depth:.0f}% of Isc, all day, on {found.days} days"
            loss = max(median(self.losses), 0) if self.losses else None
            faults = [Fault("mismatch", "baseline", found.since, found.raised, loss, told)]
        if not self.whole_curves:
            return Finding(None, "key points do not show a step", "Import whole curves.")
        why = "it needs three hours of sweeps in sunlight, without snow or moving shade"
        return Finding(self.date, why, faults=tuple(faults), smallest=_LASTING)

    def _judge(self, day: Day) -> None:
        sweeps = day.sweeps
        lit = (sweeps.light >= _FROM) & np.isfinite(sweeps.step) & ~has(sweeps.flags, _SPOILED)
        steps, times = sweeps.step[lit], sweeps.time[lit]
        if len(steps) < _FEWEST or np.ptp(times) < _ALL_DAY_S:
            return
        if np.mean(steps < _LASTING / 2) > 1 / 3:
            self.detector.update(day, Reading(0.0), 1.5, 0.1)
            self.date = day.last
            return
        # Shade can only deepen a step, so the shallow ones are the fault's own.
        depth = float(np.sort(steps)[len(steps) // 4])
        same = np.abs(steps - depth) < _SAME_DEPTH * depth + _LASTING / 2
        frost = np.fmin.reduce(sweeps.air[lit]) < _THAWED
        if depth < _LASTING or same.mean() < 0.5 or np.ptp(times[same]) < _ALL_DAY_S:
            return
        if np.mean(steps < depth / 3) > 0.15 or (frost and depth > _DEEPEST_IN_FROST):
            return
        moved = abs(depth - self.depth) > _SAME_DEPTH * depth + _LASTING / 2
        if moved and not self.detector.alarmed:
            self.detector, self.losses = Detector(), []
        self.detector.update(day, Reading(1.0), 1.5, 0.1, _FIVE_DAYS if frost else THREE_DAYS)
        self.depth, self.date = depth, day.last
        loss = median(sweeps.baseline.power[lit][same])
        if np.isfinite(loss) and not day.learning:
            self.losses = [*self.losses[-6:], loss]
