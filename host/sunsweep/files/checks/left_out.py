"""Finds the blocks of numbers in a sheet that no table accounts for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from sunsweep.files.remarks import Remark
from sunsweep.files.tables.table import SheetTable
from sunsweep.files.text.sheet import Grid, Row, cell_at, filled, is_wordy
from sunsweep.files.vocabulary.names import SENSORS, WHEN, recognise
from sunsweep.files.vocabulary.numbers import looks_numeric

FEWEST_NUMBERS = 6  # in one column or row; fewer are a note
_MOST_CELLS = 200_000
_MOST_NAMED = 6


@dataclass(frozen=True)
class _Numbers:
    """Rows `top` up to `bottom` of some neighbouring `columns`."""

    top: int
    bottom: int
    columns: tuple[int, ...]


def left_out(grid: Grid, tables: Sequence[SheetTable]) -> Iterator[Remark]:
    """Yield a remark on each block of numbers outside the tables, with the words above it."""
    lists_conditions = any(table.records for table in tables)
    for block in _blocks(grid, _covered(grid, tables)):
        above = grid.rows[block.top - 1] if block.top else []
        names = [cell for k in block.columns if is_wordy(cell := cell_at(above, k).strip())]
        own = {column.quantity for name in names if (column := recognise(name))}
        if lists_conditions and own & {*SENSORS, *WHEN}:  # their matching speaks for itself
            continue
        under = f" under {_listed(names)}" if names else ""
        first, last = block.columns[0] + 1, block.columns[-1] + 1
        if grid.sheet.turned:
            text, lines = f"another table, not read{under.replace('under', 'after')}", (first, last)
        else:
            where = f"column {first}" if first == last else f"columns {first} to {last}"
            text, lines = f"another table, not read: {where}{under}", (block.top + 1, block.bottom)
        yield Remark(text, lines, left_out=True)


def unused_columns(tables: Sequence[SheetTable]) -> str:
    """Return the names of the tables' own columns of numbers that are not used."""
    used = {column.index for table in tables[:200] for column in table.columns.values()}
    first, names = tables[0], []
    sample = first.sample()[:20]
    for index, cell in enumerate(first.header.cells[:200]):
        if index not in used and is_wordy(cell) and index not in first.number_columns:
            names += [cell.strip()] * any(looks_numeric(cell_at(row, index)) for row in sample)
    return _listed(list(dict.fromkeys(names)))


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(repr(name[:40]) for name in names[:_MOST_NAMED]) + more


def _covered(grid: Grid, tables: Sequence[SheetTable]) -> list[tuple[int, int, int, float]]:
    """Return each table's rows and columns, from the first up to before the last."""
    widths: dict[int, tuple[int, float]] = {}
    found = []
    for table in tables:
        if id(table.header) not in widths:
            widths[id(table.header)] = _width(table)
        end = len(grid.rows) if table.end is None else table.end
        found.append((table.header.line, end, *widths[id(table.header)]))
    return sorted(set(found))


def _width(table: SheetTable) -> tuple[int, float]:
    """Return the columns of a header and of all its tables: up to an empty one on either side."""
    header = table.header
    places = [column.index for group in header.groups for column in group.values()]
    if table.number_columns or not places or not any(header.cells):
        return 0, float("inf")
    left, right = min(places), max(places)
    while left and cell_at(header.cells, left - 1).strip():
        left -= 1
    while cell_at(header.cells, right + 1).strip():
        right += 1
    return left - (left == 1), right + 1  # a first column without a name numbers the rows


def _blocks(grid: Grid, covered: list[tuple[int, int, int, float]]) -> list[_Numbers]:
    runs: dict[tuple[int, int], list[int]] = defaultdict(list)
    since: dict[int, int] = {}
    found = []
    for line, places in _uncovered_numbers(grid, covered):
        for column in since.keys() - places:
            if line - (top := since.pop(column)) >= FEWEST_NUMBERS:
                runs[top, line].append(column)
        for column in places:
            since.setdefault(column, line)
        if len(places) >= 3 * FEWEST_NUMBERS and all(since[column] == line for column in places):
            found.append(_Numbers(line, line + 1, tuple(sorted(places))))  # a table on its side
    for (top, bottom), columns in runs.items():
        for _, run in groupby(enumerate(sorted(columns)), lambda pair: pair[1] - pair[0]):
            found.append(_Numbers(top, bottom, tuple(column for _, column in run)))
    longest = {(b.top, b.columns[0]): b for b in sorted(found, key=lambda block: block.bottom)}
    return [longest[place] for place in sorted(longest)]


def _uncovered_numbers(
    grid: Grid, covered: list[tuple[int, int, int, float]]
) -> Iterator[tuple[int, set[int]]]:
    """Yield each row with the columns of its numbers outside the tables, and an empty last one."""
    waiting, here, cells, line = covered[::-1], list[tuple[int, int, int, float]](), 0, 0
    for line, row in enumerate(grid.rows):
        while waiting and waiting[-1][0] <= line:
            here.append(waiting.pop())
        here = [each for each in here if line < each[1]]
        if any(left == 0 and len(row) <= right for _, _, left, right in here):
            yield line, set()
            continue
        if (cells := cells + len(row) * max(len(here), 1)) > _MOST_CELLS:
            line -= 1
            break
        yield line, _numbers_outside(row, here)
    yield line + 1, set()


def _numbers_outside(row: Row, tables: list[tuple[int, int, int, float]]) -> set[int]:
    if not filled(row):
        return set()
    outside = (
        k for k in range(len(row)) if not any(left <= k < right for *_, left, right in tables)
    )
    return {k for k in outside if row[k] and looks_numeric(row[k])}
