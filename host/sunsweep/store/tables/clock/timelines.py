"""Stretches of the service's time that nothing has confirmed yet."""

from dataclasses import asdict, dataclass, replace

from sqlalchemy import Connection, delete, select, update

from sunsweep.store.database import upsert
from sunsweep.store.schema import boots, timelines


@dataclass(frozen=True)
class Timeline:
    """A time that ran from `began` and sweep `first_sweep` on, during one start of the host.

    `zero` is its time when the host's monotonic clock read 0, and `host_zero` what the host's own
    clock made of that moment. It comes `after_confirmed` time, or the site has never had any. A
    `wrong` one can date nothing.
    """

    id: str
    host_boot: str
    zero: float
    host_zero: float
    began: float
    first_sweep: int
    after_confirmed: bool
    wrong: bool = False


def every(connection: Connection) -> list[Timeline]:
    """Return all stretches of time, oldest first."""
    return [Timeline(*row) for row in connection.execute(select(timelines).order_by("began"))]


def named(connection: Connection, name: str | None, locked: bool = False) -> Timeline | None:
    """Return the stretch of time of that name, if there is one."""
    wanted = select(timelines).where(timelines.c.id == name)
    row = connection.execute(wanted.with_for_update() if locked else wanted).first()
    return Timeline(*row) if row else None


def note(connection: Connection, timeline: Timeline) -> None:
    """Store a stretch of time."""
    upsert(connection, timelines, [asdict(timeline)])


def merge(connection: Connection, other: Timeline, into: Timeline) -> Timeline:
    """Give one timeline's boots to another, and return that one as it is then."""
    _end(connection, other.id, into.id)
    first_sweep = min(other.first_sweep, into.first_sweep)
    return replace(
        into,
        began=min(other.began, into.began),
        first_sweep=first_sweep,
        after_confirmed=other.after_confirmed and into.after_confirmed,
    )


def confirm(connection: Connection, name: str) -> None:
    """End a stretch of time whose clock has proved right."""
    _end(connection, name, None)


def _end(connection: Connection, name: str, successor: str | None) -> None:
    connection.execute(update(boots).where(boots.c.timeline == name).values(timeline=successor))
    connection.execute(delete(timelines).where(timelines.c.id == name))


def forget_unused(connection: Connection, host_boot: str) -> None:
    """Delete those of other starts of a host that have no boot, and so can never be joined."""
    used = select(boots.c.timeline).where(boots.c.timeline.is_not(None))
    earlier = (timelines.c.host_boot != host_boot) | (timelines.c.host_boot == "")
    connection.execute(delete(timelines).where(earlier, timelines.c.id.not_in(used)))
