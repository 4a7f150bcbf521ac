"""Isc and Voc with Imp and Vmp, or with Pmp alone: one curve a row or a column."""

from collections.abc import Iterator
from itertools import pairwise

from sunsweep.files.reading import Layout, Reading, SourceFile
from sunsweep.files.tables.cells import Cells
from sunsweep.files.tables.curve_rows import RowCurve, row_table
from sunsweep.files.tables.header import Wanted, headers
from sunsweep.files.tables.table import SheetTable, tables_under
from sunsweep.files.text.sheet import Grid, Row, cell_at, filled
from sunsweep.files.vocabulary.names import CLAIMS, KEY_POINTS
from sunsweep.files.vocabulary.numbers import looks_numeric

_ENOUGH = (KEY_POINTS, CLAIMS)


def readings(grid: Grid, source: SourceFile) -> Iterator[Reading]:
    """Yield the ways to read the grid in this layout."""
    found = (header for q in _ENOUGH for header in headers(grid, Wanted(q), source.options))
    for header in found:
        (table,) = tables_under(grid, header)
        if not _repeats_for_each_point(table):
            unread = any(len(filled(row[len(header.cells) :])) >= 16 for row in table.sample()[:5])
            yield Reading("key points", [table], row_table(_curve, overlong=unread))
        return


def _repeats_for_each_point(table: SheetTable) -> bool:
    places = [table.columns[q].index for q in KEY_POINTS if q in table.columns]
    keys = [[cell_at(row, index) for index in places] for row in table.sample()]
    same = sum(a == b for a, b in pairwise(keys))
    return "voltage" in table.columns and "current" in table.columns and same > len(keys) / 2


def _curve(row: Row, line: int, cells: Cells) -> RowCurve | None:
    given = {q: (row[c.index], c) for q in (*KEY_POINTS, "pmp") if (c := cells.columns.get(q))}
    if not any(looks_numeric(cell) for cell, _ in given.values()):
        return None
    isc, voc, imp, vmp = (cells.number(*given[q], line) if q in given else None for q in KEY_POINTS)
    if isc and imp and isc < 0 and imp < 0:
        isc, imp = -isc, -imp
    return RowCurve(key=[isc, voc, imp, vmp])


LAYOUT = Layout("key points", readings, order=90, turns=True, has_points=False)
