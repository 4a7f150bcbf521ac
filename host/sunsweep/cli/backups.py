"""Commands that copy a database."""

from pathlib import Path
from typing import Annotated

import typer

from sunsweep.cli import options as o
from sunsweep.cli.messages import say
from sunsweep.errors import InputError


def backup(
    db: o.Db, out: Annotated[Path, typer.Option(metavar="FILE", help="A new SQLite file.")]
) -> None:
    """Copy a database to a file, even while it is in use.

    \b
    Example:
      sunsweep backup --db roof.db --out roof-backup.db
    """
    from sunsweep.store.backup import back_up
    from sunsweep.store.database import Database

    if out.exists():
        raise InputError(f"{out} exists already; a backup never overwrites")
    with Database(db, as_it_is=True) as database:
        say(f"copied {back_up(database, out)} sweeps to {out}")


def restore(source: Annotated[Path, typer.Argument(metavar="BACKUP")], db: o.Db) -> None:
    """Fill a new database from a backup.

    \b
    Example:
      sunsweep restore roof-backup.db --db postgresql://sunsweep@db/fleet
    """
    from sunsweep.store import backup

    count = backup.restore(source, db)
    say(f"copied {count} sweeps from {source}")
    if not count:
        say("warning: the backup holds no sweep; it may be one that was cut short")
