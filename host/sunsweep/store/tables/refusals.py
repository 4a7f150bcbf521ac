"""The latest messages that were refused, and how many of each kind there have been."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, delete, func, select

from sunsweep.store import Row
from sunsweep.store.database import insert
from sunsweep.store.schema import counters, refusals

KEPT_REFUSALS = 100
_KEPT_BYTES = 2400


@dataclass(frozen=True)
class Refusal:
    """A message that was not taken. `kind` is one of a few words to count by."""

    time: float
    source: str
    kind: str
    reason: str
    payload: bytes = b""


def counts(connection: Connection) -> dict[str, int]:
    """Return the number of refused messages of each kind."""
    return {row.name: row.value for row in connection.execute(select(counters))}


def newest_first(connection: Connection) -> Sequence[Row]:
    """Return the refused messages that are kept."""
    return connection.execute(select(refusals).order_by(refusals.c.id.desc())).all()


def note(connection: Connection, latest: Sequence[Refusal], by_kind: Counter[str]) -> None:
    """Store refused messages and their counts, and forget the oldest."""
    statement = insert(connection, counters)
    added: dict[str, Any] = {"value": counters.c.value + statement.excluded.value}
    connection.execute(
        statement.on_conflict_do_update(index_elements=["name"], set_=added),
        [{"name": kind, "value": by_kind[kind]} for kind in sorted(by_kind)],
    )
    rows = [
        {
            "time": r.time,
            "source": _printable(r.source),
            "reason": _printable(r.reason),
            "payload": r.payload[:_KEPT_BYTES],
        }
        for r in latest
    ]
    connection.execute(refusals.insert(), rows)
    newest = connection.scalar(select(func.max(refusals.c.id))) or 0
    connection.execute(delete(refusals).where(refusals.c.id <= newest - KEPT_REFUSALS))


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text[:200])
