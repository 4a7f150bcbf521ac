"""Finds, sweep by sweep, where a string's loss has just left its level."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, floats, median, spread, weighted_median
from sunsweep.curves.curves import DAY
from sunsweep.curves.flags import Flag, has
from sunsweep.health.alerts import OF_THE_SHAPE, SEVERE, Against, Cause
from sunsweep.health.findings import Jump
from sunsweep.health.references.days import Day
from sunsweep.health.references.shape import ApparentLoss

SMALL = 0.025  # of STC power: in a long string, a connector that gives off 100 W
_SIGMAS = 3.0
_KEPT = 12
_SWEEPS, _SPAN_S = 4, 1800.0  # the shadow of a branch or a cloud's edge is gone sooner
_SPARSE_SWEEPS, _SPARSE_SPAN_S = 3, 12 * 3600.0
_SMALL_SWEEPS, _SMALL_SPAN_S = 8, 2 * 3600.0
_ALIKE = 0.15  # a shadow's cost changes by more than this share as the sun moves
_NEGATIVE_SHARE = 0.25  # no fault makes another cause gain that much; a hidden step does
_NAMED_SHARE, _NAMED_FROM = 0.15, 0.015  # of the jump and of STC power, for a cause to be its part
_ALONE = 0.7  # of a small jump, for it to be a contact's
_FILL_OF_WARMING = 1.8  # times what heat would cost; more is a contact beside lost cells
_SHADED = 0.05  # of Isc: curves between such steps may be shaded too

_DROP_S = 2700.0
_ROW_SHADE_S = 5 * 3600.0  # shade along a row of half cells looks just like a lost parallel string
_STEADY = 0.01  # a shadow's depth follows the share of direct light, and changes by more
_OWN_LIGHT = 300.0  # W/m²: a shadow over the whole string leaves less
_DIMMED, _SHADE_RETURNS_DAYS = 0.03, 14
_NOISES = 6.0  # times a witness's scatter within a day
_BY_SENSOR_ALONE = 0.15  # a sensor that sits askew is off by less for an hour


class Hit(NamedTuple):
    """A sweep that lay off the level by `change`, which is the sum of its `parts`."""

    time: float
    change: float
    error: float
    temperature: float
    parts: tuple[float, ...]


@dataclass
class ShapeJumps:
    """Finds sudden changes of the curve's shape.

    `run` holds the latest sweeps, if all of them lay off the level on the same side.
    """

    run: list[Hit] = field(default_factory=list)

    @property
    def undecided(self) -> bool:
        """Whether a severe change waits for the sweeps that would bear it out."""
        return 0 < len(self.run) < _SWEEPS and abs(self.run[-1].change) > SEVERE

    def first_after(
        self, day: Day, moment: float, levels: Floats, apparent: ApparentLoss
    ) -> Jump | None:
        """Return the first jump from those levels that a wrong temperature cannot mimic."""
        sweeps, evidence = day.sweeps, day.shape.by_cause().values()
        parts = floats([each.loss for each in evidence]) - levels[:, None]
        # A change of fill counts only beyond what that of voltage would bring, were it heat.
        as_series = apparent.fill * day.shape.load
        own = np.clip(parts[1], np.minimum(as_series, 0), np.maximum(as_series, 0))
        beyond_warming = np.abs(parts[1]) > _FILL_OF_WARMING * np.abs(as_series)
        change = parts.sum(axis=0) - apparent.voltage - own
        if not (self.run or (np.abs(change) > SMALL).any()):
            return None
        error = np.sqrt(sum(each.error**2 for each in evidence))
        unsure = np.sqrt(sum(each.allowance**2 for each in evidence))
        limit, later = np.maximum(SMALL, _SIGMAS * error + unsure), sweeps.time > moment
        against_it = np.min(parts * np.sign(change), axis=0) + 2 * error
        off = later & (np.abs(change) > limit) & (against_it > -_NEGATIVE_SHARE * np.abs(change))
        off &= (change > 0) | (levels.sum() > SMALL)
        if not off.any() and not self.run:
            return None
        parts[0] -= apparent.voltage * ((apparent.voltage == parts[0]) & ~beyond_warming)
        parts[1] -= own * ~beyond_warming
        unknown = np.isnan(change) & (sweeps.step >= _SHADED)
        for row in np.flatnonzero(later & (np.isfinite(change) | unknown)).tolist():
            if off[row]:
                values = sweeps.time, parts.sum(axis=0), error, sweeps.temperature
                time, size, own_error, celsius = (float(each[row]) for each in values)
                hit = Hit(time, size, own_error, celsius, tuple(parts[:, row].tolist()))
                if jump := self._take(hit, levels, bool(np.isfinite(sweeps.step[row]))):
                    return jump
            elif self.run:
                size = self.run[-1].change
                if not np.sign(size) * change[row] + 2 * error[row] > max(abs(size) / 2, SMALL):
                    self.run = []
        return None

    def _take(self, hit: Hit, levels: Floats, whole_curve: bool) -> Jump | None:
        self.run = _extended(self.run, hit)
        if len(self.run) < _SPARSE_SWEEPS:
            return None
        changes, errors = floats([(each.change, each.error) for each in self.run]).T
        size = weighted_median(changes, errors**-2)
        alike = np.abs(changes - size) < _ALIKE * abs(size) + _SIGMAS * errors
        hits = [each for each, kept in zip(self.run, alike, strict=True) if kept]
        if not alike[-_SWEEPS:].all():
            return None
        span = hits[-1].time - hits[0].time
        parts = {c: median([each.parts[k] for each in hits]) for k, c in enumerate(OF_THE_SHAPE)}
        if abs(size) > SEVERE:
            enough = len(hits) >= _SWEEPS and span >= _SPAN_S
            enough |= len(hits) >= _SPARSE_SWEEPS and span >= _SPARSE_SPAN_S
        else:  # key points alone cannot tell so small a change from soft shade
            enough = len(hits) >= _SMALL_SWEEPS and span >= _SMALL_SPAN_S and whole_curve
            enough &= parts[Cause.SERIES] / size > _ALONE
        least = max(_NAMED_SHARE * abs(size), _NAMED_FROM)
        named = {
            cause: (level, level + parts[cause])
            for cause, level in zip(OF_THE_SHAPE, levels.tolist(), strict=True)
            if parts[cause] * np.sign(size) > least
        }
        if not (enough and named):
            return None
        self.run = []
        return _jump(hits, "baseline", named)


@dataclass
class CurrentJumps:
    """Finds sudden changes of the current.

    `dimmed` holds, by hour of the day, the last day that had a passing loss then.
    """

    run: list[Hit] = field(default_factory=list)
    dimmed: dict[int, int] = field(default_factory=dict)

    def first_after(self, day: Day, moment: float, levels: Mapping[Against, float]) -> Jump | None:
        """Return the first jump that no witness contradicts."""
        sweeps, names = day.sweeps, list(day.witness_evidence)
        changes = floats([day.witness_evidence[name].losses - levels[name] for name in names])
        if not (known := np.isfinite(changes).any(axis=0)).any():
            return None
        noises = floats([day.witness_evidence[name].noise for name in names])
        least = floats([_BY_SENSOR_ALONE if name == "sensor" else SEVERE for name in names])
        limits = np.maximum(least, _NOISES * noises)
        # The most precise witness of each sweep gives the size, and the others must not deny it.
        best = np.argmin(np.where(np.isfinite(changes), limits[:, None], np.inf), axis=0)
        change, limit = changes[best, np.arange(len(best))], limits[best]
        denied = (np.abs(changes) + _NOISES * noises[:, None] < np.abs(change) / 2).any(axis=0)
        off = (np.abs(change) > limit) & ~denied & ((change > 0) | (max(levels.values()) > SEVERE))
        day.least_drop = float(limit[known].min())
        hours = (sweeps.time % DAY // 3600).astype(int)
        if off.any() or self.run:
            # Under a shadow Voc falls too, so what Voc shows needs no bright light.
            by_voc = (np.array(names)[best] == "baseline") | has(
                sweeps.flags, Flag.PARTLY_CONNECTED
            )
            bright, built = (sweeps.phox >= _OWN_LIGHT) | by_voc, day.subject.installation
            halves = day.subject.module.has_half_cells and (built.strings_in_parallel or 1) == 1
            usable = (known & bright) | (sweeps.step > _DIMMED)
            for row in np.flatnonzero(usable & (sweeps.time > moment)).tolist():
                if not off[row]:
                    self.run = []
                elif day.number - self.dimmed.get(hours[row], 0) > _SHADE_RETURNS_DAYS:
                    size, noise = float(change[row]), float(noises[best[row]])
                    hit = Hit(float(sweeps.time[row]), size, noise, 0.0, ())
                    name = names[best[row]]
                    span = _ROW_SHADE_S if halves and by_voc[row] else _DROP_S
                    if jump := self._take(hit, name, levels[name], span):
                        return jump
        if not self.run and day.complete:
            passing = change > np.maximum(_DIMMED, limit / 2)
            if passing.sum() < known.sum() / 2:
                self.dimmed |= dict.fromkeys(hours[passing].tolist(), day.number)
        return None

    def _take(self, hit: Hit, against: Against, level: float, span_s: float) -> Jump | None:
        self.run = _extended(self.run, hit)
        changes, steady = [each.change for each in self.run], max(_STEADY, 1.5 * hit.error)
        if len(changes) < _SWEEPS or hit.time - self.run[0].time < span_s:
            return None
        if not spread(changes) < steady > np.ptp(changes[-_SWEEPS:]) / 3:
            return None
        hits, self.run = self.run, []
        return _jump(hits, against, {Cause.CURRENT: (level, level + median(changes))})


def _extended(run: list[Hit], hit: Hit) -> list[Hit]:
    """Add the hit to a run on its side, or start anew. The first and the latest hits are kept."""
    run = [*run, hit] if run and run[0].change * hit.change > 0 else [hit]
    del run[1:-_KEPT]
    return run


def _jump(hits: list[Hit], against: Against, changes: dict[Cause, tuple[float, float]]) -> Jump:
    told, coolest = [hit.change for hit in hits[-5:]], min(hit.temperature for hit in hits)
    return Jump(hits[0].time, hits[-1].time, against, changes, told, coolest)
