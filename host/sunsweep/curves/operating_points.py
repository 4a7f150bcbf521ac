"""An inverter's operating points, and how its readings become steady samples of a few minutes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, Table, floats, missing
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.keypoints import KeyPoints

SAMPLE_S = 300
SENSORS = ("irradiance", "temperature", "ambient")
QUANTITIES = ("voltage", "current", *SENSORS, "limit")
_TOGETHER_S = 2.0  # within which a voltage and its current arrive
_IDLE_EVERY = 3  # samples: nothing changes while no current flows, and a few of those will do
_UNSTEADY = 0.3  # of the current, between the quartiles
_UNLIMITED = 99.5  # percent
_SENSOR_HOLDS = 4  # times as long as the inverter's readings: weather stations report seldom


@dataclass(frozen=True)
class OperatingPoints(Table):
    """One string's voltage (V) and current (A) in order of time, with what its sensors read."""

    time: Floats
    voltage: Floats
    current: Floats
    irradiance: Floats
    temperature: Floats
    ambient: Floats
    flags: Ints

    @classmethod
    def none(cls) -> Self:
        """Return an empty set of points."""
        return cls(*np.empty((6, 0)), np.empty(0, dtype=np.int64))  # type: ignore[call-arg]

    @classmethod
    def of_curves(cls, curves: Curves) -> Self:
        """Return those rows of one string that have a time, a voltage and a current."""
        own, key = curves.conditions, curves.stated
        sensors = own.irradiance, own.temperature, own.ambient
        flags = curves.flags & ~Flag.OPERATING_POINT
        points = cls(own.time, np.abs(key.vmp), np.abs(key.imp), *sensors, flags)
        points = points[np.isfinite(points.time + points.voltage + points.current)]
        return points[np.unique(points.time, return_index=True)[1]]

    def as_curves(self, string: str) -> Curves:
        """Return the points as rows of key points, for that string."""
        sensors = {name: getattr(self, name) for name in SENSORS}
        conditions = Conditions.of(len(self), string=string, time=self.time, **sensors)
        key = KeyPoints(missing(len(self)), missing(len(self)), self.current, self.voltage)
        curves = Curves.of_key_points(conditions, key)
        return replace(curves, flags=self.flags | int(Flag.OPERATING_POINT))

    def thinned(self) -> "OperatingPoints":
        """Return steady samples in place of readings that come more often than those."""
        if len(self) < 3 or np.median(np.diff(self.time)) > 0.8 * SAMPLE_S:
            return self
        series = {name: Series(self.time, getattr(self, name)) for name in QUANTITIES[:-1]}
        return steady_samples(series, self.time[0], self.time[-1] + SAMPLE_S, SAMPLE_S)


class Series(NamedTuple):
    """One quantity's readings in order of time. NaN says that it has none from then on."""

    time: Floats
    value: Floats

    def at(self, moments: Floats, holds_s: float) -> Floats:
        """Return the last reading before each moment, unless that is older than `holds_s`."""
        if not len(self.time):
            return missing(len(moments))
        last = np.searchsorted(self.time, moments, "right") - 1
        fresh = (last >= 0) & (moments - self.time[last] <= holds_s)
        return np.where(fresh, self.value[last], np.nan)

    @property
    def changes(self) -> Floats:
        """The times of the readings that differ from the one before."""
        return floats(self.time[np.diff(self.value, prepend=np.nan) != 0])


def steady_samples(
    series: Mapping[str, Series], start: float, end: float, holds_s: float
) -> OperatingPoints:
    """Return a sample for each whole five minutes of the clock from `start`'s up to `end`.

    It is the median of the readings, which drops the tracker's sweeps and evens out its hunting.
    A current that flows and never changes is a frozen value, and gives no samples.
    """
    first, last = start // SAMPLE_S * SAMPLE_S, end // SAMPLE_S * SAMPLE_S
    changes = np.union1d(series["voltage"].changes, series["current"].changes)
    changes = changes[np.diff(changes, append=np.inf) > _TOGETHER_S]
    idle = np.arange(first, last, SAMPLE_S)
    idle = idle[idle // SAMPLE_S % _IDLE_EVERY == 0] + SAMPLE_S / 2
    idle = idle[series["current"].at(idle, holds_s) == 0]
    moments = np.union1d(changes[(changes >= first) & (changes < last)], idle)
    read = {
        name: series[name].at(moments, holds_s * (_SENSOR_HOLDS if name in SENSORS else 1))
        if name in series
        else missing(len(moments))
        for name in QUANTITIES
    }
    known = np.isfinite(read["voltage"] + read["current"])
    numbers, window = np.unique(moments[known] // SAMPLE_S, return_inverse=True)

    def quantile(name: str, share: float = 0.5) -> Floats:
        return _quantiles(read[name][known], window, len(numbers), share)

    current = np.abs(quantile("current"))
    spread = quantile("current", 0.75) - quantile("current", 0.25)
    flags = flag_where(spread > _UNSTEADY * current, Flag.UNSTABLE)
    flags |= flag_where(quantile("limit", 0.0) < _UNLIMITED, Flag.THROTTLED)
    time, sensors = (numbers + 0.5) * SAMPLE_S, [quantile(name) for name in SENSORS]
    return OperatingPoints(time, np.abs(quantile("voltage")), current, *sensors, flags)  # type: ignore[call-arg, arg-type]


def _quantiles(values: Floats, window: Ints, count: int, share: float) -> Floats:
    """Return that quantile of each window's finite values."""
    sizes = np.bincount(window, minlength=count)
    finite = np.bincount(window, np.isfinite(values), count)
    place = np.cumsum(sizes) - sizes + share * np.maximum(finite - 1, 0)
    ordered = values[np.lexsort((values, window))]
    return floats(ordered[np.floor(place).astype(int)] + ordered[np.ceil(place).astype(int)]) / 2
