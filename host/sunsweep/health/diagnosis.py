"""Where findings meet: which explains which, and which becomes an alert."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from sunsweep.curves.curves import DAY
from sunsweep.health import words
from sunsweep.health.alerts import SEVERE, Alert, percent
from sunsweep.health.findings import Fault, Finding
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import CAUSES


class Explains(NamedTuple):
    """A fault of this cause accounts for those, unless they were there `days` before it, or cost
    more than that `share` of what it costs."""

    cause: str
    those: tuple[str, ...]
    days: float = 1e6
    share: float | None = None


EXPLANATIONS = (
    # A thermistor that reads too cold makes the voltage look low.
    Explains("thermistor", ("voltage", "power_loss"), days=3),
    # In weak light a small step is lost in the noise, and what is left of it looks like a shunt.
    Explains("mismatch", ("shunt", "power_loss"), days=10),
    # Dirt never lies quite evenly, and shaded cells are cooler than the thermistor beside them.
    Explains("current", (*CAUSES, "power_loss", "thermistor"), days=3, share=0.12),
    # A loss that has a name needs no second alert.
    Explains("series_resistance", ("power_loss",)),
    Explains("shunt", ("power_loss",)),
    Explains("voltage", ("power_loss",)),
)
# These checks allow for a wrong temperature and a small step themselves, so only a name explains
# what they find.
_SURE = ("severe", "intermittent")
# Of several checks that find one cause, the first here that knows its size describes it.
_BEST_FIRST = (
    "outage",
    "intermittent",
    "severe",
    *CAUSES,
    "spread",
    "steps",
    "thermistor",
    "neighbours",
    "current_drop",
    "light_sensor",
    "clear_sky",
    "datasheet",
    "siblings",
)
_OF_THE_SKY_S_LOSS = 1 / 3


def diagnose(findings: Mapping[str, Finding]) -> list[Fault]:
    """One fault for each cause that nothing else explains, after those that ended today."""
    found = [(name, f) for name in _BEST_FIRST for f in findings[name].faults]
    if _only_the_sun_was_dim(findings):
        found = [(name, fault) for name, fault in found if name != "clear_sky"]
    by_cause: dict[str, list[Fault]] = {}
    for name, fault in found:
        if not fault.cleared and not any(_explains(by, fault, name) for _, by in found):
            by_cause.setdefault(fault.cause, []).append(fault)
    return [fault for _, fault in found if fault.cleared] + [_merged(f) for f in by_cause.values()]


def _only_the_sun_was_dim(findings: Mapping[str, Finding]) -> bool:
    """Haze or smoke dims the light sensor as much as the string."""
    sensor, sky = findings["light_sensor"], findings["clear_sky"]
    if not sky.faults or sensor.loss is None or (sensor.date or 0) < sky.faults[0].since:
        return False
    return sensor.loss < _OF_THE_SKY_S_LOSS * (sky.faults[0].loss or 0)


def _explains(by: Fault, fault: Fault, check: str) -> bool:
    return (check not in _SURE or by.cause in CAUSES) and any(
        by.cause == rule.cause
        and fault.cause in rule.those
        and fault.since >= by.since - rule.days * DAY
        and (rule.share is None or _size(fault) < rule.share * _size(by))
        for rule in EXPLANATIONS
    )


def _size(fault: Fault) -> float:
    size = fault.hidden if fault.loss is None else fault.loss
    return math.inf if size is None else size


def _merged(faults: list[Fault]) -> Fault:
    best = next((fault for fault in faults if fault.loss is not None), faults[0])
    return replace(best, since=min(f.since for f in faults), raised=min(f.raised for f in faults))


def settle(alerts: dict[str, Alert], faults: list[Fault], day: Day) -> list[Alert]:
    """Bring the open alerts, by cause, into line with the faults. Returns those that cleared."""
    cleared, causes = [], {fault.cause for fault in faults if not fault.cleared}
    for fault in faults:
        if fault.cause not in alerts:
            # A loss that now has its name is still the same alert.
            named = fault.cause in CAUSES and "power_loss" not in causes
            unnamed = alerts.pop("power_loss", None) if named else None
            # What another fault had explained until now is raised only now.
            raised = fault.raised if fault.raised >= day.first else day.last
            alerts[fault.cause] = unnamed or Alert(fault.cause, fault.since, raised)
        _describe(alerts[fault.cause], fault, day)
        if fault.cleared:
            cleared.append(replace(alerts.pop(fault.cause), cleared=fault.cleared))
    for cause in alerts.keys() - causes - {"warranty"} if day.complete else ():
        cleared.append(replace(alerts.pop(cause), cleared=day.last))
    return cleared


def _describe(alert: Alert, fault: Fault, day: Day) -> None:
    if fault.loss is None and alert.loss_percent is not None and fault.cause != "outage":
        return  # it has not shown lately, and keeps the words that it had
    subject = day.subject
    alert.cause, alert.against, alert.evidence = fault.cause, fault.against, fault.evidence
    alert.message = words.message(fault, subject.module, subject.installation.modules_in_series)
    alert.loss_percent = None if fault.loss is None else percent(fault.loss)
    alert.loss_percent = 100.0 if fault.cause == "outage" else alert.loss_percent
    alert.intermittent = fault.intermittent
    alert.urgent |= words.is_fire_risk(fault) or (fault.loss or 0) >= SEVERE
