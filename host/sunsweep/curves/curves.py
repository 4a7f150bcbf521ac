"""Curves as they come from a file or a tracer."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, Table, Texts, Values, missing
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points

DEFAULT_STRING = "string-1"
DAY = 86_400.0
_OPTIONAL = ("rear_irradiance", "capacitor", "ramp")


class Place(NamedTuple):
    """Where a string is. Either name is empty where nobody has given one."""

    site: str = ""
    inverter: str = ""


@dataclass(frozen=True)
class Conditions(Table):
    """Whose curve it is, when (Unix seconds), and what the sensors read. Unknown is NaN.

    `rear_irradiance` is the light on the modules' back. The sweep's speed is given by the
    `capacitor` (F) that it charged, or by the steady `ramp` (V/s) of its voltage, or by both.
    """

    string: Texts
    curve: Texts
    time: Floats
    utc_offset: Floats
    irradiance: Floats
    temperature: Floats
    ambient: Floats
    rear_irradiance: Floats = field(default_factory=lambda: missing(0))
    capacitor: Floats = field(default_factory=lambda: missing(0))
    ramp: Floats = field(default_factory=lambda: missing(0))

    def __post_init__(self) -> None:
        for name in _OPTIONAL:
            if not len(getattr(self, name)):
                object.__setattr__(self, name, missing(len(self.time)))

    def with_rear_light(self, bifaciality: Values) -> Self:
        """Return the conditions with the back's light counted into `irradiance`, once."""
        if not (counted := np.isfinite(self.rear_irradiance) & (bifaciality > 0)).any():
            return self
        both = self.irradiance + bifaciality * self.rear_irradiance
        return replace(
            self,
            irradiance=np.where(counted, both, self.irradiance),
            rear_irradiance=np.where(counted, 0.0, self.rear_irradiance),
        )

    @classmethod
    def of(cls, count: int, **known: Any) -> Self:
        """Return rows from whichever columns or single values are known."""

        def column(name: str, default: Any, kind: type) -> Any:
            value = default if known.get(name) is None else known[name]
            return np.broadcast_to(np.asarray(value, dtype=kind), count).copy()

        return cls(
            column("string", DEFAULT_STRING, object),
            column("curve", "", object),
            column("time", np.nan, float),
            column("utc_offset", 0.0, float),
            column("irradiance", np.nan, float),
            column("temperature", np.nan, float),
            column("ambient", np.nan, float),
            *(column(name, np.nan, float) for name in _OPTIONAL),
        )


@dataclass(frozen=True)
class Curves(Table):
    """Curves with their conditions, and the tracer's `flags`.

    A curve that has no points has its `stated` key points.
    """

    conditions: Conditions
    points: Points
    stated: KeyPoints
    flags: Ints

    @classmethod
    def of_points(cls, conditions: Conditions, points: Points) -> Self:
        """Return curves that have points."""
        unknown = KeyPoints(*(missing(len(points)) for _ in range(4)))
        return cls(conditions, points, unknown, np.zeros(len(points), dtype=np.int64))

    @classmethod
    def of_key_points(cls, conditions: Conditions, key: KeyPoints) -> Self:
        """Return curves that have only key points."""
        zeros = np.zeros(len(key), dtype=np.int64)
        return cls(conditions, Points(np.empty(0), np.empty(0), zeros), key, zeros)
