"""A sheet of text that can be read again from its start, and its lines split into cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, islice, zip_longest

from sunsweep.files.text.blocks import Block
from sunsweep.files.text.decoding import MAX_LINE, MIB
from sunsweep.files.vocabulary.numbers import looks_numeric

MAX_WHOLE = 16 * MIB  # a longer sheet is one table
_MAX_WHOLE_LINES = 1 << 20
MAX_TURNED = 5000  # rows of a sheet whose curves run along them
_MAX_TURNED_CELLS = 2_000_000
_MAX_TURNED_WIDTH = 101_000  # the most points of a curve, and its labels
_SPLIT_BYTES, _FEWEST_SPLIT = 1 << 19, 4  # of the opening, for each delimiter
_LABELS_WITHIN = 400  # characters at the start of a row
_LABELS_OF_A_LONG_SHEET = 6000
_MAX_KEPT = 64 * MIB
_OPENING_BYTES, _OPENING_LINES = 100_000, 700
MAX_LABELS = 20_000  # cells in which a header is looked for
_DELIMITERS = "\t;,| "
_DIGIT_BYTES = b"0123456789"
_BETWEEN_TABS = str.maketrans({"\t": " ", "\n": "\t", '"': None})
_NO_DIGITS = dict.fromkeys(_DIGIT_BYTES)
_LETTER = re.compile(r"[^\W\d_]")
_BARE_LIST = re.compile(r"\[[-+\d.][-+\d.,;eEna ]{20,}+\]")
_COMMENT = re.compile(r'( *"?)(%+|//+|!+|\*+|;+(?= ?[^\W\d_]))')
_MAY_BEGIN_A_COMMENT = frozenset(' "%/!*;')

Row = list[str]
csv.field_size_limit(MAX_LINE)


class Sheet:
    """Lines that can be read again from their start, until the sheet is settled.

    `delimiter` is given where it is known. A `turned` sheet has rows for another's columns.
    """

    def __init__(
        self, blocks: Iterator[Block], delimiter: str = "", name: str = "", turned: bool = False
    ) -> None:
        self.name, self.turned, self._delimiter = name, turned, delimiter
        self._source, self._kept, self._size = blocks, list[Block](), 0
        self._keeping, self._ended = True, False
        self._cut: dict[int, Block] = {}

    @property
    def size(self) -> int:
        """The bytes that have been looked at."""
        return self._size

    @property
    def can_restart(self) -> bool:
        return self._keeping

    @property
    def is_short(self) -> bool:
        return self._keep(most := min(_SPLIT_BYTES, MAX_WHOLE)) and self._size <= most

    def settle(self) -> None:
        """Stop keeping what is read: from now on, one reader goes on to the end."""
        self._keeping = False

    def _keep(self, size: int) -> bool:
        """Keep so many bytes. Returns whether the sheet ends within them."""
        while self._keeping and not self._ended and self._size <= size:
            if block := next(self._source, None):
                self._kept.append(block)
                self._size += block.size
            self._ended = block is None
        return self._ended

    def blocks(self, skip: int) -> Iterator[tuple[int, Block]]:
        """Yield all after `skip` lines, each block with the number of its first line."""
        line = 0
        for block in self._all_blocks():
            if line >= skip:
                yield line + 1, block
            elif line + block.lines > skip:
                if skip not in self._cut:  # the same block again, so that it is parsed once
                    self._cut = {skip: block.after(skip - line)}
                yield skip + 1, self._cut[skip]
            line += block.lines

    def _all_blocks(self) -> Iterator[Block]:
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
        return b"".join(block.text for block in self._kept)

    @cached_property
    def whole(self) -> list[str] | None:
        """Every line, unless the sheet is too long."""
        ended = self._keep(MAX_WHOLE)
        if not ended or sum(block.lines for block in self._kept) > _MAX_WHOLE_LINES:
            return None
        return b"".join(block.text for block in self._kept).decode().split("\n")[:-1]

    @cached_property
    def shapes(self) -> dict[bytes, tuple[int, int]]:
        """The lines that differ by more than their digits, each with its first and last place."""
        text = b"".join(block.text for block in self._kept) if self.whole else self.opening
        shapes = text.translate(None, _DIGIT_BYTES).split(b"\n")[:-1]
        last = dict(zip(shapes, range(len(shapes)), strict=True))
        first = dict(zip(reversed(shapes), reversed(range(len(shapes))), strict=True))
        return {shape: (first[shape], last[shape]) for shape in islice(last, MAX_LABELS)}

    def grids(self) -> list["Grid"]:
        """Return its first lines, split in each way that may be the right one."""
        *lines, rest = self.opening.split(b"\n", _OPENING_LINES)
        ends = accumulate(map(len, lines))
        count = max(sum(end < _SPLIT_BYTES for end in ends), _FEWEST_SPLIT)
        complete = self._ended and not rest and count >= len(lines)
        texts = [line.decode() for line in lines[:count]]
        present = [d for d in _DELIMITERS if d == " " or any(d in text for text in texts)]
        return [Grid(self, d, texts, complete) for d in self._delimiter or present]

    def whole_grids(self, may_head: Callable[[Row], bool]) -> list["Grid"]:
        """Return all its lines, split in each way that may be right.

        A long sheet is split only by a delimiter with which some row `may_head` a table.
        """
        if not (lines := self.whole):
            return []
        present = [d for d in self._delimiter or _DELIMITERS if any(d in line for line in lines)]
        grids = [Grid(self, delimiter, lines, True) for delimiter in present or self._delimiter]
        if self._size < _SPLIT_BYTES:
            return grids
        first = [line for line, _ in self.shapes.values()]
        return [grid for grid in grids if any(map(may_head, grid.labels_among(first)))]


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

    def row(self, line: int) -> Row:
        """Return one line's cells without splitting any other."""
        return next(split_rows([self.lines[line]], self.delimiter))

    def whole(self) -> "Grid":
        """Return the grid of the whole sheet, or this one where the sheet is too long."""
        lines = None if self.complete else self.sheet.whole
        return Grid(self.sheet, self.delimiter, lines, True) if lines else self

    @cached_property
    def labelled(self) -> list[int]:
        """The rows that may be headers."""
        found, cells, unlabelled = [], 0, set()
        for number, line in enumerate(self.lines):
            # Rows of data differ only in their digits.
            if not _LETTER.search(line) or (shape := line.translate(_NO_DIGITS)) in unlabelled:
                continue
            row = self.rows[number] if self.delimiter in line or "\t" in line else []
            if not is_labelled(row):
                unlabelled.add(shape)
            elif (cells := cells + len(row)) <= MAX_LABELS:
                found.append(number)
            if cells > MAX_LABELS or len(unlabelled) > MAX_LABELS:
                break
        return found

    def labels_among(self, numbers: Iterable[int]) -> Iterator[Row]:
        """Yield these lines' cells without splitting any other, up to a limit."""
        cells = 0
        for number in numbers:
            if _LETTER.search(line := self.lines[number]) and self.delimiter in line:
                row = self.row(number)
                if (cells := cells + len(row)) > _LABELS_OF_A_LONG_SHEET:
                    return
                yield row

    @cached_property
    def turned(self) -> "Grid | None":
        if self.sheet.opening.count(b"\n") > MAX_TURNED or not (grid := self.whole()).complete:
            return None
        starts = (line[:_LABELS_WITHIN] for line in grid.lines)
        if len(grid.lines) > MAX_TURNED or not any(map(_LETTER.search, starts)):
            return None
        width = max((line.count(self.delimiter) + 1 for line in grid.lines), default=0)
        if not 0 < width * len(grid.lines) <= _MAX_TURNED_CELLS or width > _MAX_TURNED_WIDTH:
            return None
        return self.of_rows(zip_longest(*grid.rows, fillvalue=""), turned=True)

    def of_rows(self, rows: Iterable[Sequence[str]], turned: bool = False) -> "Grid":
        """Return a sheet of the same name with other rows."""
        # No cell holds a line's end, so that can stand between them until their tabs are gone.
        lines = ["\n".join(row).translate(_BETWEEN_TABS) for row in rows]
        text = Block("\n".join([*lines, ""]).encode())
        return Grid(Sheet(iter([text]), "\t", self.sheet.name, turned), "\t", lines, True)


