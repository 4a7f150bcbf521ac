"""The findings as the status lists them: passed, failed, or blind and why."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Alert, percent
from sunsweep.health.detectors.registry import DAYS, TITLES, Check
from sunsweep.health.findings import Finding

LAPSED = "it has had no sweep that it could use since then"
_WAITING = Finding(None, "it waits for the first whole day of sweeps under this baseline")


@dataclass(frozen=True)
class Answer:
    """One check's answer, as the status lists it.

    `date` (Unix seconds) is that of the last sweep that the check could use.
    """

    check: str
    title: str
    answer: Literal["passed", "failed", "blind"]
    date: float | None
    smallest_loss_percent: float | None
    detail: str | None
    help: str | None


def answers(
    findings: Mapping[Check, Finding], alerts: Collection[Alert], now: float, whole_days: int
) -> list[Answer]:
    """Return every check's answer. Before the first whole day, one that is blind only waits."""
    causes, found = {alert.cause for alert in alerts}, []
    for check in Check:
        finding = findings.get(check, _WAITING)
        waits = not (whole_days or finding.date or finding.alarms)
        found.append(_answer(check, _WAITING if waits else finding, causes, now))
    return found


def has_lapsed(check: str, date: float, now: float) -> bool:
    """Return whether a check's pass of that date is too old to count."""
    return bool(now - date > DAYS[Check(check)] * DAY)


def _answer(check: Check, finding: Finding, causes: Collection[str], now: float) -> Answer:
    name, title, date, help_ = str(check), TITLES[check], finding.date, finding.help or None
    alarms = [alarm for alarm in finding.alarms if not alarm.cleared]
    smallest = None if finding.smallest is None else round(percent(finding.smallest), 1)
    if raised := [alarm.evidence for alarm in alarms if alarm.cause in causes]:
        return Answer(name, title, "failed", date, smallest, "; ".join(dict.fromkeys(raised)), None)
    if alarms:
        return Answer(name, title, "blind", date, None, "another fault or dim sun hides it", None)
    if date is None or has_lapsed(name, date, now):
        return Answer(name, title, "blind", date, None, finding.why, help_)
    help_ = help_ if finding.note else None
    return Answer(name, title, "passed", date, smallest, finding.note or None, help_)
