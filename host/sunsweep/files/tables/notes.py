"""Conditions that stand outside a table: labels with values, names over values, and titles."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sunsweep.files.options import DecimalMark
from sunsweep.files.tables.header import UnusedSensor, over_their_values
from sunsweep.files.text.sheet import Grid, Row, as_comment, cell_at, filled, is_wordy
from sunsweep.files.vocabulary import units
from sunsweep.files.vocabulary.names import (
    CLAIMS,
    OWNERS,
    POINT,
    SENSORS,
    WHEN,
    Column,
    Standing,
    recognise,
)
from sunsweep.files.vocabulary.numbers import decimal_mark, is_blank, looks_numeric, read_number
from sunsweep.files.vocabulary.times import looks_like_time, stated_zone
from sunsweep.files.vocabulary.words import roles, words

TITLE = "title"  # the label of what has none
_MOST_CELLS = 50_000
_LABELLED = re.compile(r"([^:=]{1,80}?)\s*[:=]\s*(.*)")
_WHOLE_NUMBER = re.compile(r"[^:=]{0,80}[^:=\d]\s*[:=]\s*-?\d+")
_SPOKEN = re.compile(r"(.{1,80}?)\s+([-+]?\d[\d.,]*\s*[^\d\s]*2?)")
_NEXT_LABEL = re.compile(r"(?:[;|]\s*|,\s+|\s{2,}|\t)(?=[^\W\d][^:=;,|]{0,40}[:=])")
_WITH_UNIT = re.compile(r"(?<![\w.,])-?\d[\d.,]{0,8}\s?(k?W/m\^?[2²]|[°º]\s?[CF])")


@dataclass(frozen=True)
class Note:
    """A labelled value that stands outside a table.

    An empty `text` keeps the place of a value that was left out.
    """

    column: Column
    text: str

    def number(self, mark: DecimalMark) -> float:
        """Return the note's value.

        A line of prose keeps its own decimal mark; the table's settles a doubt.
        """
        try:
            mark = decimal_mark([self.text], mark)
            return read_number(self.text, self.column, mark)
        except ValueError:
            return math.nan


Notes = dict[str, list[Note]]


def notes_between(grid: Grid, start: int, end: int) -> list[Note]:
    """Return the labelled values in those lines of the grid."""
    if grid.delimiter == " ":
        return notes_in([_spaced(as_comment(line, " ")) for line in grid.lines[start:end]])
    rows = grid.rows[start:end]
    if grid.delimiter == ",":
        rows = [_rejoined(row) for row in rows]
    # What stands around a table may well have another delimiter.
    return notes_in([re.split(r"\t|;(?!\s)", r[0]) if len(r) == 1 else r for r in rows])


def _spaced(line: str) -> Row:
    line = line.strip()
    cells = re.split(r"(?<![:=\s])\s{2,}(?![:=\s])|\t", line)
    return (
        cells
        if len(cells) > 1 or re.search("[:=]", line)
        else re.split(r"[;,](?=\S)", line, maxsplit=1)
    )


def _rejoined(row: Row) -> Row:
    """Return the row with a cell mended that a decimal comma has split: `Temperature: 45,5`."""
    if len(row) > 1 and _WHOLE_NUMBER.fullmatch(row[0]) and row[1][:1].isdigit():
        return [f"{row[0]},{row[1]}", *row[2:]]
    return row


def notes_in(rows: Sequence[Row]) -> list[Note]:
    """Return the labelled values in those rows, in reading order."""
    found: list[Note] = []
    over: list[Column] = []
    budget = _MOST_CELLS
    for number, row in enumerate(rows):
        row = [cell.strip().lstrip("#").strip() for cell in row]
        if (budget := budget - len(row)) < 0:
            break
        if not any(row):
            over = []
        elif over and _continues(over, row):
            found += [_note(column, cell_at(row, column.index)) for column in over]
        elif not (over := _names_over(row, rows[number + 1] if number + 1 < len(rows) else [])):
            found += _along(row)
    return found


def _label(cell: str, index: int = 0) -> Column | None:
    column = recognise(cell.rstrip(":= "), index) if is_wordy(cell) else None
    if not column or column.by_unit or column.quantity in POINT:
        return None
    return replace(column, quantity="pmp") if column.quantity == "power" else column


def _is_strict(column: Column) -> bool:
    return column.quantity not in (*OWNERS, "curve")


def _fits(column: Column, text: str) -> bool:
    if units.is_numeric(column.quantity):
        return looks_numeric(text)
    if column.quantity == "zone":
        return stated_zone(text) is not None
    return looks_like_time(text) if column.quantity in WHEN else not is_blank(text)


def _note(column: Column, text: str) -> Note:
    return Note(column, text.strip() if _fits(column, text) else "")


def _continues(over: list[Column], row: Row) -> bool:
    strict = [column for column in over if _is_strict(column)]
    labels = filter(None, (_label(re.split("[:=]", cell)[0]) for cell in row))
    if not strict and any(map(_is_strict, labels)):
        return False
    return any(_fits(column, cell_at(row, column.index)) for column in strict or over)


def _names_over(row: Row, below: Row) -> list[Column]:
    cells = filled(row)
    if any(looks_numeric(cell) or looks_like_time(cell) or "=" in cell for cell in cells):
        return []
    row = over_their_values(row, below)
    columns = [c for k, cell in enumerate(row) if ": " not in cell and (c := _label(cell, k))]
    if any(_is_strict(c) and _fits(c, cell_at(below, c.index)) for c in columns):
        return (
            [replace(c, standing=Standing.ADRIFT) for c in columns]
            if _is_adrift(row, below)
            else columns
        )
    only_names = len({c.quantity for c in columns if not _is_strict(c)}) == len(cells)
    only_names &= not any(map(_names_one, columns)) and len(filled(below)) == len(cells)
    return columns if only_names and _continues(columns, below) else []


def _is_adrift(names: Row, values: Row) -> bool:
    """Return whether doubled delimiters have left some names without values, and the reverse."""
    named, taken = ({k for k, cell in enumerate(row) if cell.strip()} for row in (names, values))
    nameless = [k for k in taken - named if k > min(named) and looks_numeric(values[k])]
    return bool(nameless) and min(named - taken, default=len(values)) < max(nameless)


def _along(row: Row) -> Iterator[Note]:
    cells = [part for cell in filled(row) for part in _NEXT_LABEL.split(cell[:1000])]
    # A row of three or more words is another table's header, unless its one label comes again.
    in_pairs = len(set(cells[::2])) == 1 and len(cells) % 2 == 0
    has_values = in_pairs or any(looks_numeric(c) or looks_like_time(c) for c in cells)
    place = 0
    while place < len(cells):
        cell, place = cells[place], place + 1
        inline = _LABELLED.fullmatch(cell)
        if inline and inline[2] and (column := _label(inline[1])):
            yield _note(column, inline[2].rstrip(",;"))
        elif (column := _label(cell)) and (values := _values(column, cells[place:])):
            if _is_strict(column) or cell.endswith((":", "=")) or (has_values and place % 2):
                yield from values
                place += len(values)
        elif (spoken := _SPOKEN.fullmatch(cell)) and _is_spoken(spoken, len(cells) == 1):
            yield _note(_label(spoken[1]) or Column(""), spoken[2])
        elif column and _is_strict(column):
            yield Note(column, "")
        elif place == 1 or not is_wordy(cells[place - 2]) or _WITH_UNIT.search(cells[place - 2]):
            yield from () if inline else _by_unit(cell)


def _is_spoken(match: re.Match[str], alone: bool) -> bool:
    """Return whether a cell is a label with its value.

    `Irradiance 900 W/m²` is one, but `Temperature 2` is only a label.
    """
    column = _label(match[1])
    if not (column and units.is_numeric(column.quantity)):
        return False
    return bool(column.unit) or not match[2].isdigit() or (alone and len(match[2]) > 1)


def _by_unit(cell: str) -> Iterator[Note]:
    """Yield the values in a title such as `800 W/m², 45 °C`, unless its words name others."""
    if any(roles(word) - {"filler"} for word in words(_WITH_UNIT.sub("", cell))):
        return
    for match in _WITH_UNIT.finditer(cell):
        quantity = units.quantity_with(match[1]) or ""
        yield Note(Column(quantity, label=match[1], doubts=(True,), by_unit=True), match[0])


def _values(column: Column, cells: Row) -> list[Note]:
    """Return the values that follow a label, one for each curve, with their unit."""

    def is_unit(place: int) -> bool:
        cell = cell_at(cells, place)
        return not looks_numeric(cell) and bool(units.conversion(column.quantity, cell))

    if is_unit(0):
        column, cells = column.in_unit(cells[0]), cells[1:]
    count = next((k for k, cell in enumerate(cells) if not _fits(column, cell)), len(cells))
    if not _is_strict(column):
        if _names_one(column):
            return []
        others = (k for k, cell in enumerate(cells) if k and _is_another_label(cell, column))
        count = min(count, next(others, count))
        count = count if count == len(cells) else min(count, 1)
    if count and is_unit(count):
        column = column.in_unit(cells[count])
    return [Note(column, cell) for cell in cells[:count]]


def _names_one(column: Column) -> bool:
    """Return whether a label is a title, as `String 2` is and `String no.` is not."""
    return bool(re.search(r"(\d|[\s_][A-Z])$", column.label))


def _is_another_label(cell: str, column: Column) -> bool:
    other = _label(cell)
    again = other and (other.quantity != column.quantity or other.label == column.label)
    return cell.endswith(":") or bool(again)


def best_of(notes: Sequence[Note]) -> Notes:
    """Return, for each quantity, the values under its best label."""
    labelled: dict[tuple[str, str], list[Note]] = defaultdict(list)
    for note in notes:
        if note.column.standing <= Standing.DERIVED and not note.column.unknown_unit:
            # Around a table, a serial number is as often the instrument's.
            weak = note.column.quantity == "serial"
            labelled["module" if weak else note.column.quantity, note.column.label].append(note)
    best: Notes = {}
    for (quantity, _), own in sorted(labelled.items(), key=lambda item: _rank(item[1])):
        if any(note.text for note in own):
            best.setdefault(quantity, own)
    return best


def _rank(notes: list[Note]) -> tuple[object, ...]:
    """Return the key that sorts labels. One with a value that no sensor can read comes last."""
    column, with_text = notes[0].column, [note for note in notes[:5] if note.text]
    limits = units.POSSIBLE.get(column.quantity)
    possible = not limits or any(
        limits[0] <= note.number("point") <= limits[1] for note in with_text
    )
    return not possible, *column.rank


def without_records(notes: Sequence[Note]) -> tuple[list[Note], list[Note]]:
    """Return two lists: the notes with one value, and those with a value for each curve."""
    best = best_of(notes)
    varied = {q for q, own in best.items() if len({note.text for note in own} - {""}) > 1}
    if not varied - {
        *CLAIMS,
        "module",
        "channel",
    }:  # a measured value may well have the model's beside it
        return list(notes), []
    listed = {q for q, own in best.items() if len(own) > 1}
    return (
        [note for note in notes if note.column.quantity not in listed],
        [note for quantity in listed for note in best[quantity]],
    )


def unused_sensors(notes: Sequence[Note], used: Sequence[str]) -> list[str]:
    """Return a warning for each sensor's value that was not used."""
    unclear = "it is unclear which curve it belongs to"
    left = {
        UnusedSensor(note.column, note.column.objection or unclear).warning: None
        for note in notes
        if note.text
        and note.column.quantity in set(SENSORS) - set(used)
        and not (note.column.quantity == "ambient" and "temperature" in used)
    }
    return list(left)


def of_title(title: str) -> dict[str, Note]:
    """Return what the title of one of several tables or sheets says about its curves."""
    title = title.strip().lstrip("#").rstrip(":").strip()
    if looks_like_time(title):
        return {"time": Note(Column("time", label=TITLE), title)}
    if sensors := list(_by_unit(title)):
        return {note.column.quantity: note for note in sensors}
    own = {role for word in words(title) for role in roles(word)}
    names_owner = any(f"quantities.{owner}" in own for owner in OWNERS)
    counts = own & {"titles.counting", "quantities.curve"} and not names_owner
    quantity = "curve" if counts else "string"
    return {quantity: Note(Column(quantity, label=TITLE), title)} if title else {}
