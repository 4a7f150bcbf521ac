"""Curves from files into the store, and stored sweeps measured again."""

import hashlib
import math
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from sunsweep.config.site import Site
from sunsweep.curves.arrays import groups
from sunsweep.curves.curves import Curves
from sunsweep.curves.flags import Flag
from sunsweep.curves.points import Points
from sunsweep.errors import InputError
from sunsweep.model.measure import Measurements, measure
from sunsweep.service.strings.neighbours import make_neighbours
from sunsweep.service.strings.site_strings import apply_site
from sunsweep.store import raw
from sunsweep.store.database import Database
from sunsweep.store.tables import strings, sweeps

_BATCH = 5000
_LONG_IMPORT = 30_000  # curves; starting a process takes as long as measuring half as many
_Batch = tuple[Measurements, list[bytes | None]]
# What only the reader or the clock knew, and the points do not show.
_NOT_IN_THE_POINTS = int(Flag.UNDATED | Flag.GLITCH)


@dataclass
class Imported:
    new: int = 0
    known: int = 0
    strings: dict[str, int] = field(default_factory=dict)


def import_curves(database: Database, chunks: Iterable[Curves], site: Site) -> Imported:
    """Store the curves; strings that come in together become neighbours. Judging is left to do."""
    done = Imported()
    with database.writing() as connection:
        if site.strings:
            apply_site(connection, site, prune=False)
    batches = (c[start : start + _BATCH] for c in chunks for start in range(0, len(c), _BATCH))
    for measured, raws in _measured_ahead(batches):
        _store(database, measured, raws, site, done)
    with database.writing() as connection:
        make_neighbours(connection, list(done.strings))
    return done


def _measured(curves: Curves) -> _Batch:
    voltage, current = (np.split(x, curves.points.starts[1:]) for x in curves.points.both)
    with np.errstate(over="ignore"):
        return measure(curves), list(map(raw.of_points, voltage, current))


def _end_with_parent() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _measured_ahead(batches: Iterator[Curves]) -> Iterator[_Batch]:
    """Yield each batch measured. In a long import, a second process measures the next meanwhile."""
    count = 0
    for batch in batches:
        yield _measured(batch)
        if (count := count + len(batch)) >= _LONG_IMPORT and (os.cpu_count() or 1) > 1:
            break
    if (first := next(batches, None)) is None:
        return
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _end_with_parent) as pool:
        coming = deque([pool.submit(_measured, first)])
        try:
            for batch in batches:
                coming.append(pool.submit(_measured, batch))
                if len(coming) > 2:
                    yield coming.popleft().result()
        except InputError:  # the curves before a file's fault are stored, as in a short import
            yield from (each.result() for each in coming)
            raise
        yield from (each.result() for each in coming)


def _store(
    database: Database, measured: Measurements, raws: list[bytes | None], site: Site, done: Imported
) -> None:
    names, times = measured.conditions.string, measured.conditions.time
    with database.writing() as connection:
        for name in sorted(set(names.tolist()) - done.strings.keys()):
            profile = None if site.string(name) else site.default
            done.strings[name] = strings.ensure(connection, name, "import", profile).id
        ids = [done.strings[name] for name in names.tolist()]
        new = sweeps.store_sweeps(connection, _identities(measured, ids), ids, measured, raws)
        spans = {}
        for name, rows in groups(names[new]):
            own = times[new][rows]
            latest = float(np.fmax.reduce(own))
            spans[done.strings[name]] = (
                float(np.nan_to_num(own).min()),
                None if math.isnan(latest) else latest,
                0.0,
            )
        sweeps.note_arrivals(connection, spans, None)
    done.new, done.known = done.new + int(new.sum()), done.known + int((~new).sum())


def _identities(measured: Measurements, ids: list[int]) -> list[str]:
    """A string has one curve at a time and label. Without a time, its values tell it apart."""
    sensors, key = measured.conditions, measured.key
    columns = (
        ids,
        sensors.time.tolist(),
        sensors.curve.tolist(),
        key.isc.tolist(),
        key.voc.tolist(),
        key.pmp.tolist(),
    )
    found = []
    for string_id, time, label, isc, voc, pmp in zip(*columns, strict=True):
        mark = f"{label}/{isc:.5g}/{voc:.5g}/{pmp:.5g}" if math.isnan(time) else label
        found.append(
            f"file/{string_id}/{time:.3f}/"
            + (hashlib.sha256(mark.encode()).hexdigest()[:16] if mark else "")
        )
    return found


def remeasure(database: Database) -> int:
    """Measure every sweep that still has its points by today's methods; returns how many."""
    last, count = 0, 0
    while True:
        with database.writing() as connection:
            rows = sweeps.with_raw_after(connection, last, _BATCH)
            if not rows:
                for string in strings.every(connection):
                    strings.rejudge(connection, string.id)
                return count
            old, ids = sweeps.as_measurements([row[:-1] for row in rows], "")
            said = [raw.tracer_sweep(row.raw) for row in rows]
            flags = old.flags & _NOT_IN_THE_POINTS
            if from_tracers := [sweep for sweep in said if sweep]:
                flags[[sweep is not None for sweep in said]] |= raw.curves_of(from_tracers).flags
            points = Points.of([raw.points_of(row.raw) for row in rows])
            curves = replace(Curves.of_points(old.conditions, points), stated=old.key, flags=flags)
            sweeps.replace_measured(connection, ids, measure(curves))
        last, count = rows[-1].id, count + len(rows)
