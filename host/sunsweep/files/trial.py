"""Tries each layout on a sheet, until physics and the file itself bear one out."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

from sunsweep.curves.flags import Flag, has
from sunsweep.errors import InputError
from sunsweep.files.checks import physics
from sunsweep.files.checks.left_out import left_out
from sunsweep.files.layouts import LAYOUTS
from sunsweep.files.raw_curves import RawCurves
from sunsweep.files.reading import Reading, SourceFile
from sunsweep.files.refusal import Refuted
from sunsweep.files.tables.cells import Attempt
from sunsweep.files.tables.foreign_tables import set_apart
from sunsweep.files.text.sheet import Grid, Row, Sheet
from sunsweep.files.vocabulary.names import CLAIMS, KEY_POINTS, POINT, WHEN, Standing, recognise


@dataclass(frozen=True)
class Accepted:
    """A reading that holds, with its `first` curves and the `grid` in which its tables stand."""

    reading: Reading
    attempt: Attempt
    finding: physics.PhysicsCheck
    first: RawCurves
    rest: Iterator[RawCurves]
    grid: Grid

    @property
    def has_points(self) -> bool:
        return bool(self.first.curves.points.counts.any())

    @property
    def has_operating_points(self) -> bool:
        return bool(has(self.first.curves.flags, Flag.OPERATING_POINT).any())

    def batches(self) -> Iterator[RawCurves]:
        """Yield the accepted reading's curves, a batch at a time."""
        per_curve = "pmp" in self.finding.agreed and len(set(self.first.claims.pmp[:50])) > 1
        for batch in chain([self.first], self.rest):
            yield physics.flag_disagreeing(batch) if per_curve else batch


class Trial:
    """The trial of every layout on one sheet.

    `refusals` are of readings that its headers called for, and `misses` of guesses.
    """

    def __init__(self, sheet: Sheet, source: SourceFile, explain: Callable[[str], None]) -> None:
        self.sheet, self._source, self._explain = sheet, source, explain
        self.grids = sheet.grids()
        self.refusals: list[str] = []
        self.misses: list[str] = []
        self.lost_points = False
        self._doubtful: Accepted | None = None
        self._delimiter = ""  # once a header has shown it

    def run(self) -> Accepted | None:
        """Return the reading that holds up, if any does."""
        accepted = self._without_foreign_tables() or self._among(self.grids)
        if not (accepted or self._delimiter or self.grids[0].complete):
            accepted = self._among(self.sheet.whole_grids(self._may_head))
        self.sheet.settle()
        if accepted and self.refusals and not accepted.has_points:
            accepted.attempt.warn(f"only its key points are read: {self.refusals[0]}")
        return accepted

    def _without_foreign_tables(self) -> Accepted | None:
        grids = () if self._source.options.columns else self.grids
        if not (parts := next(filter(None, map(set_apart, grids)), None)):
            return None
        if accepted := Trial(parts.rest.sheet, self._source, self._explain)._among([parts.rest]):
            for remark in left_out(parts.foreign, []):
                accepted.attempt.remarks.add(remark)
        return accepted

    def _may_head(self, row: Row) -> bool:
        named = {column.quantity for cell in row if (column := recognise(cell))}
        return any(named >= set(needed) for needed in (POINT, CLAIMS, KEY_POINTS)) or bool(
            named & set(WHEN) or self._source.options.columns
        )

    def _among(self, grids: list[Grid]) -> Accepted | None:
        passed_over: list[str] = []
        for layout in LAYOUTS:
            for turned in (False, True)[: 1 + layout.turns]:
                for grid in grids:
                    if self._delimiter not in ("", grid.delimiter) or not self.sheet.can_restart:
                        continue
                    view = grid.turned if turned else grid
                    if view and (
                        found := self._try(layout.readings(view, self._source), grid, view)
                    ):
                        others = f", and not {'; '.join(passed_over)}" if passed_over else ""
                        self._explain(f"the layout is {layout.kind}{others}")
                        return found
            passed_over.append(layout.kind)
            self.lost_points |= layout.has_points and bool(self.refusals)
        self._explain(f"the layout is none of: {'; '.join(passed_over)}")
        return self._doubtful

    def _try(self, readings: Iterator[Reading], grid: Grid, view: Grid) -> Accepted | None:
        try:
            for reading in readings:
                if reading.guess and (self.refusals or self._doubtful):
                    continue
                if accepted := self._test(reading, grid, view):
                    return accepted
                if not self.sheet.can_restart:
                    break
        except Refuted as refusal:
            self._refused(str(refusal), grid)
        return None

    def _refused(self, why: str, grid: Grid) -> None:
        self._explain(f"not {why}" if why.startswith("as ") else why)
        self.refusals.append(why)
        self._delimiter = grid.delimiter

    def _test(self, reading: Reading, grid: Grid, view: Grid) -> Accepted | None:
        attempt = Attempt(self._source.path, self._source.options)
        batches = (batch.without_padding() for batch in reading.batches(attempt))
        try:
            if (first := next(batches, None)) is None:
                self._explain(f"not as {reading.name}: there are no rows of numbers")
                return None
            finding = self._examine(first, reading)
            if reading.guess and not finding.curve_like:
                raise Refuted("the points do not look like an I-V curve")
        except InputError as error:
            why = f"as {reading.name}: {error}"
            if reading.guess and isinstance(error, Refuted):
                self._explain(f"not {why}")
                self.misses.append(why)
            elif isinstance(error, Refuted):
                self._refused(why, grid)
            else:
                raise
            return None
        seen = view.whole() if reading.tables[0].grid.complete else view
        found = Accepted(reading, attempt, finding, first, batches, seen)
        # One row of key points above a bad curve is its summary, and no better than the curve.
        if finding.curve_like and (found.has_points or len(first) > 1 or not self._doubtful):
            return found
        self._explain(f"doubtful as {reading.name}: it does not look like I-V curves")
        self._doubtful = self._doubtful or found
        return None

    def _examine(self, batch: RawCurves, reading: Reading) -> physics.PhysicsCheck:
        labels, given = reading.tables[0].labels, self._source.options.columns.keys()
        firm = any(labels[name].standing == Standing.PREFERRED for name in labels.keys() & CLAIMS)
        if given >= set(POINT) or given >= set(KEY_POINTS):
            with suppress(Refuted):
                return physics.examine(batch, firm)
            return physics.PhysicsCheck(True, [], [])
        return physics.examine(batch, firm)
