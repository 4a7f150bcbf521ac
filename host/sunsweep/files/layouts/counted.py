"""One curve a row, whose points follow the named columns without headers, as in NREL's data."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from sunsweep.files.reading import Layout, Reading, SourceFile
from sunsweep.files.tables.cells import Cells
from sunsweep.files.tables.curve_rows import DAMAGED, RowCurve, row_table
from sunsweep.files.tables.header import SAMPLE, Wanted, choose
from sunsweep.files.tables.table import tables_under
from sunsweep.files.text.sheet import Grid, Row, filled
from sunsweep.files.vocabulary.names import POINT, Column, recognise
from sunsweep.files.vocabulary.numbers import looks_numeric

_Split = Callable[[Row], tuple[Row, Row]]
_ORDERS: dict[str, _Split] = {
    "currents, then voltages": lambda row: (row[len(row) // 2 :], row[: len(row) // 2]),
    "voltages, then currents": lambda row: (row[: len(row) // 2], row[len(row) // 2 :]),
    "pairs of voltage and current": lambda row: (row[::2], row[1::2]),
    "pairs of current and voltage": lambda row: (row[1::2], row[::2]),
}


def readings(grid: Grid, source: SourceFile) -> Iterator[Reading]:
    """Yield the ways to read the grid in this layout."""
    for line in grid.labelled:
        row, below = grid.rows[line], grid.rows[line + 1 : line + 1 + SAMPLE]
        width = max(k for k, cell in enumerate(row) if cell.strip()) + 1
        while width > 1 and (last := recognise(row[width - 1])) and last.quantity in POINT:
            width -= 1  # it stands for many columns
        tail = filled(below[0][width:]) if below else []
        if len(tail) < 16 or not all(map(looks_numeric, tail)) or any(map(looks_numeric, row)):
            continue
        labels = (recognise(cell) for cells in below[:20] for cell in cells[:2])
        if any(label and label.quantity in POINT and not label.by_unit for label in labels):
            return  # the points run along labelled rows
        header = choose(row[:width], below, Wanted(()), source.options)
        if not header or not header.groups[0] or header.groups[0].keys() & {*POINT}:
            continue
        (table,) = tables_under(grid, replace(header, line=line, start=line + 1))
        columns = table.columns | {name: Column(name) for name in POINT}
        table = replace(table, columns=columns, number_columns=range(width, width + 16))
        counted = below[0][width - 1].strip() == str(len(tail) // 2)
        for name, split in _ORDERS.items():
            read = row_table(partial(_curve, split, counted), overlong=True)
            yield Reading(f"rows that end in {name}", [table], read, guess=True)
        return


def _curve(split: _Split, counted: bool, row: Row, line: int, cells: Cells) -> RowCurve | None:
    width = len(cells.table.header.cells)
    if not (tail := filled(row[width:])):
        return None
    if len(tail) % 2 or (counted and row[width - 1].strip() != str(len(tail) // 2)):
        cells.warn(f"its {len(tail)} numbers are not as many as its points need", line)
        return DAMAGED
    volts, amps = (
        [cells.number(cell, cells.columns[name], line) for cell in part]
        for name, part in zip(POINT, split(tail), strict=True)
    )
    return RowCurve(volts, amps)


LAYOUT = Layout("points at the end of each row", readings, order=45)
