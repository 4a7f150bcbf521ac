"""The health of a string that its inverter watches, with what was looked at and what would help."""

import math
from dataclasses import replace
from datetime import UTC, datetime

from sunsweep.health.alerts import Cause, percent
from sunsweep.health.answers import Answer
from sunsweep.health.assessment import STALE_S, Health, State
from sunsweep.health.detectors.registry import DAYS, TITLES, Check
from sunsweep.health.operating.comparisons import LEARNING_DAYS
from sunsweep.health.operating.examination import PointExamination
from sunsweep.health.operating.lasting_loss import PointLasting
from sunsweep.health.subject import Subject
from sunsweep.wording import counted

_CURRENT = ("neighbours", "light_sensor")
_METER_PERCENT_PER_YEAR = 0.3  # an inverter's own meter is no instrument
_USUAL_SUNS = 0.5  # at which a contact is judged, and so shows half of what it costs at STC
_FOR_VOLTAGE = "Add a thermometer on a module, a tracer nearby, or a second string."
_FOR_CURRENT = "Add a light sensor, a tracer or a second string that faces the same way."
_FOR_CURVES = "It takes whole curves: from a tracer, or the inverter's own scan."
_NO_SUN = "it has had no sunny day without snow, clipping or throttling"
_ALONE = "with one string and no thermometer, only an outage can be told from the weather"
_OF_CAUSE = {
    "outage": (Cause.OUTAGE,),
    "series_resistance": (Cause.SERIES, Cause.UNCLEAR),
    "voltage": (Cause.VOLTAGE, Cause.UNCLEAR),
    "shade": (Cause.SHADE,),
    "thermistor": (Cause.THERMISTOR,),
}


def assess_points(found: PointExamination, subject: Subject) -> Health:
    """Return the health as of the string's last operating point."""
    state, needs, reason = _state(found)
    rated, total, checks = found.rated, sum(found.losses.values()), _checks(found, subject)
    dead, compared = Cause.OUTAGE in found.alerts, found.references.ready
    power = baseline = error = None
    losses = dict(found.losses)
    if rated.pmp and Cause.THERMISTOR not in found.alerts:
        losses[Cause.VOLTAGE] = losses.get(Cause.VOLTAGE, 0) + found.by_sensors.aged
        total, baseline = sum(losses.values()), rated.pmp * math.exp(rated.initial)
        power = 0.0 if dead else baseline * math.exp(-total)
        error = power * rated.error
    watts = {}
    if baseline and power is not None:
        shares = {Cause.CURRENT: 1.0} if dead else {c: x / (total or 1) for c, x in losses.items()}
        shares = dict.fromkeys((Cause.CURRENT, Cause.VOLTAGE, Cause.SERIES), 0.0) | shares
        # A loss that has no name yet is one of voltage.
        shares[Cause.VOLTAGE] += shares.pop(Cause.UNCLEAR, 0.0)
        watts = {
            str(cause): round(share * (baseline - power), 3) for cause, share in shares.items()
        }
    seeing = [c.title for c in checks if c.check in _CURRENT and c.answer != "blind"]
    today = datetime.fromtimestamp(found.last or 0, UTC).date()
    terms = subject.warranty if power and state in ("healthy", "degraded") else None
    return Health(
        state=state,
        needs=needs,
        reason=reason,
        pmp_stc=power and round(power, 3),
        pmp_stc_uncertainty=error and round(error, 3),
        baseline_pmp_stc=baseline and round(baseline, 3),
        loss_percent=100.0 if dead else percent(total) if compared and state != "unknown" else None,
        loss_watts=watts,
        shade_percent=found.shade.map.percent_of_energy,
        drift=found.drift.result(_METER_PERCENT_PER_YEAR) if rated.pmp else None,
        current_loss="monitored against "
        + " and ".join(t.removeprefix("Current against ") for t in seeing)
        if seeing
        else "not monitored: it needs a light sensor, or a neighbour that faces the same way",
        warranty=terms.verdict(today, power, error or 0) if terms and power else None,
        warranty_floor=terms.floor(today) if terms else None,
        last_usable_sweep=found.usable,
        checks=checks,
    )


def _sees_voltage(found: PointExamination) -> bool:
    return bool(found.seen.keys() & {"temperature", "ambient", "neighbours"})


