"""Has the string lost energy at positions of the sun at which it used to be clear?"""

from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, median
from sunsweep.health.alerts import Cause
from sunsweep.health.detectors.cusum import Cusum
from sunsweep.health.findings import Alarm, Finding
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import Reading
from sunsweep.health.references.sweeps import FROST
from sunsweep.health.shade_map import SLOTS, ShadeMap, season_of, slots_of, widened

_CHANGE = 0.06  # of a sunny day's energy; half of it counts as evidence
_SCATTER = 0.005
_FEWEST = 4  # sweeps, to tell what a day loses at all hours from what it loses at some
_LIT = 100.0  # W/m²
_DIMMED, _NOISES = 0.04, 4.0  # of the current, and times a witness's scatter within a day
_DEEPER = 0.1  # of the power: a shadow's depth changes by as much with the haze
_SUNNY = 0.85  # of the strongest light that was seen at those hours


@dataclass
class Shade:
    """`hours` holds the half hours with new shade. `lost` and `energy` are summed since it began,
    and `dimmed` is the part of `lost` that made no step."""

    map: ShadeMap = field(default_factory=ShadeMap)
    cusum: Cusum = field(default_factory=Cusum)
    hours: list[int] = field(default_factory=list)
    lost: float = 0.0
    dimmed: float = 0.0
    energy: float = 0.0
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        if day.complete and len(day.sweeps) >= _FEWEST:
            self._judge(day)
        found, alarms = self.cusum, []
        if found.alarmed:
            hours = len(self.hours) * 24 / SLOTS
            told = f"on {found.days} sunny days, for about {hours:g} hours at which it used to be clear"
            topic = "dimmed" if self.dimmed > self.lost / 2 else ""
            alarm = Alarm(Cause.SHADE, "baseline", found.since, found.raised, told, topic)
            alarm.passing = -float(np.log1p(-min(self.lost / self.energy, 0.99)))
            alarm.remark = "It began suddenly." if found.sudden else "It has grown."
            alarms = [alarm]
        why = "it needs whole curves, a neighbour or a light sensor, and several sweeps a day"
        note, help_ = self.map.limits(day.subject.place)
        return Finding(self.date, why, help_, tuple(alarms), _CHANGE / 2, note)

    def _judge(self, day: Day) -> None:
        sweeps, stepped, dimmed = day.sweeps, *_passing_losses(day)
        light = sweeps.light * np.exp(dimmed)
        light = np.where(sweeps.observed.light > light, sweeps.observed.light, light)
        loss = -np.expm1(-np.fmax(stepped, 0) - dimmed)
        seen = np.isfinite(sweeps.step) | bool(day.testimonies)
        if (rows := seen & np.isfinite(stepped) & (light > 0)).sum() < _FEWEST:
            return
        self.date, season, start = day.last, season_of(day.first), day.subject.calibration.start_of
        slots = slots_of(sweeps.time[rows] - start(day.number))
        light, loss, dimmed = light[rows], loss[rows], dimmed[rows]
        # Snow and rime melt through the morning, as a shadow would leave.
        thawed = (sweeps.thawed & ~(sweeps.ambient <= FROST))[rows]
        new = np.zeros(len(slots), dtype=bool)
        if loss.any() or not self.cusum.quiet:
            new = self._compare(day, season, slots, light, loss, thawed)
        if not self.cusum.quiet:
            ours = np.isin(slots, self.hours) | new
            added = light * np.maximum(loss - self.map.usual(season)[slots], 0)
            self.lost += float(added[ours | thawed].sum())
            self.dimmed += float(added[(ours | thawed) & (dimmed > 0)].sum())
            self.energy += float(light.sum())
        self.map.add(season, day.first, slots[thawed], light[thawed], loss[thawed], new[thawed])

    def _compare(
        self, day: Day, season: int, slots: Ints, light: Floats, loss: Floats, thawed: Bools
    ) -> Bools:
        """Return the sweeps with new shade, and count the day for or against it."""
        ours = np.zeros(SLOTS, dtype=bool)
        ours[self.hours] = True
        deepest, brightest, comparable = self.map.around(season, day.first, day.subject.place)
        known = comparable[slots] & (brightest[slots] >= _SUNNY * light)
        if self.cusum.alarmed:  # it moves on with the season
            known |= widened(ours)[slots] > 0
        excess = (loss - deepest[slots] - _DEEPER * (deepest[slots] > 0)) * known * thawed
        share = float(np.maximum(excess, 0) @ light / light.sum())
        sunny = light >= _SUNNY * brightest[slots]
        tested = sunny[ours[slots] & thawed]
        if share > _CHANGE / 2 or (len(tested) and tested.mean() > 0.5):
            was_alarmed = self.cusum.alarmed
            self.cusum.update(day, Reading(share), _CHANGE, _SCATTER)
            if share > _CHANGE / 2:
                untested = set(self.hours) - set(slots[sunny].tolist())
                self.hours = sorted(untested | set(slots[excess > 0].tolist()))
            if self.cusum.quiet:
                self.hours, self.lost, self.dimmed, self.energy = [], 0.0, 0.0, 0.0
                if was_alarmed:
                    self.map.accept()
        if not self.cusum.quiet:
            return np.asarray(loss > deepest[slots])
        # Only a sunny day shows that a shadow is too small to matter.
        return np.asarray((excess > 0) & (light.sum() < _SUNNY * brightest[slots].sum()))


def _passing_losses(day: Day) -> tuple[Floats, Floats]:
    """Return each sweep's loss to steps, and of current, beyond what the day lost at all hours."""
    sweeps, dimmed = day.sweeps, np.full(len(day.sweeps), np.nan)
    lasting = sum(Cause.CURRENT in jump.changes for jump in day.jumps) % 2
    for testimony in () if lasting else day.testimonies.values():
        beyond = _beyond_the_least(testimony.losses, sweeps.light)
        dimmed = np.fmin(dimmed, beyond * (beyond > max(_DIMMED, _NOISES * testimony.noise)))
    return _beyond_the_least(sweeps.uneven, sweeps.light), np.fmax(dimmed, 0)


def _beyond_the_least(losses: Floats, light: Floats) -> Floats:
    if not (losses > 0).any():
        return losses
    lit = np.sort(losses[np.isfinite(losses) & (light >= _LIT)])
    return losses - (max(lit[len(lit) // 8], 0) if len(lit) else 0)
