"""The health and the alerts of a string that is only scanned now and then."""

import math
from dataclasses import replace

import numpy as np

from sunsweep.curves.arrays import floats, median
from sunsweep.curves.curves import DAY
from sunsweep.health import words
from sunsweep.health.alerts import SEVERE, Alert, Cause, kind_of
from sunsweep.health.answers import Answer
from sunsweep.health.assessment import Health
from sunsweep.health.findings import Fault
from sunsweep.health.subject import Subject
from sunsweep.health.visit.by_history import is_occasional
from sunsweep.health.visit.summary import Summary, loss_percent_of
from sunsweep.health.visit.verdicts import Judged, Verdict
from sunsweep.health.visit.visit_runs import VisitRun
from sunsweep.health.work import repair
from sunsweep.model.measure import Measurements

_BETWEEN_VISITS_S = 6 * DAY  # with a thermometer, curves that come more often learn a baseline
# By the check's name: its title, the causes that fail it, and what it takes.
_CHECKS = {
    "outage": ("Power in the latest scan", ("outage",), "it needs a sibling in the same scan"),
    "siblings": (
        "The curve's shape against its siblings'",
        ("series_resistance", "shunt", "power_loss", "mismatch", "shade"),
        "it needs two siblings in the same scan, or one and an earlier scan",
    ),
    "voltage": ("Voltage against earlier scans", ("voltage",), "it needs an earlier scan"),
    "neighbours": ("Current against earlier scans", ("current",), "it needs three earlier scans"),
}


def is_only_scanned(measured: Measurements) -> bool:
    """Return whether a string's curves are too few, or too bare, ever to make a baseline."""
    read = measured.conditions
    if not is_occasional(read.time):
        return False
    if not np.isfinite(read.temperature).any() and not np.isfinite(read.ambient).any():
        return True
    return (
        median(np.diff(np.unique(read.time[np.isfinite(read.time)] // DAY))) * DAY
        > _BETWEEN_VISITS_S
    )


def assess_scans(summary: Summary, judged: Judged, subject: Subject) -> tuple[Health, list[Alert]]:
    """Return the health and all alerts. A finding raises one once it has repeated.

    `summary` is of the curves in `judged`, which are those of the subject's span of time.
    """
    now, latest = summary.now, judged[summary.now.rows]
    alerts = [_alert(run, judged, subject) for run in summary.runs if _is_sure(run, judged)]
    for alert in alerts:
        if alert.cleared is None and alert.cause == summary.cause:
            alert.message = summary.finding
        elif alert.cleared is None:
            alert.cleared = float(np.nanmax(judged.measured.conditions.time))
    faulty = any(alert.cleared is None and alert.kind != "sensor" for alert in alerts)
    stc, seen = latest.results, latest.verdicts
    power = median(stc.stc.pmp[stc.accepted])
    error = median(floats(stc.table()["pmp_stc_uncertainty"])[stc.accepted])
    health = Health(
        "degraded",
        None,
        pmp_stc=round(power, 3) if math.isfinite(power) else None,
        pmp_stc_uncertainty=round(error, 3) if math.isfinite(power) else None,
        loss_percent=summary.loss_percent if faulty else None,
        last_usable_sweep=now.times[-1] if summary.verdict else None,
        checks=_answers(summary, latest, faulty),
    )
    if seen.saw_current.any():
        health = replace(health, current_loss="monitored against neighbouring strings")
    if faulty:
        return health, alerts
    if summary.verdict == Verdict.SOUND:
        if seen.saw_voltage.any():
            return replace(health, state="healthy"), alerts
        return replace(health, state="learning", needs="a second scan beside a sibling"), alerts
    reason = f"{summary.finding} {summary.limits}".strip().rstrip(".")
    if summary.verdict:
        doubt = "only slightly" if now.repeats else "which no other scan has confirmed"
        reason = f"its latest scan shows {kind_of(summary.cause).replace('_', ' ')}, {doubt}"
    return replace(health, state="unknown", reason=reason[:1].lower() + reason[1:]), alerts


def repair_by_scans(
    time: float, reason: str, before: Summary | None, after: Summary | None, compared: bool
) -> repair.Repair:
    """Return what the scans after a repair say. They must have `compared` what was wrong."""
    lost = (before.loss_percent or 0.0) if before and before.verdict else None
    if lost is None:
        return repair.awaited(time, reason, None, "no scan before it could be judged")
    if not (after and after.verdict and compared):
        return repair.awaited(time, reason, lost, "it takes another scan")
    return repair.outcome(time, reason, lost, after.loss_percent or 0.0, after.cause)


def _is_sure(run: VisitRun, judged: Judged) -> bool:
    by_datasheet = (judged.verdicts.against[run.rows] == "datasheet").all()
    return run.verdict == Verdict.FAULTY and (run.repeats or bool(by_datasheet))


def _alert(run: VisitRun, judged: Judged, subject: Subject) -> Alert:
    times, dead = run.times, run.cause == Cause.OUTAGE
    fault = Fault(run.cause, None if math.isnan(run.loss) else run.loss)
    fault.topic = "no voltage" if dead else "drifted" if run.cause == Cause.THERMISTOR else ""
    return Alert(
        run.cause,
        times[0],
        times[min(1, len(times) - 1)],
        words.message(fault, None, subject),
        f"{len(times)} scans in a row" if run.repeats else "the latest scan",
        loss_percent_of(run),
        run.ended,
        judged.verdicts.against[run.rows[0]] or "neighbours",
        urgent=dead,
        grave=dead or run.loss >= SEVERE,
    )


def _answers(summary: Summary, latest: Judged, faulty: bool) -> list[Answer]:
    seen, told = latest.verdicts, bool(summary.verdict) and summary.cause != Cause.OUTAGE
    looked = {"voltage": seen.saw_voltage.any(), "neighbours": seen.saw_current.any()}
    date, answers = summary.now.times[-1], []
    for check, (title, causes, takes) in _CHECKS.items():
        if summary.cause in causes and faulty:
            answers.append(Answer(check, title, "failed", date, None, "the latest scans", None))
        elif summary.cause in causes:
            why = "the latest scan raises a doubt"
            answers.append(Answer(check, title, "blind", date, None, why, "Scan again."))
        elif told and looked.get(check, True):
            answers.append(Answer(check, title, "passed", date, None, None, None))
        else:
            why = "the string gives no power" if summary.cause == Cause.OUTAGE else takes
            answers.append(Answer(check, title, "blind", None, None, why, None))
    return answers
