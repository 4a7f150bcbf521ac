"""A string's judged days: each one's power, and the state from which the next day goes on."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import Connection, delete, select

from sunsweep.health.examination import Examination
from sunsweep.health.operating.examination import PointExamination
from sunsweep.store import documents, schema

State = TypeVar("State", Examination, PointExamination)
Kind = type[Examination] | type[PointExamination]  # of the days of sweeps, or of operating points
_TABLES = {Examination: schema.days, PointExamination: schema.operating_days}


@dataclass(frozen=True)
class Saved(Generic[State]):
    """The examination as it stood at `until`, after a day whose last useful sweep was at `time`."""

    until: float
    time: float
    examination: State


def row_of(
    string_id: int, until: float, time: float, power: float | None, state: object
) -> dict[str, Any]:
    """Return a day's row. One without a state cannot be resumed from."""
    packed = zlib.compress(documents.dump(state).encode()) if state else b""
    return {"string_id": string_id, "until": until, "time": time, "pmp_stc": power, "state": packed}


def latest(
    connection: Connection, string_id: int, by: float, kind: type[State]
) -> Saved[State] | None:
    """Return the last day that had ended by then, of those that have their state."""
    days = _TABLES[kind]
    ended = select(days).where(
        days.c.string_id == string_id, days.c.until <= by, days.c.state != b""
    )
    row = connection.execute(ended.order_by(days.c.until.desc()).limit(1)).first()
    if row is None:
        return None
    state = documents.load(kind, zlib.decompress(row.state).decode())
    return Saved(row.until, row.time, state)


def replace_after(
    connection: Connection,
    string_id: int,
    moment: float,
    rows: Sequence[dict[str, Any]],
    kind: Kind,
) -> None:
    """Replace a string's days after that moment with these rows."""
    days = _TABLES[kind]
    connection.execute(delete(days).where(days.c.string_id == string_id, days.c.until > moment))
    if rows:
        connection.execute(days.insert(), rows)


def powers(
    connection: Connection, string_id: int, kind: Kind = Examination
) -> list[tuple[float, float]]:
    """Return each day's time and STC power (W), where it has one."""
    days = _TABLES[kind]
    wanted = select(days.c.time, days.c.pmp_stc).where(
        days.c.string_id == string_id, days.c.pmp_stc.is_not(None)
    )
    return [(row.time, row.pmp_stc) for row in connection.execute(wanted.order_by(days.c.until))]
