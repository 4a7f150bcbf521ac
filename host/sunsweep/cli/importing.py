"""Commands that store curve files, list what was stored, and take it back."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunsweep.cli import options as o
from sunsweep.cli.messages import progress_bar, report_failures, say
from sunsweep.errors import InputError

if TYPE_CHECKING:
    from sunsweep.curves.curves import Curves, Place
    from sunsweep.service.importing.importing import Piece

_MOST_NOTES = 20


def import_(
    files: o.Files,
    db: o.Db,
    module: o.ModuleFile = None,
    site: o.SiteFile = None,
    capacitor_uf: o.Capacitor = None,
    sweep_ms: o.SweepTime = None,
    string: o.AsString = None,
    column: o.Columns = None,
    timezone: o.Timezone = None,
    date_order: o.DateOrder = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    explain: o.Explain = False,
    replacing: Annotated[
        bool, typer.Option("--replace", help="In place of imported curves of the same times.")
    ] = False,
) -> None:
    """Store curves, and judge them at their own times.

    A file that is imported again, as with other options, replaces what it gave before.

    \b
    Example:
      sunsweep import curves.csv.gz --module module.toml --db roof.db
    """
    from sunsweep.curves.speed import with_speed
    from sunsweep.files.curve_files import files_of, read_files
    from sunsweep.service.importing.importing import import_files
    from sunsweep.service.judging.judge import judge_on_all_cores
    from sunsweep.store.database import Database

    described, failures = o.site_of(module, site), list[str]()
    reading = o.read_options(
        described, column, timezone, date_order, decimal, encoding, string, explain
    )
    reading = reading.with_stored(*_stored_strings(db))
    size = sum(path.stat().st_size for given in files for path in files_of(given) if path.is_file())
    with progress_bar("importing", size or None) as advance:
        read = read_files(files, replace(reading, progress=advance), failures)
        read = ((path, c and with_speed(c, capacitor_uf, sweep_ms)) for path, c in read)
        pieces = dropwhile(lambda piece: piece[1] is None, _with_files(read, string is not None))
        if not (first := list(islice(pieces, 1))):  # before a database is made for nothing
            report_failures(failures)
        with Database(db, create=True) as database:
            done = import_files(
                database, chain(first, pieces), described, replacing, reading.places
            )
    for note in done.notes[:_MOST_NOTES]:
        say("warning: " + note)
    if len(done.notes) > _MOST_NOTES:
        say(f"and {len(done.notes) - _MOST_NOTES} more such warnings")
    with progress_bar("judging", None):
        judge_on_all_cores(db)
    if described.default and (defaults := described.default.module.defaults_used()):
        say("not in the datasheet, so defaults stand in: " + ", ".join(defaults))
    replaced = f"; {done.replaced} of an earlier import were replaced" if done.replaced else ""
    stored = [f"{done.new} curves"] if done.new or not done.points else []
    stored += [f"{done.points} operating points"] if done.points else []
    say(
        f"stored {' and '.join(stored)} of {len(done.strings)} string(s); "
        f"{done.known} were there already{replaced}"
    )
    report_failures(failures + done.failures)


def imports(db: o.Db, style: o.Summary = "table") -> None:
    """List the files that were imported.

    \b
    Example:
      sunsweep imports --db roof.db
    """
    import json

    from sunsweep.service.importing.unimport import list_imports

    with o.reading(db) as database, database.reading() as connection:
        found = list_imports(connection)
    if style == "json":
        print(json.dumps({"imports": found}, indent=2))
        return
    print(f"{'import':>6}  {'on':<10} {'curves':>8} {'strings':>7}  {'from':<10}  {'to':<10}  file")
    for each in found:
        first, last = ((each[key] or "-")[:10] for key in ("first", "last"))
        print(
            f"{each['import']:>6}  {each['imported'][:10]} {each['curves']:>8} "
            f"{len(each['strings']):>7}  {first:<10}  {last:<10}  {each['file']}"
        )


def unimport(
    names: Annotated[
        list[str], typer.Argument(metavar="IMPORT...", help="Its number, or its file's path.")
    ],
    db: o.Db,
) -> None:
    """Take back the curves that an import has stored.

    \b
    Example:
      sunsweep unimport 3 --db roof.db
    """
    from sunsweep.service.importing.unimport import imports_called, take_back
    from sunsweep.service.judging.judge import judge_all
    from sunsweep.store.database import Database

    with Database(db) as database:
        with database.reading() as connection:
            numbers = {number for name in names for number in imports_called(connection, name)}
        count = take_back(database, numbers)
        judge_all(database)
    say(f"took back {count} curves")


def _with_files(read: "Iterable[tuple[Path, Curves | None]]", named: bool) -> "Iterator[Piece]":
    from sunsweep.files.string_names import clean_name
    from sunsweep.service.importing.one_import import CurveFile

    current, file = None, CurveFile()
    for path, curves in read:
        if path is not current:
            whole = "-" if str(path) == "-" else clean_name(str(path.absolute()))
            current, file = path, CurveFile(whole, _digest(path), named)
        yield file, curves


def _digest(path: Path) -> str | None:
    if str(path) == "-" or not path.is_file():  # a pipe can be read only once
        return None
    try:
        with path.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError:
        return None


def _stored_strings(db: str) -> "tuple[list[str], dict[str, Place]]":
    """Return the names and the places of the strings that the database has."""
    from contextlib import suppress

    from sunsweep.store import DatabaseError
    from sunsweep.store.database import Database
    from sunsweep.store.tables import strings

    names, places = [], {}
    # There may be none yet, or one from before sites. Any other fault shows when it is written.
    with (
        suppress(InputError, DatabaseError),
        Database(db, as_it_is=True) as database,
        database.reading() as connection,
    ):
        names = strings.names(connection)
        places = strings.places(connection)
    return names, places
