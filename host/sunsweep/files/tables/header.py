"""Finds a table's header, and chooses among its columns."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from weakref import WeakKeyDictionary

from sunsweep.files.options import ReadOptions
from sunsweep.files.refusal import Refuted, quoted
from sunsweep.files.text.sheet import MAX_LABELS, Grid, Row, as_comment, cell_at, filled, is_wordy
from sunsweep.files.vocabulary import units
from sunsweep.files.vocabulary.names import (
    ELECTRICAL,
    POINT,
    SENSORS,
    WHEN,
    Column,
    Standing,
    recognise,
)
from sunsweep.files.vocabulary.numbers import is_blank, looks_numeric
from sunsweep.files.vocabulary.times import looks_like_time
from sunsweep.files.vocabulary.words import plain

SAMPLE = 400
_SAMPLE_CELLS, _TRIED_CELLS = 100_000, 200_000  # below one header, and below all that are tried
Columns = dict[str, Column]


@dataclass(frozen=True)
class Wanted:
    """The quantities that a layout needs, and what their cells hold."""

    quantities: Sequence[str]
    holds: Callable[[str], bool] = looks_numeric


@dataclass(frozen=True)
class UnusedSensor:
    """A sensor's column that was left out, and why."""

    column: Column
    why: str

    @property
    def warning(self) -> str:
        return f"{self.column.label!r} looks like a sensor, but is not used: {self.why}"

    @property
    def with_remedy(self) -> str:
        column = self.column
        return f"{self.warning}; to use it, add --column {column.quantity}={column.index + 1}"


@dataclass(frozen=True)
class Header:
    """A table's header, with the columns that were chosen from it.

    It stands in row `line`, and data begin in row `start`. Tables side by side are `groups`.
    """

    cells: Row
    groups: list[Columns]
    line: int = 0
    start: int = 0
    unused_sensors: list[UnusedSensor] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)


# Several layouts look for the same header.
_FOUND: WeakKeyDictionary[Grid, dict[object, Header | None]] = WeakKeyDictionary()


def headers(grid: Grid, wanted: Wanted, options: ReadOptions) -> Iterator[Header]:
    """Yield each row of the grid that names the wanted quantities, as a header."""
    numbered = any(_is_numbered(quantity, options) for quantity in wanted.quantities)
    lines = range(min(len(grid.lines), MAX_LABELS)) if numbered else grid.labelled
    named = (line for line in lines if names(grid.rows[line], wanted, options))
    known = _FOUND.setdefault(grid, {})
    for line in _affordable(grid, named):
        if (key := (line, tuple(wanted.quantities), wanted.holds)) not in known:
            known[key] = header_at(grid, line, wanted, options)
        if header := known[key]:
            yield header


def _affordable(grid: Grid, lines: Iterator[int]) -> Iterator[int]:
    """Yield lines for as long as the cells that must be tried below them stay within a limit."""
    cells = 0
    for line in lines:
        yield line
        cells += len(grid.rows[line]) * min(len(grid.rows) - line, SAMPLE)
        if cells > _TRIED_CELLS:
            return


def names(row: Row, wanted: Wanted, options: ReadOptions) -> bool:
    """Return whether a row names all the wanted quantities."""
    # Without their digits, the cells of many rows are the same few.
    named = {c.quantity for cell in row if (c := recognise(re.sub(r"\d\d+", "0", cell[:200])))}
    return named | _mapped(row, options).keys() >= set(wanted.quantities)


