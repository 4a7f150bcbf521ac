"""A day of one string's operating points, screened, beside its neighbours' at the same moments."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, median
from sunsweep.curves.flags import Flag, has
from sunsweep.curves.operating_points import SAMPLE_S, SENSORS, OperatingPoints
from sunsweep.health.references.neighbours import nearest
from sunsweep.health.references.sweeps import FROST, THAWED_AIR, THAWED_MODULE
from sunsweep.health.subject import Subject
from sunsweep.methods.wagner import cell_temperature

_FROZEN_RUN = 5  # equal samples in a row: no tracker and no sun stand so still
# Power that stays within this share of itself for this long counts as throttled by the inverter.
_LEVEL, _LEVEL_S = 0.004, 1500.0
_BESIDE_S, _WEATHER_S = SAMPLE_S / 2, 1.2 * SAMPLE_S
_FROST_AIR = 2.0  # °C


@dataclass(frozen=True)
class Neighbour:
    """Another string's points, with the start of its baseline and its Vmp by its datasheet."""

    points: OperatingPoints
    era: float = 0.0
    rated_vmp: float | None = None


@dataclass
class PointDay:
    """A day of one string's operating points.

    `neighbours` have a row for each of the string's own `points`, NaN where they had none.

    A day that is not `complete` will be shown again, with more points.
    """

    number: int
    start: float
    end: float
    points: OperatingPoints
    neighbours: dict[str, Neighbour]
    subject: Subject
    complete: bool

    @property
    def first(self) -> float:
        return float(self.points.time[0])

    @cached_property
    def last(self) -> float:
        """The last point with current, or else the last."""
        lit = self.points.time[self.points.current > 0]
        return float((lit if len(lit) else self.points.time)[-1])

    @cached_property
    def sensors(self) -> set[str]:
        """The names of those that have a reading."""
        return {name for name in SENSORS if np.isfinite(getattr(self.points, name)).any()}

    def cells(self, suns: Floats) -> Floats:
        """Return the cells' temperature: as read, or else from the air and that light."""
        points = self.points
        if np.isfinite(points.temperature).any():
            return np.where(np.abs(points.temperature - 25) < 75, points.temperature, np.nan)
        return cell_temperature(points.ambient, 1000 * suns, self.subject.module.noct_or_default)

    @property
    def thawed(self) -> Bools:
        return ~((self.points.temperature < THAWED_MODULE) | (self.points.ambient < THAWED_AIR))

    @cached_property
    def has_frost(self) -> bool | None:
        """Whether the day had frost; None without a thermometer."""
        air, module = self.points.ambient, self.points.temperature
        if not (np.isfinite(air).any() or np.isfinite(module).any()):
            return None
        return bool((air <= _FROST_AIR).any() or (module <= FROST).any())


def screened(points: OperatingPoints) -> OperatingPoints:
    """Return the points without frozen values, and with those of a level power as throttled."""
    if len(points) < _FROZEN_RUN:
        return points
    changed = (np.diff(points.voltage) != 0) | (np.diff(points.current) != 0)
    run = np.cumsum(np.r_[True, changed])
    points = points[(np.bincount(run)[run] < _FROZEN_RUN) | (points.current == 0)]
    return with_level_power(points, points.voltage * points.current)


def with_level_power(points: OperatingPoints, power: Floats) -> OperatingPoints:
    """Return the points, flagged as throttled wherever that power stays level, as in clipping.

    A clear noon is level too, but only briefly, and loses nothing that its shoulders do not tell.
    """
    step_s = median(np.diff(points.time)) if len(points) > 2 else np.inf
    width = max(int(np.ceil(_LEVEL_S / step_s)), 2) + 1
    if len(points) < width or step_s > 3600:
        return points
    windows = np.lib.stride_tricks.sliding_window_view
    spans = points.time[width - 1 :] - points.time[: 1 - width]
    # A current that is read in steps of 0.1 A makes a level power look uneven by as much.
    coarse = np.diff(np.unique(points.current)).min(initial=0.1) / np.fmax(points.current, 0.1)
    allowed = (_LEVEL + np.minimum(coarse, 0.02)[width - 1 :]) * power[width - 1 :]
    with np.errstate(invalid="ignore"):
        level = (np.ptp(windows(power, width), axis=1) <= allowed) & (spans < 1.5 * width * step_s)
    throttled = np.convolve(level & (power[width - 1 :] > 0), np.ones(width)) > 0
    return replace(points, flags=np.where(throttled, points.flags | Flag.THROTTLED, points.flags))


def is_tracking(points: OperatingPoints) -> Bools:
    """Return where nothing says that the string is off its maximum power point."""
    off = has(points.flags, Flag.THROTTLED | Flag.UNSTABLE | Flag.GLITCH)
    return (points.voltage > 0) & (points.current > 0) & ~off


def beside(own: OperatingPoints, other: OperatingPoints) -> OperatingPoints:
    """Return the other's point at each of our moments, or NaN."""
    return _at(own.time, other, _BESIDE_S)


def with_weather(own: OperatingPoints, weather: OperatingPoints) -> OperatingPoints:
    """Return the points with a nearby tracer's light and temperatures where they have none."""
    if not len(weather):
        return own
    seen, columns = _at(own.time, weather, _WEATHER_S), {}
    for name in ("irradiance", "temperature", "ambient"):
        if not np.isfinite(getattr(own, name)).any():
            columns[name] = getattr(seen, name)
    return replace(own, **columns)


def _at(time: Floats, other: OperatingPoints, within_s: float) -> OperatingPoints:
    rows = other[nearest(time, other.time)]
    far = np.abs(rows.time - time) > within_s
    values = {n: np.where(far, np.nan, c) for n, c in rows.columns().items() if n != "flags"}
    return replace(rows, **values)
