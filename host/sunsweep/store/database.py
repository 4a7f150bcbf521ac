"""Opening a database, bringing it up to date, and transactions."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Connection, Table, create_engine, event, inspect, make_url, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError

from sunsweep.errors import InputError, Unavailable
from sunsweep.store import schema

_MIGRATION_LOCK = 0x53574550


class Database:
    """`target` is an SQLite file or a PostgreSQL URL. Only `create` makes a new one."""

    def __init__(self, target: str, create: bool = False) -> None:
        url = _url(target)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.name = str(url.database) if self.is_sqlite else url.set(query={}).render_as_string()
        if self.is_sqlite and not create and not Path(self.name).is_file():
            raise InputError(f"there is no database at {self.name}; import or serve makes one")
        # Each batch size is another INSERT, and a cached one keeps megabytes of bound values.
        for_sqlite = {"timeout": 60, "cached_statements": 0}
        options = for_sqlite if self.is_sqlite else {"connect_timeout": 10}
        self.engine = create_engine(
            url, connect_args=options, pool_pre_ping=not self.is_sqlite, hide_parameters=True
        )
        if self.is_sqlite:
            event.listen(self.engine, "connect", _prepare_sqlite)
        try:
            self._upgrade(create)
        except (DBAPIError, sqlite3.Error) as error:
            self.close()
            passing = not self.is_sqlite or "locked" in reason_of(error)
            raise (Unavailable if passing else InputError)(
                f"cannot open the database {self.name}: {reason_of(error)}"
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction, on disk when the block ends."""
        with self.engine.begin() as connection:
            if self.is_sqlite:  # taking the lock first waits for it; taking it later would fail
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def find_damage(self) -> str:
        """Try a write, and return what SQLite's own check finds wrong, if anything."""
        with self.writing() as connection:
            connection.execute(schema.identity.update().values(placed=schema.identity.c.placed))
        if not self.is_sqlite:
            return ""
        with self.reading() as connection:
            verdict = str(connection.exec_driver_sql("PRAGMA quick_check(1)").scalar())
        return "" if verdict == "ok" else " ".join(verdict.split())

    def _upgrade(self, create: bool) -> None:
        with self.reading() as connection:
            tables = set(inspect(connection).get_table_names())
            version = "alembic_version" in tables and connection.scalar(
                text("SELECT version_num FROM alembic_version")
            )
        if version == schema.HEAD and "sweeps" in tables:
            return
        if (version and "sweeps" not in tables) or (
            not version and (not create or tables & set(schema.metadata.tables))
        ):
            raise InputError(f"{self.name} is not a sunsweep database")
        from alembic import command, config, util

        settings = config.Config()
        settings.set_main_option(
            "script_location", str(Path(__file__).parent / "migrations").replace("%", "%%")
        )
        with self.writing() as connection:
            if not self.is_sqlite:  # workers may start together
                connection.execute(
                    text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK}
                )
            settings.attributes["connection"] = connection
            try:
                command.upgrade(settings, "head")
            except util.CommandError:
                raise InputError(
                    f"{self.name} was written by a newer sunsweep; upgrade this one"
                ) from None


def insert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that knows ON CONFLICT."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def upsert(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Where a row with that primary key exists, it gets the values that are given."""
    statement = insert(connection, table)
    fresh = {name: statement.excluded[name] for name in rows[0] if not table.c[name].primary_key}
    connection.execute(
        statement.on_conflict_do_update(
            index_elements=table.primary_key.columns.keys(), set_=fresh
        ),
        rows,
    )


def sqlite_file(target: str) -> Path | None:
    url = _url(target)
    return Path(str(url.database)) if url.get_backend_name() == "sqlite" else None


def reason_of(error: Exception) -> str:
    """The driver's own words, without the statement."""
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


def _prepare_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None  # `writing` begins transactions itself
    # FULL, because a tracer forgets a sweep as soon as we say that it is stored.
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
        connection.execute("PRAGMA " + pragma)
