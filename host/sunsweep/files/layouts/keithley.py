"""A Keithley source meter's buffer: `Reading` is measured and `Value` sourced, each before a
cell with its unit."""

from collections.abc import Iterator
from dataclasses import replace

from sunsweep.files.reading import Layout, Reading, SourceFile
from sunsweep.files.tables.point_table import read_long_table
from sunsweep.files.tables.stacked import tables_of_points
from sunsweep.files.text.sheet import Grid, cell_at

_QUANTITIES = {"Amp DC": "current", "Volt DC": "voltage"}


def readings(grid: Grid, source: SourceFile) -> Iterator[Reading]:
    """Yield the ways to read the grid in this layout."""
    for header, below in zip(grid.rows[:50], grid.rows[1:], strict=False):
        if header[:2] == ["Reading", "Unit"] and "Value" in header:
            places = (0, header.index("Value"))
            named = {_QUANTITIES.get(cell_at(below, k + 1), ""): header[k] for k in places}
            if all(named) and len(named) == 2:
                options = replace(source.options, columns={**named, **source.options.columns})
                tables = tables_of_points(grid, options)
                yield Reading("Keithley buffer", tables, read_long_table, dates="mdy")


LAYOUT = Layout("Keithley buffer", readings, order=10)
