"""A block of a table with one row per point, as runs of rows that describe the same curve."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import compress, takewhile
from typing import Any

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, floats
from sunsweep.curves.points import Points
from sunsweep.files.tables.cells import DESCRIBING, KEYS, Cells, is_summary_label
from sunsweep.files.tables.table import SheetTable
from sunsweep.files.text.blocks import Block
from sunsweep.files.text.sheet import Row, cell_at, split_rows
from sunsweep.files.vocabulary.names import POINT, Column
from sunsweep.files.vocabulary.numbers import LEAST_MARK, is_blank, looks_numeric, marks_no_reading

_LOOKED_AT_BYTES = 3 << 20
_ROWS_AT_ONCE = 110_000  # enough to show a curve that is too long


@dataclass(frozen=True)
class Runs:
    """Points in runs of rows that describe their curve alike.

    `texts` holds each run's describing cells; `damaged` marks those with an unreadable point.
    """

    points: Points
    texts: dict[str, list[str]]
    lines: Ints
    damaged: Bools

    def first(self, count: int) -> "Runs":
        """Return the first so many runs."""
        texts = {name: own[:count] for name, own in self.texts.items()}
        return Runs(self.points[:count], texts, self.lines[:count], self.damaged[:count])


def read_runs(cells: Cells) -> Iterator[Runs]:
    """Yield a table's runs by block. Arrow reads a clean one; any other goes cell by cell."""
    table, by_cell = cells.table, _CellByCell(cells)
    if table.end is not None:
        for line, rows in table.row_blocks():
            yield from by_cell.in_parts(rows, line)
        return
    for line, block in table.grid.sheet.blocks(table.start):
        if runs := None if by_cell.waiting else _with_arrow(block, line, cells):
            by_cell.began = True
            yield _without_summaries(runs, cells)
        else:
            rows = list(split_rows(block.text.decode().split("\n"), table.grid.delimiter))
            yield from by_cell.in_parts(rows, line)


def holds_only_points(table: SheetTable) -> bool:
    """Return whether its first megabytes have no other line, which Arrow sees quickly."""
    marks, seen = ".," if table.grid.delimiter != "," else ".", 0
    for _, block in table.grid.sheet.blocks(table.start):
        if not any(_parsed(block, table, mark) for mark in marks):
            return False
        if (seen := seen + block.size) >= _LOOKED_AT_BYTES:
            break
    return bool(seen)


def _without_summaries(runs: Runs, cells: Cells) -> Runs:
    keep = np.ones(len(runs.lines), dtype=bool)
    summed = any(map(is_summary_label, {text for own in runs.texts.values() for text in own}))
    for row in np.flatnonzero(runs.points.counts == 1) if summed else ():
        keep[row] = not cells.is_summary(
            (texts[row] for texts in runs.texts.values()), runs.lines[row]
        )
    if keep.all():
        return runs
    kept = {name: list(compress(texts, keep)) for name, texts in runs.texts.items()}
    return Runs(runs.points[keep], kept, runs.lines[keep], runs.damaged[keep])


def _parsed(block: Block, table: SheetTable, mark: str) -> dict[int, Any] | None:
    delimiter, numbers = table.grid.delimiter, {table.columns[name].index for name in POINT}
    texts = {table.columns[name].index for name in DESCRIBING if name in table.columns}
    if delimiter == " " or not block.lines:
        return None
    width = len(_first_row(block, delimiter))
    return block.columns(delimiter, mark, width, numbers, {k for k in texts - numbers if k < width})


def _with_arrow(block: Block, first_line: int, cells: Cells) -> Runs | None:
    voltage, current = cells.columns["voltage"], cells.columns["current"]
    places = {name: cells.columns[name].index for name in cells.described}
    table = _parsed(block, cells.table, "," if cells.mark == "comma" else ".")
    if (
        not table
        or {voltage.index, current.index} & {*places.values()}
        or _has_surplus(block, cells)
    ):
        return None
    if not table.keys() >= {*places.values()}:
        return None

    def values(array: Any, kind: type) -> np.typing.NDArray[Any]:
        # to_numpy would import pandas.
        return np.frombuffer(array.buffers()[1], kind, array.offset + len(array))[array.offset :]

    def scaled(column: Column) -> Floats:
        raw = floats(values(table[column.index], np.float64))
        if max(raw.max(), -raw.min()) >= LEAST_MARK:
            raw = np.where(marks_no_reading(raw, column), np.nan, raw)
        return raw if column.factor == 1 else raw * column.factor

    volts, amps = scaled(voltage), scaled(current)
    if not (np.isfinite(volts) & np.isfinite(amps)).all():
        return None
    described = {name: table[index] for name, index in places.items()}
    codes = {name: values(array.indices, np.int32) for name, array in described.items()}
    changed = np.zeros(len(volts), dtype=bool)
    changed[0] = True
    for code in codes.values():
        changed[1:] |= code[1:] != code[:-1]
    starts = np.flatnonzero(changed)
    texts = {
        name: np.array(array.dictionary.to_pylist(), dtype=object)[codes[name][starts]].tolist()
        for name, array in described.items()
    }
    points = Points(volts, amps, np.diff(starts, append=len(volts)))
    return Runs(points, texts, starts + first_line, np.zeros(len(starts), dtype=bool))


