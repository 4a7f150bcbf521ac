"""The sweeps that came from tracers, by their boots and times."""

from collections.abc import Collection, Sequence

from sqlalchemy import ColumnElement, Connection, LargeBinary, bindparam, func, or_, select, update

from sunsweep.store import Row, raw
from sunsweep.store.schema import strings, sweeps

_HEAD = func.substr(sweeps.c.raw, 1, raw.HEAD_BYTES, type_=LargeBinary).label("head")
_COLUMNS = sweeps.c["id", "identity", "string_id", "time", "flags"]
# A tracer's sweep is known as TRACER/BOOT/SEQUENCE; a file's identity has one part more.
_TIMES = select(*_COLUMNS).add_columns(_HEAD).where(sweeps.c.identity.not_like("file/%/%/%"))


def identity_of(tracer: str, boot: int, sequence: int | str) -> str:
    """Return the key by which a tracer's sweep is stored only once."""
    return f"{tracer}/{boot}/{sequence}"


def from_id(connection: Connection, first: int, count: int) -> Sequence[Row]:
    """Return the next sweeps by id, each with the `head` of its raw record."""
    wanted = _TIMES.where(sweeps.c.id >= first).order_by(sweeps.c.id)
    return connection.execute(wanted.limit(count)).all()


def later_than(connection: Connection, time: float) -> Sequence[Row]:
    """Return the tracers' sweeps that are dated after that time."""
    return connection.execute(_TIMES.where(sweeps.c.time > time)).all()


def set_times(connection: Connection, changes: Sequence[tuple[int, float, int]]) -> None:
    """Give each sweep, by its id, that time and those flags."""
    if rows := [{"row": key, "time": time, "flags": flags} for key, time, flags in changes]:
        connection.execute(update(sweeps).where(sweeps.c.id == bindparam("row")), rows)


def span_of(connection: Connection, tracer: str, boot: int) -> tuple[float, float] | None:
    """Return the times of a boot's first and last sweep, if it has any."""
    extremes = select(func.min(sweeps.c.time), func.max(sweeps.c.time))
    first, last = connection.execute(extremes.where(_of_boots(tracer, [boot], 0))).one()
    return None if first is None else (first, last)


def add_flag(
    connection: Connection, tracer: str, boots: Collection[int], since: float, flag: int
) -> set[int]:
    """Flag these boots' sweeps from `since` on. Returns the strings that this has changed."""
    unflagged = _of_boots(tracer, boots, since) & (sweeps.c.flags.bitwise_and(flag) == 0)
    flagging = update(sweeps).where(unflagged).values(flags=sweeps.c.flags.bitwise_or(flag))
    return set(connection.scalars(flagging.returning(sweeps.c.string_id)))


def _of_boots(tracer: str, boots: Collection[int], since: float) -> ColumnElement[bool]:
    own = sweeps.c.string_id.in_(select(strings.c.id).where(strings.c.tracer == tracer))
    prefixes = (identity_of(tracer, boot, "") for boot in boots)
    theirs = or_(*(sweeps.c.identity.startswith(prefix, autoescape=True) for prefix in prefixes))
    return own & (sweeps.c.time >= since) & theirs
