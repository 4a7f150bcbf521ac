"""Tables of points that stand side by side, with their headers on different rows."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise

from sunsweep.files.refusal import Refuted
from sunsweep.files.text.sheet import MAX_LABELS, Grid, Row, cell_at, is_wordy
from sunsweep.files.vocabulary.names import POINT, Standing, recognise
from sunsweep.files.vocabulary.numbers import looks_numeric

MAX_BANDS = 200
_NARROWEST = 4  # columns: two tables' voltage and current
_MAX_CELLS = 2_000_000
_NO_DIGITS = dict.fromkeys(b"0123456789")
_WORD = re.compile(r"(?<![\d.])[^\W\d_]")  # not the T of a time, nor the e of a number


def bands_of(grid: Grid) -> list[Grid]:
    """Return a grid for each such table's columns, with the others blank; or none."""
    if grid.delimiter == " " or grid.sheet.turned or not _are_staggered(_header_rows(grid)):
        return []
    grid = grid.whole()
    if not (grid.complete and _are_staggered(spans := _header_rows(grid))):
        return []
    if len(spans) > MAX_BANDS or len(spans) * len(grid.rows) > _MAX_CELLS:
        raise Refuted(f"it has more tables side by side than the limit of {MAX_BANDS}, or too long")
    edges = [0, *sorted(spans)[1:], None]
    return [
        grid.of_rows([[""] * (left or 0) + row[left:right] for row in grid.rows])
        for left, right in pairwise(edges)
    ]


def _are_staggered(spans: dict[int, set[int]]) -> bool:
    return len({frozenset(rows) for rows in spans.values()}) > 1


def _header_rows(grid: Grid) -> dict[int, set[int]]:
    """Return the rows of the headers of points, by the first column of those that overlap."""
    found, looked_at, plain = [], 0, set[str]()
    for line, text in enumerate(grid.lines):
        # Rows of data differ only in their digits, so one of each shape is enough.
        if (shape := text.translate(_NO_DIGITS)) in plain:
            continue
        if text.count(grid.delimiter) >= _NARROWEST - 1 and _WORD.search(text):
            if (looked_at := looked_at + len(grid.rows[line])) > MAX_LABELS:
                break
            found += [(*span, line) for span in _headers_in(grid.rows[line : line + 3])]
            named = sum(not looks_numeric(c) and bool(recognise(c)) for c in grid.rows[line])
            if named < len(POINT):
                plain.add(shape)
    spans: dict[int, set[int]] = defaultdict(set)
    start, end = 0, -1
    for first, last, line in sorted(found):
        start, end = (start, max(end, last)) if first <= end else (first, last)
        spans[start].add(line)
    return spans


def _headers_in(rows: list[Row]) -> Iterator[tuple[int, int]]:
    """Yield the first and last column of each run of words that heads voltages and currents."""
    row, *below = rows
    for wordy, run in groupby(range(len(row)), lambda index: is_wordy(row[index])):
        if not wordy or len(places := list(run)) < len(POINT):
            continue
        heading = [k for k in places if any(looks_numeric(cell_at(cells, k)) for cells in below)]
        columns = filter(None, (recognise(row[k]) for k in heading))
        if {c.quantity for c in columns if c.standing < Standing.AVOIDED} >= set(POINT):
            yield heading[0], heading[-1]
