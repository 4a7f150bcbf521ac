"""A string's baselines and Kphox calibrations, and its stored sweeps as results."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sunsweep.curves.arrays import groups
from sunsweep.health.subject import Subject
from sunsweep.methods.phox import Kphox
from sunsweep.model.measure import Measurements
from sunsweep.stc.calibration import Calibration, Setup, commission
from sunsweep.stc.results import Results, translate
from sunsweep.store import Connection, Row, documents
from sunsweep.store.tables import strings
from sunsweep.store.tables.health import baselines as stored
from sunsweep.store.tables.sweeps import as_measurements

Reason = Literal["repair", "cleaning", "module", "accepted"]
FOR_EVER = 1e11


@dataclass
class Baseline:
    """One period of a string's life.

    From `start` up to `end` the string is judged against one calibration.
    """

    start: float
    end: float
    reason: str
    note: str
    setup: Setup
    calibration: Calibration


def baselines_of(connection: Connection, string: Row) -> list[Baseline]:
    """Return a string's baselines with their calibrations, the earliest first."""
    profile, rows = strings.profile_of(string), stored.of_string(connection, string.id)
    readings = stored.k_phox_readings(connection, string.id)
    found = []
    swaps = [row.start for row in rows if row.reason == "module"]
    for row, end in zip(rows, [*(row.start for row in rows[1:]), FOR_EVER], strict=False):
        # A Kphox holds for all the time that the same modules are on the roof.
        fitted = max((start for start in swaps if start <= row.start), default=0.0)
        removed = min((start for start in swaps if start > row.start), default=FOR_EVER)
        given = [
            Kphox(r.value, r.origin, r.uncertainty) for r in readings if fitted <= r.time < removed
        ]
        setup = Setup(profile.module, profile.location, given[-1] if given else None)
        found.append(
            Baseline(
                row.start,
                end,
                row.reason,
                row.note,
                setup,
                stored_calibration(row.calibration, setup),
            )
        )
    return found


def subjects_of(string: Row, baselines: list[Baseline]) -> list[Subject]:
    """Return what the string is judged as, under each of its baselines.

    A shortfall stays accepted for as long as the same modules are on the roof.
    """
    profile, accepted, subjects = strings.profile_of(string), None, []
    for baseline in baselines:
        if baseline.reason in ("accepted", "module"):
            accepted = baseline.calibration if baseline.reason == "accepted" else None
        subject = profile.subject(baseline.calibration)
        subjects.append(replace(subject, accepted=accepted, start=baseline.start, end=baseline.end))
    return subjects


def stored_calibration(text: str | None, setup: Setup) -> Calibration:
    """Return a baseline's calibration from its JSON, or an empty one."""
    return (
        documents.load(Calibration, text) if text else commission(as_measurements([], "")[0], setup)
    )


def results_of(measured: Measurements, baselines: list[Baseline]) -> Results:
    """Return each sweep's result, by the calibration of its own time.

    A sweep without a time takes the first calibration.
    """
    which = (
        np.searchsorted(
            [b.start for b in baselines], np.nan_to_num(measured.conditions.time), "right"
        )
        - 1
    )
    order = [rows for _, rows in groups(which)] or [np.empty(0, dtype=np.int64)]
    parts = [
        translate(measured[rows], baselines[which[rows[0]] if len(rows) else 0].calibration)
        for rows in order
    ]
    return Results.concat(parts)[np.argsort(np.concatenate(order))]


def start_baseline(
    connection: Connection, string_id: int, start: float, reason: Reason, note: str
) -> None:
    """Begin a new baseline at that time, and have the string judged again."""
    stored.start(connection, string_id, start, reason, note)
    strings.rejudge(connection, string_id)


def record_k_phox(connection: Connection, string_id: int, time: float, k_phox: Kphox) -> None:
    """Store a reading of Kphox, and have the string judged again."""
    stored.add_k_phox(connection, string_id, time, k_phox)
    strings.rejudge(connection, string_id)
