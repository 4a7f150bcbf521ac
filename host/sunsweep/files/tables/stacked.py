"""Divides a sheet into the tables of points that follow one another, and gives each its notes."""

from dataclasses import dataclass, replace
from itertools import pairwise

from sunsweep.curves.tidy import FEWEST_POINTS
from sunsweep.files.options import ReadOptions
from sunsweep.files.refusal import Refuted
from sunsweep.files.tables.bands import bands_of
from sunsweep.files.tables.header import Header, Wanted, header_at, headers, names
from sunsweep.files.tables.notes import TITLE, Note, notes_between, of_title, without_records
from sunsweep.files.tables.point_rows import holds_only_points
from sunsweep.files.tables.table import SheetTable, tables_under
from sunsweep.files.text.decoding import MIB
from sunsweep.files.text.sheet import (
    MAX_WHOLE,
    Grid,
    Row,
    cell_at,
    filled,
    is_labelled,
    is_wordy,
    split_rows,
)
from sunsweep.files.vocabulary.names import CLAIMS, POINT, SENSORS
from sunsweep.files.vocabulary.numbers import looks_numeric

MAX_TABLES = 2000
_MOST_SHAPES = 5000
_MOST_TEXTS = 50_000  # cells between the rows of points
_TOO_MANY = f"it holds more tables, or text between them, than the limit of {MAX_TABLES:,} tables"


@dataclass
class _Block:
    """Rows of points up to before `end`, and what stands between them and the block before."""

    header: Header
    end: int
    above: list[Note]
    titles: list[str]


def tables_of_points(grid: Grid, options: ReadOptions) -> list[SheetTable]:
    """Return a sheet's tables that have a header of voltage and current, in reading order."""
    if not options.columns.keys() & {*POINT} and (bands := bands_of(grid)):
        return _in_bands(bands, options)
    header = next(headers(grid, Wanted(POINT), options), None)
    return tables_from(grid, header, options) if header else []


def _in_bands(bands: list[Grid], options: ReadOptions) -> list[SheetTable]:
    """Return the tables of each band. Conditions that only the first has are the sheet's."""
    found = [
        _stacked(band, header, options, one_of_several=True)
        for band in bands
        if (header := next(headers(band, Wanted(POINT), options), None))
    ]
    first, *others = [tables for tables in found if tables] or [[]]
    if others and not any(table.title for tables in others for table in tables):
        first = [_without_title(table) for table in first]  # it is the sheet's
    own = {quantity for tables in others for table in tables for quantity in table.notes}
    shared = {
        quantity: note
        for table in first[:1]
        for quantity, note in table.notes.items()
        if quantity not in (*own, *CLAIMS) and note.column.label != TITLE
    }
    return [*first, *(replace(t, notes=shared | t.notes) for tables in others for t in tables)]


def _without_title(table: SheetTable) -> SheetTable:
    notes = {quantity: note for quantity, note in table.notes.items() if note.column.label != TITLE}
    return replace(table, notes=notes, title="")


def tables_from(grid: Grid, header: Header, options: ReadOptions) -> list[SheetTable]:
    """Return the tables from that header to the end of the sheet."""
    if len(header.groups) > MAX_TABLES:
        raise Refuted(_TOO_MANY)
    tables = tables_under(grid, header)
    if len(tables) == 1 and _holds_nothing_else(tables[0]):
        return tables
    if (whole := grid.whole()).complete:
        return _stacked(whole, header, options)
    if len(tables) > 1 or len(_stacked(grid, header, options)) > 1:
        raise Refuted(
            f"it holds several tables, and is over their limit of {MAX_WHOLE // MIB} MiB; split "
            "it, or make it one table with a column for the curve"
        )
    return tables


def _holds_nothing_else(table: SheetTable) -> bool:
    """Return whether all that follows the header is its rows, as far as the sheet is known."""
    grid, sheet = table.grid, table.grid.sheet
    if sheet.turned or (only_points := holds_only_points(table)) or grid.complete:
        return not sheet.turned and only_points
    # Units or spaces defeat Arrow, but such rows still come in few shapes.
    if not (lines := sheet.whole) or len(sheet.shapes) > _MOST_SHAPES:
        return False
    last = (lines[k] for _, k in sheet.shapes.values() if k >= table.start)
    rows = split_rows(last, grid.delimiter)
    return all(_is_data(row, table.header) for row in rows)


def _stacked(
    grid: Grid, first: Header, options: ReadOptions, one_of_several: bool = False
) -> list[SheetTable]:
    blocks = _blocks(grid, first, options)
    if not blocks:
        return []
    gaps = [block.above for block in blocks] + [notes_between(grid, blocks[-1].end, len(grid.rows))]
    common = set(blocks[0].titles).intersection(*(block.titles for block in blocks))
    common = set() if one_of_several and len(blocks) == 1 else common
    titles = [next((t for t in reversed(b.titles) if t not in common), "") for b in blocks]
    titled = sum(map(bool, titles)) > 1 or one_of_several
    shared, records = _shared_out(gaps)
    tables = []
    for block, own, notes in zip(blocks, titles, shared, strict=True):
        title = of_title(own) if titled else {}
        tables += [
            replace(table, notes=title | table.notes, title=table.title or own)
            for table in tables_under(grid, block.header, notes, block.end)
        ]
    return [replace(tables[0], records=records), *tables[1:]] if records else tables


