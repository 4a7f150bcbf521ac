"""The text of a table's cells to values, with a warning for each that is not what it should be."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, floats
from sunsweep.curves.curves import Conditions
from sunsweep.files.options import DecimalMark, ReadOptions
from sunsweep.files.raw_curves import Claims
from sunsweep.files.refusal import Refuted
from sunsweep.files.remarks import Remark, Remarks
from sunsweep.files.spellings import Spellings
from sunsweep.files.string_names import MAX_NAME, clean_name, key_of
from sunsweep.files.tables.header import SAMPLE, Columns
from sunsweep.files.tables.table import SheetTable
from sunsweep.files.text.sheet import cell_at, split_rows
from sunsweep.files.vocabulary.names import (
    CLAIMS,
    ELECTRICAL,
    OWNERS,
    SENSORS,
    WHEN,
    Column,
    Standing,
)
from sunsweep.files.vocabulary.numbers import decimal_mark, is_blank, read_number
from sunsweep.files.vocabulary.times import TimeReader, stated_zone

KEYS = (*OWNERS, "curve", *WHEN)
_NUMBERS = (*SENSORS, *CLAIMS, "elapsed")
DESCRIBING = (*KEYS, *_NUMBERS)
MAX_POINTS = 100_000
_AT_STC = {"irradiance": 1000.0, "temperature": 25.0}
_SUMMARY = re.compile(
    r"(?i)\s*((grand |sub)?total[e]?|sum(me)?|gesamt|mean|average|mittel(wert)?|moyenne|media"
    r"|promedio|min|max):?\s*"
)


class Attempt:
    """One way of reading a file. Its remarks wait until it is accepted."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options, self.remarks = path, options, Remarks()
        self.times = TimeReader(options, lambda text: self.remarks.add(Remark(text, None, True)))
        self.spellings = Spellings(self.warn)

    def warn(self, text: str, line: int | None = None) -> None:
        """Add a warning, about that line if one is given."""
        self.remarks.add(Remark(text, None if line is None else (int(line), int(line))))


