"""The findings as the status lists them: passed, failed, or blind and why."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Alert, percent
from sunsweep.health.findings import Finding


class Question(NamedTuple):
    """What a check looks for, and for how many days a pass holds."""

    title: str
    days: float = 7


QUESTIONS = {
    "outage": Question("Power in daylight"),
    "severe": Question("Sudden severe losses"),
    "intermittent": Question("Faults that come and go"),
    "series_resistance": Question("Contacts and cables"),
    "shunt": Question("Leakage"),
    "voltage": Question("Voltage"),
    "spread": Question("Losses with several causes"),
    "steps": Question("Steps in the curve"),
    "datasheet": Question("First days against the datasheet", math.inf),
    "siblings": Question("First days against the neighbours", math.inf),
    "neighbours": Question("Current against the neighbours", 14),
    "current_drop": Question("Sudden drops of current", 14),
    "light_sensor": Question("Current against the light sensor", 14),
    "clear_sky": Question("Current against the clear sky", 30),
    "thermistor": Question("The thermistor"),
}
LAPSED = "it has had no sweep that it could use since then"


@dataclass(frozen=True)
class Answer:
    """`date` (Unix seconds) is that of the last sweep that the check could use."""

    check: str
    title: str
    answer: Literal["passed", "failed", "blind"]
    date: float | None
    smallest_loss_percent: float | None
    detail: str | None
    help: str | None


def answers(findings: Mapping[str, Finding], alerts: Collection[Alert], now: float) -> list[Answer]:
    causes = {alert.cause for alert in alerts}
    return [_answer(name, finding, causes, now) for name, finding in findings.items()]


def has_lapsed(check: str, date: float, now: float) -> bool:
    return now - date > QUESTIONS[check].days * DAY


def _answer(name: str, finding: Finding, causes: Collection[str], now: float) -> Answer:
    title, date, help_ = QUESTIONS[name].title, finding.date, finding.help or None
    faults = [fault for fault in finding.faults if not fault.cleared]
    smallest = None if finding.smallest is None else round(percent(finding.smallest), 1)
    if raised := [fault.evidence for fault in faults if fault.cause in causes]:
        return Answer(name, title, "failed", date, smallest, "; ".join(raised), None)
    if faults:
        return Answer(name, title, "blind", date, None, "another fault or dim sun hides it", None)
    if date is None or has_lapsed(name, date, now):
        return Answer(name, title, "blind", date, None, finding.why, help_)
    help_ = help_ if finding.note else None
    return Answer(name, title, "passed", date, smallest, finding.note or None, help_)
