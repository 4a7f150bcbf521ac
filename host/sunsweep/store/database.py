"""Opening a database, and transactions."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Connection, Table, make_url
from sqlalchemy.dialects import postgresql
from sqlalchemy.dialects import sqlite as sqlite_dialect
from sqlalchemy.exc import ArgumentError, DBAPIError

from sunsweep.errors import InputError, Unavailable
from sunsweep.store import schema, sqlite, upgrade

_COMMAND_PATIENCE_S = 1800.0  # a migration of a large table is silent for long
_IDLE_WRITER_S = 60  # then PostgreSQL takes its locks from a client that has frozen
# Callers bound their own threads, so nobody needs to wait for a connection that a reader holds.
_ENGINE = {"pool_size": 8, "max_overflow": -1, "hide_parameters": True}


class Database:
    """An SQLite file or a PostgreSQL URL, opened. Only `create` makes a new one.

    An earlier release's database is upgraded, unless it is opened `as_it_is`; `version` is then
    that of its schema. `patience_s` is how long a silent PostgreSQL server is waited for.
    """

    def __init__(self, target: str, create: bool = False, as_it_is: bool = False) -> None:
        url, self.patience_s = _url(target), _COMMAND_PATIENCE_S
        self.target = target
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.name = str(url.database) if self.is_sqlite else url.set(query={}).render_as_string()
        if not self.is_sqlite:
            from sunsweep.store import postgres

            self.engine = postgres.engine_for(url, lambda: self.patience_s, **_ENGINE)
        elif create or Path(self.name).is_file():
            self.engine = sqlite.engine_for(url, **_ENGINE)
        else:
            raise InputError(f"there is no database at {self.name}; import or serve makes one")
        try:
            self.version = self._open(create, as_it_is)
        except (DBAPIError, sqlite3.Error, OSError) as error:
            self.close()
            passing = not self.is_sqlite or "locked" in reason_of(error)
            raise (Unavailable if passing else InputError)(
                f"cannot open the database {self.name}: {reason_of(error)}"
            ) from None
        except InputError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close its connections."""
        self.engine.dispose()

    @property
    def is_older(self) -> bool:
        """Whether it still has the schema of an earlier release."""
        return self.version not in (None, schema.HEAD)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Yield a connection that only reads."""
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Yield one transaction, which is on the disk when the block ends."""
        with self.engine.begin() as connection:
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE"  # taking the lock first waits for it; taking it later would fail
                if self.is_sqlite
                else f"SET LOCAL idle_in_transaction_session_timeout = '{_IDLE_WRITER_S}s'"
            )
            yield connection

    def find_damage(self) -> str:
        """Try a write, and return what SQLite's own check finds wrong, if anything."""
        with self.writing() as connection:
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = version_num")
        if not self.is_sqlite:
            return ""
        with self.reading() as connection:
            verdict = str(connection.exec_driver_sql("PRAGMA quick_check(1)").scalar())
        return "" if verdict == "ok" else " ".join(verdict.split())

    def release_space(self) -> None:
        """Give SQLite's free pages back to the disk. PostgreSQL uses its own again."""
        if self.is_sqlite:
            with self.reading() as connection:
                sqlite.release_space(connection)

    def _open(self, create: bool, as_it_is: bool) -> str | None:
        if self.is_sqlite and not Path(self.name).exists():
            sqlite.set_journals_aside(Path(self.name))
        with self.reading() as connection:
            version = upgrade.version_of(connection, self.name)
        if version is None and not create:
            raise InputError(f"{self.name} is not a sunsweep database")
        if as_it_is:
            return version
        if version != schema.HEAD and self.is_sqlite:
            upgrade.upgrade_sqlite(self.engine, Path(self.name))
        elif version != schema.HEAD:
            with self.engine.begin() as connection:
                upgrade.upgrade_postgres(connection, self.name)
        if self.is_sqlite:
            with self.reading() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")
        return schema.HEAD


def insert(connection: Connection, table: Table) -> sqlite_dialect.Insert | postgresql.Insert:
    """Return an INSERT that knows ON CONFLICT."""
    if connection.dialect.name == "sqlite":
        return sqlite_dialect.insert(table)
    return postgresql.insert(table)


def upsert(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert rows. Where one with that primary key exists, it gets the values that are given."""
    statement = insert(connection, table)
    fresh = {name: statement.excluded[name] for name in rows[0] if not table.c[name].primary_key}
    connection.execute(
        statement.on_conflict_do_update(
            index_elements=table.primary_key.columns.keys(), set_=fresh
        ),
        rows,
    )


def sqlite_file(target: str) -> Path | None:
    """Return the path of a database, if it is an SQLite file."""
    url = _url(target)
    return Path(str(url.database)) if url.get_backend_name() == "sqlite" else None


def reason_of(error: Exception) -> str:
    """Return the driver's own words, without the statement."""
    return " ".join(str(getattr(error, "orig", error)).split())[:300]


def _url(target: str) -> URL:
    if "://" not in target:
        return URL.create("sqlite", database=target or ".")
    try:
        url = make_url(target)
    except (ArgumentError, ValueError):
        raise InputError("the database URL should look like postgresql://user@host/name") from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise InputError("the database must be an SQLite file or a postgresql:// URL")
    return url
