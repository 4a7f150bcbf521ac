"""Curve files of any layout, folders of them, or standard input, as a stream of curves."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np

from sunsweep.curves.arrays import median
from sunsweep.curves.curves import Curves
from sunsweep.errors import InputError
from sunsweep.files import iv_swinger
from sunsweep.files.cells import Cells
from sunsweep.files.layout import Layout, find_layout, split_rows
from sunsweep.files.long_table import read_long_table
from sunsweep.files.names import plain
from sunsweep.files.numbers import looks_numeric
from sunsweep.files.options import ReadOptions
from sunsweep.files.row_tables import read_row_table
from sunsweep.files.text import read_blocks
from sunsweep.files.times import parse_time

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".gz", ".xlsx")
_Item = TypeVar("_Item")


def files_of(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = (p for p in path.rglob("*") if p.suffix.lower() in _SUFFIXES and p.is_file())
    return sorted(p for p in found if p.name[0] not in ".~" and not iv_swinger.is_side_file(p))


def read_curves(
    paths: Sequence[Path],
    options: ReadOptions | None = None,
    failures: list[str] | None = None,
    sizes: list[int] | None = None,
) -> Iterator[Curves]:
    """Chunks of curves in file order. Raises InputError for a file that cannot be used, unless
    there is a list to put such `failures` in. In a folder, such a file is only warned about.

    `sizes` gains the number of curves in each file.
    """
    options, sizes = options or ReadOptions(), [] if sizes is None else sizes
    for given in paths:
        count = 0
        for path in files_of(given):
            sizes.append(0)
            try:
                for chunk in _ahead(_read_file(path, options)):
                    count += len(chunk)
                    sizes[-1] += len(chunk)
                    yield chunk
            except InputError as error:
                if given.is_dir():
                    options.warn(f"{path}: skipped: {error}")
                    continue
                _fail(f"{path}: {error}", failures)
                count += 1
        if not count:
            _fail(f"{given}: there are no curves in it", failures)


def _fail(message: str, failures: list[str] | None) -> None:
    if failures is None:
        raise InputError(message) from None
    failures.append(message)


def _ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """Work out the next item on another core while the caller handles this one."""
    with ThreadPoolExecutor(1) as worker:
        coming = worker.submit(lambda: next(items, None))
        while (item := coming.result()) is not None:
            coming = worker.submit(lambda: next(items, None))
            yield item


def _read_file(path: Path, options: ReadOptions) -> Iterator[Curves]:
    blocks = read_blocks(
        path, options.encoding, options.progress, lambda m: options.warn(f"{path}: {m}")
    )
    first = next(blocks, b"")
    if len(first) < 100_000:  # the last line may come by itself
        first += next(blocks, b"")
    layout = find_layout(first.decode(), options)
    if [plain(cell) for cell in layout.header[:4]] == ["volts", "amps", "watts", "ohms"]:
        layout = replace(layout, metadata=iv_swinger.run_metadata(path) | layout.metadata)
    body = first.split(b"\n", layout.skip)[-1]
    layout = _without_elapsed_time(layout, body)
    cells = Cells(path, layout, options)
    read = read_long_table if layout.kind in ("long", "bare") else read_row_table
    checked = False
    for chunk in read(_numbered(chain([body], blocks), layout.skip + 1), cells):
        if len(chunk):
            if not checked:
                _check_plausible(chunk, cells)
            checked = True
            yield chunk


def _numbered(blocks: Iterator[bytes], line: int) -> Iterator[tuple[int, bytes]]:
    for block in filter(None, blocks):
        yield line, block
        line += int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10))


def _without_elapsed_time(layout: Layout, body: bytes) -> Layout:
    """A `time` that counts the seconds of a sweep, point by point, does not tell curves apart."""
    if layout.kind != "long" or "time" not in layout.columns:
        return layout
    index = layout.columns["time"].index
    rows = split_rows(body[:4000].decode(errors="ignore").split("\n")[:-1], layout.delimiter)
    times = [row[index] for row in rows if index < len(row) and row[index].strip()]
    elapsed = all(looks_numeric(time) and parse_time(time) is None for time in times)
    if times and elapsed and len(set(times)) > len(times) / 2:
        return replace(layout, columns={n: c for n, c in layout.columns.items() if n != "time"})
    return layout


def _check_plausible(chunk: Curves, cells: Cells) -> None:
    """Catch units that the header does not state, and columns that are the other way round."""
    points, sensors = chunk.points, chunk.conditions
    amps = np.fmax(points.reduce(np.fmax, np.abs(points.current)), chunk.stated.isc)
    volts = np.fmax(points.reduce(np.fmax, points.voltage), chunk.stated.voc)
    brightest = np.fmax.reduce(sensors.irradiance)
    for wrong, column, unit in (
        (median(amps) > 300, "current", "mA"),
        (median(volts) > 2500, "voltage", "mV"),
        (median(sensors.temperature) > 200, "temperature", "K"),
        (100 < median(sensors.temperature) <= 200, "temperature", "F"),
        (0.05 < brightest < 2 and np.fmax.reduce(amps) > 0.5, "irradiance", "kW/m2"),
    ):
        if wrong and column not in cells.options.columns:
            place = cells.layout.columns.get(column)
            hint = f"--column {column}={place.index + 1 if place else 'NUMBER'}:{unit}"
            cells.warn(
                f"the {column} looks like {unit}; if it is, say so in its header or with {hint}"
            )
    if cells.layout.kind == "bare":
        voltage, current = map(np.nan_to_num, points.curve(0))
        peak = np.argmax(np.abs(voltage * current))
        # A curve's knee lies closer to Isc than to Voc.
        if np.abs(voltage).max() < np.abs(current).max() and (
            abs(voltage[peak]) * np.abs(current).max() > abs(current[peak]) * np.abs(voltage).max()
        ):
            raise InputError(
                "there is no header, and the current seems to come first; say which is which "
                "with --column voltage=2 --column current=1"
            )
        cells.warn("there is no header, so the columns are taken as voltage (V) and current (A)")
    if cells.layout.kind == "long" and len(chunk) > 20 and median(points.counts) < 2:
        raise InputError(
            "nearly every row has a time of its own; add a curve column that numbers the curves"
        )
