"""A block of a table with one row per point, as runs of rows that describe the same curve."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, floats
from sunsweep.curves.points import Points
from sunsweep.files.cells import Cells
from sunsweep.files.layout import split_rows
from sunsweep.files.numbers import is_blank, looks_numeric


@dataclass(frozen=True)
class Runs:
    """`texts` holds each run's describing cells; `damaged` marks those with an unreadable point."""

    points: Points
    texts: dict[str, list[str]]
    lines: Ints
    damaged: Bools


def read_runs(block: bytes, first_line: int, cells: Cells) -> Runs:
    """Arrow reads a clean block; any other goes cell by cell."""
    runs = _with_arrow(block, first_line, cells) or _cell_by_cell(block, first_line, cells)
    keep = np.ones(len(runs.lines), dtype=bool)
    for row in np.flatnonzero(runs.points.counts == 1) if runs.texts else ():
        keep[row] = not cells.is_summary(
            (texts[row] for texts in runs.texts.values()), runs.lines[row]
        )
    if keep.all():
        return runs
    kept = {name: list(compress(texts, keep)) for name, texts in runs.texts.items()}
    return Runs(runs.points[keep], kept, runs.lines[keep], runs.damaged[keep])


def _with_arrow(block: bytes, first_line: int, cells: Cells) -> Runs | None:
    import pyarrow as pa
    from pyarrow import csv

    layout = cells.layout
    if layout.delimiter == " ":
        return None
    voltage, current = layout.columns["voltage"], layout.columns["current"]
    text = pa.dictionary(pa.int32(), pa.string())
    types = {str(layout.columns[name].index): text for name in cells.described}
    types |= {str(voltage.index): pa.float64(), str(current.index): pa.float64()}
    width = block[: block.find(b"\n")].count(layout.delimiter.encode()) + 1
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(
                use_threads=False,
                block_size=len(block) + 1,
                column_names=list(map(str, range(width))),
            ),
            csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[],
                decimal_point="," if layout.mark == "comma" else ".",
            ),
        ).combine_chunks()
    except pa.ArrowException:
        return None

    def values(array: pa.Array, kind: type) -> np.typing.NDArray[Any]:
        return np.frombuffer(array.buffers()[1], kind, len(array))  # to_numpy would import pandas

    volts, amps = (
        floats(values(table[str(c.index)].chunk(0), np.float64)) * c.factor
        for c in (voltage, current)
    )
    if not np.isfinite(volts + amps).all():
        return None
    described = {name: table[str(layout.columns[name].index)].chunk(0) for name in cells.described}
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


def _cell_by_cell(block: bytes, first_line: int, cells: Cells) -> Runs:
    layout = cells.layout
    voltage, current = layout.columns["voltage"], layout.columns["current"]
    places = [layout.columns[name].index for name in cells.described]
    width = max(column.index for column in layout.columns.values()) + 1
    header = [cell.strip() for cell in layout.header]
    values: list[tuple[float | None, float | None]] = []
    described: list[list[str]] = []
    starts, lines, damaged = [], [], []
    for line, row in enumerate(
        split_rows(block.decode().split("\n"), layout.delimiter), first_line
    ):
        surplus = any(map(looks_numeric, row[len(header) :]))
        row += [""] * (width - len(row))
        pair = row[voltage.index], row[current.index]
        if not any(map(looks_numeric, pair)):
            repeated = [cell.strip() for cell in row[: len(header)]] == header
            if not (repeated or all(map(is_blank, pair)) or row[0].lstrip().startswith("#")):
                cells.warn(f"line {line}: skipped, since it holds no voltage and current")
            continue
        if surplus:
            cells.warn(f"line {line}: more numbers than headers; is a decimal comma unquoted?")
        point = cells.number(pair[0], voltage, line), cells.number(pair[1], current, line)
        description = [row[k] for k in places]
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
