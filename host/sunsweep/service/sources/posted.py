"""Stores the curves or operating points that a script has sent."""

import csv
import io
import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from sunsweep.config.site import Site
from sunsweep.curves.arrays import groups
from sunsweep.curves.curves import Curves
from sunsweep.curves.flags import Flag, has
from sunsweep.curves.operating_points import OperatingPoints
from sunsweep.errors import InputError
from sunsweep.files.curve_files import read_curves
from sunsweep.files.options import ReadOptions
from sunsweep.service.importing.importing import import_curves
from sunsweep.service.sources.storing import store_points
from sunsweep.service.strings.describing import string_of_a_file
from sunsweep.service.strings.neighbours import make_neighbours
from sunsweep.store.database import Database
from sunsweep.store.tables import strings

MOST_BYTES, MOST_ROWS, MOST_STRINGS = 4 << 20, 20_000, 100
_AHEAD_S = 3600.0


def store_posted(
    database: Database, site: Site, body: bytes, string: str | None, now: float
) -> dict[str, object]:
    """Return the counts and the warnings. Nothing is stored of a body that is refused."""
    warnings: list[str] = []
    with database.reading() as connection:
        known, places = strings.names(connection), strings.places(connection)
    options = ReadOptions(
        timezone=site.timezone,
        string=string,
        known=known,
        warn=warnings.append,
        places=places,
        site_zones=site.zones(),
    )
    curves, path = _read(_as_table(body, now), options)
    own, is_point = curves.conditions, has(curves.flags, Flag.OPERATING_POINT)
    if len(set(own.string)) > MOST_STRINGS:
        raise InputError(f"it has more than the limit of {MOST_STRINGS} strings")
    if (own.time > now + _AHEAD_S).any():
        raise InputError("a time lies in the future; give times with their offset")
    curves = replace(
        curves,
        conditions=replace(own, time=np.where(np.isnan(own.time) & ~is_point, now, own.time)),
    )
    stored = 0
    if not is_point.all():
        done = import_curves(database, [curves[~is_point]], site, places)
        stored, warnings = done.new, warnings + done.notes + done.failures
    points, by_string = 0, dict(groups(own.string[is_point]))
    with database.writing() as connection:
        ids = {
            string_of_a_file(connection, name, site, places.get(name)).id: name
            for name in by_string
        }
        for key, name in sorted(ids.items()):
            sent = OperatingPoints.of_curves(curves[is_point][by_string[name]]).thinned()
            points += store_points(connection, key, sent, now)
        make_neighbours(connection, list(by_string))
    told = [warning.removeprefix(f"{path}: ") for warning in warnings[:20]]
    return {"curves": stored, "operating_points": points, "warnings": told}


def _read(content: bytes, options: ReadOptions) -> tuple[Curves, Path]:
    if content[:2] in (b"\x1f\x8b", b"PK", b"\xd0\xcf") or content[:4] == b"PAR1":
        raise InputError("send text or JSON; packed files and workbooks are for sunsweep import")
    with tempfile.TemporaryDirectory(prefix="sunsweep-") as folder:
        (path := Path(folder, "body")).write_bytes(content)
        try:
            curves = Curves.concat(list(read_curves([path], options)))
        except InputError as error:
            raise InputError(str(error).removeprefix(f"{path}: ")) from None
    if len(curves) > MOST_ROWS:
        raise InputError(f"it has more than the limit of {MOST_ROWS:,} curves or points")
    return curves, path


def _as_table(body: bytes, now: float) -> bytes:
    """Return JSON as a row for each of its objects. One without a time is of now."""
    if body.lstrip()[:1] not in (b"{", b"["):
        return body
    try:
        given = json.loads(body)
        rows = [
            {"time": round(now), **row} for row in (given if isinstance(given, list) else [given])
        ]
    except (ValueError, TypeError, RecursionError):
        raise InputError("the JSON must be an object, or an array of objects") from None
    names = list({name: None for row in rows for name in row})
    if len(rows) > MOST_ROWS or len(names) > 50:
        raise InputError(f"it has more than the limit of {MOST_ROWS:,} objects, or of 50 keys")
    writer = csv.DictWriter(text := io.StringIO(), names)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode(errors="replace")
