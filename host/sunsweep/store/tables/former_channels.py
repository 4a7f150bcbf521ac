"""Where strings used to be connected, and handing one string's records to another."""

from collections.abc import Collection, Sequence

from sqlalchemy import Connection, delete, select, update

from sunsweep.store import Row
from sunsweep.store.database import insert
from sunsweep.store.schema import alerts, baselines, darkness, days, k_phox, places, sweeps


def former_holders(connection: Connection, names: Collection[str]) -> Sequence[Row]:
    """Return the strings that have left these tracers' channels, the earliest first."""
    wanted = select(places).where(places.c.tracer.in_(names))
    return connection.execute(wanted.order_by(places.c.until, places.c.id)).all()


def note_left(connection: Connection, string: Row, until: float) -> None:
    """Store that a string was on its tracer's channel until that time."""
    place = {"tracer": string.tracer, "channel": string.channel, "until": until}
    connection.execute(places.insert().values(string_id=string.id, **place))


def hand_over(connection: Connection, old: int, new: int) -> None:
    """Give one string's sweeps and records to another, and delete what was judged from them."""
    for table in (sweeps, k_phox, places):
        connection.execute(update(table).where(table.c.string_id == old).values(string_id=new))
    for row in connection.execute(select(baselines).where(baselines.c.string_id == old)).all():
        moved = insert(connection, baselines).values(row._asdict() | {"string_id": new})
        connection.execute(moved.on_conflict_do_nothing())
    for table in (alerts, darkness, days):
        connection.execute(delete(table).where(table.c.string_id == old))
