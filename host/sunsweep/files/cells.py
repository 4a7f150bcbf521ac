"""The text of a file's cells to values, with a warning for each that is not what it should be."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, floats, missing
from sunsweep.curves.curves import DEFAULT_STRING, Conditions
from sunsweep.errors import InputError
from sunsweep.files.layout import Layout
from sunsweep.files.names import Column
from sunsweep.files.numbers import is_blank, read_number
from sunsweep.files.options import ReadOptions
from sunsweep.files.times import TimeReader

SENSORS = ("irradiance", "temperature", "ambient")
KEYS = ("string", "curve", "date", "time")
MAX_POINTS = 100_000
MAX_NAME = 120
_WARNINGS = 10
_CONTROLS = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_SUMMARY = re.compile(
    r"(?i)\s*((grand |sub)?total|sum(me)?|gesamt|mean|average|mittel(wert)?|min|max):?\s*"
)


def clean_name(text: str) -> str:
    """Without control characters and terminal codes, which would act on whatever shows the name."""
    return text if text.isprintable() else " ".join(_CONTROLS.sub(" ", text).split())


class Cells:
    """Reads the cells of one file."""

    def __init__(self, path: Path, layout: Layout, options: ReadOptions) -> None:
        self.path, self.layout, self.options = path, layout, options
        self.described = [name for name in KEYS + SENSORS if name in layout.columns]
        utc = any(column.utc for column in layout.columns.values())
        self._times = TimeReader(options, utc, self.warn)
        self._warnings = 0
        own = str(path)[-MAX_NAME:]
        self._string = own if options.string_per_file else DEFAULT_STRING

    def warn(self, message: str) -> None:
        self._warnings += 1
        if self._warnings <= _WARNINGS:
            more = "; further warnings about this file are left out" * (self._warnings == _WARNINGS)
            self.options.warn(f"{self.path}: {message}{more}")

    def is_summary(self, texts: Iterable[str], line: int) -> bool:
        """A spreadsheet's row of totals or means, which must not pass for a curve."""
        label = next(filter(_SUMMARY.fullmatch, texts), None)
        if label:
            self.warn(f"line {line}: skipped, since {label.strip()!r} marks a summary")
        return bool(label)

    def number(self, cell: str, column: Column, line: int) -> float | None:
        """None, with a warning, for a cell that is neither a number nor empty."""
        try:
            return read_number(cell, column, self.layout.mark)
        except ValueError:
            self.warn(f"line {line}: {cell.strip()[:40]!r} is not a number for {column.quantity}")
            return None

    def conditions(self, texts: Mapping[str, Sequence[str]], lines: Ints) -> Conditions:
        """One row for each entry of `lines`. What the table lacks, the lines above it may give."""
        count, metadata = len(lines), self.layout.metadata

        def text(name: str) -> list[str]:
            if name in texts:
                return [cell.strip() for cell in texts[name]]
            return [metadata[name][1] if name in metadata else ""] * count

        strings = [self.options.string or name or self._string for name in text("string")]
        cleaned = {name: clean_name(name) for name in set(strings)}
        if too_long := [name for name in cleaned.values() if len(name) > MAX_NAME]:
            raise InputError(
                f"a string's name is over the limit of {MAX_NAME} characters: {too_long[0][:40]!r}"
            )
        strings = [cleaned[name] or self._string for name in strings]
        stamps = [
            hour if day in hour else f"{day.removesuffix(' 00:00:00')} {hour}".strip()
            for day, hour in zip(text("date"), text("time"), strict=True)
        ]
        placed = floats(self._times.read(stamps, strings)).reshape(count, 2)
        labels = text("curve")
        unreadable = set()
        for row in np.flatnonzero(np.isnan(placed[:, 0])):
            if stamps[row] and stamps[row] not in unreadable:
                unreadable.add(stamps[row])
                self.warn(f"line {lines[row]}: {stamps[row][:40]!r} is not a date and time")
            labels[row] = labels[row] or stamps[row]
        sensors = {name: self._sensor(name, text(name), lines) for name in SENSORS}
        return Conditions.of(
            count, string=strings, curve=[clean_name(label[:MAX_NAME]) for label in labels],
            time=placed[:, 0], utc_offset=placed[:, 1], **sensors,
        )  # fmt: skip

    def _sensor(self, name: str, cells: Sequence[str], lines: Ints) -> Floats:
        column, mark = self.layout.columns.get(name), self.layout.mark
        if column is None and name in self.layout.metadata:
            column, value = self.layout.metadata[name]
            # A line of prose keeps its own decimal mark, whatever the table uses.
            if value.count(",") + value.count(".") == 1 and value.split()[0][-4:-3] not in (
                ",",
                ".",
            ):
                cells = [
                    value.replace(",", ".").replace(".", "," if mark == "comma" else ".")
                ] * len(cells)
        if column is None:
            return missing(len(cells))
        first_line = dict(zip(reversed(cells), lines[::-1].tolist(), strict=True))
        values = {
            cell: None if is_blank(cell) else self.number(cell, column, line)
            for cell, line in first_line.items()
        }
        return floats([values[cell] for cell in cells])


def check_points(counts: Ints) -> None:
    if counts.max(initial=0) > MAX_POINTS:
        raise InputError(
            f"a curve has more than the limit of {MAX_POINTS:,} points; if these are many curves, "
            "they need a time or curve column"
        )
