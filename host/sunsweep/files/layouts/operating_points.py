"""An inverter's operating points: a time, a voltage and a current in each row."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sunsweep.curves.arrays import median
from sunsweep.curves.curves import DAY
from sunsweep.curves.flags import Flag
from sunsweep.files.options import DateOrder
from sunsweep.files.raw_curves import RawCurves
from sunsweep.files.reading import Layout, Reading, SourceFile
from sunsweep.files.refusal import Refuted
from sunsweep.files.tables.cells import Cells
from sunsweep.files.tables.curve_rows import RowCurve, row_table
from sunsweep.files.tables.header import Header, Wanted, headers
from sunsweep.files.tables.table import SheetTable, tables_under
from sunsweep.files.text.sheet import Grid, Row, cell_at, split_rows
from sunsweep.files.vocabulary.names import OWNERS, POINT, WHEN, Column
from sunsweep.files.vocabulary.numbers import looks_numeric
from sunsweep.files.vocabulary.times import looks_like_time, parse_time

_PEAK = ("vmp", "imp")
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")
_LONGER_THAN_A_SWEEP_S, _SLOWER_THAN_A_SWEEP_S = 3 * 3600.0, 5.0


def readings(grid: Grid, source: SourceFile) -> Iterator[Reading]:
    """Yield the ways to read the grid as operating points.

    A curve's column names count too, if each point has its own time and they span hours.
    """
    points, peaks = (_first_header(grid, names, source) for names in (POINT, _PEAK))
    if points and peaks and points.line != peaks.line:  # the peak is that of the points' curve
        return
    for names, header in ((_PEAK, peaks), (POINT, points)):
        if header:
            tables = [_with_its_index(table) for table in tables_under(grid, header)]
            stamps = _stamps(tables[0])
            if stamps and (names == _PEAK or _span_hours(stamps)):
                found = [_as_peaks(table, names) for table in tables]
                yield Reading("operating points", found, _batches, dates=_order_of(stamps))
                return


def _first_header(grid: Grid, names: tuple[str, ...], source: SourceFile) -> Header | None:
    with suppress(Refuted):  # the layouts of curves say what is wrong with it
        return next(headers(grid, Wanted(names), source.options), None)
    return None


def _with_its_index(table: SheetTable) -> SheetTable:
    """Return the table with an unnamed first column as its times, as pandas writes them."""
    if table.columns.keys() & {*WHEN} or cell_at(table.header.cells, 0).strip():
        return table
    if not any(looks_like_time(cell_at(row, 0)) for row in table.sample()[:1]):
        return table
    return replace(table, columns=table.columns | {"time": Column("time", 0, label="column 1")})


def _stamps(table: SheetTable) -> list[str]:
    """Return one string's first times and a late one, or none if these are the rows of curves."""
    columns, grid = table.columns, table.grid
    if not columns.keys() & {*WHEN} or columns.keys() & {"isc", "voc", "curve"}:
        return []
    when, whose = (
        [columns[q].index for q in kind if q in columns] for kind in (WHEN[::-1], OWNERS)
    )

    def stamp(row: Row) -> str:
        return " ".join(cell_at(row, k).strip() for k in when).strip()

    stamps: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for row in map(grid.row, range(table.start, len(grid.lines))):
        own = stamps[tuple(cell_at(row, k) for k in whose)]
        own.append(stamp(row))
        if len(own) == 4 and len(set(own)) < 3:  # a curve's rows share their time
            return []
    longest: list[str] = max(stamps.values(), key=len, default=[])
    late = grid.sheet.opening.rstrip().rpartition(b"\n")[2].decode()
    return [text for text in (*longest, *map(stamp, split_rows([late], grid.delimiter))) if text]


def _times(stamps: list[str], order: DateOrder) -> list[float]:
    return [time.timestamp() for text in stamps if (time := parse_time(text, order))]


def _span_hours(stamps: list[str]) -> bool:
    """Return whether the times go on for hours, unlike a sweep's with one for each point."""
    times = max((_times(stamps, order) for order in _ORDERS), key=len)
    if len(set(times)) <= max(0.9 * len(stamps), 5):
        return False
    return (
        max(times) - min(times) >= _LONGER_THAN_A_SWEEP_S
        and median(np.abs(np.diff(times))) >= _SLOWER_THAN_A_SWEEP_S
    )


def _order_of(stamps: list[str]) -> DateOrder | None:
    """Return the order of day and month in which a log of several days has no month-long gaps."""
    gaps = {order: np.abs(np.diff(_times(stamps, order))) for order in _ORDERS}
    daily = [order for order, own in gaps.items() if len(own) > 20 and own.max() < 3 * DAY]
    return daily[0] if len(daily) == 1 and len(gaps["dmy"]) == len(gaps["mdy"]) else None


def _as_peaks(table: SheetTable, names: tuple[str, ...]) -> SheetTable:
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
