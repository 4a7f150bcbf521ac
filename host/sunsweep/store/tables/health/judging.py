"""Which strings wait to be judged, and noting that one has been."""

from collections.abc import Collection, Sequence

from sqlalchemy import Connection, case, func, select, update

from sunsweep.store import Row
from sunsweep.store.database import upsert
from sunsweep.store.schema import health, strings


def due_groups(connection: Connection, by: float) -> Sequence[str]:
    """Return the groups of neighbours that are due by then, the longest due first."""
    wanted = select(strings.c.neighbours).where(strings.c.due <= by).group_by(strings.c.neighbours)
    return connection.scalars(wanted.order_by(func.min(strings.c.due))).all()


def count_waiting(connection: Connection) -> int:
    """Return how many strings wait to be judged."""
    return connection.scalar(select(func.count()).where(strings.c.due.is_not(None))) or 0


def end_lease(connection: Connection, ids: Sequence[int], lease: float) -> bool:
    """Give these strings back. Returns whether they were all still under that lease."""
    ended = 0
    for string_id in ids:  # in order, so that workers cannot lock each other out
        held = update(strings).where(strings.c.id == string_id, strings.c.leased_until == lease)
        ended += connection.execute(held.values(leased_until=0.0)).rowcount
    return ended == len(ids)


def note_judged(
    connection: Connection,
    string: Row,
    document: str,
    copies: tuple[str, float | None],
    open_day: tuple[float, float] | None,
) -> None:
    """Store a string's health. What has arrived since `string` was read stays to be judged.

    `copies` are the document's state and last usable sweep.
    `open_day` is the first sweep and the end of a day that is not over, and must be judged again.
    """
    undisturbed = strings.c.arrivals == string.arrivals
    waiting = {
        column: case((undisturbed, moment), else_=column)
        if moment
        else case((~undisturbed, column))
        for column, moment in zip(
            strings.c["unjudged_from", "due"], open_day or (None, None), strict=True
        )
    }
    this = update(strings).where(strings.c.id == string.id)
    connection.execute(
        this.values({**waiting, "published": False, "revision": strings.c.revision + 1})
    )
    row = {"string_id": string.id, "health": document}
    upsert(connection, health, [row | {"state": copies[0], "last_usable_sweep": copies[1]}])


def healths(connection: Connection, ids: Collection[int] | None = None) -> dict[int, str]:
    """Return the health of those strings, or of all, that have been judged."""
    wanted = select(health) if ids is None else select(health).where(health.c.string_id.in_(ids))
    return {row.string_id: row.health for row in connection.execute(wanted)}
