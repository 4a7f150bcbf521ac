"""Copying a whole database, between SQLite and PostgreSQL in either direction."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import MetaData, func, select, text

from sunsweep.errors import InputError
from sunsweep.store import schema, sqlite, upgrade
from sunsweep.store.database import Database, sqlite_file

_ROWS = 2000


def copy_database(source: Database, target: Database) -> int:
    """Copy one consistent snapshot, also while the service runs. Returns the number of sweeps.

    Both have the same version of the schema.
    """
    copied, metadata = {}, schema.metadata
    with source.reading() as old, target.writing() as new:
        _require_empty(target, new.scalar(select(func.count()).select_from(schema.strings)))
        if target.is_older:
            metadata = MetaData()
            metadata.reflect(new, only=lambda name, _: name != "alembic_version")
        old.exec_driver_sql(
            "BEGIN" if source.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
        )
        for table in metadata.sorted_tables:
            new.execute(table.delete())
            copied[table.name] = 0
            for rows in old.execute(select(table).execution_options(yield_per=_ROWS)).partitions():
                new.execute(table.insert(), [row._asdict() for row in rows])
                copied[table.name] += len(rows)
            if new.scalar(select(func.count()).select_from(table)) != copied[table.name]:
                raise InputError(f"{target.name} did not take all {table.name}")
            if "id" in table.c and not target.is_sqlite and table.c.id.type.python_type is int:
                highest = new.scalar(select(func.max(table.c.id))) or 1
                new.execute(
                    text("SELECT setval(pg_get_serial_sequence(:t, 'id'), :n)"),
                    {"t": table.name, "n": highest},
                )
    return copied["sweeps"]


def back_up(source: Database, path: Path) -> int:
    """Copy a database to a new file, in the schema that it has. Returns the number of sweeps."""
    with sqlite.drafting(path) as draft:
        with Database(str(draft), create=True, as_it_is=True) as target:
            _migrate(target, source.version or schema.HEAD)
            count = copy_database(source, target)
        sqlite.make_single_file(draft, path)
        if path.exists():
            raise InputError(f"{path} exists already; a backup never overwrites")
    return count


def restore(backup: Path, target: str) -> int:
    """Fill a new database from a backup, which is left as it is. Returns the number of sweeps.

    A new SQLite file is whole, or not there.
    """
    path = sqlite_file(target)
    with _scratch(path) as copy:
        _read_backup(backup, copy)
        with _migrated(copy, str(backup)) as source:
            if path and not path.exists():
                return back_up(source, path)
            with Database(target, create=True, as_it_is=True) as opened:
                _require_empty(opened, opened.is_older)  # before it is upgraded for nothing
            with Database(target, create=True) as opened:
                return copy_database(source, opened)


@contextmanager
def opened_to_read(target: str) -> Iterator[Database]:
    """Yield a database; or, if it is an earlier release's, an upgraded copy that is thrown away."""
    with Database(target, as_it_is=True) as database:
        if not database.is_older:
            yield database
            return
        with _scratch(sqlite_file(target)) as copy:
            back_up(database, copy)
            database.close()
            with _migrated(copy, database.name) as upgraded:
                yield upgraded


def _require_empty(target: Database, in_use: object) -> None:
    if in_use:
        raise InputError(f"{target.name} already holds strings; give a new database")


@contextmanager
def _scratch(beside: Path | None) -> Iterator[Path]:
    """Yield a path for a copy: beside that file if possible, since /tmp may be small."""
    parent = beside.parent if beside and os.access(beside.parent, os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix=".sunsweep-", dir=parent) as folder:
        yield Path(folder) / "copy.db"


def _read_backup(backup: Path, copy: Path) -> None:
    if not backup.is_file():
        raise InputError(f"there is no backup at {backup}")
    in_use = backup.with_name(backup.name + "-wal").exists()
    address = backup.resolve().as_uri() + ("?mode=ro" if in_use else "?immutable=1")
    try:
        with closing(sqlite3.connect(address, uri=True)) as old:
            sqlite.copy_file(old, copy, backup)
    except sqlite3.Error as error:
        raise InputError(f"cannot read the backup {backup}: {error}") from None


@contextmanager
def _migrated(copy: Path, name: str) -> Iterator[Database]:
    """Yield a copy in today's schema. Errors call it `name`."""
    try:
        database = Database(str(copy), as_it_is=True)
    except InputError as error:
        raise InputError(str(error).replace(str(copy), name)) from None
    with database:
        _migrate(database, schema.HEAD)
        yield database


def _migrate(scratch: Database, version: str) -> None:
    if scratch.version is None:
        with scratch.reading() as connection:
            sqlite.lay_out(connection)
    if scratch.version != version:
        with scratch.writing() as connection:
            upgrade.migrate(connection, version)
        scratch.version = version
