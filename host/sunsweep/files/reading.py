"""What a layout is, and what it proposes: ways to read a sheet."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from sunsweep.files.checks.side_tables import why_no_curve
from sunsweep.files.options import DateOrder, ReadOptions
from sunsweep.files.raw_curves import RawCurves
from sunsweep.files.remarks import Remark
from sunsweep.files.tables.cells import Attempt, Cells
from sunsweep.files.tables.table import SheetTable
from sunsweep.files.text.sheet import Grid


@dataclass(frozen=True)
class SourceFile:
    """The file that is being read, with the user's options."""

    path: Path
    options: ReadOptions


@dataclass(frozen=True)
class Reading:
    """A hypothesis. Where no header says which numbers are the voltage, it is a `guess`, and the
    points must look like a curve. `dates` is the order in which its maker writes them."""

    name: str
    tables: Sequence[SheetTable]
    read: Callable[[Cells], Iterator[RawCurves]]
    guess: bool = False
    dates: DateOrder | None = None

    def batches(self, attempt: Attempt) -> Iterator[RawCurves]:
        """Yield the curves that this reading gives, a batch at a time."""
        noted = [
            t.notes[name].text for t in self.tables for name in ("date", "time") if name in t.notes
        ]
        if noted or self.dates:
            attempt.times.learn_order(noted, self.dates)
        if len(self.tables) == 1:
            yield from filter(len, self.read(Cells(self.tables[0], attempt)))
        elif parts := self._without_side_tables(attempt):
            yield RawCurves.concat(parts).told_apart()

    def _without_side_tables(self, attempt: Attempt) -> list[RawCurves]:
        read = [(table, batch) for table in self.tables for batch in self._whole(table, attempt)]
        reasons = [why_no_curve(batch, table.title) for table, batch in read]
        if all(reasons) or not any(reasons):
            return [batch for _, batch in read]
        for (table, _), why in zip(read, reasons, strict=True):
            if why:
                lines = (
                    (table.start + 1, table.end)
                    if table.end and not table.grid.sheet.turned
                    else None
                )
                attempt.remarks.add(Remark(f"a table is left out: {why}", lines, left_out=True))
        kept = [each for each, why in zip(read, reasons, strict=True) if not why]
        if len({table.title for table, _ in kept}) > 1:
            return [batch for _, batch in kept]
        # That title only told the curve from its side table.
        return [batch for table, _ in kept for batch in self._whole(table.untitled(), attempt)]

    def _whole(self, table: SheetTable, attempt: Attempt) -> list[RawCurves]:
        parts = list(filter(len, self.read(Cells(table, attempt))))
        return [RawCurves.concat(parts)] if len(parts) > 1 else parts


@dataclass(frozen=True)
class Layout:
    """One way in which files arrange their curves.

    `readings` yields nothing for a grid that is not of its kind. The lowest `order` is tried
    first. One that `turns` also gets each grid with rows and columns exchanged.
    """

    kind: str
    readings: Callable[[Grid, SourceFile], Iterator[Reading]]
    order: int
    turns: bool = False
    has_points: bool = True
