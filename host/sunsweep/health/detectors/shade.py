"""Has the string lost energy at positions of the sun at which it used to be clear?"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, median, missing
from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Cause
from sunsweep.health.detectors.cusum import Cusum, Dated
from sunsweep.health.findings import Alarm, Finding
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import LossEstimate
from sunsweep.health.references.sweeps import FROST
from sunsweep.health.tracking.shade_map import SLOTS, SUNNY, ShadeMap, Usual, slots_of, widened
from sunsweep.methods.sun import Location

_CHANGE = 0.06  # of a sunny day's energy; half of it counts as evidence
_SCATTER = 0.005
_FEWEST = 4  # sweeps, to tell what a day loses at all hours from what it loses at some
_DAWN, _LIT, _SUN = 30.0, 100.0, 500.0  # W/m²
_DIMMED, _NOISES = 0.04, 4.0  # of the current, and times a witness's scatter within a day
_DEEPER = 0.1  # of the power: a shadow's depth changes by as much with the haze
_KNOWN = 0.7  # of a sweep's light, which that hour must have had before to have been seen in sun
_WITNESSED_DAYS = 10  # of sun
_FORGOTTEN_S = 21 * DAY  # by then the sun has moved too far for the first day to count
# A sinking sun meets a roof's edge for some minutes more each day. Only near noon, where its path
# is level, can the edge cover hours of it within a week.
_NEW_HOURS, _NEW_HOURS_AT_NOON, _NOON_HOURS = 2.0, 4.0, 2.25
_THAW_S, _MOST_OF_A_DAY, _SAME_DEPTH = 7 * DAY, 0.6, 0.25


class Shadows(NamedTuple):
    """A day's readings, `hours_each` apart: their half hours, their light without shade (W/m²),
    and the share of the power that passing shade took. `dimmed` is the part that made no step."""

    slots: Ints
    irradiance: Floats
    loss: Floats
    dimmed: Floats
    thawed: Bools
    hours_each: float


@dataclass
class Shade:
    """The detector of new shade.

    `hours` holds the half hours with new shade. `lost` and `energy` are summed since it began,
    and `dimmed` is the part of `lost` that made no step. `depth` is that of its last day, and
    `frost` the time of the last day on which snow could have come. `witnessed` counts the days
    with a witness of the current.
    """

    map: ShadeMap = field(default_factory=ShadeMap)
    cusum: Cusum = field(default_factory=Cusum)
    hours: list[int] = field(default_factory=list)
    lost: float = 0.0
    dimmed: float = 0.0
    energy: float = 0.0
    witnessed: int = 0
    depth: float = 0.0
    frost: float = 0.0
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        if (day.sweeps.air <= 0).any():
            self.frost = day.first
        if day.complete and len(day.sweeps) >= _FEWEST:
            self._judge(day)
        return self.finding(day.subject.place)

    def finding(self, place: Location | None) -> Finding:
        """Return the finding as it stands."""
        found, alarms = self.cusum, []
        if found.alarmed:
            told = f"on {found.days} sunny days, at hours that used to be clear"
            topic = "dimmed" if self.dimmed > self.lost / 2 else ""
            alarm = Alarm(Cause.SHADE, "baseline", found.since, found.raised, told, topic)
            alarm.passing = -float(np.log1p(-min(self.lost / self.energy, 0.99)))
            alarm.remark = "It began suddenly." if found.sudden else "It has grown."
            alarms = [alarm]
        why = "it needs whole curves, a neighbour or a light sensor, and several sweeps a day"
        note, help_ = self.map.limits(place)
        return Finding(self.date, why, help_, tuple(alarms), _CHANGE / 2, note)

    def _judge(self, day: Day) -> None:
        sweeps, stepped, dimmed = day.sweeps, *_passing_losses(day)
        irradiance = np.fmax(sweeps.phox * np.exp(dimmed), sweeps.observed.e_eff)
        seen = np.isfinite(sweeps.step) | bool(day.witness_evidence)
        if (rows := seen & np.isfinite(stepped) & (irradiance > _DAWN)).sum() < _FEWEST:
            return
        slots = slots_of(sweeps.time[rows] - day.subject.calibration.start_of(day.number))
        irradiance, dimmed = irradiance[rows], dimmed[rows]
        loss = -np.expm1(-np.maximum(stepped[rows], 0) - dimmed)
        witnessed = (
            np.isfinite(evidence.losses) & (sweeps.phox > _SUN)
            for evidence in day.witness_evidence.values()
        )
        self.witnessed += any(each.any() for each in witnessed)
        # Snow and rime melt through the morning, as a shadow would leave.
        thawed = (sweeps.thawed & ~(sweeps.ambient <= FROST))[rows]
        hours_each = median(np.diff(sweeps.time)) / 3600
        self.take(
            day, day.subject.place, Shadows(slots, irradiance, loss, dimmed, thawed, hours_each)
        )

    def take(self, day: Dated, place: Location | None, seen: Shadows) -> None:
        """Take in a whole day's shadows, from sweeps or from operating points."""
        (slots, irradiance, loss, dimmed, thawed, _), self.date = seen, day.last
        if irradiance @ loss > _CHANGE / 2 * irradiance.sum() or not self.cusum.quiet:
            usual = self.map.around(day.first, place)
            # Shade over all of the string was not seen while it had no witness.
            comparable = np.where(dimmed > 0, self.witnessed > _WITNESSED_DAYS, True)
            self._compare(day, usual, seen._replace(loss=loss * comparable))
            if not self.cusum.quiet:
                counted = thawed | np.isin(slots, self.hours)
                added = irradiance * np.maximum(loss - usual.loss[slots], 0) * counted
                self.lost += float(added.sum())
                self.dimmed += float(added[dimmed > 0].sum())
                self.energy += float(irradiance.sum())
        no_snow = thawed | (loss == 0)
        self.map.add(day.first, slots[no_snow], irradiance[no_snow], loss[no_snow])
        if self.cusum.alarmed or self.cusum.quiet:
            self.map.learn(day.first, self._near_hours)

    @property
    def _near_hours(self) -> list[int]:
        """The half hours with new shade, and those to which the season may move it next."""
        return [slot + step for slot in self.hours for step in (-1, 0, 1)]

    def _compare(self, day: Dated, usual: Usual, seen: Shadows) -> None:
        """Count the day for or against new shade."""
        slots, irradiance, loss, _, thawed, hours_each = seen
        deepest, was_alarmed = widened(usual.loss)[slots], self.cusum.alarmed
        ours = np.isin(slots, self._near_hours) & was_alarmed
        excess = np.maximum(loss - deepest - _DEEPER * (deepest > 0), 0)
        if not _outruns_the_season(hours_each, slots[excess > _DIMMED]):
            excess *= usual.ruled_out[slots] | ours
        excess *= thawed & ((usual.irradiance[slots] >= _KNOWN * irradiance) | ours)
        share = float(excess @ irradiance / irradiance.sum())
        sunny = irradiance >= SUNNY * usual.irradiance[slots]
        tested = sunny[np.isin(slots, self.hours) & thawed]
        if share > _CHANGE / 2:
            depth = median(loss[excess > excess.max() / 2])
            if day.first - self.frost < _THAW_S and not was_alarmed:
                # Thawing snow covers most of a day, and is never the same twice.
                if irradiance[loss > _DIMMED].sum() > _MOST_OF_A_DAY * irradiance.sum():
                    self.cusum, share = Cusum(), 0.0
                elif abs(depth - self.depth) > _SAME_DEPTH * depth:
                    self.cusum = Cusum()
            untested = set(self.hours) - set(slots[sunny & thawed].tolist())
            self.hours, self.depth = sorted(untested | set(slots[excess > 0].tolist())), depth
            self.cusum.update(day, LossEstimate(share), _CHANGE, _SCATTER)
        elif len(tested) and tested.mean() > 0.5:
            self.cusum.update(day, LossEstimate(share), _CHANGE, _SCATTER)
        elif self.cusum.onset and day.first - self.cusum.onset[0][0] > _FORGOTTEN_S:
            self.cusum = Cusum()
        if self.cusum.quiet:
            self.hours, self.lost, self.dimmed, self.energy = [], 0.0, 0.0, 0.0
            if was_alarmed:
                self.map.accept()