class Cells:
    """Reads the cells of one table."""

    def __init__(self, table: SheetTable, attempt: Attempt) -> None:
        self.table, self.attempt, self.warn = table, attempt, attempt.warn
        for warning in table.warnings:
            self.warn(warning)
        self.mark = attempt.options.decimal or self._decimal_mark()
        self.columns: Columns = {q: self._without_area(c) for q, c in table.columns.items()}
        self.described = [name for name in DESCRIBING if name in self.columns]
        own = table.columns.get("current") or table.columns.get("imp")
        self._at_stc = bool(own and own.standing == Standing.STC)
        if self._at_stc:
            self.warn("its only values are at STC, so they are taken at 1000 W/m² and 25 °C")

    def _decimal_mark(self) -> DecimalMark:
        table = self.table
        places = [c.index for q, c in table.columns.items() if q in (*ELECTRICAL, *SENSORS)]
        places += table.number_columns[:40]
        cells = [cell_at(row, k) for row in table.sample() for k in places]
        if not any("," in cell or "." in cell for cell in cells):  # it begins with a night's zeros
            lines = table.grid.sheet.opening.decode().split("\n")[table.start : table.end]
            lines = [line for line in lines if "," in line]
            rows = split_rows(lines[:: len(lines) // SAMPLE + 1], table.grid.delimiter)
            cells = [cell_at(row, k) for row in rows for k in places]
        return decimal_mark(dict.fromkeys(cells))

    def _without_area(self, column: Column) -> Column:
        """Return the column as a current: a current density is multiplied by the area."""
        if not column.per_area:
            return column
        area, given = math.nan, self.table.columns.get("area")
        if given and given.unit:
            texts = {
                t for row in self.table.sample() if not is_blank(t := cell_at(row, given.index))
            }
            if len(texts) == 1:
                area = self.number(texts.pop(), given, self.table.start + 1) or math.nan
        elif (note := self.table.notes.get("area")) and (note.column.unit or note.text[-1] in "2²"):
            area = note.number(self.mark)
        if (column.unit and area > 0) or column.quantity not in ("current", "imp"):
            return replace(column, factor=column.factor * area)
        raise Refuted(
            f"{column.label!r} is a current density, which needs its unit and one area; put a "
            "line such as 'area: 243 cm2' above the table"
        )

    def is_summary(self, texts: Iterable[str], line: int) -> bool:
        """Return whether it is a row of totals or means, which must not pass for a curve."""
        label = next(filter(is_summary_label, texts), None)
        if label:
            self.warn(f"skipped, since {label.strip()!r} marks a summary", line)
        return bool(label)

    def number(self, cell: str, column: Column, line: int) -> float | None:
        """Return a cell's value; None, with a warning, if it is neither a number nor empty."""
        try:
            return read_number(cell, column, self.mark)
        except ValueError:
            self.warn(f"{cell.strip()[:40]!r} is not a number for {column.quantity}", line)
            return None

    def describe(
        self, texts: Mapping[str, Sequence[str]], lines: Ints, sizes: Ints | None = None
    ) -> tuple[Conditions, Claims]:
        """Return a row for each of `lines`, where a curve or a run of so many points begins.

        What the table lacks, the notes around it may give.
        """
        count, notes = len(lines), self.table.notes

        def text(name: str) -> list[str]:
            noted = notes[name].text if name in notes else ""
            return (
                [cell.strip() or noted for cell in texts[name]]
                if name in texts
                else [noted] * count
            )

        forced = ["string"] if "string" in self.attempt.options.columns else []
        owners = forced or [name for name in OWNERS if name in texts or name in notes] or ["string"]
        whose = list(zip(*map(text, owners), strict=True))
        keys = {parts: key_of(dict(zip(owners, parts, strict=True))) for parts in set(whose)}
        strings = [keys[parts] for parts in whose]
        stamps = [
            hour if day in hour else f"{day.removesuffix(' 00:00:00')} {hour}".strip()
            for day, hour in zip(text("date"), text("time"), strict=True)
        ]
        labels, unreadable = text("curve"), set()
        counts = [MAX_POINTS] * count if sizes is None else sizes.tolist()
        strings = self.attempt.spellings.unified(strings, zip(stamps, labels, strict=True), counts)
        placed = self._placed(stamps, strings)
        for row in np.flatnonzero(np.isnan(placed[:, 0])) if any(stamps) else ():
            if stamps[row] and stamps[row] not in unreadable:
                unreadable.add(stamps[row])
                self.warn(f"{stamps[row][:40]!r} is not a date and time", lines[row])
            labels[row] = labels[row] or stamps[row]
        numbers = {name: self._numbers(name, texts.get(name), lines) for name in _NUMBERS}
        conditions = Conditions.of(
            count,
            string=strings,
            curve=[clean_name(label[:MAX_NAME]) for label in labels],
            time=placed[:, 0],
            utc_offset=placed[:, 1],
            **{name: numbers[name] for name in SENSORS} | (_AT_STC if self._at_stc else {}),
        )
        claimed = {name: np.abs(numbers[name]) for name in CLAIMS}
        return conditions, Claims(**claimed, elapsed=numbers["elapsed"])

    def _placed(self, stamps: list[str], strings: list[str]) -> Floats:
        if not any(stamps):
            return np.tile([math.nan, 0.0], (len(stamps), 1))
        notes = self.table.notes
        zone: tzinfo | None = None
        if any(c.utc for c in (*self.columns.values(), *(n.column for n in notes.values()))):
            zone = UTC
        elif "zone" in notes and not self.attempt.options.timezone:
            zone = stated_zone(notes["zone"].text)
        return floats(self.attempt.times.read(stamps, strings, zone)).reshape(len(stamps), 2)

    def _numbers(self, name: str, cells: Sequence[str] | None, lines: Ints) -> Floats:
        note, noted = self.table.notes.get(name), math.nan
        if note and not (self._at_stc and name in CLAIMS):
            noted = replace(note, column=self._without_area(note.column)).number(self.mark)
        if cells is None or (self._at_stc and name in CLAIMS):
            return np.full(len(lines), noted)
        first_line = dict(zip(reversed(cells), lines[::-1].tolist(), strict=True))
        values = {
            cell: noted if note and is_blank(cell) else self.number(cell, self.columns[name], line)
            for cell, line in first_line.items()
        }
        return floats([values[cell] for cell in cells])


def is_summary_label(text: str) -> bool:
    """Return whether a cell labels a row of totals or means."""
    return len(text) < 24 and bool(_SUMMARY.fullmatch(text))


def check_points(counts: Ints) -> None:
    """Refuse a curve that has more points than the limit."""
    if counts.max(initial=0) > MAX_POINTS:
        raise Refuted(
            f"a curve has more than the limit of {MAX_POINTS:,} points; if these are many curves, "
            "they need a time or curve column"
        )
