"""Inverters' operating points: one steady sample of a string for each few minutes."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, delete, func, select, tuple_, update

from sunsweep.curves.arrays import floats
from sunsweep.curves.operating_points import OperatingPoints
from sunsweep.store import Row
from sunsweep.store.database import insert, upsert
from sunsweep.store.schema import operating_points as points
from sunsweep.store.schema import scans

_COLUMNS = tuple(OperatingPoints.__dataclass_fields__)
_VALUES = select(*points.c[_COLUMNS])
_SCANS_KEPT_S = 7 * 86_400.0


def store(
    connection: Connection, string_id: int, new: OperatingPoints, import_id: int | None = None
) -> None:
    """Store points, in place of any that the string has at those times."""
    nothing = np.array(None)
    columns = (np.where(np.isfinite(c), c, nothing).tolist() for c in new.columns().values())
    keys = {"string_id": string_id, "import_id": import_id}
    if rows := [dict(zip(_COLUMNS, row, strict=True)) | keys for row in zip(*columns, strict=True)]:
        upsert(connection, points, rows)


def as_points(rows: Sequence[Sequence[Any]]) -> OperatingPoints:
    """Return stored rows as operating points."""
    if not rows:
        return OperatingPoints.none()
    *values, flags = list(zip(*rows, strict=True))[: len(_COLUMNS)]
    return OperatingPoints(*map(floats, values), np.array(flags, np.int64))  # type: ignore[call-arg, arg-type]


def between(connection: Connection, string_id: int, start: float, end: float) -> Sequence[Row]:
    """Return a string's points from `start` up to `end`, in order of time, each with its import."""
    wanted = _VALUES.add_columns(points.c.import_id).where(_of_string(string_id, start, end))
    return connection.execute(wanted.order_by(points.c.time)).all()


def _of_string(string_id: int, start: float, end: float = np.inf) -> ColumnElement[bool]:
    return (points.c.string_id == string_id) & (points.c.time >= start) & (points.c.time < end)


def next_time(connection: Connection, string_id: int, start: float) -> float | None:
    """Return the time of a string's first point from `start` on."""
    wanted = select(func.min(points.c.time)).where(_of_string(string_id, start))
    found: float | None = connection.scalar(wanted)
    return found


def last_time(connection: Connection, string_id: int, before: float = np.inf) -> float | None:
    """Return the time of a string's last point before that time."""
    wanted = select(func.max(points.c.time)).where(_of_string(string_id, 0, before))
    found: float | None = connection.scalar(wanted)
    return found


def strings_with_any(connection: Connection, ids: Collection[int]) -> list[int]:
    """Return those of these strings that have operating points."""
    return [key for key in ids if next_time(connection, key, 0) is not None]


def delete_some(connection: Connection, number: int, string_id: int, count: int) -> int:
    """Delete up to so many of the points that an import has for a string. Returns how many."""
    key = points.c["string_id", "time"]
    these = select(*key).where(points.c.import_id == number, points.c.string_id == string_id)
    return connection.execute(delete(points).where(tuple_(*key).in_(these.limit(count)))).rowcount


def move(connection: Connection, number: int, old: int, new: int) -> None:
    """Give the points that an import has stored for one string to another."""
    these = (points.c.import_id == number) & (points.c.string_id == old)
    connection.execute(update(points).where(these).values(string_id=new))


def scans_since(connection: Connection, source: str, start: float) -> Sequence[float]:
    """Return the times at which that source's inverter was asked to scan, from then on."""
    asked = select(scans.c.time).where(scans.c.source == source, scans.c.time >= start)
    return connection.scalars(asked.order_by(scans.c.time)).all()


def note_scan(connection: Connection, source: str, time: float) -> None:
    """Store that an inverter was asked to scan, and forget old scans."""
    connection.execute(delete(scans).where(scans.c.time < time - _SCANS_KEPT_S))
    connection.execute(insert(connection, scans).values(source=source, time=time))
