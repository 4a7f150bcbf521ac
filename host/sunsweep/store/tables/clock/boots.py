"""When each life of a tracer began, by the service's time."""

from collections.abc import Collection
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, delete, func, select

from sunsweep.store.database import upsert
from sunsweep.store.schema import boots


@dataclass(frozen=True)
class Boot:
    """One life of a tracer, from the time it `started` to when it was last `heard`.

    `proposed` is a later start, which one status has suggested and no second has borne out. These
    times are of a `timeline`, or confirmed. `clock_start` is the start by the tracer's clock, which
    has run unchanged since the uptime `clock_since`; an `own_clock` was not set by the host.
    """

    tracer: str
    boot: int
    started: float
    heard: float
    proposed: float | None = None
    clock_was_wrong: bool = False
    timeline: str | None = None
    clock_start: float | None = None
    clock_since: float | None = None
    own_clock: bool = False


def known(
    connection: Connection, wanted: Collection[tuple[str, int]]
) -> dict[tuple[str, int], Boot]:
    """Return the stored boots among these pairs of tracer and boot number."""
    # SQLite would answer a list of pairs by reading the whole table.
    names = {tracer for tracer, _ in wanted}
    rows = connection.execute(select(boots).where(boots.c.tracer.in_(names))) if names else ()
    return {(row[0], row[1]): Boot(*row) for row in rows if (row[0], row[1]) in wanted}


def any_known(connection: Connection, tracer: str) -> bool:
    """Return whether any boot of that tracer is stored."""
    return (
        connection.scalar(select(boots.c.boot).where(boots.c.tracer == tracer).limit(1)) is not None
    )


def note(connection: Connection, heard: Collection[Boot]) -> None:
    """Store these boots."""
    rows = [asdict(boot) for boot in sorted(heard, key=lambda boot: (boot.tracer, boot.boot))]
    upsert(connection, boots, rows)


def forget_before(connection: Connection, tracers: Collection[str], heard: float) -> None:
    """Delete old boots, but for those of a timeline, whose sweeps may yet move with them."""
    old = boots.c.tracer.in_(tracers) & (boots.c.heard < heard)
    connection.execute(delete(boots).where(old, boots.c.timeline.is_(None)))


def keys(connection: Connection) -> set[tuple[str, int]]:
    """Return the tracer and number of every boot that is known."""
    return {
        (row.tracer, row.boot) for row in connection.execute(select(*boots.c["tracer", "boot"]))
    }


def in_timeline(connection: Connection, timeline: str) -> list[Boot]:
    """Return the boots that were dated in that stretch of time."""
    rows = connection.execute(select(boots).where(boots.c.timeline == timeline))
    return [Boot(*row) for row in rows]


def last_heard(connection: Connection, timelines: Collection[str | None] | None = None) -> float:
    """Return when a boot of those timelines, or of any, was last heard. None is confirmed time."""
    wanted = select(func.max(boots.c.heard))
    if timelines is not None:
        wanted = wanted.where(func.coalesce(boots.c.timeline, "").in_([t or "" for t in timelines]))
    return connection.scalar(wanted) or 0.0
