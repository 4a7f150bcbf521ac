"""An inverter's operating points: a time, a voltage and a current in each row."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from sunsweep.curves.flags import Flag
from sunsweep.files.raw_curves import RawCurves
from sunsweep.files.reading import Layout, Reading, Source
from sunsweep.files.tables.cells import Cells
from sunsweep.files.tables.curve_rows import RowCurve, row_table
from sunsweep.files.tables.header import Wanted, headers
from sunsweep.files.tables.table import Table, tables_under
from sunsweep.files.text.sheet import Grid, Row, cell_at
from sunsweep.files.vocabulary.names import OWNERS, POINT, WHEN
from sunsweep.files.vocabulary.numbers import looks_numeric
from sunsweep.files.vocabulary.times import parse_time

_PEAK = ("vmp", "imp")
_LOOKED_AT = 400  # rows
_LONGER_THAN_A_SWEEP_S = 3 * 3600.0


def readings(grid: Grid, source: Source) -> Iterator[Reading]:
    """Under the names of a curve's points too, if each has its own time and they span hours."""
    for names in (_PEAK, POINT):
        for header in headers(grid, Wanted(names), source.options):
            tables = tables_under(grid, header)
            if all(_holds_them(table, names) for table in tables):
                yield Reading("operating points", [_as_peaks(t, names) for t in tables], _batches)
                return
            break


def _holds_them(table: Table, names: tuple[str, ...]) -> bool:
    columns = table.columns
    if not columns.keys() & {*WHEN} or columns.keys() & {"isc", "voc", "curve"}:
        return False
    when, whose = (
        [columns[q].index for q in kind if q in columns] for kind in (WHEN[::-1], OWNERS)
    )
    lines = range(table.start, min(table.start + _LOOKED_AT, len(table.grid.lines)))
    stamps: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for row in map(table.grid.row, lines):
        own = stamps[tuple(cell_at(row, k) for k in whose)]
        own.append(" ".join(cell_at(row, k).strip() for k in when).strip())
        if len(own) == 4 and len(set(own)) < 3:  # a curve's rows share their time
            return False
    if names == _PEAK:
        return True
    longest: list[str] = max(stamps.values(), key=len, default=[])
    own = [text for text in longest if text]
    times = [
        time.timestamp() for text in own if (time := parse_time(text) or parse_time(text, "mdy"))
    ]
    distinct = len(set(times)) > max(0.9 * len(own), 5)
    return distinct and max(times) - min(times) >= _LONGER_THAN_A_SWEEP_S


def _as_peaks(table: Table, names: tuple[str, ...]) -> Table:
    columns = {q: column for q, column in table.columns.items() if q not in (*POINT, "pmp")}
    return replace(
        table, columns=columns | {q: table.columns[n] for q, n in zip(_PEAK, names, strict=True)}
    )


def _point(row: Row, line: int, cells: Cells) -> RowCurve | None:
    given = [(row[cells.columns[q].index], cells.columns[q]) for q in ("imp", "vmp")]
    if not any(looks_numeric(cell) for cell, _ in given):
        return None
    return RowCurve(key=[None, None, *(cells.number(cell, column, line) for cell, column in given)])


def _batches(cells: Cells) -> Iterator[RawCurves]:
    for batch in row_table(_point)(cells):
        yield batch.with_curves(flags=batch.curves.flags | int(Flag.OPERATING_POINT))


LAYOUT = Layout("operating points", readings, order=48, has_points=False)
