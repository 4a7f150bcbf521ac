"""Measures stored sweeps again from their points."""

from dataclasses import replace

from sunsweep.curves.curves import Curves
from sunsweep.curves.flags import NOT_IN_THE_HISTORY, Flag
from sunsweep.curves.points import Points
from sunsweep.model.measure import measure
from sunsweep.store import raw
from sunsweep.store.database import Database
from sunsweep.store.tables import strings, sweeps

_BATCH = 5000
# What only the reader or the service knew, and the points do not show.
_NOT_IN_THE_POINTS = NOT_IN_THE_HISTORY | int(Flag.GLITCH)


def remeasure(database: Database) -> int:
    """Measure every sweep that still has its points by today's methods; returns how many."""
    last, count = 0, 0
    while True:
        with database.reading() as connection:
            rows = sweeps.with_raw_after(connection, last, _BATCH)
        if not rows:
            break
        old, ids = sweeps.as_measurements([row[:-1] for row in rows], "")
        messages = [raw.tracer_sweep(row.raw) for row in rows]
        flags = old.flags & _NOT_IN_THE_POINTS
        if from_tracers := [sweep for sweep in messages if sweep]:
            flags[[sweep is not None for sweep in messages]] |= raw.curves_of(from_tracers).flags
        points = Points.of([raw.points_of(row.raw) for row in rows])
        curves = replace(Curves.of_points(old.conditions, points), stated=old.key, flags=flags)
        measured = measure(curves)
        with database.writing() as connection:
            sweeps.replace_measured(connection, ids, measured, NOT_IN_THE_HISTORY)
        last, count = rows[-1].id, count + len(rows)
    with database.writing() as connection:
        for string in strings.every(connection):
            strings.rejudge(connection, string.id)
    return count
