"""Solmetric and Fluke PVA: labelled lines, then `VOLTS,AMPS,WATTS`. Dates are month first."""

from collections.abc import Iterator

from sunsweep.files.reading import Layout, Reading, SourceFile
from sunsweep.files.tables.point_table import read_long_table
from sunsweep.files.tables.stacked import tables_of_points
from sunsweep.files.text.sheet import Grid, filled


def readings(grid: Grid, source: SourceFile) -> Iterator[Reading]:
    """Yield the ways to read the grid in this layout."""
    starts = {tuple(filled(row[:3])) for row in grid.rows[:200]}
    if ("VOLTS", "AMPS", "WATTS") in starts and any(
        row[:1] == ("Array Location",) for row in starts
    ):
        yield Reading(
            "Solmetric PVA", tables_of_points(grid, source.options), read_long_table, dates="mdy"
        )


LAYOUT = Layout("Solmetric PVA", readings, order=10)
