"""Does the curve have a step that keeps its depth, as shade and snow do not?"""

from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import median
from sunsweep.curves.flags import Flag, has
from sunsweep.health.alerts import Cause
from sunsweep.health.detectors.cusum import THREE_DAYS, Cusum
from sunsweep.health.findings import Alarm, Finding, WitnessEvidence
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import LossEstimate

_LASTING = 0.007  # of Isc: a step of 2% measures twice this, a sound curve under half of it
_FROM = 150.0  # W/m²
_FEWEST, _ALL_DAY_S = 4, 3 * 3600.0
_SAME_DEPTH = 0.25
_THAWED = 5.0  # °C of the air, all day: snow outlasts a mild afternoon
_DEEPEST_IN_FROST = 0.15  # of Isc; snow on a cell takes more light than that
_SNOW_SLIDES, _DEEPEST_IN_THAW = 12.0, 0.6  # °C of the module; only thick snow outlasts that
_FIVE_DAYS = 0.21  # of the threshold: a strip of snow slides or shrinks in that time
_SPOILED = Flag.UNSTABLE | Flag.CLIPPED | Flag.GLITCH | Flag.INCOMPLETE


@dataclass
class LastingSteps:
    """The detector of a step that stays in the curve.

    `depth` is that of the last day with a step.
    """

    cusum: Cusum = field(default_factory=Cusum)
    depth: float = 0.0
    whole_curves: bool = False
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        self.whole_curves = self.whole_curves or bool(np.isfinite(day.sweeps.step).any())
        if not self.whole_curves:
            return Finding(None, "key points do not show a step", "Import whole curves.")
        evidence = WitnessEvidence(
            day.sweeps.uneven, 0.0, self._judge(day) if day.complete else None
        )
        found, alarms = self.cusum, []
        if found.alarmed:
            told = f"a step of {100 * self.depth:.0f}% of Isc, all day, on {found.days} days"
            alarms = [Alarm(Cause.MISMATCH, "baseline", found.since, found.raised, told)]
        why = "it needs three hours of sweeps in sunlight, without snow or moving shade"
        return Finding(self.date, why, "", tuple(alarms), _LASTING, witness_evidence=evidence)

    def _judge(self, day: Day) -> LossEstimate | None:
        """Return what the step cost that day, if the day shows that."""
        sweeps = day.sweeps
        lit = (sweeps.phox >= _FROM) & np.isfinite(sweeps.step) & ~has(sweeps.flags, _SPOILED)
        # Cells that limit the whole current are a step whose top is out of reach.
        limited = np.where(has(sweeps.flags, Flag.SHADED), -np.expm1(-sweeps.uneven), 0)
        steps, times = np.fmax(sweeps.step, limited)[lit], sweeps.time[lit]
        if len(steps) < _FEWEST or np.ptp(times) < _ALL_DAY_S:
            return None
        if np.mean(steps < _LASTING / 2) > 1 / 3:
            self.cusum.count(day, False)
            self.date = day.last
            return None if self.cusum.quiet and not self.depth else LossEstimate(0.0)
        # Shade can only deepen a step, so the shallow ones are the fault's own.
        depth = float(np.sort(steps)[len(steps) // 4])
        same = np.abs(steps - depth) < _SAME_DEPTH * depth + _LASTING / 2
        frost = np.fmin.reduce(sweeps.air[lit]) < _THAWED
        if depth < _LASTING or same.mean() < 0.5 or np.ptp(times[same]) < _ALL_DAY_S:
            return None
        snow = frost and depth > _DEEPEST_IN_FROST
        snow &= depth > _DEEPEST_IN_THAW or not (sweeps.temperature > _SNOW_SLIDES).any()
        if np.mean(steps < depth / 3) > 0.15 or snow:
            return None
        moved = abs(depth - self.depth) > _SAME_DEPTH * depth + _LASTING / 2
        if moved and not self.cusum.alarmed:
            self.cusum = Cusum()
        self.cusum.count(day, True, _FIVE_DAYS if frost else THREE_DAYS)
        self.depth, self.date = depth, day.last
        # What it costs in the strongest light is nearest to what it costs at STC.
        bright = same & (sweeps.phox[lit] >= median(sweeps.phox[lit][same]))
        loss = median(sweeps.uneven[lit][bright])
        return LossEstimate(loss) if np.isfinite(loss) else None
