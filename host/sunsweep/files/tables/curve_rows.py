"""Tables with one curve a row, whichever way a row holds its numbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import floats
from sunsweep.curves.curves import Curves
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.files.raw_curves import RawCurves
from sunsweep.files.remarks import Remark
from sunsweep.files.tables.cells import Cells, check_points
from sunsweep.files.text.sheet import Row, filled, is_wordy
from sunsweep.files.vocabulary.names import KEY_POINTS, recognise
from sunsweep.files.vocabulary.numbers import looks_numeric
from sunsweep.model.peak import with_peak

Numbers = Sequence[float | None]


@dataclass(frozen=True)
class RowCurve:
    """One row's curve.

    None stands for a cell that could not be read. `key` is Isc, Voc, Imp and Vmp.
    """

    voltage: Numbers = ()
    current: Numbers = ()
    key: Numbers = (None,) * 4


DAMAGED = RowCurve([None], [None])
RowReader = Callable[[Row, int, Cells], RowCurve | None]


def row_table(read: RowReader, overlong: bool = False) -> Callable[[Cells], Iterator[RawCurves]]:
    """Return a reader for a table with one curve a row.

    `read` gets a row and its line's number. Only `overlong` rows may outrun their header.
    """
    return lambda cells: _batches(cells, read, overlong)


class _ForeignRows:
    """The rows from another table's header on, until this table's own comes again."""

    def __init__(self, cells: Cells) -> None:
        self._cells, self._since, self._lines = cells, 0, list[int]()
        self._header = [cell.strip() for cell in cells.table.header.cells]
        self._numeric = [c.index for q, c in cells.table.columns.items() if q in KEY_POINTS]

    def holds(self, row: Row, line: int) -> bool:
        if self._numeric and not looks_numeric(row[self._numeric[0]]):
            if filled(row) == filled(self._header):
                self.tell()
                self._since = 0
            elif sum(bool(recognise(row[k])) for k in self._numeric if is_wordy(row[k])) > 1:
                self._since = self._since or line
        if self._since and any(map(looks_numeric, row)):
            self._lines = [self._since, line]
        return bool(self._since)

    def tell(self) -> None:
        if self._lines:
            lines, self._lines = (self._lines[0], self._lines[1]), []
            self._cells.attempt.remarks.add(Remark("another table, not read", lines, left_out=True))


def _batches(cells: Cells, read: RowReader, overlong: bool) -> Iterator[RawCurves]:
    header, count, foreign = cells.table.header.cells, 0, _ForeignRows(cells)
    for first_line, block in cells.table.row_blocks():
        rows, lines, found = [], [], []
        for line, row in enumerate(block, first_line):
            surplus = not overlong and any(map(looks_numeric, row[len(header) :][:1]))
            row = row + [""] * (len(header) - len(row))
            if foreign.holds(row, line) or row == header or cells.is_summary(row[:3], line):
                continue
            if curve := read(row, line, cells):
                if surplus:
                    cells.warn("more numbers than headers; is a decimal comma unquoted?", line)
                rows.append(row)
                lines.append(line)
                found.append(DAMAGED if surplus else curve)
        foreign.tell()
        texts = {name: [row[cells.columns[name].index] for row in rows] for name in cells.described}
        conditions, claims = cells.describe(texts, np.array(lines, dtype=np.int64))
        unnamed = np.flatnonzero(np.isnan(conditions.time) & (conditions.curve == ""))
        conditions.curve[unnamed] = [str(count + row + 1) for row in unnamed]
        count += len(rows)
        points = Points.of([(floats(c.voltage), floats(c.current)) for c in found])
        check_points(points.counts)
        key = KeyPoints(*floats([curve.key for curve in found]).reshape(-1, 4).T)
        damaged = np.array([None in c.voltage or None in c.current for c in found], bool)
        flags = flag_where(damaged, Flag.GLITCH)
        if not len(points.voltage):
            key, guessed = with_peak(key, claims.pmp)
            flags |= flag_where(guessed, Flag.NO_PEAK) | flag_where(key.absent, Flag.INCOMPLETE)
        curves = Curves.of_points(conditions, points)
        yield RawCurves(replace(curves, stated=key, flags=flags), claims)