def header_at(grid: Grid, line: int, wanted: Wanted, options: ReadOptions) -> Header | None:
    """Return the header in that line, if it is one."""
    row = grid.rows[line]
    mapped = _mapped(row, options)
    start, sample = line + 1, min(SAMPLE, max(_SAMPLE_CELLS // len(row), 8))
    below = grid.rows[start : start + sample]
    places = [mapped[q].index for q in wanted.quantities if q in mapped]
    if any(_is_numbered(q, options) for q in mapped if q in wanted.quantities):
        if all(wanted.holds(row[k]) for k in places):  # a file without a header
            start, below, row = line, [row, *below], [""] * len(row)
        elif not _heads_data(row, below, places, wanted):
            return None
    unit_row = below[0] if below and start > line and _holds_units(below[0]) else []
    start, below = start + bool(unit_row), below[bool(unit_row) :]
    if grid.delimiter == " " and below and len(row) != len(below[0]):
        text = as_comment(grid.lines[line], " ").strip().lstrip("#").strip()
        spaced = re.split(r"\s{2,}|\t", text)
        row = spaced if len(spaced) == len(below[0]) and start > line else row
    elif below and not (unit_row or mapped):
        moved = [over_their_values(row, cells) for cells in below[:5] if filled(cells)]
        row = moved[0] if moved and all(each == moved[0] for each in moved) else row
    header = choose(row, _own_rows(below), wanted, options, unit_row)
    return header and replace(header, line=line, start=start)


def over_their_values(names: Row, values: Row) -> Row:
    """Return the names moved over the values, where doubled delimiters have put them elsewhere."""
    named, taken = ([k for k, cell in enumerate(row) if cell.strip()] for row in (names, values))
    if named == taken or len(named) != len(taken) or named[:1] != taken[:1]:
        return names
    moved = [""] * len(values)
    for old, new in zip(named, taken, strict=True):
        moved[new] = names[old]
    return moved


def _is_numbered(quantity: str, options: ReadOptions) -> bool:
    return options.columns.get(quantity, "").partition(":")[0].isdigit()


def _heads_data(row: Row, below: list[Row], places: list[int], wanted: Wanted) -> bool:
    data = next((cells for cells in below if filled(cells) and not _holds_units(cells)), [])
    return all(wanted.holds(cell_at(data, k)) and not wanted.holds(row[k]) for k in places)


def _holds_units(row: Row) -> bool:
    cells = filled(row)
    return not any(map(looks_numeric, cells)) and any(
        len(cell) < 12 and units.quantity_with(cell) for cell in cells
    )


def _own_rows(below: list[Row]) -> list[Row]:
    """Up to where another table or a block of notes begins."""
    rows: list[Row] = []
    for row in filter(filled, below):
        if len(rows) > 5 and not any(map(looks_numeric, row[::-1])) and looks_numeric(rows[-1][0]):
            break
        rows.append(row)
    return rows


def choose(
    row: Row,
    below: Sequence[Row],
    wanted: Wanted,
    options: ReadOptions,
    unit_row: Sequence[str] = (),
) -> Header | None:
    """Return the header with a column chosen for each quantity.

    The user's mapping first, then the best of what the header says and the cells bear out.
    """
    header, mapped = Header(row, []), _mapped(row, options)
    found: dict[str, list[Column]] = defaultdict(list)
    taken = {column.index for column in mapped.values()}
    for index, cell in enumerate(row):
        column = None if index in taken or not is_wordy(cell) else recognise(cell, index)
        if column and column.quantity not in options.columns:
            cells = [text for r in below if not is_blank(text := cell_at(r, index))]
            is_note = looks_numeric(cell_at(row, index + 1))  # a label and its value
            if cells and _bears_out(column, cells, wanted):
                found[column.quantity].append(column)
            elif not is_note and (not cells or column.quantity in SENSORS):
                # A sensor may begin with a night of blanks or of error codes.
                found[column.quantity].append(replace(column, empty=True))
            elif cells:
                header.reasons.append(f"{cell.strip()!r} does not hold {column.quantity}")
    found |= {quantity: [column] for quantity, column in mapped.items()}
    for columns in found.values() if unit_row else ():
        columns[:] = [_with_unit_below(column, list(unit_row), options) for column in columns]
    usable = {q: kept for q, all_ in found.items() if (kept := _usable(all_, wanted))}
    if not usable.keys() >= set(wanted.quantities):
        return None
    if absent := options.columns.keys() - mapped.keys():
        quantity = min(absent)
        raise Refuted(
            f"--column {quantity}={options.columns[quantity]}: there is no such column in "
            f"{quoted(row)}"
        )
    try:
        header.groups.extend(_grouped(usable, wanted))
    except Refuted:
        if any(usable[quantity][0].empty for quantity in wanted.quantities):
            return None  # with no numbers below, it was hardly a header
        raise
    _account_for(header, [column for columns in found.values() for column in columns])
    return header


def _mapped(row: Row, options: ReadOptions) -> Columns:
    found = {}
    for quantity, given in options.columns.items():
        name, _, unit = given.rpartition(":") if ":" in given else (given, "", "")
        cells = [cell.strip().casefold() for cell in row]
        if given.strip().casefold() in cells:
            name, unit = given, ""
        if name.isdecimal() and len(name) < 9 and 0 < int(name) <= len(row):
            index = int(name) - 1
        elif name.strip().casefold() in cells:
            index = cells.index(name.strip().casefold())
        else:
            continue
        label = row[index].strip() if is_wordy(row[index]) else f"column {index + 1}"
        stated = [own.unit] if (own := recognise(label)) else []
        stated += re.findall(r"[(\[](.*?)[)\]]", label[:200])
        unit = unit or next((u for u in stated if units.conversion(quantity, u)), "")
        column = Column(quantity, index, label=label, utc=bool(own and own.utc))
        found[quantity] = column.in_unit(unit) if unit else column
    return found


def _with_unit_below(column: Column, unit_row: Row, options: ReadOptions) -> Column:
    unit = cell_at(unit_row, column.index)
    overruled = ":" in options.columns.get(column.quantity, "")
    return column.in_unit(unit) if plain(unit) and not overruled else column


def _bears_out(column: Column, cells: list[str], wanted: Wanted) -> bool:
    if column.quantity in wanted.quantities:
        return any(map(wanted.holds, cells))
    if units.is_numeric(column.quantity):
        return 2 * sum(map(looks_numeric, cells[:20])) >= len(cells[:20])
    varied = len(set(cells)) > len(cells) / 2
    if column.quantity in WHEN and not any(map(looks_like_time, islice(dict.fromkeys(cells), 20))):
        # The seconds of a sweep, point by point, do not tell curves apart.
        elapsed = wanted == Wanted(POINT) and varied and any(map(looks_numeric, cells))
        return not (column.foreign_words or elapsed)
    counts_points = wanted == Wanted(POINT) and varied and len(cells) > 5
    return not (column.quantity == "curve" and counts_points and cells[0].strip().isdigit())


def _usable(columns: list[Column], wanted: Wanted) -> list[Column]:
    """Return the columns of the best standing."""
    needed = columns[0].quantity in wanted.quantities
    worst = Standing.UNCLEAR if needed else Standing.DERIVED
    kept = [
        c
        for c in columns
        if c.standing <= worst and (needed or not c.unknown_unit or c.quantity == "power")
    ]
    best = min(((c.empty, c.standing) for c in kept), default=None)
    same = [c for c in kept if (c.empty, c.standing) == best]
    # An unused input keeps its place among the others.
    unused = same[0].rank if len(same) > 1 else None
    return [c for c in kept if (c.empty, c.standing) == best or (c.empty and c.rank == unused)]


def _best(columns: list[Column]) -> list[Column]:
    best = min(column.rank for column in columns)
    return [column for column in columns if column.rank == best]


def _grouped(usable: dict[str, list[Column]], wanted: Wanted) -> list[Columns]:
    best = {quantity: _best(columns) for quantity, columns in usable.items()}
    count = 1
    if wanted.quantities == POINT:
        volts, amps = usable["voltage"], usable["current"]
        if len(volts) > 1 and _pair_up(volts, amps):
            best["voltage"], best["current"] = volts, amps
        volts, amps = best["voltage"], best["current"]
        alike = all(c.mate for c in amps) or len({c.label for c in amps}) == 1
        if (len(volts) == 1 and alike) or _pair_up(volts, amps):
            count = len(amps)
    for quantity in wanted.quantities:
        first, *others = best[quantity]
        if len(others) not in (0, count - 1):
            raise Refuted(
                f"both {first.label!r} and {others[0].label!r} may be the {quantity}; choose with "
                f"--column {quantity}=NUMBER"
            )
        if odd := next((c for c in best[quantity] if c.unknown_unit), None):
            raise Refuted(
                f"{odd.unit!r} in {odd.label!r} is not a unit of {quantity}; name the unit with "
                f"--column {quantity}={odd.index + 1}:UNIT"
            )
    each = {q: usable[q] if count > 1 and len(usable[q]) == count else best[q] for q in best}
    return [
        {
            quantity: columns[k if len(columns) == count else 0]
            for quantity, columns in each.items()
            if count == 1 or len(columns) == count or _serves_all(columns)
        }
        for k in range(count)
    ]


def _pair_up(volts: list[Column], amps: list[Column]) -> bool:
    """Return whether the columns of voltage and of current form pairs.

    Each voltage differs from the others by the same words as its current does, or by none.
    """

    def marks(columns: list[Column]) -> list[set[str]]:
        own = [set(column.mate.split()) for column in columns]
        common = set.intersection(*own)
        return [words - common for words in own]

    repeated = all(len({column.label for column in side}) == 1 for side in (volts, amps))
    return marks(volts) == marks(amps) and (repeated or any(marks(volts)))


def _serves_all(columns: list[Column]) -> bool:
    return len(columns) == 1 and columns[0].quantity not in set(ELECTRICAL) - {"voltage"}


def _account_for(header: Header, found: list[Column]) -> None:
    used = {column.index for group in header.groups for column in group.values()}
    first = header.groups[0]
    for column in found:
        if column.index in used or column.empty:
            continue
        chosen = first.get(column.quantity)
        why = column.objection or (f"{chosen.label!r} is preferred" if chosen else "it is unclear")
        header.reasons.append(f"{column.label!r} is not used as {column.quantity}: {why}")
        needless = column.quantity == "ambient" and "temperature" in first
        as_good = chosen is None or chosen.standing == column.standing
        if column.quantity in SENSORS and as_good and not needless:
            header.unused_sensors.append(UnusedSensor(column, why))
