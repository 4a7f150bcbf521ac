"""Stores a string's operating points as they come, and says when they should be judged."""

import numpy as np

from sunsweep.curves.operating_points import SAMPLE_S, OperatingPoints
from sunsweep.store import Connection
from sunsweep.store.tables import operating_points, sweeps

_JUDGED_EVERY_S, _SETTLE_S = 900.0, 2.0
_BACKLOG_S = 3 * 3600.0


def store_points(
    connection: Connection, string_id: int, points: OperatingPoints, now: float, live: bool = True
) -> int:
    """Store the first point of each five minutes that have none yet. Returns how many.

    Those that are not `live` come from a history, and are no sign of life.
    """
    if not len(points):
        return 0
    span = float(points.time[0]) - SAMPLE_S, float(points.time[-1]) + SAMPLE_S
    taken = [row.time // SAMPLE_S for row in operating_points.between(connection, string_id, *span)]
    windows, first = np.unique(points.time // SAMPLE_S, return_index=True)
    if not len(new := points[first[~np.isin(windows, taken)]]):
        return 0
    operating_points.store(connection, string_id, new)
    earliest, latest = float(new.time[0]), float(new.time[-1])
    due = now + (_SETTLE_S if now - earliest > _BACKLOG_S else _JUDGED_EVERY_S)
    sweeps.note_arrivals(connection, {string_id: (earliest, latest, due)}, now if live else None)
    return len(new)