def _outruns_the_season(hours_each: float, slots: Ints) -> bool:
    """Return whether shade at those half hours is more than the sun's new path could bring."""
    off_noon = np.abs((slots + 0.5) * 24 / SLOTS - 12) > _NOON_HOURS
    return bool(
        off_noon.sum() * hours_each >= _NEW_HOURS or len(slots) * hours_each >= _NEW_HOURS_AT_NOON
    )


def _passing_losses(day: Day) -> tuple[Floats, Floats]:
    """Return each sweep's loss to steps, and of current, beyond what the day lost at all hours."""
    sweeps, dimmed = day.sweeps, missing(len(day.sweeps))
    lasting = sum(Cause.CURRENT in jump.changes for jump in day.jumps) % 2
    for evidence in () if lasting else day.witness_evidence.values():
        beyond = _beyond_the_least(evidence.losses, sweeps.phox)
        dimmed = np.fmin(dimmed, beyond * (beyond > max(_DIMMED, _NOISES * evidence.noise)))
    return _beyond_the_least(sweeps.uneven, sweeps.phox), np.fmax(dimmed, 0)


def _beyond_the_least(losses: Floats, irradiance: Floats) -> Floats:
    if not (losses > 0).any():
        return losses
    lit = np.sort(losses[np.isfinite(losses) & (irradiance >= _LIT)])
    return losses - (max(lit[len(lit) // 8], 0) if len(lit) else 0)
