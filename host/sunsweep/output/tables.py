"""Results as CSV or JSON, and curves as CSV."""

import csv
import json
import math
import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, timezone
from typing import Any, Literal, TextIO

import numpy as np

from sunsweep.curves.arrays import Floats
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.flags import words
from sunsweep.health.visit.verdicts import Judged
from sunsweep.stc.results import Results

Format = Literal["csv", "json"]
ROWS_AT_ONCE = 20_000
_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_TO_QUOTE = re.compile('[",\r\n]')


def iso_time(unix_time: float | None, offset: float = 0.0) -> str | None:
    """Return a Unix time in ISO 8601, with that offset in seconds."""
    if unix_time is None or math.isnan(unix_time):
        return None
    return datetime.fromtimestamp(unix_time, timezone(timedelta(seconds=offset))).isoformat()


def identifying_columns(conditions: Conditions) -> list[str]:
    """Return which of `time` and `curve` it takes to tell the curves apart."""
    dated = np.isfinite(conditions.time)
    needed = {"time": dated.any(), "curve": not dated.all() or any(conditions.curve)}
    return [name for name in needed if needed[name]]


def records(
    results: Results | Judged, identifying: Iterable[str] = ("time",)
) -> list[dict[str, Any]]:
    """Return the results ready for JSON: with seven digits, and None where there is no value."""
    columns = {}
    for name, values in _columns(results, identifying).items():
        if values.dtype == float:
            columns[name] = [float(text) if text else None for text in _digits(values)]
        else:
            columns[name] = values.tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def write_results(
    out: TextIO, parts: Iterable[Judged], identifying: list[str], style: Format
) -> None:
    """Write the results as CSV or JSON."""
    chunks = (
        part[start : start + ROWS_AT_ONCE]
        for part in parts
        for start in range(0, max(len(part), 1), ROWS_AT_ONCE)
    )
    {"csv": _write_csv, "json": _write_json}[style](out, chunks, identifying)


def write_curves(out: TextIO, parts: list[Curves]) -> None:
    """Write the curves as CSV with a row for each point, and each curve's flags."""
    curves = Curves.concat(parts)
    sensors, identifying = curves.conditions, identifying_columns(curves.conditions)
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(
        [*identifying, "string", "irradiance", "temperature", "voltage", "current", "flags"]
    )
    for row in range(len(curves)):
        known = {
            "time": iso_time(sensors.time[row], sensors.utc_offset[row]),
            "curve": as_text(sensors.curve[row]),
        }
        start = [
            *map(known.get, identifying),
            as_text(sensors.string[row]),
            sensors.irradiance[row],
            sensors.temperature[row],
        ]
        pairs = zip(*map(_digits, curves.points.curve(row)), strict=True)
        writer.writerows([*start, *pair, words(int(curves.flags[row]))] for pair in pairs)


def as_text(cell: str | None) -> str:
    """Return a cell that a spreadsheet takes as text.

    A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text.
    """
    if cell and _FORMULA.match(cell) and not re.fullmatch(r"-?\d+(\.\d+)?", cell):
        return "'" + cell
    return cell or ""


def _columns(results: Results | Judged, identifying: Iterable[str]) -> dict[str, Any]:
    sensors, first = results.measured.conditions, {}
    if "time" in identifying:
        stamps = map(iso_time, sensors.time.tolist(), sensors.utc_offset.tolist())
        first["time"] = np.array(list(stamps), dtype=object)
    if "curve" in identifying:
        first["curve"] = sensors.curve
    return first | results.table()


def _digits(values: Floats) -> list[str]:
    """Return the numbers as text.

    One format call for the whole column is three times as fast as one for each value.
    """
    if not (known := np.isfinite(values)).any():
        return [""] * len(values)
    finite = np.where(known, values, np.nan).tolist()
    return ("%.7g\n" * len(finite) % tuple(finite)).replace("nan", "").split("\n")[:-1]


def _write_csv(out: TextIO, chunks: Iterator[Judged], identifying: list[str]) -> None:
    writer = csv.writer(out, lineterminator="\n")
    for number, chunk in enumerate(chunks):
        columns = _columns(chunk, identifying)
        if not number:
            writer.writerow(columns)
        cells = []
        for name, values in columns.items():
            if values.dtype == float:
                cells.append(_digits(values))
            elif values.dtype == bool:
                cells.append(np.where(values, "true", "false").tolist())
            else:
                cells.append(_quoted(values.tolist(), name in ("string", "curve", "site")))
        # The csv module would search every number for a character to quote.
        out.write("".join([",".join(row) + "\n" for row in zip(*cells, strict=True)]))


def _quoted(texts: list[str | None], from_users: bool) -> list[str]:
    """Return the texts as CSV cells."""
    cells = {}
    for text in set(texts):
        cell = as_text(text) if from_users else text or ""
        cells[text] = '"' + cell.replace('"', '""') + '"' if _TO_QUOTE.search(cell) else cell
    return [cells[text] for text in texts]


def _write_json(out: TextIO, chunks: Iterator[Judged], identifying: list[str]) -> None:
    separator = "\n"
    out.write("[")
    for chunk in chunks:
        for record in records(chunk, identifying):
            out.write(separator + json.dumps(record))
            separator = ",\n"
    out.write("\n]\n")
