"""SQLite's settings, and the care of its files."""

import logging
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from glob import escape
from itertools import count
from pathlib import Path
from typing import Any, cast

from sqlalchemy import URL, Connection, Engine, create_engine, event
from sqlalchemy.exc import DBAPIError

from sunsweep.errors import InputError

log = logging.getLogger(__name__)
LOCK_WAIT_S = 60
# A commit writes each page that it touches whole, so small pages spare an SD card.
_PAGE_BYTES = 1024
_LOG_BYTES = 4 << 20  # the write-ahead log is folded in at this size, and cut back to it
_JOURNALS = ("-wal", "-shm", "-journal")


def engine_for(url: URL, **options: Any) -> Engine:
    """Return an engine for an SQLite file, with our settings."""
    # Each batch size is another INSERT, and a cached one keeps megabytes of bound values.
    given = {"timeout": LOCK_WAIT_S, "cached_statements": 0}
    engine = create_engine(url, connect_args=given, **options)
    event.listen(engine, "connect", _prepare)
    return engine


def _prepare(connection: Any, _: object) -> None:
    connection.isolation_level = None  # `Database.writing` begins transactions itself
    (page_bytes,) = connection.execute("PRAGMA page_size").fetchone()
    for pragma in (
        "synchronous=FULL",  # a tracer forgets a sweep as soon as we say that it is stored
        "foreign_keys=ON",
        f"journal_size_limit={_LOG_BYTES}",
        f"wal_autocheckpoint={_LOG_BYTES // min(page_bytes, _PAGE_BYTES)}",
    ):
        connection.execute("PRAGMA " + pragma)


def lay_out(connection: Connection) -> None:
    """Give the file today's pages, and let it shrink. This rewrites it, unless it has both."""
    wanted = {"page_size": _PAGE_BYTES, "auto_vacuum": 2}  # incremental
    run = connection.exec_driver_sql
    if any(run(f"PRAGMA {name}").scalar() != value for name, value in wanted.items()):
        run("PRAGMA journal_mode=DELETE")
        for name, value in wanted.items():
            run(f"PRAGMA {name}={value}")
        run("VACUUM")


def release_space(connection: Connection) -> None:
    """Cut the free pages off the file."""
    script = "PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(PASSIVE)"
    try:
        driver_of(connection).executescript(script)  # a statement would free only one page
    except sqlite3.Error as error:
        raise DBAPIError(script, None, error) from None


def driver_of(connection: Connection) -> sqlite3.Connection:
    """Return the driver's own connection."""
    return cast(sqlite3.Connection, connection.connection.dbapi_connection)


def copy_file(source: sqlite3.Connection, path: Path, name: Path) -> None:
    """Copy an open database page by page, and verify the copy. Errors call it `name`."""
    with closing(sqlite3.connect(path)) as copy:
        source.backup(copy)
    make_single_file(path, name)


def make_single_file(path: Path, name: Path) -> None:
    """Fold the log into the file, so that it opens read-only too, and verify it."""
    with closing(sqlite3.connect(path)) as copy:
        copy.execute("PRAGMA journal_mode=DELETE")
        (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise InputError(f"{name} is damaged: {' '.join(verdict.split())}")


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Yield the path of a draft, which gets the name only once it is whole and on the disk."""
    prefix = f".{path.name}.unfinished-"
    try:
        for left_by_a_kill in path.parent.glob(escape(prefix) + "*"):
            shutil.rmtree(left_by_a_kill, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=prefix, dir=path.parent) as folder:
            yield (draft := Path(folder) / "draft")
            _sync(draft)
            set_journals_aside(path)
            draft.replace(path)
        if os.name == "posix":
            _sync(path.parent)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None


def set_journals_aside(path: Path) -> None:
    """Rename the journals that an earlier database of this name has left.

    SQLite would play them into a new file of that name and ruin it, or else delete them. They may
    hold the latest sweeps of a database that was moved away.
    """
    for suffix in _JOURNALS:
        journal = path.with_name(path.name + suffix)
        if not journal.exists():
            continue
        if suffix == "-shm" or not journal.stat().st_size:  # these hold nothing
            journal.unlink(missing_ok=True)
            continue
        names = (path.with_name(f"{path.name}.left-{number}{suffix}") for number in count(1))
        kept = journal.rename(next(name for name in names if not name.exists()))
        log.warning(
            "%s was left by an earlier database of that name, and is now %s. It may hold that "
            "database's latest sweeps: to have them, give it that file's name followed by %s.",
            journal,
            kept.name,
            suffix,
        )


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
