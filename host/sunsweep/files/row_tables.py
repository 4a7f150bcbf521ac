"""Tables with one curve a row: key points, currents under their voltages, or a packed cell."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sunsweep.curves.arrays import floats
from sunsweep.curves.curves import Curves
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.files.cells import Cells, check_points
from sunsweep.files.layout import PACKED, split_rows
from sunsweep.files.names import KEY_POINTS, Column, recognise
from sunsweep.files.numbers import is_blank, looks_numeric

_Numbers = Sequence[float | None]


def read_row_table(blocks: Iterator[tuple[int, bytes]], cells: Cells) -> Iterator[Curves]:
    layout, count = cells.layout, 0
    read = {"key points": _key_points, "wide": _wide, "packed": _packed}[layout.kind]
    for first_line, block in blocks:
        rows, lines, values = [], [], []
        for line, row in enumerate(
            split_rows(block.decode().split("\n"), layout.delimiter), first_line
        ):
            surplus = any(map(looks_numeric, row[len(layout.header) :]))
            row += [""] * (len(layout.header) - len(row))
            if (
                row != layout.header
                and not cells.is_summary(row[:3], line)
                and (found := read(row, line, cells))
            ):
                if surplus:
                    cells.warn(
                        f"line {line}: more numbers than headers; is a decimal comma unquoted?"
                    )
                rows.append(row)
                lines.append(line)
                values.append(([None] * len(found[0]), found[1]) if surplus else found)
        texts = {
            name: [row[layout.columns[name].index] for row in rows] for name in cells.described
        }
        conditions = cells.conditions(texts, np.array(lines, dtype=np.int64))
        unnamed = np.flatnonzero(np.isnan(conditions.time) & (conditions.curve == ""))
        conditions.curve[unnamed] = [str(count + row + 1) for row in unnamed]
        count += len(rows)
        if layout.kind == "key points":
            table = floats([numbers for numbers, _ in values]).reshape(-1, 4)
            yield Curves.of_key_points(conditions, KeyPoints(*table.T))
        else:
            points = Points.of([(floats(volts), floats(amps)) for volts, amps in values])
            check_points(points.counts)
            damaged = np.array(
                [None in volts or None in amps for volts, amps in values], dtype=bool
            )
            yield replace(
                Curves.of_points(conditions, points), flags=flag_where(damaged, Flag.GLITCH)
            )


def _key_points(row: list[str], line: int, cells: Cells) -> tuple[_Numbers, _Numbers] | None:
    columns = [cells.layout.columns[name] for name in KEY_POINTS]
    if not any(looks_numeric(row[column.index]) for column in columns):
        return None
    isc, voc, imp, vmp = (cells.number(row[column.index], column, line) for column in columns)
    if isc and imp and isc < 0 and imp < 0:
        isc, imp = -isc, -imp
    return [isc, voc, imp, vmp], []


def _wide(row: list[str], line: int, cells: Cells) -> tuple[_Numbers, _Numbers] | None:
    filled = {k: volts for k, volts in cells.layout.voltages.items() if not is_blank(row[k])}
    if not filled:  # the night
        return None
    current = cells.layout.columns["current"]
    return list(filled.values()), [cells.number(row[k], current, line) for k in filled]


def _packed(row: list[str], line: int, cells: Cells) -> tuple[_Numbers, _Numbers] | None:
    cell = row[cells.layout.packed]
    if not (head := PACKED.match(cell)):
        if not is_blank(cell):
            cells.warn(f"line {line}: skipped, since its cell holds no packed curve")
        return None
    first, second = recognise(head[1]) or Column("voltage"), recognise(head[2]) or Column("current")
    pairs = [pair.partition("*") for pair in cell[head.end() :].split("#") if pair.strip()]
    comma = cells.layout.mark == "comma"
    # A spreadsheet that changes the decimal mark of numbers leaves this text as it was.
    texts = [
        (a.replace(".", ",") if comma else a, b.replace(".", ",") if comma else b)
        for a, _, b in pairs
    ]
    one, other = (
        [cells.number(pair[k], column, line) for pair in texts]
        for k, column in enumerate((first, second))
    )
    return (other, one) if first.quantity == "current" else (one, other)
