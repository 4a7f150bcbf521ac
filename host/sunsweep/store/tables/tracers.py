"""What tracers say of themselves."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, func, select, update

from sunsweep.store import Row
from sunsweep.store.database import insert, upsert
from sunsweep.store.schema import strings, tracers


def expect(connection: Connection, names: Collection[str]) -> None:
    """Store tracers that should connect, so that it shows if they never do."""
    statement = insert(connection, tracers).on_conflict_do_update(
        index_elements=["name"], set_={"retired": False}
    )
    if names:
        rows = [{"name": name, "heard": 0.0, "online": False} for name in sorted(names)]
        connection.execute(statement, rows)
    used = select(strings.c.tracer).where(strings.c.tracer.is_not(None))
    unused = (tracers.c.heard == 0) & tracers.c.name.not_in(used)
    connection.execute(update(tracers).where(unused).values(retired=True, published=False))


def retire(connection: Connection, name: str) -> bool:
    """Retire a tracer, and return whether there was one. It comes back if it is heard again."""
    this = (tracers.c.name == name) & ~tracers.c.retired
    changed = update(tracers).where(this).values(retired=True, published=False)
    return bool(connection.execute(changed).rowcount)


def note_statuses(connection: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write these tracers' rows, in order of name so that workers cannot lock each other out."""
    upsert(connection, tracers, sorted(rows, key=lambda row: row["name"]))


def note_online(connection: Connection, online: Mapping[str, bool]) -> None:
    """Store for each tracer whether it is online."""
    for name in sorted(online):
        changed = (tracers.c.name == name) & (tracers.c.online != online[name])
        connection.execute(
            update(tracers).where(changed).values(online=online[name], published=False)
        )


def note_offline(connection: Connection, names: Collection[str]) -> None:
    """Store that these tracers are offline."""
    note_online(connection, dict.fromkeys(names, False))


def online(connection: Connection) -> dict[str, float]:
    """Return when each tracer that counts as online was last heard."""
    rows = connection.execute(select(*tracers.c["name", "heard"]).where(tracers.c.online))
    return {row.name: row.heard for row in rows}


def note_twins(connection: Connection, name: str, now: float) -> None:
    """Note that two boards use this name, also if neither has sent a status."""
    new = insert(connection, tracers).values(name=name, heard=0.0, online=False, twins_at=now)
    connection.execute(new.on_conflict_do_update(index_elements=["name"], set_={"twins_at": now}))


def named(connection: Connection, names: Collection[str]) -> Sequence[Row]:
    """Return the tracers of these names."""
    return connection.execute(select(tracers).where(tracers.c.name.in_(names))).all()


def in_service(connection: Connection, names: Collection[str] | None = None) -> Sequence[Row]:
    """Return those of the tracers, or of all, that are not retired, in order of name."""
    wanted = select(tracers).where(~tracers.c.retired).order_by(tracers.c.name)
    if names is not None:
        wanted = wanted.where(tracers.c.name.in_(names))
    return connection.execute(wanted).all()


def never_heard(connection: Connection) -> Sequence[str]:
    """Return the names of the expected tracers that have never connected."""
    wanted = select(tracers.c.name).where(tracers.c.heard == 0, ~tracers.c.retired)
    return connection.scalars(wanted.order_by(tracers.c.name)).all()


def last_heard(connection: Connection) -> float:
    """Return when any tracer was last heard, or 0."""
    return connection.scalar(select(func.max(tracers.c.heard))) or 0.0
