"""Tables of something else, such as the wind, that share a sheet with the curves.

Taken out before the sheet is read, they can neither cut a curve short nor pass for its rows.
"""

import re
from collections.abc import Iterator
from itertools import groupby, takewhile
from typing import NamedTuple

from sunsweep.files.checks.left_out import FEWEST_NUMBERS
from sunsweep.files.text.sheet import Grid, Row, cell_at, is_wordy
from sunsweep.files.vocabulary.names import POINT, recognise
from sunsweep.files.vocabulary.numbers import looks_numeric

_TWO_WORDS = re.compile(rb"[A-Za-z\x80-\xff][^\t;,|]*[\t;,|]\W*[A-Za-z\x80-\xff]")
_MOST_CELLS = 4000  # among which their headers are looked for


class SplitSheet(NamedTuple):
    """One sheet as two: each has blanks where the other has its cells."""

    rest: Grid
    foreign: Grid


def set_apart(grid: Grid) -> SplitSheet | None:
    """Return a short sheet with any foreign tables set apart, if it names its own points."""
    if grid.delimiter == " " or not grid.sheet.is_short:
        return None
    lines = sorted(
        first for shape, (first, _) in grid.sheet.shapes.items() if _TWO_WORDS.search(shape)
    )
    grid = grid.whole()
    heads = [(line, run) for line, row in _affordable(grid, lines) for run in _unknown_runs(row)]
    found = [(line, run, end) for line, run in heads if (end := _end_of(grid.rows, line, run))]
    if not found or not _names_points(grid):
        return None
    rest, foreign = [list(row) for row in grid.rows], [list[str]() for _ in grid.rows]
    for top, run, end in found:
        for line in range(top, end):
            foreign[line] += [""] * (run.stop - len(foreign[line]))
            for index in range(run.start, min(run.stop, len(rest[line]))):
                foreign[line][index], rest[line][index] = rest[line][index], ""
    return SplitSheet(grid.of_rows(rest), grid.of_rows(foreign))


def _affordable(grid: Grid, lines: list[int]) -> Iterator[tuple[int, Row]]:
    cells = 0
    for line in lines:
        if line < len(grid.lines) and grid.delimiter in grid.lines[line]:
            row = grid.row(line)
            if (cells := cells + sum(map(is_wordy, row))) > _MOST_CELLS:
                return
            yield line, row


def _unknown_runs(row: Row) -> Iterator[range]:
    """Yield each run of filled cells that are all words, none of which means anything here."""
    for is_filled, run in groupby(range(len(row)), lambda index: bool(row[index].strip())):
        places = list(run)
        words = is_filled and len(places) > 1 and all(is_wordy(row[k]) for k in places)
        if words and not any(recognise(row[k]) for k in places):
            yield range(places[0], places[-1] + 1)


def _end_of(rows: list[Row], top: int, run: range) -> int | None:
    """Return the row after the numbers below that header, if blanks set them off all around."""
    sides = [index for index in (run.start - 1, run.stop) if index >= 0]

    def is_blank(row: Row, places: range | list[int]) -> bool:
        return not any(cell_at(row, index).strip() for index in places)

    def is_own(line: int) -> bool:
        numbers = any(looks_numeric(cell_at(rows[line], index)) for index in run)
        words = any(is_wordy(cell_at(rows[line], index)) for index in run)
        return numbers and not words and is_blank(rows[line], sides)

    if top and not is_blank(rows[top - 1], run):
        return None
    end = top + 1 + len(list(takewhile(is_own, range(top + 1, len(rows)))))
    closed = end == len(rows) or is_blank(rows[end], run)
    return end if closed and end - top > FEWEST_NUMBERS else None


def _names_points(grid: Grid) -> bool:
    lines = [first for first, _ in grid.sheet.shapes.values()]
    cells = (cell for _, row in _affordable(grid, lines) for cell in row if is_wordy(cell))
    return {column.quantity for cell in cells if (column := recognise(cell))} >= set(POINT)
