"""Which of a file's operating points are new to a string, and which clash with stored ones."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import floats
from sunsweep.curves.operating_points import OperatingPoints
from sunsweep.store import Connection, Row
from sunsweep.store.tables import operating_points


class PointsPlan(NamedTuple):
    """The points to `store`, of which some are `known` or have `replaced` others."""

    store: OperatingPoints
    known: int
    replaced: int
    clashes: list[Row]


def plan_points(
    connection: Connection,
    string_id: int,
    points: OperatingPoints,
    number: int,
    earlier: Collection[int],
    replacing: bool,
) -> PointsPlan:
    """Return which of the points to store, and which clash with stored ones.

    `number` is this import's, and `earlier` are those of the same file.
    """
    rows = operating_points.between(
        connection, string_id, *floats([points.time[0], points.time[-1] + 1]).tolist()
    )
    there, keep = {row.time: row for row in rows}, np.ones(len(points), dtype=bool)
    known, replaced, clashes = 0, 0, []
    values = floats(list(points.columns().values())[1:-1]).T
    for place, time in enumerate(points.time.tolist() if there else ()):
        if (row := there.get(time)) is None:
            continue
        # The service's own sample of those minutes is as good as an export's.
        same = row.import_id in (number, None) or np.allclose(
            floats(row[1:6]), values[place], equal_nan=True
        )
        keep[place] = row.import_id in earlier or (replacing and not same)
        known, replaced = known + same, replaced + bool(keep[place] and not same)
        if not (same or keep[place]):
            clashes.append(row)
    return PointsPlan(points[keep], known, replaced, clashes)
