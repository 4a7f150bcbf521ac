"""Bringing an earlier release's database up to date, without breaking that release."""

import logging
import random
import time
from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import Connection, Engine, inspect, text
from sqlalchemy.exc import DBAPIError

from sunsweep.errors import InputError, Unavailable
from sunsweep.store import schema, sqlite

log = logging.getLogger(__name__)
_MIGRATION_LOCK = 0x53574550
_OTHERS_LEAVE_S = (
    3.0  # a command that reads, or a worker that starts with this one, is gone by then
)


def version_of(connection: Connection, name: str) -> str | None:
    """Return the schema's version, or None where the database has none of our tables."""
    tables = set(inspect(connection).get_table_names())
    asked = text("SELECT version_num FROM alembic_version")
    version: str | None = connection.scalar(asked) if "alembic_version" in tables else None
    if "sweeps" not in tables if version else tables & set(schema.metadata.tables):
        raise InputError(f"{name} is not a sunsweep database")
    if version and version > schema.HEAD:
        raise InputError(f"{name} was written by a newer sunsweep; upgrade this one")
    return version


def migrate(connection: Connection, version: str = schema.HEAD) -> None:
    """Run the migrations up to that version, in the connection's transaction."""
    from alembic import command, config

    settings, folder = config.Config(), Path(__file__).parent / "migrations"
    settings.set_main_option("script_location", str(folder).replace("%", "%%"))
    settings.attributes["connection"] = connection
    command.upgrade(settings, version)


def upgrade_postgres(connection: Connection, name: str) -> None:
    """Migrate in this transaction, once no earlier release is connected."""
    from sunsweep.store import postgres

    # Workers may start together.
    connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})
    for _ in _attempts(name):
        older = version_of(connection, name) not in (None, schema.HEAD)
        if not (older and postgres.has_other_releases(connection)):
            return migrate(connection)
    return None


def upgrade_sqlite(engine: Engine, path: Path) -> None:
    """Copy the file and migrate it, once no other program has it open."""
    for _ in _attempts(str(path)):
        engine.dispose()
        with engine.connect() as connection:
            connection.detach()  # closing it gives the lock back
            if version_of(connection, str(path)) == schema.HEAD:
                return None
            if _lock(connection):
                return _upgrade_locked(connection, path)
    return None


def _attempts(name: str) -> Iterator[None]:
    deadline = time.monotonic() + _OTHERS_LEAVE_S
    while time.monotonic() < deadline:
        yield
        time.sleep(random.uniform(0.02, 0.2))
    yield
    raise Unavailable(
        f"{name} is from an earlier sunsweep and another program has it open, probably that "
        "release's service. Stop it, and try again: upgrading now would break it"
    )


def _lock(connection: Connection) -> bool:
    """Take the file for this connection alone. Any other that is open, even idle, prevents it."""
    try:
        for statement in ("PRAGMA busy_timeout=0", "PRAGMA locking_mode=EXCLUSIVE"):
            connection.exec_driver_sql(statement)
        connection.exec_driver_sql("BEGIN EXCLUSIVE")
    except DBAPIError as error:
        if "locked" not in str(error.orig):
            raise
        return False
    connection.commit()
    return True


def _upgrade_locked(connection: Connection, path: Path) -> None:
    if (version := version_of(connection, str(path))) not in (None, schema.HEAD):
        kept = path.with_name(f"{path.name}.schema-{version}")
        with sqlite.drafting(kept) as draft:
            sqlite.copy_file(sqlite.driver_of(connection), draft, path)
        log.warning("upgrading %s; %s is a copy that the earlier release opens", path, kept.name)
    sqlite.lay_out(connection)
    connection.exec_driver_sql("BEGIN")
    migrate(connection)
    connection.commit()
