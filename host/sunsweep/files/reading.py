"""What a layout is, and what it proposes: ways to read a sheet."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from sunsweep.files.options import DateOrder, ReadOptions
from sunsweep.files.raw_curves import RawCurves
from sunsweep.files.tables.cells import Attempt, Cells
from sunsweep.files.tables.table import Table
from sunsweep.files.text.sheet import Grid


@dataclass(frozen=True)
class Source:
    path: Path
    options: ReadOptions


@dataclass(frozen=True)
class Reading:
    """A hypothesis. Where no header says which numbers are the voltage, it is a `guess`, and the
    points must look like a curve. `dates` is the order in which its maker writes them."""

    name: str
    tables: Sequence[Table]
    read: Callable[[Cells], Iterator[RawCurves]]
    guess: bool = False
    dates: DateOrder | None = None

    def batches(self, attempt: Attempt) -> Iterator[RawCurves]:
        noted = [
            t.notes[name].text for t in self.tables for name in ("date", "time") if name in t.notes
        ]
        if noted or self.dates:
            attempt.times.learn_order(noted, self.dates)
        batches = (
            batch for t in self.tables for batch in self.read(Cells(t, attempt)) if len(batch)
        )
        if len(self.tables) == 1:
            yield from batches
        elif parts := list(batches):
            yield RawCurves.concat(parts).told_apart()


@dataclass(frozen=True)
class Layout:
    """`readings` yields nothing for a grid that is not of its kind. The lowest `order` is tried
    first. One that `turns` also gets each grid with rows and columns exchanged."""

    kind: str
    readings: Callable[[Grid, Source], Iterator[Reading]]
    order: int
    turns: bool = False
    has_points: bool = True
