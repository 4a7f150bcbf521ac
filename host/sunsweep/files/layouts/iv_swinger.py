"""IV Swinger 2, which keeps a run's sensor readings in a `run_info` file beside the curve."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from sunsweep.files.reading import Layout, Reading, SourceFile
from sunsweep.files.tables.notes import Note
from sunsweep.files.tables.point_table import read_long_table
from sunsweep.files.tables.stacked import tables_of_points
from sunsweep.files.text.decoding import read_text
from sunsweep.files.text.sheet import Grid
from sunsweep.files.vocabulary.names import Column
from sunsweep.files.vocabulary.words import plain

_HEADER = ["volts", "amps", "watts", "ohms"]
_STAMP = re.compile(r"(?<!\d)(\d\d)(\d\d)(\d\d)_(\d\d)_(\d\d)_(\d\d)")
_IRRADIANCE = re.compile(r"Irradiance:\s*(\d+(?:\.\d+)?)\s*W/m")
_TEMPERATURE = re.compile(r"Temperature at sensor #\d+ is ([-+]?\d*\.?\d+) degrees Celsius")
_UNPLUGGED = -127.0  # what the DS18B20 library reports


def is_side_file(path: Path) -> bool:
    """Return whether it is one of the other files of a run's folder, which hold no curve."""
    return bool(re.match(r"(.*_)?(run_info|adc_pairs)|plt_", path.name))


def readings(grid: Grid, source: SourceFile) -> Iterator[Reading]:
    """Yield the ways to read the grid in this layout."""
    if any([plain(cell[:20]) for cell in row[:4]] == _HEADER for row in grid.rows[:20]):
        notes = _notes_of_run(source.path)
        tables = [replace(t, notes=notes | t.notes) for t in tables_of_points(grid, source.options)]
        yield Reading("IV Swinger 2", tables, read_long_table)


def _notes_of_run(path: Path) -> dict[str, Note]:
    """Return the time from the file's name, and the sensors' readings from its `run_info`."""
    found, stamp = {}, _STAMP.search(path.name)
    if stamp:
        found["time"] = "20{}-{}-{} {}:{}:{}".format(*stamp.groups())
    infos = sorted(path.parent.glob("*run_info*")) if str(path) != "-" else []
    own = [info for info in infos if stamp and stamp[0] in info.name]
    if not own and len(infos) == 1 and not (stamp and _STAMP.search(infos[0].name)):
        own = infos
    if own:
        lines = [
            line for line in read_text(own[0]).splitlines() if not line.lstrip().startswith("#")
        ]
        text = "\n".join(lines)
        if irradiance := _IRRADIANCE.search(text):
            found["irradiance"] = irradiance[1]
        if readings := [t for t in map(float, _TEMPERATURE.findall(text)) if t != _UNPLUGGED]:
            found["temperature"] = f"{fmean(readings):.4f}"
    return {name: Note(Column(name), value) for name, value in found.items()}


LAYOUT = Layout("IV Swinger 2", readings, order=10)
