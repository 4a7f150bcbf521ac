"""A string's judged days: each one's power, and the state from which the next day goes on."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, delete, select

from sunsweep.health.examination import Examination
from sunsweep.store import documents
from sunsweep.store.schema import days


@dataclass(frozen=True)
class Saved:
    """The examination as it stood at `until`, after a day whose last useful sweep was at `time`."""

    until: float
    time: float
    examination: Examination


def row_of(
    string_id: int, until: float, time: float, power: float | None, state: Examination | None
) -> dict[str, Any]:
    """Return a day's row. One without a state cannot be resumed from."""
    packed = zlib.compress(documents.dump(state).encode()) if state else b""
    return {"string_id": string_id, "until": until, "time": time, "pmp_stc": power, "state": packed}


def latest(connection: Connection, string_id: int, by: float) -> Saved | None:
    """Return the last day that had ended by then, of those that have their state."""
    ended = select(days).where(
        days.c.string_id == string_id, days.c.until <= by, days.c.state != b""
    )
    row = connection.execute(ended.order_by(days.c.until.desc()).limit(1)).first()
    if row is None:
        return None
    state = documents.load(Examination, zlib.decompress(row.state).decode())
    return Saved(row.until, row.time, state)


def replace_after(
    connection: Connection, string_id: int, moment: float, rows: Sequence[dict[str, Any]]
) -> None:
    connection.execute(delete(days).where(days.c.string_id == string_id, days.c.until > moment))
    if rows:
        connection.execute(days.insert(), rows)


def powers(connection: Connection, string_id: int) -> list[tuple[float, float]]:
    """Each day's time and STC power (W), where it has one."""
    wanted = select(days.c.time, days.c.pmp_stc).where(
        days.c.string_id == string_id, days.c.pmp_stc.is_not(None)
    )
    return [(row.time, row.pmp_stc) for row in connection.execute(wanted.order_by(days.c.until))]
