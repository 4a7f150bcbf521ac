"""One curve a row, as currents under a header of voltages; or the same turned on its side."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

from sunsweep.files.options import ReadOptions
from sunsweep.files.reading import Layout, Reading, SourceFile
from sunsweep.files.tables.cells import Cells
from sunsweep.files.tables.curve_rows import RowCurve, row_table
from sunsweep.files.tables.header import SAMPLE, Wanted, choose
from sunsweep.files.tables.table import tables_under
from sunsweep.files.text.sheet import MAX_LABELS, Grid, Row, cell_at, is_wordy
from sunsweep.files.vocabulary.names import Column, recognise
from sunsweep.files.vocabulary.numbers import decimal_mark, is_blank, looks_numeric, read_number
from sunsweep.files.vocabulary.times import looks_like_time


def readings(grid: Grid, source: SourceFile) -> Iterator[Reading]:
    """Yield the ways to read the grid in this layout."""
    for line, row in enumerate(grid.rows[:300]):
        label = next(
            (c for cell in row[:8] if (c := recognise(cell)) and c.quantity == "voltage"), None
        )
        if not 8 <= len(row) <= MAX_LABELS or not (
            voltages := _voltages(row, label, source.options)
        ):
            continue
        below = grid.rows[line + 1 : line + 1 + SAMPLE]
        if grid.sheet.turned and not (label and sum(map(any, below)) > 1):
            return
        header = choose(row, below, Wanted(()), source.options)
        if not header or any(
            _is_of_another_quantity(cell) for r in below for cell in r[: min(voltages)]
        ):
            return
        columns = {q: c for q, c in header.groups[0].items() if q != "voltage"}
        timed = any(looks_like_time(cell_at(cells, 0)) for cells in below[:5])
        free = min(voltages) > 0 and all(column.index for column in columns.values())
        if free and not {"time", "curve", "date"} & columns.keys():
            name = "time" if timed or not grid.sheet.turned else "string"
            columns[name] = Column(name, 0)
        columns |= {"voltage": label or Column("voltage")}
        columns.setdefault("current", Column("current"))
        (table,) = tables_under(grid, replace(header, groups=[columns], line=line, start=line + 1))
        table = replace(table, number_columns=list(voltages))
        name = (
            "currents beside a column of voltages"
            if grid.sheet.turned
            else "currents under a row of voltages"
        )
        yield Reading(name, [table], row_table(partial(_curve, voltages)), guess=not timed)
        return


def _is_of_another_quantity(label: str) -> bool:
    column = recognise(label) if is_wordy(label) else None
    return bool(column and not column.by_unit and column.quantity in ("voltage", "power"))


def _voltages(row: Row, label: Column | None, options: ReadOptions) -> dict[int, float]:
    """Return a header's voltages by column, if they sweep from near zero."""
    places = [k for k, cell in enumerate(row) if looks_numeric(cell)]
    if len(places) < 8:
        return {}
    try:
        mark = options.decimal or decimal_mark(row[k] for k in places)
        volts = [read_number(row[k], label or Column("voltage"), mark) for k in places]
    except ValueError:
        return {}
    steps = [b - a for a, b in pairwise(volts)]
    sweeps = (min(steps) > 0 or max(steps) < 0) and min(volts) <= 0.25 * max(volts)
    return dict(zip(places, volts, strict=True)) if sweeps else {}


def _curve(voltages: dict[int, float], row: Row, line: int, cells: Cells) -> RowCurve | None:
    filled = {k: volts for k, volts in voltages.items() if not is_blank(row[k])}
    amps = [cells.number(row[k], cells.columns["current"], line) for k in filled]
    return RowCurve(list(filled.values()), amps) if filled else None  # the night


LAYOUT = Layout("a grid of voltages", readings, order=70, turns=True)
