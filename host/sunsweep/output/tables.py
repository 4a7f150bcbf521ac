"""Results as a table, CSV or JSON."""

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
from sunsweep.stc.results import Results

Format = Literal["table", "csv", "json"]
_ROWS_AT_ONCE = 20_000
_WIDTH = 80
_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
# Header, column and format of the table's numbers.
_TABLE = (
    ("Isc A", "isc", 6, 3), ("Voc V", "voc", 6, 4), ("Pmp W", "pmp", 7, 4), ("W/m²", "e_eff", 5, 0),
    ("°C", "temperature", 4, 0), ("STC W", "pmp_stc", 7, 4), ("±", "pmp_stc_uncertainty", 5, 2),
)  # fmt: skip


def iso_time(unix_time: float | None, offset: float = 0.0) -> str | None:
    if unix_time is None or math.isnan(unix_time):
        return None
    return datetime.fromtimestamp(unix_time, timezone(timedelta(seconds=offset))).isoformat()


def identifying_columns(conditions: Conditions) -> list[str]:
    dated = np.isfinite(conditions.time)
    return ["time"] * bool(dated.any()) + ["curve"] * bool(not dated.all() or any(conditions.curve))


def records(results: Results, identifying: Iterable[str] = ("time",)) -> list[dict[str, Any]]:
    """Ready for JSON: seven digits, and None where there is no value."""
    columns = {}
    for name, values in _columns(results, identifying).items():
        if values.dtype == float:
            columns[name] = [float(text) if text else None for text in _digits(values)]
        else:
            columns[name] = values.tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def write_results(
    out: TextIO, parts: Iterable[Results], identifying: list[str], style: Format
) -> None:
    chunks = (
        part[start : start + _ROWS_AT_ONCE]
        for part in parts
        for start in range(0, max(len(part), 1), _ROWS_AT_ONCE)
    )
    {"table": _write_table, "csv": _write_csv, "json": _write_json}[style](out, chunks, identifying)


def write_curves(out: TextIO, parts: list[Curves]) -> None:
    """Our own long table, with each curve's flags."""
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
    """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text."""
    if cell and _FORMULA.match(cell) and not re.fullmatch(r"-?\d+(\.\d+)?", cell):
        return "'" + cell
    return cell or ""


def _columns(results: Results, identifying: Iterable[str]) -> dict[str, Any]:
    sensors, first = results.measured.conditions, {}
    if "time" in identifying:
        stamps = map(iso_time, sensors.time.tolist(), sensors.utc_offset.tolist())
        first["time"] = np.array(list(stamps), dtype=object)
    if "curve" in identifying:
        first["curve"] = sensors.curve
    return first | results.table()


def _digits(values: Floats) -> list[str]:
    """One format call for the whole column is three times as fast as one for each value."""
    finite = np.where(np.isfinite(values), values, np.nan).tolist()
    return ("%.7g\n" * len(finite) % tuple(finite)).replace("nan", "").split("\n")[:-1]


def _write_csv(out: TextIO, chunks: Iterator[Results], identifying: list[str]) -> None:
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
                cells.append(
                    list(map(as_text, values)) if name in ("string", "curve") else values.tolist()
                )
        writer.writerows(zip(*cells, strict=True))


def _write_json(out: TextIO, chunks: Iterator[Results], identifying: list[str]) -> None:
    separator = "\n"
    out.write("[")
    for chunk in chunks:
        for record in records(chunk, identifying):
            out.write(separator + json.dumps(record))
            separator = ",\n"
    out.write("\n]\n")


def _write_table(out: TextIO, chunks: Iterator[Results], identifying: list[str]) -> None:
    """Within 80 columns: a string's name heads its rows, and long flags get a line of their own."""
    heads = "".join(f" {head:>{width}}" for head, _, width, _ in _TABLE)
    out.write(f"{identifying[0]:<16}{heads} ok  flags\n")
    string = None
    for chunk in chunks:
        for record in records(chunk, identifying):
            if record["string"] != string:
                string = record["string"]
                out.write(f"{string[: _WIDTH - 1]}:\n")
            label = (record.get("time") or "")[:16].replace("T", " ") or record.get("curve", "")
            line = "".join(c if c.isprintable() else " " for c in label[-16:]).ljust(16)
            line += "".join(
                f" {_short(record[name], digits):>{width}}" for _, name, width, digits in _TABLE
            )
            line += " yes " if record["accepted"] else " no  "
            for flag in record["flags"].split("|"):
                if len(line) + len(flag) > _WIDTH:
                    out.write(line.rstrip() + "\n")
                    line = " " * 17
                line += flag + " "
            out.write(line.rstrip() + "\n")


def _short(value: float | None, digits: int) -> str:
    if value is None:
        return "-"
    whole = len(str(int(abs(value))))
    return (
        f"{value:.{max(digits - whole + (abs(value) < 1 and digits > 0), 0)}f}"
        if whole < 6
        else f"{value:.0e}"
    )
