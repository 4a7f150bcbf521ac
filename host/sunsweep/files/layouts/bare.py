"""Two columns of numbers without a header: voltage, then current. A third may be their product."""

import re
from collections.abc import Iterator
from dataclasses import replace

from sunsweep.files.reading import Layout, Reading, SourceFile
from sunsweep.files.tables.header import Header
from sunsweep.files.tables.notes import notes_between
from sunsweep.files.tables.point_table import read_long_table
from sunsweep.files.tables.stacked import tables_from
from sunsweep.files.text.sheet import MAX_LABELS, Grid, Row, filled
from sunsweep.files.vocabulary.names import POINT, Column
from sunsweep.files.vocabulary.numbers import looks_numeric
from sunsweep.files.vocabulary.units import conversion

_ROWS = 8
_COLUMNS = (*POINT, "power")


def readings(grid: Grid, source: SourceFile) -> Iterator[Reading]:
    """Yield the ways to read the grid in this layout."""
    if source.options.columns.keys() & set(POINT):
        return
    run = 0
    for line, row in enumerate(grid.rows[:MAX_LABELS]):
        run = run + 1 if _is_point(row) else 0
        if run < _ROWS:
            continue
        start = line + 1 - _ROWS
        places = [k for k, cell in enumerate(row) if cell.strip()]
        above = filled(grid.rows[start - 1]) if start else []
        if len(above) == len(places) and not notes_between(grid, start - 1, start):
            return  # a header that we do not understand
        columns = {
            q: Column(q, k, label=f"column {k + 1}") for q, k in zip(_COLUMNS, places, strict=False)
        }
        header = Header([""] * len(row), [columns], start, start)
        warning = "there is no header, so the columns are taken as voltage (V) and current (A)"
        tables = [
            replace(table, warnings=[warning, *table.warnings])
            for table in tables_from(grid, header, source.options)
        ]
        yield Reading("bare points", tables, read_long_table, guess=True)
        return


def _is_point(row: Row) -> bool:
    cells = filled(row[:20])
    return len(cells) in (2, 3) and all(map(_is_a_reading, cells, _COLUMNS))


def _is_a_reading(cell: str, quantity: str) -> bool:
    """Return whether it is a number, with no unit or with one of that quantity."""
    unit = "".join(re.findall(r"[^\W\deE]+|[;|\t]", cell))
    return looks_numeric(cell) and (not unit or bool(conversion(quantity, unit)))


LAYOUT = Layout("bare points", readings, order=80)
