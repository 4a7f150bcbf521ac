"""A sheet of text that can be read again from its start, and its lines split into cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np

from sunsweep.files.text.decoding import MAX_LINE, MIB
from sunsweep.files.vocabulary.numbers import looks_numeric

MAX_WHOLE = 16 * MIB  # a longer sheet is one table
_MAX_WHOLE_LINES = 1 << 20
MAX_TURNED = 5000  # rows of a sheet whose curves run along them
_MAX_TURNED_CELLS = 2_000_000
_MAX_KEPT = 64 * MIB
_OPENING_BYTES, _OPENING_LINES = 100_000, 700
MAX_LABELS = 20_000  # cells in which a header is looked for
_DELIMITERS = "\t;,| "
_DIGITS = re.compile(r"[0-9]+")
_LETTER = re.compile(r"[^\W\d_]")
_BARE_LIST = re.compile(r"\[[-+\d.][-+\d.,;eEna ]{20,}+\]")

Row = list[str]
csv.field_size_limit(MAX_LINE)


class Sheet:
    """`delimiter` is given where it is known. A `turned` sheet has rows for another's columns."""

    def __init__(
        self, blocks: Iterator[bytes], delimiter: str = "", name: str = "", turned: bool = False
    ) -> None:
        self.name, self.turned, self._delimiter = name, turned, delimiter
        self._source, self._kept, self._size = blocks, list[bytes](), 0
        self._keeping, self._ended = True, False

    @property
    def can_restart(self) -> bool:
        return self._keeping

    def settle(self) -> None:
        """From now on one reader goes on to the end, and nothing more is kept."""
        self._keeping = False

    def _keep(self, size: int) -> bool:
        """Whether the sheet ends within so many bytes."""
        while self._keeping and not self._ended and self._size <= size:
            block = next(self._source, b"")
            self._ended, self._size = not block, self._size + len(block)
            self._kept += [block] * bool(block)
        return self._ended

    def blocks(self, skip: int) -> Iterator[tuple[int, bytes]]:
        """All after `skip` lines, each block with the number of its first line."""
        line = 0
        for block in self._all_blocks():
            count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10))
            if line >= skip:
                yield line + 1, block
            elif line + count > skip:
                yield skip + 1, block.split(b"\n", skip - line)[-1]
            line += count

    def _all_blocks(self) -> Iterator[bytes]:
        number = 0
        while True:
            if number == len(self._kept):
                self._keeping &= self._size < _MAX_KEPT
                self._keep(self._size)
            if number == len(self._kept):
                break
            yield self._kept[number]
            number += 1
        yield from self._source

    @cached_property
    def opening(self) -> bytes:
        self._keep(_OPENING_BYTES)
        return b"".join(self._kept)

    @cached_property
    def whole(self) -> list[str] | None:
        """Every line, unless the sheet is too long."""
        ended = self._keep(MAX_WHOLE)
        if not ended or sum(block.count(b"\n") for block in self._kept) > _MAX_WHOLE_LINES:
            return None
        return b"".join(self._kept).decode().split("\n")[:-1]

    def grids(self) -> list["Grid"]:
        """Its first lines, split in each way that may be the right one."""
        *lines, rest = self.opening.split(b"\n", _OPENING_LINES)
        texts, complete = [line.decode() for line in lines], self._ended and not rest
        present = [d for d in _DELIMITERS if d == " " or any(d in text for text in texts)]
        return [Grid(self, d, texts, complete) for d in self._delimiter or present]

    def whole_grids(self) -> list["Grid"]:
        lines = self.whole or []
        present = [d for d in _DELIMITERS if any(d in line for line in lines)]
        return [Grid(self, d, lines, True) for d in self._delimiter or present if lines]


@dataclass(frozen=True, eq=False)
class Grid:
    """The first lines of a sheet, or if `complete` all of them, split by one delimiter."""

    sheet: Sheet
    delimiter: str
    lines: list[str]
    complete: bool

    @cached_property
    def rows(self) -> list[Row]:
        return list(split_rows(self.lines, self.delimiter))

    def whole(self) -> "Grid":
        """Itself where the sheet is too long."""
        lines = None if self.complete else self.sheet.whole
        return Grid(self.sheet, self.delimiter, lines, True) if lines else self

    @cached_property
    def labelled(self) -> list[int]:
        """The rows that may be headers."""
        found, labels, unlabelled = [], 0, set()
        for number, line in enumerate(self.lines):
            # Rows of data differ only in their digits.
            if not _LETTER.search(line) or (shape := _DIGITS.sub("0", line)) in unlabelled:
                continue
            row = self.rows[number] if self.delimiter in line or "\t" in line else []
            if not is_labelled(row):
                unlabelled.add(shape)
            elif (labels := labels + len(row)) <= MAX_LABELS:
                found.append(number)
            if labels > MAX_LABELS or len(unlabelled) > MAX_LABELS:
                break
        return found

    @cached_property
    def turned(self) -> "Grid | None":
        if self.sheet.opening.count(b"\n") > MAX_TURNED or not (grid := self.whole()).complete:
            return None
        width = max(map(len, grid.rows), default=0)
        if len(grid.rows) > MAX_TURNED or not 0 < width * len(grid.rows) <= _MAX_TURNED_CELLS:
            return None
        lines = [
            "\t".join(column).replace('"', "")
            for column in zip_longest(
                *([cell.replace("\t", " ") for cell in row] for row in grid.rows), fillvalue=""
            )
        ]
        text = "\n".join([*lines, ""]).encode()
        return Grid(Sheet(iter([text]), "\t", self.sheet.name, turned=True), "\t", lines, True)


def is_labelled(row: Row) -> bool:
    """More words than numbers, as in a header."""
    words = sum(map(is_wordy, row[:MAX_LABELS]))
    return words > 1 and words > sum(map(looks_numeric, row[:MAX_LABELS]))


def is_wordy(cell: str) -> bool:
    return bool(_LETTER.search(cell, 0, 200)) and not looks_numeric(cell)


def filled(row: Row) -> Row:
    return [cell.strip() for cell in row if cell.strip()]


def cell_at(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """One row for each line. A quoted cell may span a few, a list many; a stray quote none."""
    ahead = list(lines)
    for number, line in enumerate(ahead):
        if delimiter == " ":  # a unit in brackets belongs to the word before it
            yield re.split(r"\s+(?![(\[])", line.strip().lstrip("#").strip())
            continue
        if "[" in line and '"' not in line:
            line = _BARE_LIST.sub(r'"\g<0>"', line)
        if '"' not in line:
            yield line.split(delimiter)
            continue
        if line.count('"') % 2:
            reach = 400 if opens_list(line) else 4
            following = range(number + 1, min(number + reach, len(ahead)))
            if end := next((k for k in following if ahead[k].count('"') % 2), 0):
                line = " ".join(ahead[number : end + 1])
                ahead[number + 1 : end + 1] = [""] * (end - number)
        try:
            yield next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            yield line.split(delimiter)


def opens_list(line: str) -> bool:
    """numpy prints a long array over many lines."""
    return line.count('"') % 2 == 1 and line.rpartition('"')[2].startswith("[")
