"""All stored sweeps as results, in order of time and in bounded memory."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sunsweep.curves.arrays import groups
from sunsweep.health.visit.by_datasheet import by_datasheet
from sunsweep.health.visit.verdicts import Judged, Verdicts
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
from sunsweep.store.tables import strings, sweeps
from sunsweep.store.tables.strings import find
from sunsweep.store.tables.sweeps import as_measurements

_ROWS = 20_000


def identifying_columns(connection: Connection) -> list[str]:
    dated, labelled = sweeps.any_dated(connection), sweeps.any_labelled(connection)
    return ["time"] * bool(dated or not labelled) + ["curve"] * bool(labelled)


def stored_results(database: Database, string_id: int | None = None) -> Iterator[Results]:
    return (judged.results for judged in judged_results(database, string_id))


def judged_results(database: Database, string_id: int | None = None) -> Iterator[Judged]:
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
            for string in strings.by_ids(connection, new, "id", "name", "profile"):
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
                parts.append(
                    Judged(results, by_datasheet(results, replace(subject, accepted=None)))
                )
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
