"""Listing imports, and removing the curves that they have stored."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from sunsweep.errors import InputError
from sunsweep.output.tables import iso_time
from sunsweep.service.status import Json
from sunsweep.service.strings import assignments
from sunsweep.store import Connection
from sunsweep.store.database import Database
from sunsweep.store.tables import imports, operating_points, strings

_AT_ONCE = 20_000


def list_imports(connection: Connection) -> list[Json]:
    """Return each import that has stored curves, the earliest first."""
    parts = defaultdict(list)
    for part in imports.contents(connection):
        parts[part.import_id].append(part)
    return [
        {
            "import": row.id,
            "imported": iso_time(int(row.time)),
            "file": row.file,
            "curves": sum(part.curves for part in parts[row.id]),
            "strings": [part.name for part in parts[row.id]],
            "first": iso_time(min((p.first for p in parts[row.id] if p.first), default=None)),
            "last": iso_time(max((p.last for p in parts[row.id] if p.last), default=None)),
        }
        for row in imports.every(connection)
        if row.id in parts
    ]


def imports_called(connection: Connection, name: str) -> list[int]:
    """Return the import that has this number, or else those of the file that has this path."""
    rows, path = imports.every(connection), str(Path(name).absolute())
    found = [r.id for r in rows if str(r.id) == name] or [r.id for r in rows if r.file == path]
    if not found:
        raise InputError(f"there is no import {name!r}; sunsweep imports lists them")
    return found


def take_back(database: Database, numbers: Collection[int], only: set[int] | None = None) -> int:
    """Delete these imports' curves, or `only` those of some strings. Returns how many.

    It goes in steps, so that a running service never waits long. A string that had nothing else
    is removed.
    """
    if not numbers:
        return 0
    with database.reading() as connection:
        parts = [
            p for p in imports.contents(connection, numbers) if only is None or p.string_id in only
        ]
    total = 0
    for part in parts:
        deleted, these = _AT_ONCE, (part.import_id, part.string_id, _AT_ONCE)
        while deleted >= _AT_ONCE:
            with database.writing() as connection:
                deleted = imports.delete_some(connection, *these)
                deleted += operating_points.delete_some(connection, *these)
                _after_losing_curves(connection, part.string_id)
            total += deleted
    with database.writing() as connection:
        imports.forget_if_empty(connection, numbers)
    if total:
        database.release_space()
    return total


def _after_losing_curves(connection: Connection, string_id: int) -> None:
    strings.rejudge(connection, string_id)
    (row,) = strings.by_ids(connection, [string_id], "id", "uid", "origin", "tracer", "channel")
    if row.origin == "import" and not (
        row.tracer or strings.has_observations(connection, string_id)
    ):
        assignments.remove(connection, row, 0.0)
