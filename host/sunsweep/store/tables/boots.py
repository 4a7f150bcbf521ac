"""When each life of a tracer began, by this computer's clock."""

from collections.abc import Collection
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, delete, select, tuple_

from sunsweep.curves.curves import DAY
from sunsweep.store.database import upsert
from sunsweep.store.schema import boots

_KEPT_S = 100 * DAY  # longer than an outbox holds sweeps


@dataclass(frozen=True)
class Boot:
    """`proposed` is a later start, which one status has suggested and no second has borne out."""

    tracer: str
    boot: int
    started: float
    heard: float
    proposed: float | None = None
    clock_was_wrong: bool = False


def known(
    connection: Connection, wanted: Collection[tuple[str, int]]
) -> dict[tuple[str, int], Boot]:
    rows = connection.execute(select(boots).where(tuple_(boots.c.tracer, boots.c.boot).in_(wanted)))
    return {(row.tracer, row.boot): Boot(*row) for row in rows}


def any_known(connection: Connection, tracer: str) -> bool:
    return (
        connection.scalar(select(boots.c.boot).where(boots.c.tracer == tracer).limit(1)) is not None
    )


def note(connection: Connection, heard: Collection[Boot]) -> None:
    rows = [asdict(boot) for boot in sorted(heard, key=lambda boot: (boot.tracer, boot.boot))]
    upsert(connection, boots, rows)
    own = boots.c.tracer.in_({boot.tracer for boot in heard})
    connection.execute(delete(boots).where(own, boots.c.heard < rows[0]["heard"] - _KEPT_S))
