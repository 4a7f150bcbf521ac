"""Judges the stored strings of one site that are only scanned now and then."""

from dataclasses import replace

import numpy as np

from sunsweep.curves.arrays import groups
from sunsweep.curves.curves import Place
from sunsweep.curves.flags import NOT_IN_THE_HISTORY, has
from sunsweep.health.assessment import Health
from sunsweep.health.subject import Subject
from sunsweep.health.visit.scanned_health import assess_scans, is_only_scanned, repair_by_scans
from sunsweep.health.visit.scanned_site import MOST_SCANS, unless_missing
from sunsweep.health.visit.summary import summarise
from sunsweep.health.visit.verdicts import Judged
from sunsweep.health.visit.visit import Restart, visit_measured
from sunsweep.model.measure import Measurements
from sunsweep.service.judging.baselines import FOR_EVER
from sunsweep.service.judging.judgement import Judgement
from sunsweep.service.judging.relearning import relearn
from sunsweep.service.judging.repairs import REPAIRS
from sunsweep.service.judging.stored_string import StoredString
from sunsweep.store import Connection
from sunsweep.store.tables import operating_points, strings, sweeps


def judge_scans(connection: Connection, stored: list[StoredString]) -> dict[int, Judgement]:
    """Return the judgements of those strings, by their ids. The others are judged day by day."""
    read = operating_points.strings_with_any(connection, [string.row.id for string in stored])
    own = {s.row.name: m for s in stored if s.row.id not in read and (m := _scans(connection, s))}
    if not own:
        return {}
    by_name = {string.row.name: string for string in stored if string.row.name in own}
    profiles = {name: strings.profile_of(string.row) for name, string in by_name.items()}
    places = {name: Place(s.row.site, s.row.inverter) for name, s in by_name.items()}
    restarts = {
        name: Restart(baseline.start, baseline.reason == "accepted")
        for name, string in by_name.items()
        for baseline in string.baselines[1:]
        if baseline.reason not in REPAIRS
    }
    done = visit_measured(
        Measurements.concat([*own.values()]), profiles.__getitem__, places, restarts
    )
    found = {}
    for name, rows in groups(done.judged.measured.conditions.string):
        judgement = _judgement(by_name[name], done.judged[rows], done.subjects[name])
        judgement.health = unless_missing(judgement.health, name, own, places)
        found[by_name[name].row.id] = judgement
    return found


def _scans(connection: Connection, string: StoredString) -> Measurements | None:
    """Return a string's curves, if it has no tracer and they can never make a baseline."""
    row, learned = string.row, string.baselines[0].calibration.frozen_at
    if learned and (row.unjudged_from is None or row.unjudged_from > learned):
        return None
    if row.tracer or not 0 < sweeps.count_up_to(connection, row.id, MOST_SCANS + 1) <= MOST_SCANS:
        return None
    measured, _ = sweeps.as_measurements(sweeps.between(connection, row.id, 0, FOR_EVER), row.name)
    measured = measured[~has(measured.flags, NOT_IN_THE_HISTORY)]
    if not is_only_scanned(measured):
        return None
    relearn(connection, row, string.baselines)
    return None if any(b.calibration.frozen_at for b in string.baselines) else measured


def _judgement(string: StoredString, judged: Judged, subject: Subject) -> Judgement:
    """Return one scanned string's health and alerts.

    Each baseline has its own alerts. The relation to the siblings outlasts a repair.
    """
    time, name, alerts = judged.measured.conditions.time, string.row.name, []
    summary = before = None
    for baseline in string.baselines:
        own = judged[(time >= baseline.start) & (time < baseline.end)]
        before, health = summary or before, Health("learning", "a scan")
        summary = summarise(name, own, subject, subject.installation) if len(own) else None
        if summary:
            health, raised = assess_scans(summary, own, subject)
            ended = baseline.end if baseline.end < FOR_EVER else None
            alerts += [replace(alert, cleared=alert.cleared or ended) for alert in raised]
    if baseline.reason in REPAIRS:
        seen = own[summary.now.rows].verdicts if summary else own.verdicts
        wrong = "current" if baseline.reason == "cleaning" else before and before.cause
        compared = {"current": seen.saw_current, "voltage": seen.saw_voltage}.get(wrong or "", True)
        repair = repair_by_scans(
            baseline.start, baseline.reason, before, summary, bool(np.any(compared))
        )
        health = replace(health, repair=repair)
    peak = float(np.fmax.reduce(judged.measured.key.pmp))
    return Judgement(string, health, alerts, peak_watts=peak if peak > 0 else None)
