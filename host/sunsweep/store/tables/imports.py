"""The files that were imported, and the curves that each has stored."""

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, delete, func, select, update

from sunsweep.store import Row
from sunsweep.store.schema import CONDITIONS, imports, operating_points, strings, sweeps, timelines
from sunsweep.store.tables.sweeps import next_id


def identity_prefix(string_id: int) -> str:
    """Return how the identities of a string's imported curves begin."""
    return f"file/{string_id}/"


def begin(connection: Connection, file: str, digest: str | None, now: float) -> int:
    """Note a new import, and return its number."""
    new = imports.insert().values(time=now, file=file, digest=digest)
    return int(connection.execute(new.returning(imports.c.id)).scalar_one())


def every(connection: Connection) -> Sequence[Row]:
    """Return all imports, oldest first."""
    return connection.execute(select(imports).order_by(imports.c.id)).all()


def by_ids(connection: Connection, ids: Collection[int]) -> Sequence[Row]:
    """Return the imports of these numbers."""
    return connection.execute(select(imports).where(imports.c.id.in_(ids))).all()


def of_file(connection: Connection, path: str, digest: str) -> Sequence[Row]:
    """Return the imports of a file with that path, or with that content."""
    same = (imports.c.file == path) | (imports.c.digest == digest)
    return connection.execute(select(imports).where(same)).all()


def contents(connection: Connection, ids: Collection[int] | None = None) -> Sequence[Row]:
    """Return for those imports or all, by string, the count of `curves` and their span of time."""
    found: list[Row] = []
    for table in (sweeps, operating_points):
        which = table.c.import_id.is_not(None) if ids is None else table.c.import_id.in_(ids)
        keys = (table.c.import_id, table.c.string_id, strings.c.name)
        figures = (
            func.count().label("curves"),
            func.min(table.c.time).label("first"),
            func.max(table.c.time).label("last"),
        )
        columns: list[Any] = [*keys, *figures]
        wanted = select(*columns).select_from(table.join(strings)).where(which)
        found += connection.execute(wanted.group_by(*keys).order_by(*keys))
    return found


def curves_known_as(connection: Connection, identities: Collection[str]) -> dict[str, Row]:
    """Return the stored curves that have these identities, with all that tells them apart."""
    columns = ("id", "identity", "import_id", "raw", "isc", "voc", "imp", "vmp", *CONDITIONS)
    wanted = select(*sweeps.c[columns]).where(sweeps.c.identity.in_(identities))
    return {row.identity: row for row in connection.execute(wanted)}


def adopt_curves(connection: Connection, ids: Collection[int], number: int) -> None:
    """Make these sweeps part of that import."""
    if ids:
        connection.execute(update(sweeps).where(sweeps.c.id.in_(ids)).values(import_id=number))


def move_curves(connection: Connection, number: int, old: int, new: int) -> None:
    """Give the curves that an import has stored for one string to another."""
    these = (sweeps.c.import_id == number) & (sweeps.c.string_id == old)
    rest = func.substr(sweeps.c.identity, len(identity_prefix(old)) + 1)
    identity = bindparam("prefix", identity_prefix(new)).concat(rest)
    connection.execute(update(sweeps).where(these).values(string_id=new, identity=identity))


def delete_curves(connection: Connection, ids: Collection[int]) -> None:
    """Delete these sweeps."""
    if ids:
        connection.execute(delete(sweeps).where(sweeps.c.id.in_(ids)))


def delete_some(connection: Connection, number: int, string_id: int, count: int) -> int:
    """Delete up to so many of the curves that an import has for a string. Returns how many."""
    these = select(sweeps.c.id).where(sweeps.c.import_id == number, sweeps.c.string_id == string_id)
    deleted = connection.execute(delete(sweeps).where(sweeps.c.id.in_(these.limit(count)))).rowcount
    free = next_id(connection)  # SQLite hands the highest ids out again
    connection.execute(
        update(timelines).where(timelines.c.first_sweep > free).values(first_sweep=free)
    )
    return deleted


def forget_if_empty(connection: Connection, ids: Collection[int]) -> None:
    """Delete those of these imports that no longer have any curve or point."""
    unused = (
        ~select(table.c.string_id).where(table.c.import_id == imports.c.id).exists()
        for table in (sweeps, operating_points)
    )
    connection.execute(delete(imports).where(imports.c.id.in_(ids), *unused))
