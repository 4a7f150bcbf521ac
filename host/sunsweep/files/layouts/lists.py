"""One curve a row, with its voltages listed in one cell and its currents in another."""

import re
from collections.abc import Iterator

from sunsweep.files.options import DecimalMark
from sunsweep.files.reading import Layout, Reading, SourceFile
from sunsweep.files.tables.cells import Cells
from sunsweep.files.tables.curve_rows import DAMAGED, Numbers, RowCurve, row_table
from sunsweep.files.tables.header import Wanted, headers
from sunsweep.files.tables.table import tables_under
from sunsweep.files.text.sheet import Grid, Row
from sunsweep.files.vocabulary.names import POINT, Column
from sunsweep.files.vocabulary.numbers import is_blank, looks_numeric, read_number

_WRAPPING = re.compile(r"np\.float\d+|array|dtype=\w+|[\[\](){}'\"]")
_SEPARATOR = re.compile(r"[;|/:#*~_&]")


def readings(grid: Grid, source: SourceFile) -> Iterator[Reading]:
    """Yield the ways to read the grid in this layout."""
    if grid.delimiter == " ":  # a row with another delimiter would look like a list
        return
    for header in headers(grid, Wanted(POINT, _is_list), source.options):
        if any(map(any, grid.rows[header.start :])):
            yield Reading("lists in cells", tables_under(grid, header), row_table(_curve))
        return


def _items(cell: str) -> tuple[list[str], DecimalMark]:
    """Return the items of a list in a cell, and their decimal mark.

    A comma is the decimal mark only where something else separates.
    """
    text = _WRAPPING.sub(" ", cell).strip().strip(",;| ")
    if found := _SEPARATOR.search(text):
        return text.split(found[0]), "comma" if "," in text else "point"
    if re.search(r"\d\s+[-+\d]", text):
        return text.split(), "comma" if "," in text else "point"
    if ", " in text and "." not in text:
        return text.split(", "), "comma"
    return (text.split(",") if "," in text else text.split()), "point"


def _is_list(cell: str) -> bool:
    items = _items(cell[:400])[0][:8] if len(cell) > 10 else []
    return cell.strip() == "[]" or (len(items) > 5 and sum(map(looks_numeric, items)) > 3)


def _numbers(cell: str, column: Column, line: int, cells: Cells) -> Numbers:
    items, mark = _items(cell)
    try:
        return [read_number(item, column, mark) for item in items]
    except ValueError as error:
        cells.warn(f"{str(error).strip()[:40]!r} is not a number for {column.quantity}", line)
        return [None]


def _curve(row: Row, line: int, cells: Cells) -> RowCurve | None:
    columns = [cells.columns[name] for name in POINT]
    if all(is_blank(_WRAPPING.sub("", row[c.index][:40])) for c in columns):  # the night
        return None
    volts, amps = (_numbers(row[c.index], c, line, cells) for c in columns)
    if len(volts) == len(amps):
        return RowCurve(volts, amps) if len(volts) > 1 or None in volts else None
    if None not in (*volts, *amps):
        cells.warn(f"it lists {len(volts)} voltages and {len(amps)} currents", line)
    return DAMAGED


LAYOUT = Layout("lists in cells", readings, order=30)
