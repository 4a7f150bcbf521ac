"""Where a table stands in its sheet, and what the cells around it say."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from sunsweep.files.tables.header import SAMPLE, Columns, Header
from sunsweep.files.tables.notes import (
    TITLE,
    Note,
    best_of,
    notes_between,
    notes_in,
    of_title,
    unused_sensors,
    without_records,
)
from sunsweep.files.text.sheet import Grid, Row, cell_at, filled, is_wordy, opens_list, split_rows
from sunsweep.files.vocabulary.names import CLAIMS, WHEN

_BESIDE = 40


@dataclass(frozen=True)
class SheetTable:
    """One table on a sheet.

    Its data are the rows from `start` to before `end`, or else to the end of the sheet.
    """

    grid: Grid
    header: Header
    columns: Columns
    end: int | None = None
    notes: dict[str, Note] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    records: Sequence[Note] = ()  # of several curves, still to be matched with them
    number_columns: Sequence[int] = ()  # those without a name
    title: str = ""

    @property
    def start(self) -> int:
        return self.header.start

    @property
    def labels(self) -> Columns:
        """The label of every quantity that it has, in a column or in a note."""
        return {quantity: note.column for quantity, note in self.notes.items()} | self.columns

    def untitled(self) -> "SheetTable":
        """Return the table without the name that its title gave it."""
        notes = {q: n for q, n in self.notes.items() if n.column.label != TITLE or q in WHEN}
        return replace(self, notes=notes, title="")

    def sample(self) -> list[Row]:
        """Return the table's first rows."""
        return self.grid.rows[self.start : min(self.start + SAMPLE, self.end or 1 << 62)]

    def row_blocks(self) -> Iterator[tuple[int, list[Row]]]:
        """Yield the rows in blocks, each with the number of its first line."""
        if self.end is not None:
            yield self.start + 1, self.grid.rows[self.start : self.end]
            return
        held: list[str] = []
        for first, block in self.grid.sheet.blocks(self.start):
            lines, first = held + block.text.decode().split("\n")[:-1], first - len(held)
            odd = [
                k
                for k, line in enumerate(lines[-400:], -min(len(lines), 400))
                if line.count('"') % 2
            ]
            cut = len(lines) + (odd[-1] if odd and opens_list(lines[odd[-1]]) else 0)
            held, last = lines[cut:], first + cut
            yield first, list(split_rows(lines[:cut], self.grid.delimiter))
        if held:
            yield last, list(split_rows(held, self.grid.delimiter))


def tables_under(
    grid: Grid, header: Header, around: Sequence[Note] | None = None, end: int | None = None
) -> list[SheetTable]:
    """Return a table for each group of the header's columns.

    The notes `around` them are by default those above.
    """
    around = notes_between(grid, 0, header.line) if around is None else around
    around = [*around, *_notes_beside(grid, header)]
    count, records = len(header.groups), list[Note]()
    if count == 1:
        around, records = without_records(around)
    notes = best_of(around)
    tables = []
    for place, (columns, title) in enumerate(
        zip(header.groups, _titles(grid, header), strict=True)
    ):
        own = of_title(title) | {
            quantity: values[place if len(values) == count else 0]
            for quantity, values in notes.items()
            if len(values) == count or count == 1 or (len(values) == 1 and quantity not in CLAIMS)
        }
        own = {quantity: note for quantity, note in own.items() if note.text}
        warnings = [sensor.with_remedy for sensor in header.unused_sensors]
        warnings += unused_sensors(around, [*own, *columns])
        tables.append(
            SheetTable(
                grid,
                header,
                columns,
                end=end,
                notes=own,
                warnings=warnings,
                records=records,
                title=title,
            )
        )
    return tables


def _notes_beside(grid: Grid, header: Header) -> list[Note]:
    """Return the notes to the right of a table, past an empty column."""
    last = max((column.index for group in header.groups for column in group.values()), default=0)
    rows = grid.rows[header.line : header.line + _BESIDE]
    places = range(last + 1, max(map(len, rows), default=0))
    gap = next((k for k in places if not any(cell_at(row, k).strip() for row in rows)), None)
    return [] if gap is None else notes_in([row[gap:] for row in rows])


def _titles(grid: Grid, header: Header) -> list[str]:
    """Return the titles of tables side by side, from a row above or from their headers."""
    count = len(header.groups)
    if count == 1:
        return [""]
    first_rows = grid.rows[header.start : header.start + 3]
    over_nothing = [
        cell
        for index, cell in enumerate(header.cells)
        if not any(cell_at(row, index).strip() for row in first_rows)
    ]
    for row in [*reversed(grid.rows[max(header.line - 8, 0) : header.line]), over_nothing]:
        titles = [title for title, _ in groupby(filled(row))]
        if len(titles) == count and not any(note.text for note in notes_in([row])):
            return titles
    own = [group["current"].rest for group in header.groups]
    if all(own) and len(set(own)) == count:
        return [title if is_wordy(title) else f"string {title}" for title in own]
    return [""] * count
