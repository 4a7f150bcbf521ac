"""Imports curve files one after the other, and says what has become of each."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from sunsweep.config.site import Site
from sunsweep.curves.curves import DEFAULT_STRING, Curves, Place
from sunsweep.curves.flags import Flag, has
from sunsweep.service.importing.measuring import measured_ahead
from sunsweep.service.importing.one_import import CurveFile, OneImport
from sunsweep.service.strings import assignments
from sunsweep.service.strings.describing import keeps_another_module, string_of_a_file
from sunsweep.service.strings.neighbours import make_neighbours
from sunsweep.service.strings.site_strings import apply_site
from sunsweep.store import Connection
from sunsweep.store.database import Database
from sunsweep.store.tables import imports, strings

_BATCH = 5000
# A file with its next curves; or with None, once it has been read to its end.
Piece = tuple[CurveFile, Curves | None]


@dataclass
class Imported:
    """The count of curves that were `new`, `known` or `replaced`, and their strings' ids by name.

    `points` counts the new operating points. `failures` tell of curves that were not stored.
    """

    new: int = 0
    points: int = 0
    known: int = 0
    replaced: int = 0
    strings: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def import_curves(
    database: Database,
    chunks: Iterable[Curves],
    site: Site,
    places: Mapping[str, Place] | None = None,
) -> Imported:
    """Store curves that come from no file. Judging is left to do."""
    nowhere = CurveFile()
    return import_files(database, ((nowhere, chunk) for chunk in chunks), site, places=places)


def import_files(
    database: Database,
    pieces: Iterable[Piece],
    site: Site,
    replacing: bool = False,
    places: Mapping[str, Place] | None = None,
) -> Imported:
    """Store the curves; strings that come in together become neighbours. Judging is left to do.

    `places` holds a string's by the time that its curves come.
    """
    if site.strings or site.from_file:
        with database.writing() as connection:
            apply_site(connection, site, prune=False)
    run, current = _Run(database, site, {} if places is None else places), None
    for file, batch in measured_ahead(_in_batches(pieces)):
        if current and current.file is not file:
            run.finish(current, read_whole=False)
            current = None
        current = current or OneImport(database, file, run.string_named, replacing)
        if batch:
            current.store(*batch)
        else:
            run.finish(current, read_whole=True)
            current = None
    if current:
        run.finish(current, read_whole=False)
    return run.conclude()


def _in_batches(pieces: Iterable[Piece]) -> Iterator[Piece]:
    for file, curves in pieces:
        if curves is None:
            yield file, None
        elif (is_point := has(curves.flags, Flag.OPERATING_POINT)).any():
            yield file, curves[is_point]
            yield from _in_batches([(file, curves[~is_point])])
        else:
            yield from ((file, curves[at : at + _BATCH]) for at in range(0, len(curves), _BATCH))


class _Run:
    """What one command knows across its files."""

    def __init__(self, database: Database, site: Site, places: Mapping[str, Place]) -> None:
        self._database, self._site, self._places, self._done = database, site, places, Imported()
        self._ids: dict[str, int] = {}
        self._unnamed: list[OneImport] = []
        self._made_default = self._kept_apart = False

    def string_named(self, connection: Connection, name: str) -> int:
        if name not in self._ids:
            self._made_default |= name == DEFAULT_STRING and not strings.named(connection, name)
            row = string_of_a_file(connection, name, self._site, self._places.get(name))
            self._ids[name] = row.id
            if keeps_another_module(row, self._site):
                self._done.notes.append(
                    f"{name} keeps the module that its site file gave it; change that file instead"
                )
        return self._ids[name]

    def finish(self, one: OneImport, read_whole: bool) -> None:
        done, counts, path = self._done, one.counts, one.file.path
        remaining = one.finish(read_whole)
        done.new += counts.new
        done.points += counts.points
        done.known += counts.known
        done.replaced += counts.replaced
        done.strings |= one.strings
        if one.home != DEFAULT_STRING and one.home in one.strings:
            self._kept_apart = True
            done.notes.append(
                f"{path} names no string, and is kept apart from other files of the same times as "
                f"{one.home!r}; --string gives it another name"
            )
        elif DEFAULT_STRING in one.strings and not one.file.named:
            self._unnamed.append(one)
        if remaining and read_whole:
            done.notes.append(
                f"{path} is also stored for other strings, as import {_listed(remaining)}; "
                "--replace removes that"
            )
        if counts.unusable:
            done.notes.append(f"{path}: {counts.unusable} rows lack a time, a voltage or a current")
        if counts.other_conditions:
            done.notes.append(
                f"{path}: {counts.other_conditions} curves are there already with another "
                "irradiance, temperature or sweep speed, and keep those; --replace takes the file's"
            )
        if counts.refused:
            numbers = sorted(number for number in one.clashed_with if number)
            source = f"import {_listed(numbers)}" if numbers else "an earlier import"
            done.failures.append(
                f"{path}: {counts.refused} curves were not stored, since their string has other "
                f"curves at the same times, from {source}. "
                "Give --string if they are another string's, or --replace if they correct those"
            )

    def conclude(self) -> Imported:
        done = self._done
        with self._database.writing() as connection:
            self._warn_of_interleaving(connection)
            if self._made_default and self._kept_apart and len(self._unnamed) == 1:
                self._name_default_string(connection, self._unnamed[0].file)
            make_neighbours(connection, list(done.strings))
        return done

    def _name_default_string(self, connection: Connection, file: CurveFile) -> None:
        """Name the first file's string after it, as those of the other files have been."""
        if not strings.named(connection, file.stem):
            assignments.rename(connection, strings.find(connection, DEFAULT_STRING), file.stem)
            self._done.strings[file.stem] = self._done.strings.pop(DEFAULT_STRING)
            self._done.notes.append(f"likewise, {file.path} is stored as {file.stem!r}")

    def _warn_of_interleaving(self, connection: Connection) -> None:
        """Warn where unnamed files overlap in time, and so are probably of two strings."""
        paths = {one.number: one.file.path for one in self._unnamed}
        parts = imports.contents(connection, paths) if len(paths) > 1 else []
        spans = sorted(
            (p.first, p.last, p.import_id) for p in parts if p.name == DEFAULT_STRING and p.first
        )
        for (_, end, one), (start, _, other) in pairwise(spans):
            if start < end:
                self._done.notes.append(
                    f"{paths[one]} and {paths[other]} cover the same time and name no string, so "
                    f"both went to {DEFAULT_STRING}. If they are two strings, import each again "
                    "with --string NAME --replace"
                )
                return


def _listed(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:5])) + (" and more" if len(numbers) > 5 else "")
