"""All stored sweeps as results, in order of time and in bounded memory."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sunsweep.curves.arrays import groups
from sunsweep.curves.operating_points import SAMPLE_S
from sunsweep.health.visit.by_datasheet import by_datasheet
from sunsweep.health.visit.verdicts import Judged, Verdicts
from sunsweep.model.measure import measure
from sunsweep.model.module import Module
from sunsweep.service.judging.baselines import (
    Baseline,
    baselines_of,
    stored_calibration,
    subjects_of,
)
from sunsweep.stc.calibration import Setup
from sunsweep.stc.laboratory import StringUnderTest
from sunsweep.stc.results import Results, translate
from sunsweep.store import Connection, Row
from sunsweep.store.database import Database
from sunsweep.store.tables import operating_points, strings, sweeps
from sunsweep.store.tables.strings import find
from sunsweep.store.tables.sweeps import as_measurements

_ROWS = 20_000


def identifying_columns(connection: Connection) -> list[str]:
    """Return which of `time` and `curve` it takes to tell the curves apart."""
    dated, labelled = sweeps.any_dated(connection), sweeps.any_labelled(connection)
    if not labelled:
        return ["time"]
    return ["time", "curve"] if dated else ["curve"]


def stored_results(database: Database, string_id: int | None = None) -> Iterator[Results]:
    """Return the stored results of one string or of all, a chunk at a time."""
    return (judged.results for judged in _sweeps(database, string_id))


def judged_results(database: Database, string_id: int | None = None) -> Iterator[Judged]:
    """Yield the results of sweeps and of operating points together, in order of time."""
    coming, waiting = _operating_points(database, string_id), list[Judged]()
    for swept in _sweeps(database, string_id):
        end = np.nan_to_num(swept.measured.conditions.time, nan=np.inf).max(initial=-np.inf)
        while True:
            if not waiting and (more := next(coming, None)) is not None:
                waiting.append(more)
            if not waiting or (times := waiting[0].measured.conditions.time)[0] > end:
                break
            read, until = waiting.pop(), min(end, times[-1])
            early = swept.measured.conditions.time <= until
            both = Judged.concat([swept[early], read[times <= until]])
            yield both[np.argsort(both.measured.conditions.time, kind="stable")]
            swept, waiting = swept[~early], [read[times > until]] if times[-1] > until else []
        yield swept
    yield from waiting
    yield from coming


def _operating_points(database: Database, string_id: int | None) -> Iterator[Judged]:
    """Yield them for a span of time at once, which is the shorter the more strings there are."""
    with database.reading() as connection:
        rows = {row.id: row for row in strings.every(connection) if string_id in (None, row.id)}
        ids = operating_points.strings_with_any(connection, rows)
        known = {key: baselines_of(connection, rows[key])[-1].calibration for key in ids}
    start = 0.0
    while True:
        with database.reading() as connection:
            times = (operating_points.next_time(connection, key, start) for key in ids)
            if (first := min(filter(None, times), default=None)) is None:
                return
            start = first + _ROWS * SAMPLE_S / len(ids)
            read = {key: operating_points.between(connection, key, first, start) for key in ids}
        results = Results.concat(
            [
                translate(
                    measure(operating_points.as_points(own).as_curves(rows[key].name)), known[key]
                )
                for key, own in read.items()
                if own
            ]
        )
        order = np.argsort(results.measured.conditions.time, kind="stable")
        verdicts, sites = Verdicts.unknown(len(order)), {r.name: r.site for r in rows.values()}
        verdicts.site[:] = [sites[name] for name in results.measured.conditions.string[order]]
        yield Judged(results[order], verdicts)


def _sweeps(database: Database, string_id: int | None) -> Iterator[Judged]:
    """Yield the results with their verdicts by the datasheet. Sweeps without a time come last.

    No transaction is open between two batches, so a reader that pauses holds nothing up.
    """
    with database.reading() as connection:
        below_id = sweeps.next_id(connection)
    by_id: dict[int, Row] = {}
    known: dict[int, list[Baseline]] = {}
    header = translate(as_measurements([], "")[0], stored_calibration(None, Setup(Module())))
    yield Judged(header, Verdicts.unknown(0))
    last = None
    while True:
        with database.reading() as connection:
            if not (rows := sweeps.next_in_order(connection, string_id, last, below_id, _ROWS)):
                return
            new = {row.string_id for row in rows} - known.keys()
            for string in strings.by_ids(connection, new, "id", "name", "profile", "site"):
                by_id[string.id], known[string.id] = string, baselines_of(connection, string)
        last = rows[-1]
        owners = np.array([row.string_id for row in rows])
        measured, _ = as_measurements(rows, [by_id[owner].name for owner in owners.tolist()])
        parts, order = [], []
        for owner, own in groups(owners):
            time = np.nan_to_num(measured.conditions.time[own])
            for subject in subjects_of(by_id[owner], known[owner]):
                under = own[(time >= (subject.start or -np.inf)) & (time < subject.end)]
                results = translate(measured[under], subject.calibration)
                verdicts = by_datasheet(results, replace(subject, accepted=None))
                verdicts.site[:] = by_id[owner].site
                parts.append(Judged(results, verdicts))
                order.append(under)
        yield Judged.concat(parts)[np.argsort(np.concatenate(order))]


def strings_under_test(database: Database, name: str | None) -> list[StringUnderTest]:
    """Return one string or all, each with the sweeps of its newest baseline."""
    with database.reading() as connection:
        rows = [find(connection, name)] if name else strings.every(connection)
        newest = {row.id: baselines_of(connection, row)[-1] for row in rows}
    tested = []
    for row in sorted(rows, key=lambda row: row.name):
        baseline, results = newest[row.id], Results.concat(list(stored_results(database, row.id)))
        current = results[~(results.measured.conditions.time < baseline.start)]
        tested.append(
            StringUnderTest(row.name, current, None, baseline.setup, baseline.calibration)
        )
    return tested
