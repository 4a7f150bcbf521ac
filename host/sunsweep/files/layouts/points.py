"""Points under a header, or along labelled rows: one table, or several below or beside another."""

from collections.abc import Iterator

from sunsweep.files.reading import Layout, Reading, SourceFile
from sunsweep.files.tables.point_table import read_long_table
from sunsweep.files.tables.stacked import tables_of_points
from sunsweep.files.text.sheet import Grid


def readings(grid: Grid, source: SourceFile) -> Iterator[Reading]:
    """Yield the ways to read the grid in this layout."""
    if tables := tables_of_points(grid, source.options):
        name = "points in rows" if grid.sheet.turned else "points in columns"
        yield Reading(
            f"{name}, {len(tables)} tables" if len(tables) > 1 else name, tables, read_long_table
        )


LAYOUT = Layout("points in columns or rows", readings, order=50, turns=True)