def _blocks(grid: Grid, header: Header, options: ReadOptions) -> list[_Block]:
    blocks: list[_Block] = []
    rows, foreign, texts = grid.rows, False, 0
    tried = 0
    for line in range(header.start, len(rows)):
        if line < header.start:
            continue
        if not any(rows[line]):
            continue
        if not _is_data(rows[line], header):
            if (texts := texts + len(rows[line])) > _MOST_TEXTS:
                return _as_one(blocks, len(rows))
            repeated = rows[line] == header.cells and header.start == header.line + 1
            if repeated and any(header.cells):
                header, foreign = replace(header, line=line, start=line + 1), False
            elif new := _new_header(grid, line, options):
                if (tried := tried + 1) > MAX_TABLES:
                    raise Refuted(_TOO_MANY)
                header, foreign = new, False
            elif _heads_another_table(grid, line, header) and (blocks or _is_short(grid, line)):
                foreign = True
            elif blocks and not foreign and _holds_only_conditions(rows[line], header):
                blocks[-1].end = line + 1
        elif foreign:
            continue
        elif blocks and not any(map(any, rows[blocks[-1].end : line])):
            blocks[-1].end = line + 1
        elif block := _next_block(grid, header, line, blocks[-1] if blocks else None):
            blocks.append(block)
            if len(blocks) > MAX_TABLES:
                raise Refuted(_TOO_MANY)
        else:
            blocks[-1].end = line + 1
    return blocks


def _as_one(blocks: list[_Block], end: int) -> list[_Block]:
    """Return the only block, extended to the end.

    Where so much text has not begun a second table, the rest is taken to be like it.
    """
    if len(blocks) != 1:
        raise Refuted(_TOO_MANY)
    return [replace(blocks[0], end=end)]


def _new_header(grid: Grid, line: int, options: ReadOptions) -> Header | None:
    row, wanted = grid.rows[line], Wanted(POINT)
    possible = is_labelled(row) and names(row, wanted, options)
    return header_at(grid, line, wanted, options) if possible else None


def _is_data(row: Row, header: Header) -> bool:
    return any(
        all(looks_numeric(cell_at(row, group[name].index)) for name in POINT)
        for group in header.groups
    )


def _holds_only_conditions(row: Row, header: Header) -> bool:
    """Return whether a row has no point, and a number in one of the table's own sensors."""
    (group, *others), taken = header.groups, [k for k, cell in enumerate(row) if cell.strip()]
    sensors = [column.index for name, column in group.items() if name in SENSORS]
    no_point = not others and not any(group[name].index in taken for name in POINT)
    named = {column.index for column in group.values()}
    return (
        no_point
        and any(looks_numeric(cell_at(row, k)) for k in sensors)
        and not any(is_wordy(row[k]) for k in taken if k not in named)
    )


def _is_short(grid: Grid, line: int) -> bool:
    """Return whether fewer rows of numbers stand under that line than a curve has."""
    below = grid.rows[line + 1 : line + 1 + FEWEST_POINTS]
    return not all(any(map(looks_numeric, row)) for row in below)


def _heads_another_table(grid: Grid, line: int, header: Header) -> bool:
    row, below = grid.rows[line], grid.rows[line + 1] if line + 1 < len(grid.rows) else []
    return (
        all(is_wordy(cell_at(row, header.groups[0][name].index)) for name in POINT)
        and not row[0].lstrip().startswith("#")
        and not any(map(looks_numeric, row))
        and len(filled(row)) == len(filled(below))
        and _is_data(below, header)
    )


def _next_block(grid: Grid, header: Header, line: int, last: _Block | None) -> _Block | None:
    """Return the block that begins at `line`, or None if the last one merely goes on."""
    since = last.end if last else 0
    headed = header.line >= since
    top = header.line if headed else line
    above = notes_between(grid, since, top)
    if headed:
        above += notes_between(grid, header.start, line)
    spent = {text for note in above for text in (note.text, note.column.label)}
    lone = [_alone(grid, k) for k in range(max(since, top - 8), top) if _is_title(grid, k)]
    titles = [title for title in lone if title not in spent]
    short = last and headed and last.end - last.header.start < FEWEST_POINTS
    if last and header.cells == last.header.cells and not short:
        same_notes = not any(note.text for note in above) or above == last.above[-len(above) :]
        if same_notes and not (last.titles and set(titles) - set(last.titles)):
            return None
    if not headed:
        header = replace(header, line=line, start=line)
    return _Block(header, line + 1, above, titles)


def _alone(grid: Grid, line: int) -> str:
    cells = [grid.lines[line].strip()] if grid.delimiter == " " else filled(grid.rows[line])
    return cells[0] if len(cells) == 1 else ""


def _is_title(grid: Grid, line: int) -> bool:
    text = _alone(grid, line)
    return any(map(str.isalnum, text)) and not notes_between(grid, line, line + 1)


def _shared_out(gaps: list[list[Note]]) -> tuple[list[list[Note]], list[Note]]:
    """Return the notes of each table, and those that list records.

    A note between two tables is the next one's, unless the first table has none above it and the
    last has one below. What is stated only once holds for all, unless it lists records.
    """
    if len(gaps) == 2:
        return [gaps[0] + gaps[1]], []
    stated = [{note.column.quantity for note in gap if note.text} for gap in gaps]
    between = set().union(*stated[1:-1])
    trailing = (between & stated[-1]) - stated[0]
    once, records = without_records(
        [n for n in gaps[0] + gaps[-1] if n.column.quantity not in between]
    )
    once, shared = [n for n in once if n.column.quantity not in CLAIMS][:200], []
    for above, below in pairwise(gaps):
        own = [n for n in above if n.column.quantity in between - trailing]
        shared.append(own + [n for n in below if n.column.quantity in trailing] + once)
    return shared, records
