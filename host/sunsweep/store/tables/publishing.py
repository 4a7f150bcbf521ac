"""Which strings and tracers have changed since their retained topics were sent."""

from collections.abc import Sequence
from typing import Any, Literal

from sqlalchemy import Connection, select, update

from sunsweep.store.schema import strings, tracers

Kind = Literal["strings", "tracers"]
_KEYS = {"strings": strings.c.id, "tracers": tracers.c.name}


def all_keys(connection: Connection, kind: Kind) -> Sequence[Any]:
    """Return the ids of all strings, or the names of all tracers."""
    return connection.scalars(select(_KEYS[kind]).order_by(_KEYS[kind])).all()


def changed_keys(connection: Connection, kind: Kind, count: int) -> Sequence[Any]:
    """Return the keys of up to `count` that wait to be published."""
    key = _KEYS[kind]
    return connection.scalars(
        select(key).where(~key.table.c.published).order_by(key).limit(count)
    ).all()


def mark_published(connection: Connection, kind: Kind, keys: Sequence[Any]) -> None:
    """Note that these have been published."""
    key = _KEYS[kind]
    for one in keys:
        unmarked = update(key.table).where(key == one, ~key.table.c.published)
        connection.execute(unmarked.values(published=True))
