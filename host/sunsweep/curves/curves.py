"""Curves as they come from a file or a tracer."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, Table, Texts, missing
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points

DEFAULT_STRING = "string-1"
DAY = 86_400.0


@dataclass(frozen=True)
class Conditions(Table):
    """Whose curve it is, when (Unix seconds), and what the sensors read. Unknown is NaN."""

    string: Texts
    curve: Texts
    time: Floats
    utc_offset: Floats
    irradiance: Floats
    temperature: Floats
    ambient: Floats

    @classmethod
    def of(cls, count: int, **known: Any) -> Self:
        """Rows from whichever columns or single values are known."""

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
        )


@dataclass(frozen=True)
class Curves(Table):
    """Points, or for a curve without any its `stated` key points; `flags` from the tracer."""

    conditions: Conditions
    points: Points
    stated: KeyPoints
    flags: Ints

    @classmethod
    def of_points(cls, conditions: Conditions, points: Points) -> Self:
        unknown = KeyPoints(*(missing(len(points)) for _ in range(4)))
        return cls(conditions, points, unknown, np.zeros(len(points), dtype=np.int64))

    @classmethod
    def of_key_points(cls, conditions: Conditions, key: KeyPoints) -> Self:
        zeros = np.zeros(len(key), dtype=np.int64)
        return cls(conditions, Points(np.empty(0), np.empty(0), zeros), key, zeros)
