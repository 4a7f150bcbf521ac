"""The times at which a tracer found a string without voltage, and so did not sweep it."""

from collections.abc import Collection

from sqlalchemy import Connection, func, select

from sunsweep.curves.arrays import Floats, floats
from sunsweep.store.database import insert
from sunsweep.store.schema import darkness


def note(connection: Connection, moments: Collection[tuple[int, float]]) -> list[tuple[int, float]]:
    """Store these pairs of string and time, and return those that were new."""
    statement = insert(connection, darkness).on_conflict_do_nothing().returning(*darkness.c)
    rows = [{"string_id": string_id, "time": time} for string_id, time in sorted(moments)]
    return [(row.string_id, row.time) for row in connection.execute(statement, rows)]


def between(connection: Connection, string_id: int, start: float, end: float) -> Floats:
    """Return the times in that span at which the string was dark."""
    wanted = select(darkness.c.time).where(
        darkness.c.string_id == string_id, darkness.c.time >= start, darkness.c.time < end
    )
    return floats(connection.scalars(wanted.order_by(darkness.c.time)).all())


def next_time(connection: Connection, string_id: int, start: float) -> float | None:
    """Return the first time from `start` on at which the string was dark."""
    later = (darkness.c.string_id == string_id) & (darkness.c.time >= start)
    found: float | None = connection.scalar(select(func.min(darkness.c.time)).where(later))
    return found
