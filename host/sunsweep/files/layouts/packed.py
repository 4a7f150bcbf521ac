"""One curve a row, packed into one cell as `V*I#0.0*1.81#0.7*1.80#…`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sunsweep.files.reading import Layout, Reading, SourceFile
from sunsweep.files.tables.cells import Cells
from sunsweep.files.tables.curve_rows import RowCurve, row_table
from sunsweep.files.tables.header import SAMPLE, Header, Wanted, choose
from sunsweep.files.tables.table import tables_under
from sunsweep.files.text.sheet import Grid, Row
from sunsweep.files.vocabulary.names import POINT, Column, recognise
from sunsweep.files.vocabulary.numbers import is_blank

_PACKED = re.compile(r"\s*(\w{1,40})\*(\w{1,40})#")


def readings(grid: Grid, source: SourceFile) -> Iterator[Reading]:
    """Yield the ways to read the grid in this layout."""
    for line, row in enumerate(grid.rows):
        if line and "#" in grid.lines[line] and len(row) > 1:
            for index in (k for k, cell in enumerate(row) if _PACKED.match(cell)):
                header = _header_above(grid, line, source)
                (table,) = tables_under(grid, header)
                table = replace(table, columns=table.columns | {q: Column(q) for q in POINT})
                yield Reading("packed cells", [table], row_table(partial(_curve, index)))
                return


def _header_above(grid: Grid, line: int, source: SourceFile) -> Header:
    for top in range(min(line, SAMPLE)):
        if len(row := grid.rows[top]) == len(grid.rows[line]):
            header = choose(row, grid.rows[top + 1 : top + SAMPLE], Wanted(()), source.options)
            if header and header.groups[0]:
                return replace(header, line=top, start=top + 1)
    return Header([*grid.rows[line - 1], *[""] * len(grid.rows[line])], [{}], line - 1, line)


def _curve(index: int, row: Row, line: int, cells: Cells) -> RowCurve | None:
    if not (head := _PACKED.match(cell := row[index])):
        if not is_blank(cell):
            cells.warn("skipped, since its cell holds no packed curve", line)
        return None
    first, second = recognise(head[1]) or Column("voltage"), recognise(head[2]) or Column("current")
    # A spreadsheet that changes the decimal mark of numbers leaves this text as it was.
    text = cell[head.end() :].replace(*".," if cells.mark == "comma" else ",.")
    pairs = [pair.partition("*") for pair in text.split("#") if pair.strip()]
    one = [cells.number(pair[0], first, line) for pair in pairs]
    other = [cells.number(pair[2], second, line) for pair in pairs]
    return RowCurve(other, one) if first.quantity == "current" else RowCurve(one, other)


LAYOUT = Layout("packed cells", readings, order=40)
