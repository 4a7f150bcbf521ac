"""A string's references from day to day, and what each says of today."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, median, missing
from sunsweep.health.operating.comparisons import (
    BRIGHT,
    LIT,
    Comparison,
    ModelInputs,
    Shortfall,
    against_neighbour,
    against_sensors,
)
from sunsweep.health.operating.days import PointDay, is_tracking, with_level_power
from sunsweep.health.operating.regression import RegressionPrior

_USUAL_PEAK = 0.9  # suns, of the brightest moments of a week
_BRIGHTEST_POINTS, _LEAST_AMPS = 7, 0.1
_OUTGROWN = {False: 1.5, True: 2.0}  # times the full current, by whether it is learned
_MOST_NEIGHBOURS = 4
_GAIN = 0.02  # against a neighbour, which then has a fault of its own


class Compared(NamedTuple):
    """What one reference says of a day."""

    name: str
    comparison: Comparison
    inputs: ModelInputs
    lacks: Shortfall


class PointEvidence(NamedTuple):
    """What each reference says of one day's operating points.

    `suns` is the string's own light, and `elsewhere` the strongest of its neighbours.
    """

    suns: Floats
    elsewhere: Floats
    sensors: Compared | None
    neighbour: Compared | None


@dataclass
class References:
    """What a string's operating points are compared with.

    `amps` holds the current in full sun: the string's own under "", and each neighbour's.

    It is the datasheet's Imp, or else follows the highest currents until a baseline is learned.
    `learned_from` names the sensors that the comparison with `sensors` knows.
    """

    amps: dict[str, float] = field(default_factory=dict)
    sensors: Comparison = field(default_factory=Comparison)
    learned_from: set[str] = field(default_factory=set)
    neighbours: dict[str, Comparison] = field(default_factory=dict)

    @property
    def ready(self) -> bool:
        return self.sensors.ready or any(each.ready for each in self.neighbours.values())

    @property
    def has_like_neighbour(self) -> bool:
        """Whether a neighbour faces the same way."""
        return any(each.same_plane for each in self.neighbours.values())

    def read(self, day: PointDay, may_learn: bool) -> PointEvidence:
        """Return what the references say, after those that are new have learned from the day."""
        points, others = day.points, dict(list(day.neighbours.items())[:_MOST_NEIGHBOURS])
        for name, other in others.items():
            if name not in self.neighbours or self.neighbours[name].era != other.era:
                self.neighbours[name] = Comparison(other.era)
        self._scale(day, {name: other.points.current for name, other in others.items()}, may_learn)
        suns, elsewhere = points.current / self.amps[""], missing(len(points))
        if others:  # an inverter limits the sum, and may take it all from one input
            together = (
                each.points.voltage * each.points.current for each in day.neighbours.values()
            )
            points = with_level_power(points, sum(together, points.voltage * points.current))
        sound = is_tracking(points) & day.thawed
        usable = sound & (suns >= LIT)
        learning = may_learn and day.complete
        sensors = _compare(
            "",
            self.sensors,
            *against_sensors(self._with_known_sensors(day, learning), suns, usable),
            sound,
            learning,
        )
        if sensors:
            usable &= ~sensors.lacks.held_back
        compared = []
        for name, other in others.items():
            elsewhere = np.fmax(elsewhere, other.points.current / self.amps[name])
            inputs, prior = against_neighbour(day, suns, usable, other, self.amps[name])
            if found := _compare(name, self.neighbours[name], inputs, prior, sound, learning):
                compared.append(_without_the_neighbour_held_back(found))
        return PointEvidence(suns, elsewhere, sensors, _best(compared))

    def _scale(self, day: PointDay, others: dict[str, Floats], may_learn: bool) -> None:
        """Set the currents in full sun. What was learned on far duller days is learned anew."""
        rated = day.subject.module.imp
        for name, current in {"": day.points.current, **others}.items():
            users = [self.neighbours[name]] if name else [self.sensors, *self.neighbours.values()]
            top = np.sort(current[np.isfinite(current)])[-_BRIGHTEST_POINTS:]
            peak = max(median(top) / _USUAL_PEAK if len(top) else 0.0, _LEAST_AMPS)
            if name in self.amps:
                outgrown = _OUTGROWN[any(each.ready for each in users)] * self.amps[name]
                if peak < outgrown or not may_learn:
                    continue
                for each in users:
                    vars(each).update(vars(Comparison(each.era)))
            self.amps[name] = rated if rated and peak < _OUTGROWN[False] * rated else peak

    def _with_known_sensors(self, day: PointDay, may_learn: bool) -> PointDay:
        """Learn anew when a sensor is added. The air never stands in for a learned thermometer."""
        if may_learn and (new := day.sensors - self.learned_from):
            if self.sensors.ready or self.sensors.first:
                self.sensors = Comparison()
            self.learned_from |= new
        unknown = day.sensors - self.learned_from
        unknown |= {"ambient"} if "temperature" in self.learned_from - day.sensors else set()
        nothing = missing(len(day.points))
        return replace(day, points=replace(day.points, **dict.fromkeys(unknown, nothing)))  # type: ignore[arg-type]


def _compare(
    name: str,
    comparison: Comparison,
    inputs: ModelInputs,
    prior: RegressionPrior,
    sound: Bools,
    learning: bool,
) -> Compared | None:
    if not comparison.ready:
        if learning and (
            np.isfinite(inputs.reference_suns).any() or np.isfinite(inputs.terms).all(axis=1).any()
        ):
            comparison.commission(inputs, prior)
        return None
    lacks = comparison.shortfall(inputs)
    # A string that is dimmed far still tells of its current.
    mute = lacks.held_back | ~(inputs.usable | ((inputs.suns < LIT) & sound))
    voltage, current = (np.where(mute, np.nan, each) for each in (lacks.voltage, lacks.current))
    return Compared(name, comparison, inputs, lacks._replace(voltage=voltage, current=current))


def _without_the_neighbour_held_back(compared: Compared) -> Compared:
    """Return the comparison without the points at which the neighbour was throttled.

    Its voltage is then up and its current down, which looks like our loss and gain.
    """
    lacks = compared.lacks
    held = (lacks.voltage > compared.comparison.scatter) & (lacks.current < -lacks.voltage)
    voltage, current = (np.where(held, np.nan, each) for each in (lacks.voltage, lacks.current))
    return compared._replace(lacks=lacks._replace(voltage=voltage, current=current))


def _best(compared: list[Compared]) -> Compared | None:
    """Return the most like neighbour, of those that do not seem to have a fault themselves."""

    def rank(each: Compared) -> tuple[bool, bool, bool, float]:
        bright = each.inputs.suns >= BRIGHT
        gain = min(median(each.lacks.voltage[bright]), median(each.lacks.current) / 2) < -_GAIN
        mute = (
            not np.isfinite(each.lacks.voltage).any() and not np.isfinite(each.lacks.current).any()
        )
        return mute, gain, not each.comparison.same_plane, each.comparison.scatter

    return min(compared, key=rank, default=None)
