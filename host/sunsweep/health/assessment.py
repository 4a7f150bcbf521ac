"""A string's health as it is published: state, power, loss by cause, drift, warranty, checks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

from sunsweep.curves.curves import DAY
from sunsweep.curves.flags import MEANING, Flag
from sunsweep.health.alerts import Cause, percent
from sunsweep.health.answers import Answer, answers
from sunsweep.health.detectors.registry import Check
from sunsweep.health.examination import Examination
from sunsweep.health.findings import Finding
from sunsweep.health.subject import Subject
from sunsweep.health.tracking.drift import Drift
from sunsweep.health.warranty import Verdict
from sunsweep.health.work.repair import Repair
from sunsweep.stc.results import level_error

State = Literal["learning", "healthy", "degraded", "unknown"]
STALE_S = 7 * DAY
STALE = "there has been no usable sweep for seven days"
_NOT_MONITORED = "not monitored: it needs neighbouring strings, a light sensor or the location"
_WITNESSES = {
    "neighbours": "neighbouring strings",
    "light_sensor": "the reference cell",
    "clear_sky": "the clear sky",
}


@dataclass(frozen=True)
class Health:
    """A string's state, power and checks, as its status gives them.

    Powers are in W at STC; `loss_watts` adds up to `baseline_pmp_stc` less `pmp_stc`.

    `baseline_pmp_stc` is what the string should give, so a fault from its first day is a loss too.
    `shade_percent` is of its energy, and `reason` says why the state is unknown. Times are Unix
    seconds.
    """

    state: State = "learning"
    needs: str | None = "sweeps"
    reason: str | None = None
    pmp_stc: float | None = None
    pmp_stc_uncertainty: float | None = None
    baseline_pmp_stc: float | None = None
    loss_percent: float | None = None
    loss_watts: dict[str, float] = field(default_factory=dict)
    shade_percent: float | None = None
    drift: Drift | None = None
    current_loss: str = _NOT_MONITORED
    warranty: Verdict | None = None
    warranty_floor: float | None = None
    last_usable_sweep: float | None = None
    checks: list[Answer] = field(default_factory=list)
    repair: Repair | None = None


def assess(found: Examination, findings: Mapping[Check, Finding], subject: Subject) -> Health:
    """Return the string's health as of its last sweep."""
    calibration, model = subject.calibration, subject.calibration.model
    state, reason = _state(found, subject)
    checks = answers(findings, found.alerts.values(), found.last or 0, found.whole_days)
    seeing = [_WITNESSES[c.check] for c in checks if c.check in _WITNESSES and c.answer != "blind"]
    if Cause.LIGHT_SENSOR in found.alerts and _WITNESSES["light_sensor"] in seeing:
        seeing.remove(_WITNESSES["light_sensor"])
    power, losses = found.power(subject), found.losses
    # Before the baseline is frozen, only a fault's loss is large enough to mean anything.
    compared = model is not None and bool(calibration.frozen_at or state == "degraded")
    baseline, total = found.sound_power(subject) or math.nan, sum(losses.values())
    watts_per_loss = (baseline - (power or 0)) / total if total else baseline
    watts = {str(cause): loss * watts_per_loss for cause, loss in losses.items()}
    dead = "outage" in found.alerts and not found.alerts["outage"].intermittent
    if dead:
        watts["current"] += power or 0
        power, total, compared = 0.0, math.inf, model is not None
    error = power * level_error(calibration) if power else power
    today = datetime.fromtimestamp(found.last, UTC).date() if found.last else None
    terms = subject.warranty if calibration.frozen_at else None
    trusted = state != "unknown" and not found.alerts.keys() & {Cause.DESCRIPTION, Cause.THERMISTOR}
    return Health(
        state=state,
        needs=calibration.needs or None,
        reason=reason,
        pmp_stc=None if power is None else round(power, 3),
        pmp_stc_uncertainty=None if error is None else round(error, 3),
        baseline_pmp_stc=round(baseline, 3) if compared else None,
        loss_percent=percent(total) if compared else None,
        loss_watts={cause: round(lost, 3) for cause, lost in watts.items()} if compared else {},
        shade_percent=found.detectors.shade.map.percent_of_energy,
        drift=found.drift.result() if calibration.frozen_at else None,
        current_loss="monitored against " + " and ".join(seeing) if seeing else _NOT_MONITORED,
        warranty=terms.verdict(today, power + subject.cable_watts, error or 0)
        if terms and today and power and trusted
        else None,
        warranty_floor=terms.floor(today) if terms and today else None,
        last_usable_sweep=found.usable,
        checks=checks,
    )


def _state(found: Examination, subject: Subject) -> tuple[State, str | None]:
    if any(alert.kind != "sensor" for alert in found.alerts.values()):
        return "degraded", None
    if subject.calibration.frozen_at is None:
        return "learning", None
    if "thermistor" in found.alerts:
        return "unknown", "its thermistor is at fault"
    if "description" in found.alerts:
        return "unknown", "its voltage does not fit the site file or its baseline"
    if found.usable is None or (found.last or 0) - found.usable > STALE_S:
        return "unknown", STALE + _commonest_reason(found.rejected)
    return "healthy", None


def _commonest_reason(rejected: Mapping[int, int]) -> str:
    counts = {flag: sum(n for flags, n in rejected.items() if flags & flag) for flag in Flag}
    # Each day has its dawn and dusk, so weak light has to be nearly all that there was.
    counts[Flag.LOW_IRRADIANCE] //= 4
    flag = max(reversed(Flag), key=counts.__getitem__)
    return f" ({MEANING[flag]})" if counts[flag] else ""
