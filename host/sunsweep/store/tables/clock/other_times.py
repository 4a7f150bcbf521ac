"""The times that lie outside the sweeps, for when the clock that gave them is corrected."""

from collections.abc import Collection

from sqlalchemy import ColumnElement, Connection, Table, delete, select, update

from sunsweep.store.database import insert
from sunsweep.store.schema import alerts, baselines, darkness, places, strings, tracers

_OF_TRACERS = tracers.c["heard", "lost_at", "twins_at"]


def shift(
    connection: Connection, names: Collection[str], start: float, end: float, by_s: float
) -> None:
    """Move the times from `start` to `end` of these tracers and their strings."""
    own_strings = select(strings.c.id).where(strings.c.tracer.in_(names))
    for column, whose in (
        *((column, tracers.c.name.in_(names)) for column in _OF_TRACERS),
        (strings.c.last_received, strings.c.tracer.in_(names)),
        (places.c.until, places.c.tracer.in_(names)),
    ):
        moving = update(column.table).where(whose, column.between(start, end))
        connection.execute(moving.values({column: column + by_s}))
    for table, name in ((darkness, "time"), (baselines, "start")):
        moved = table.c.string_id.in_(own_strings) & table.c[name].between(start, end)
        _move_keys(connection, table, name, moved, by_s, None)
    connection.execute(update(tracers).where(tracers.c.name.in_(names)).values(clock_error_s=None))


def pull_back_waits(
    connection: Connection, now: float, after: float, watched: Collection[str]
) -> None:
    """Set to `now` the times later than `after` from which something is waited for."""
    for column in (*_OF_TRACERS, strings.c.last_received):
        connection.execute(update(column.table).where(column > after).values({column: now}))
    for column in alerts.c["since", "raised", "cleared"]:
        ahead = update(alerts).where(alerts.c.cause.in_(watched), column > after)
        connection.execute(ahead.values({column: now}))
    # An import's last day may well end in the future, and then has nothing to wait for.
    tracers_next_day = strings.c.tracer.is_not(None) & (strings.c.due > after + 86_400)
    connection.execute(update(strings).where(tracers_next_day).values(due=now))
    connection.execute(delete(darkness).where(darkness.c.time > after))


def pull_back_records(connection: Connection, now: float, after: float) -> set[int]:
    """Set later moves and baselines to `now`. Returns the strings whose baselines have changed."""
    connection.execute(update(places).where(places.c.until > after).values(until=now))
    return _move_keys(connection, baselines, "start", baselines.c.start > after, 0, now)


def _move_keys(
    connection: Connection,
    table: Table,
    name: str,
    which: ColumnElement[bool],
    by_s: float,
    to: float | None,
) -> set[int]:
    """Change a time that is part of the primary key, where an UPDATE might collide."""
    old = connection.execute(delete(table).where(which).returning(*table.c)).all()
    if new := [row._asdict() | {name: to or getattr(row, name) + by_s} for row in old]:
        connection.execute(insert(connection, table).on_conflict_do_nothing(), new)
    return {row.string_id for row in old}
