"""Home Assistant's export of a history: `entity_id,state,last_changed`."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from sunsweep.curves.arrays import floats, missing
from sunsweep.curves.curves import Curves
from sunsweep.curves.operating_points import SAMPLE_S, SENSORS, Series, steady_samples
from sunsweep.files.raw_curves import Claims, RawCurves
from sunsweep.files.reading import Layout, Reading, SourceFile
from sunsweep.files.refusal import Refuted
from sunsweep.files.string_names import key_of
from sunsweep.files.tables.cells import Cells
from sunsweep.files.tables.header import Header
from sunsweep.files.tables.table import SheetTable
from sunsweep.files.text.sheet import Grid
from sunsweep.files.vocabulary.names import Column
from sunsweep.files.vocabulary.numbers import looks_numeric

_HEADER = ["entity_id", "state", "last_changed"]
_HEADER_WITHIN = 10  # lines
_MOST_ROWS, _LONGEST_S = 20_000_000, 40 * 365 * 86_400.0
_OF_A_STRING = {
    "voltage": re.compile(r"_?(voltage|volts?|spannung|tension|tensione)(?![a-z])"),
    "current": re.compile(r"_?(current|amps?|strom|courant|corriente|corrente)(?![a-z])"),
}
_NO_STRING = re.compile(r"(^|_)(ac|grid|netz|batt\w*|phase|l[123]|meter|bus|output|eps|load)(_|$)")
_OF_THE_ROOF = {
    "irradiance": re.compile(r"(poa|module|panel|plane)_irradia|irradiance_(poa|plane)"),
    "temperature": re.compile(r"(module?|panel|cell)_?temp"),
    "ambient": re.compile(r"(outdoor|outside|ambient|aussen)_?temp"),
}
Entities = Mapping[str, Mapping[str, str]]


def readings(grid: Grid, source: SourceFile) -> Iterator[Reading]:
    """Yield the ways to read the grid in this layout."""
    for line, text in enumerate(grid.lines[:_HEADER_WITHIN]):
        if _HEADER[0] in text and [cell.strip() for cell in grid.row(line)[:3]] == _HEADER:
            columns = {"time": Column("time", 2, label=_HEADER[2])}
            header = Header(_HEADER, [columns], line, line + 1)
            table = SheetTable(grid, header, columns, number_columns=[1])
            yield Reading("a history from Home Assistant", [table], _batches)
            return


def _batches(cells: Cells) -> Iterator[RawCurves]:
    series, options = _series(cells), cells.attempt.options
    named = {n: e for n, e in options.entities.items() if {e["voltage"], e["current"]} <= {*series}}
    strings = named or _paired(series)
    if not strings:
        raise Refuted(
            "no two entities are a string's voltage and current by their names; name them in a "
            f"site file, and give --site. It has: {', '.join(sorted(series)[:6])}"
        )
    if unused := sorted(series.keys() - {e for own in strings.values() for e in own.values()}):
        cells.warn(
            f"these entities are left out: {', '.join(unused[:8])}"
            + (" and more" if len(unused) > 8 else "")
        )
    start, end = min(s.time[0] for s in series.values()), max(s.time[-1] for s in series.values())
    if end - start > _LONGEST_S:
        raise Refuted("its times span more than the limit of 40 years")
    parts = []
    for name, entities in strings.items():
        own = {quantity: series[e] for quantity, e in entities.items() if e in series}
        # Home Assistant records only changes, so a value holds until the next.
        points = steady_samples(own, start, end + SAMPLE_S, math.inf)
        parts.append(points.as_curves(key_of({"string": name})))
    curves = Curves.concat(parts)
    yield RawCurves(curves, Claims(*(missing(len(curves)) for _ in range(4))))


def _series(cells: Cells) -> dict[str, Series]:
    found: dict[str, list[tuple[float, float]]] = defaultdict(list)
    number, count = Column("voltage", 1), 0
    for first, block in cells.table.row_blocks():
        rows = [(line, row) for line, row in enumerate(block, first) if len(row) >= 3]
        if (count := count + len(rows)) > _MOST_ROWS:
            raise Refuted(f"it has more than the limit of {_MOST_ROWS:,} rows; export less at once")
        times = cells.attempt.times.read([row[2].strip() for _, row in rows], [""] * len(rows))
        for (line, row), (time, _) in zip(rows, times, strict=True):
            value = cells.number(row[1], number, line) if looks_numeric(row[1]) else None
            if math.isfinite(time):
                found[row[0].strip()].append((time, math.nan if value is None else value))
            elif row[:3] != _HEADER:
                cells.warn(f"{row[2][:40]!r} is not a date and time", line)
    ordered = {name: floats(sorted(own, key=lambda pair: pair[0])).T for name, own in found.items()}
    return {name: Series(*own) for name, own in ordered.items() if np.isfinite(own[1]).any()}


def _paired(series: Mapping[str, Series]) -> Entities:
    """Return each voltage and current whose names differ in that word alone, with the sensors."""
    strings: dict[str, dict[str, str]] = defaultdict(dict)
    for entity in series:
        for quantity, word in _OF_A_STRING.items():
            name, found = word.subn("", entity.partition(".")[2], 1)
            if found and not _NO_STRING.search(name):
                strings[name.strip("_") or "string-1"][quantity] = entity
    candidates = {name: list(filter(_OF_THE_ROOF[name].search, series)) for name in SENSORS}
    sensors = {name: own[0] for name, own in candidates.items() if len(own) == 1}
    return {name: own | sensors for name, own in sorted(strings.items()) if len(own) == 2}


LAYOUT = Layout("a history from Home Assistant", readings, order=10, has_points=False)