def _state(found: PointExamination) -> tuple[State, str | None, str | None]:
    """Return the state, what it still needs to learn, and why it is unknown."""
    if any(alert.kind != "sensor" for alert in found.alerts.values()):
        return "degraded", None, None
    if not _sees_voltage(found):
        return "unknown", None, _ALONE
    if found.usable is None:
        references = found.references
        had = max(len(each.first) for each in (references.sensors, *references.neighbours.values()))
        days = 1 if references.ready else LEARNING_DAYS + 1 - had
        return "learning", counted(days, "more sunny day"), None
    beside = (found.by_neighbours.voltage.date or 0) > (found.last or 0) - STALE_S
    if Cause.THERMISTOR in found.alerts and not beside:
        return "unknown", None, "its thermometer is at fault"
    if found.snowed:
        return "unknown", None, "snow may lie on it"
    if (found.last or 0) - found.usable > STALE_S:
        return "unknown", None, f"for seven days {_NO_SUN}"
    # With a sound thermometer, a neighbour shows no loss if it has the same.
    if found.by_sensors.voltage.cusum.alarmed and not (beside and found.thermometer.failed):
        return "unknown", None, "its voltage is low, or its thermometer has come off"
    return "healthy", None, None


def _checks(found: PointExamination, subject: Subject) -> list[Answer]:
    sensors, neighbours = found.by_sensors, found.by_neighbours
    voltage = max((sensors.voltage, neighbours.voltage), key=lambda each: each.date or 0)
    lacks = (
        (_NO_SUN, "")
        if _sees_voltage(found)
        else ("it has no reference for its voltage", _FOR_VOLTAGE)
    )
    shade = PointLasting(found.shade.cusum, date=found.shade.date)
    no_current = "it has no reference for its current", _FOR_CURRENT
    with_thermometer = sensors.voltage if "temperature" in found.seen else PointLasting()
    looked = {
        "outage": (PointLasting(date=found.outage.date), ("it has had no current yet", "")),
        "series_resistance": (voltage, lacks),
        "voltage": (voltage, lacks),
        "shunt": (
            PointLasting(),
            ("an operating point shows a leak only as lost current", _FOR_CURVES),
        ),
        "steps": (PointLasting(), ("an operating point has no shape", _FOR_CURVES)),
        "intermittent": (
            PointLasting(),
            ("an inverter's tracking would look the same", _FOR_CURVES),
        ),
        "shade": (shade, no_current),
        "neighbours": (
            neighbours.current,
            ("it has no neighbour that faces the same way", _FOR_CURRENT),
        ),
        "light_sensor": (
            sensors.current,
            ("it has no light sensor that faces the same way", "Add one, or a tracer nearby."),
        ),
        "thermistor": (
            PointLasting(date=with_thermometer.date),
            ("it has no thermometer to check", ""),
        ),
    }
    answers = [_answer(found, Check(name), own, *why) for name, (own, why) in looked.items()]
    note, help_ = found.shade.map.limits(subject.location)
    return [
        replace(each, detail=note or None, help=help_ or None)
        if (each.check, each.answer) == ("shade", "passed")
        else each
        for each in answers
    ]


def _answer(
    found: PointExamination, check: Check, detector: PointLasting, why: str, help_: str
) -> Answer:
    name, date, smallest = str(check), detector.date, detector.cusum.smallest
    causes = (
        (Cause.CURRENT,) * detector.cusum.alarmed if name in _CURRENT else _OF_CAUSE.get(name, ())
    )
    if smallest and name == "series_resistance":
        smallest /= _USUAL_SUNS
    least = None if smallest is None else round(percent(smallest), 1)
    if told := [found.alerts[cause].evidence for cause in causes if cause in found.alerts]:
        return Answer(name, TITLES[check], "failed", date, least, told[0], None)
    if date is None or (found.last or 0) - date > DAYS[check] * 86_400:
        waiting = date is not None or (
            found.usable is None and _sees_voltage(found) and help_ != _FOR_CURVES
        )
        detail = "it is still learning" if waiting and date is None else _NO_SUN if waiting else why
        return Answer(
            name, TITLES[check], "blind", date, None, detail, None if waiting else help_ or None
        )
    return Answer(name, TITLES[check], "passed", date, least, None, None)
