"""Isc, Voc, Imp and Vmp, one curve a row or a column."""

from collections.abc import Iterator
from itertools import pairwise

from sunsweep.files.reading import Layout, Reading, Source
from sunsweep.files.tables.cells import NO_READING, Cells
from sunsweep.files.tables.curve_rows import RowCurve, row_table
from sunsweep.files.tables.header import Wanted, headers
from sunsweep.files.tables.table import Table, tables_under
from sunsweep.files.text.sheet import Grid, Row, cell_at, filled
from sunsweep.files.vocabulary.names import KEY_POINTS
from sunsweep.files.vocabulary.numbers import looks_numeric


def readings(grid: Grid, source: Source) -> Iterator[Reading]:
    for header in headers(grid, Wanted(KEY_POINTS), source.options):
        (table,) = tables_under(grid, header)
        if not _repeats_for_each_point(table):
            unread = any(len(filled(row[len(header.cells) :])) >= 16 for row in table.sample()[:5])
            yield Reading("key points", [table], row_table(_curve, overlong=unread))
        return


def _repeats_for_each_point(table: Table) -> bool:
    keys = [[cell_at(row, table.columns[q].index) for q in KEY_POINTS] for row in table.sample()]
    same = sum(a == b for a, b in pairwise(keys))
    return "voltage" in table.columns and "current" in table.columns and same > len(keys) / 2


def _curve(row: Row, line: int, cells: Cells) -> RowCurve | None:
    columns = [cells.columns[name] for name in KEY_POINTS]
    if not any(looks_numeric(row[column.index]) for column in columns):
        return None
    numbers = (cells.number(row[column.index], column, line) for column in columns)
    isc, voc, imp, vmp = (None if number in NO_READING else number for number in numbers)
    if isc and imp and isc < 0 and imp < 0:
        isc, imp = -isc, -imp
    return RowCurve(key=[isc, voc, imp, vmp])


LAYOUT = Layout("key points", readings, order=90, turns=True, has_points=False)