def as_comment(line: str, delimiter: str) -> str:
    """Return a line with `#` for the mark that makes it a comment, if it has another."""
    if line[:1] not in _MAY_BEGIN_A_COMMENT or not (mark := _COMMENT.match(line)):
        return line
    return line if delimiter in mark[2] else f"{mark[1]}#{line[mark.end() :]}"


def is_labelled(row: Row) -> bool:
    """Return whether a row has more words than numbers, as a header has."""
    words = sum(map(is_wordy, row[:MAX_LABELS]))
    return words > 1 and words > sum(map(looks_numeric, row[:MAX_LABELS]))


def is_wordy(cell: str) -> bool:
    """Return whether a cell holds a word rather than a number."""
    return bool(_LETTER.search(cell, 0, 200)) and not looks_numeric(cell)


def filled(row: Row) -> Row:
    """Return the cells that are not empty, stripped."""
    return [cell.strip() for cell in row if cell.strip()]


def cell_at(row: Row, index: int) -> str:
    """Return that cell, or "" past the row's end."""
    return row[index] if index < len(row) else ""


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Yield one row for each line.

    A quoted cell may span a few, a list many; a stray quote none.
    """
    ahead = list(lines)
    for number, line in enumerate(ahead):
        line = as_comment(line, delimiter)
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
    """Return whether a list begins in this line and goes on, as numpy prints a long array."""
    return line.count('"') % 2 == 1 and line.rpartition('"')[2].startswith("[")
