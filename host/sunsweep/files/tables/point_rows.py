"""A block of a table with one row per point, as runs of rows that describe the same curve."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, floats
from sunsweep.curves.points import Points
from sunsweep.files.tables.cells import Cells
from sunsweep.files.tables.table import Table
from sunsweep.files.text.sheet import Row, cell_at, split_rows
from sunsweep.files.vocabulary.names import POINT, Column
from sunsweep.files.vocabulary.numbers import is_blank, looks_numeric


@dataclass(frozen=True)
class Runs:
    """`texts` holds each run's describing cells; `damaged` marks those with an unreadable point."""

    points: Points
    texts: dict[str, list[str]]
    lines: Ints
    damaged: Bools


def read_runs(cells: Cells) -> Iterator[Runs]:
    """Arrow reads a clean block; any other goes cell by cell."""
    table = cells.table
    if table.end is not None:
        for line, rows in table.row_blocks():
            yield _without_summaries(_cell_by_cell(rows, line, cells), cells)
        return
    for line, block in table.grid.sheet.blocks(table.start):
        runs = _with_arrow(block, line, cells) or _cell_by_cell(
            split_rows(block.decode().split("\n"), table.grid.delimiter), line, cells
        )
        yield _without_summaries(runs, cells)


def holds_only_points(table: Table) -> bool:
    """Whether its first block has no other line, which Arrow sees quickly."""
    places = {table.columns[name].index for name in POINT}
    _, block = next(table.grid.sheet.blocks(table.start), (0, b""))
    marks = ".," if table.grid.delimiter != "," else "."
    return any(_parsed(block, table.grid.delimiter, mark, places, ()) for mark in marks)


def _without_summaries(runs: Runs, cells: Cells) -> Runs:
    keep = np.ones(len(runs.lines), dtype=bool)
    for row in np.flatnonzero(runs.points.counts == 1) if runs.texts else ():
        keep[row] = not cells.is_summary(
            (texts[row] for texts in runs.texts.values()), runs.lines[row]
        )
    if keep.all():
        return runs
    kept = {name: list(compress(texts, keep)) for name, texts in runs.texts.items()}
    return Runs(runs.points[keep], kept, runs.lines[keep], runs.damaged[keep])


def _parsed(
    block: bytes, delimiter: str, mark: str, numbers: Iterable[int], texts: Iterable[int]
) -> Any:
    import pyarrow as pa
    from pyarrow import csv

    if delimiter == " " or not block:
        return None
    types = {str(index): pa.dictionary(pa.int32(), pa.string()) for index in texts}
    types |= {str(index): pa.float64() for index in numbers}
    width = len(_first_row(block, delimiter))
    try:
        return csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(
                use_threads=False,
                block_size=len(block) + 1,
                column_names=list(map(str, range(width))),
            ),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[],
                decimal_point=mark,
            ),
        ).combine_chunks()
    except pa.ArrowException:
        return None


def _with_arrow(block: bytes, first_line: int, cells: Cells) -> Runs | None:
    voltage, current = cells.columns["voltage"], cells.columns["current"]
    places = {name: cells.columns[name].index for name in cells.described}
    numbers, mark = {voltage.index, current.index}, "," if cells.mark == "comma" else "."
    table = _parsed(block, cells.table.grid.delimiter, mark, numbers, places.values())
    if not table or numbers & {*places.values()} or _has_surplus(block, cells):
        return None

    def values(array: Any, kind: type) -> np.typing.NDArray[Any]:
        return np.frombuffer(array.buffers()[1], kind, len(array))  # to_numpy would import pandas

    def scaled(column: Column) -> Floats:
        raw = floats(values(table[str(column.index)].chunk(0), np.float64))
        return raw if column.factor == 1 else raw * column.factor

    volts, amps = scaled(voltage), scaled(current)
    if not (np.isfinite(volts) & np.isfinite(amps)).all():
        return None
    described = {name: table[str(index)].chunk(0) for name, index in places.items()}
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


def _has_surplus(block: bytes, cells: Cells) -> bool:
    """Unquoted decimal commas make every row longer than its header."""
    if cells.table.grid.delimiter != ",":
        return False
    return looks_numeric(cell_at(_first_row(block, ","), len(cells.table.header.cells)))


def _first_row(block: bytes, delimiter: str) -> Row:
    return next(split_rows([block[: block.find(b"\n")].decode()], delimiter))


def _cell_by_cell(rows: Iterable[Row], first_line: int, cells: Cells) -> Runs:
    voltage, current = cells.columns["voltage"], cells.columns["current"]
    places = [cells.columns[name].index for name in cells.described]
    header = [cell.strip() for cell in cells.table.header.cells]
    values: list[tuple[float | None, float | None]] = []
    described: list[list[str]] = []
    starts, lines, damaged = [], [], []
    for line, row in enumerate(rows, first_line):
        surplus = looks_numeric(cell_at(row, len(header))) and not cells.table.grid.sheet.turned
        pair = cell_at(row, voltage.index), cell_at(row, current.index)
        if not any(map(looks_numeric, pair)):
            if not (all(map(is_blank, pair)) or _is_header_or_comment(row, header)):
                cells.warn(f"line {line}: skipped, since it holds no voltage and current")
            continue
        if surplus:
            cells.warn(f"line {line}: more numbers than headers; is a decimal comma unquoted?")
        point = cells.number(pair[0], voltage, line), cells.number(pair[1], current, line)
        description = [cell_at(row, k) for k in places]
        if not described or description != described[-1]:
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


def _is_header_or_comment(row: Row, header: Row) -> bool:
    return [cell.strip() for cell in row[: len(header)]] == header or row[0].lstrip()[:1] == "#"