def _has_surplus(block: Block, cells: Cells) -> bool:
    """Unquoted decimal commas make every row longer than its header."""
    if cells.table.grid.delimiter != ",":
        return False
    return looks_numeric(cell_at(_first_row(block, ","), len(cells.table.header.cells)))


def _first_row(block: Block, delimiter: str) -> Row:
    return next(split_rows([block.first_line], delimiter))


class _CellByCell:
    """Reads rows one by one. A row with conditions and no point gives them to its curve.

    That curve follows it if the table `began` with such a row, and else stands above it.
    """

    def __init__(self, cells: Cells) -> None:
        self._cells, self.began, self._forward = cells, False, False
        self._places = [cells.columns[name].index for name in cells.described]
        self._keys = [k for k, name in enumerate(cells.described) if name in KEYS]
        self.waiting: Row = []

    def in_parts(self, rows: list[Row], first_line: int) -> Iterator[Runs]:
        for start in range(0, max(len(rows), 1), _ROWS_AT_ONCE):
            runs = self._runs(rows[start : start + _ROWS_AT_ONCE], first_line + start)
            yield _without_summaries(runs, self._cells)

    def _runs(self, rows: Iterable[Row], first_line: int) -> Runs:
        cells, values = self._cells, list[tuple[float | None, float | None]]()
        voltage, current = cells.columns["voltage"], cells.columns["current"]
        header = [cell.strip() for cell in cells.table.header.cells]
        turned = cells.table.grid.sheet.turned
        described: list[Row] = []
        starts, lines, damaged, told_until = [], [], [], 0
        for line, row in enumerate(rows, first_line):
            pair = cell_at(row, voltage.index), cell_at(row, current.index)
            description = [cell_at(row, k) for k in self._places]
            if not any(map(looks_numeric, pair)):
                if not all(map(is_blank, pair)):
                    if not _is_header_or_comment(row, header):
                        cells.warn("skipped, since it holds no voltage and current", line)
                elif self._take_conditions(description, described[told_until:], line):
                    told_until = len(described)
                continue
            if surplus := looks_numeric(cell_at(row, len(header))) and not turned:
                cells.warn("more numbers than headers; is a decimal comma unquoted?", line)
            point = cells.number(pair[0], voltage, line), cells.number(pair[1], current, line)
            if self.waiting and self._agree(self.waiting, description):
                _fill(description, self.waiting)
            self.began, self.waiting = True, []
            if len(described) == told_until or description != described[-1]:
                described.append(description)
                starts.append(len(values))
                lines.append(line)
                damaged.append(False)
            damaged[-1] |= surplus or None in point
            values.append((None, None) if surplus else point)
        table: Floats = floats(values).reshape(-1, 2)
        counts = np.diff([*starts, len(values)]).astype(np.int64)
        texts = {name: [row[k] for row in described] for k, name in enumerate(cells.described)}
        points = Points(table[:, 0].copy(), table[:, 1].copy(), counts)
        return Runs(points, texts, np.array(lines, dtype=np.int64), np.array(damaged, dtype=bool))

    def _take_conditions(self, description: Row, above: list[Row], line: int) -> bool:
        """Return whether a row without a point has described the runs above it."""
        if all(map(is_blank, description)) or self._cells.is_summary(description, line):
            return False
        self._forward |= not self.began
        keyed = any(description[k].strip() and above[-1][k].strip() for k in self._keys if above)
        if above and (keyed or not self._forward) and self._agree(description, above[-1]):
            for run in takewhile(lambda run: self._agree(description, run), reversed(above)):
                _fill(run, description)
            return True
        if self.waiting and self._agree(self.waiting, description):
            _fill(description, self.waiting)
        self.waiting = description
        return False

    def _agree(self, one: Row, other: Row) -> bool:
        """Return whether no time or name says that two rows are of different curves."""
        pairs = ((one[k].strip(), other[k].strip()) for k in self._keys)
        return all(a == b or not (a and b) for a, b in pairs)


def _fill(description: Row, given: Row) -> None:
    description[:] = [
        new if is_blank(own) else own for own, new in zip(description, given, strict=True)
    ]


def _is_header_or_comment(row: Row, header: Row) -> bool:
    return [cell.strip() for cell in row[: len(header)]] == header or row[0].lstrip()[:1] == "#"
