"""Stores the curves of one file beside those that are there, and drops none of them unsaid."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from sunsweep.curves.arrays import groups
from sunsweep.curves.curves import DEFAULT_STRING
from sunsweep.curves.flags import Flag, has
from sunsweep.health.history import points_of
from sunsweep.model.measure import Measurements
from sunsweep.service.importing import same_curve
from sunsweep.service.importing.points import plan_points
from sunsweep.service.importing.unimport import take_back
from sunsweep.store import Connection, Row
from sunsweep.store.database import Database
from sunsweep.store.tables import imports, operating_points, strings, sweeps

_LONGEST_STEM = 60
Points = list[bytes | None]
StringNamed = Callable[[Connection, str], int]


@dataclass(frozen=True)
class CurveFile:
    """Where curves come from. `digest` is of the file's bytes, if they can be read twice.

    Unless its string is `named` by the user, curves of the default string may be any string's.
    """

    path: str = "(curves)"
    digest: str | None = None
    named: bool = True

    @property
    def stem(self) -> str:
        name = PurePath(self.path.removesuffix(".gz")).stem
        return "standard input" if name == "-" else name[:_LONGEST_STEM]


@dataclass
class Counts:
    """What has become of a file's curves.

    `replaced` counts the stored curves that have gone for them. A `refused` curve has the time of
    another stored one. One of `other_conditions` is there, but with other readings of its sensors.
    `points` counts new operating points, and `unusable` those that lack a time or a value.
    """

    new: int = 0
    points: int = 0
    unusable: int = 0
    known: int = 0
    replaced: int = 0
    refused: int = 0
    other_conditions: int = 0


@dataclass
class _Plan:
    """What to do with a batch. `stored` has the identity of each row that is to be stored."""

    stored: dict[int, str] = field(default_factory=dict)
    adopted: list[int] = field(default_factory=list)
    deleted: list[int] = field(default_factory=list)
    clashes: dict[int, Row] = field(default_factory=dict)
    known: int = 0
    other_conditions: int = 0


class OneImport:
    """The import of one file, which replaces what the same file gave these strings before.

    With `replacing`, it also replaces other files' curves of the same times, and all that the same
    file gave before. `home` is the string of the curves for which the file names none.
    """

    def __init__(
        self, database: Database, file: CurveFile, string_named: StringNamed, replacing: bool
    ) -> None:
        self._database, self._string_named, self._replacing = database, string_named, replacing
        self.file, self.counts, self.clashed_with = file, Counts(), set[int | None]()
        self.strings: dict[str, int] = {}
        self.number, self.home, self._earlier = 0, DEFAULT_STRING, set[int]()

    def store(self, measured: Measurements, points: Points) -> None:
        """Store a chunk of the file's curves, in one transaction."""
        with self._database.writing() as connection:
            if not self.number:
                self._begin(connection)
            if has(measured.flags, Flag.OPERATING_POINT).all():
                self._store_points(connection, measured)
                return
            ids = self._string_ids(connection, measured)
            plan = self._plan(connection, measured, points, ids)
            names = measured.conditions.string
            unnamed = [row for k, row in plan.clashes.items() if names[k] == DEFAULT_STRING]
            if self._is_another_string(connection, unnamed):
                self._leave_home(connection)
                ids = self._string_ids(connection, measured)
                plan = self._plan(connection, measured, points, ids)
            self._carry_out(connection, plan, measured, points, ids)

    def finish(self, read_whole: bool) -> list[int]:
        """Remove what the same file gave before, and not now. Returns its imports that remain."""
        if read_whole:
            only = None if self._replacing else set(self.strings.values())
            self.counts.replaced += take_back(self._database, self._earlier, only)
        with self._database.writing() as connection:
            imports.forget_if_empty(connection, {self.number, *self._earlier})
            return sorted(row.id for row in imports.by_ids(connection, self._earlier))

    def _begin(self, connection: Connection) -> None:
        file = self.file
        before = imports.of_file(connection, file.path, file.digest) if file.digest else []
        self._earlier = {row.id for row in before if row.digest == file.digest}
        self.number = imports.begin(connection, file.path, file.digest, time.time())
        if file.named:
            return
        # Where this file went before; or else where one of its name was kept apart.
        held = {part.name for part in imports.contents(connection, [row.id for row in before])}
        homes = [name for name in held if name == DEFAULT_STRING or file.stem in name]
        namesake = strings.named(connection, file.stem)
        if homes or (namesake and namesake.origin == "import"):
            self.home = min(homes, default=file.stem)

    def _string_ids(self, connection: Connection, measured: Measurements) -> list[int]:
        names = [
            self.home if n == DEFAULT_STRING else n for n in measured.conditions.string.tolist()
        ]
        for name in sorted(set(names) - self.strings.keys()):
            self.strings[name] = self._string_named(connection, name)
        return [self.strings[name] for name in names]

    def _plan(
        self, connection: Connection, measured: Measurements, points: Points, ids: list[int]
    ) -> _Plan:
        identities = same_curve.identities(measured, ids)
        there, counts = imports.curves_known_as(connection, identities), Counter(identities)
        if not there and len(counts) == len(identities):
            return _Plan(dict(enumerate(identities)))
        seconds = {
            row: same_curve.second_identity(identity, measured, row, points[row])
            for row, identity in enumerate(identities)
            if identity in there or counts[identity] > 1
        }
        there |= imports.curves_known_as(connection, seconds.values())
        plan, taken = _Plan(), set[str]()  # the identities that this batch has used
        for row, identity in enumerate(identities):
            second, stored = seconds.get(row, identity), there.get(identity)
            if second in taken:
                plan.known += 1
                continue
            same = bool(stored and same_curve.is_same_curve(stored, measured, row, points[row]))
            ours = identity in taken or (stored and stored.import_id == self.number)
            if not same and (ours or second in there):
                identity, stored, same = second, there.get(second), second in there
            if self._place(plan, row, identity, stored, same, measured):
                taken |= {identity, second}
        return plan

    def _place(
        self,
        plan: _Plan,
        row: int,
        identity: str,
        stored: Row | None,
        same: bool,
        measured: Measurements,
    ) -> bool:
        """Decide on one curve, given the one stored under its identity. False if they clash."""
        if stored is None:
            plan.stored[row] = identity
            return True
        is_earlier = stored.import_id in self._earlier
        replaceable = stored.import_id != self.number and (is_earlier or self._replacing)
        unchanged = same and same_curve.has_same_conditions(stored, measured, row)
        if unchanged or (same and not replaceable):
            plan.known += 1
            plan.other_conditions += not unchanged
            plan.adopted += [stored.id] if is_earlier else []
        elif replaceable:
            plan.deleted.append(stored.id)
            plan.stored[row] = identity
        else:
            plan.clashes[row] = stored
        return row not in plan.clashes

    def _store_points(self, connection: Connection, measured: Measurements) -> None:
        for name, rows in groups(measured.conditions.string):
            own, counts = measured[rows], self.counts
            counts.unusable += int(np.isnan(own.conditions.time + own.key.pmp).sum())
            if not len(points := points_of(own)):
                continue
            terms = points, self.number, self._earlier, self._replacing
            plan = plan_points(connection, key := self._string_ids(connection, own[:1])[0], *terms)
            if name == DEFAULT_STRING and self._is_another_string(connection, plan.clashes):
                self._leave_home(connection)
                plan = plan_points(connection, key := self.strings[self.home], *terms)
            operating_points.store(connection, key, plan.store, self.number)
            if new := len(points) - plan.known - len(plan.clashes):
                span = float(points.time[0]), float(points.time[-1]), 0.0
                sweeps.note_arrivals(connection, {key: span}, None)
            counts.points += new
            counts.known += plan.known
            counts.replaced += plan.replaced
            counts.refused += len(plan.clashes)
            self.clashed_with |= {row.import_id for row in plan.clashes}

    def _is_another_string(self, connection: Connection, unnamed: list[Row]) -> bool:
        """Return whether the rows that the default string has clashed with are another file's."""
        if self.file.named or not unnamed:
            return False
        others = imports.by_ids(connection, {stored.import_id for stored in unnamed} - {None})
        # A file of the same name may be this one, corrected.
        return bool(others) and all(row.file != self.file.path for row in others)

    def _leave_home(self, connection: Connection) -> None:
        old, path = self.strings.pop(self.home), PurePath(self.file.path)
        longer = [
            f"{path.parent.name[: _LONGEST_STEM - 1]} {self.file.stem}".strip(),
            f"{self.file.stem} ({self.number})",
        ]
        self.home = next(n for n in (self.file.stem, *longer) if _is_free(connection, n))
        new = self.strings[self.home] = self._string_named(connection, self.home)
        imports.move_curves(connection, self.number, old, new)
        operating_points.move(connection, self.number, old, new)
        for string_id in (old, new):
            strings.rejudge(connection, string_id)

    def _carry_out(
        self,
        connection: Connection,
        plan: _Plan,
        measured: Measurements,
        points: Points,
        ids: list[int],
    ) -> None:
        imports.adopt_curves(connection, plan.adopted, self.number)
        imports.delete_curves(connection, plan.deleted)
        rows = list(plan.stored)
        if len(rows) < len(ids):
            measured = measured[np.array(rows, dtype=np.int64)]
            points, ids = [points[row] for row in rows], [ids[row] for row in rows]
        if rows:
            sweeps.store_sweeps(
                connection, [*plan.stored.values()], ids, measured, points, self.number
            )
            sweeps.note_arrivals(connection, _spans(measured, ids), None)
        counts = self.counts
        counts.new += len(rows)
        counts.known += plan.known
        counts.replaced += len(plan.deleted)
        counts.refused += len(plan.clashes)
        counts.other_conditions += plan.other_conditions
        self.clashed_with |= {stored.import_id for stored in plan.clashes.values()}


def _is_free(connection: Connection, name: str) -> bool:
    row = strings.named(connection, name)
    return row is None or (
        row.origin == "removed" and not strings.has_observations(connection, row.id)
    )


def _spans(measured: Measurements, ids: list[int]) -> dict[int, tuple[float, float | None, float]]:
    """Return each string's earliest and latest time, and that it is due at once."""
    spans = {}
    for string_id, rows in groups(np.array(ids)):
        times = measured.conditions.time[rows]
        latest = float(np.fmax.reduce(times))
        spans[string_id] = (
            float(np.nan_to_num(times).min()),
            None if math.isnan(latest) else latest,
            0.0,
        )
    return spans
