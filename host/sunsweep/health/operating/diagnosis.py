"""From the detectors of operating points to each cause's loss, and to what the owner is told."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, cast

from sunsweep.curves.arrays import floats, median
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.health import heat, words
from sunsweep.health.alerts import SEVERE, Against, Alert, Cause, percent
from sunsweep.health.diagnosis import OR_THE_SENSOR
from sunsweep.health.findings import Alarm, Fault
from sunsweep.health.operating.days import PointDay
from sunsweep.health.operating.rating import Rated
from sunsweep.health.operating.witness import Witness
from sunsweep.health.references.datasheet import TYPICAL_IMP, TYPICAL_VMP
from sunsweep.stc.learned import as_rated

if TYPE_CHECKING:
    from sunsweep.health.operating.examination import PointExamination

_FRESH_S = 7 * 86_400.0
_OF_THE_VOLTAGE = (Cause.VOLTAGE, Cause.SERIES)
_BOTH = "If it is sound, its neighbours have lost as much voltage at the same time."


@dataclass
class PointDiagnosis:
    """The loss to each cause, as operating points show it.

    `losses` are logarithms of STC power. A contact is `confirmed` if it came at once, and no
    thermometer can have mimicked it.
    """

    losses: dict[Cause, float] = field(default_factory=dict)
    alarms: dict[Cause, Alarm] = field(default_factory=dict)
    confirmed: bool = False


def diagnose(found: "PointExamination", day: PointDay) -> PointDiagnosis:
    """Return each cause's loss and alarms, from the day's detectors."""
    diagnosis = PointDiagnosis()
    _voltage(diagnosis, found, day)
    witnesses: dict[Against, Witness] = {
        "neighbours": found.by_neighbours,
        "sensor": found.by_sensors,
    }
    for against, witness in witnesses.items():
        if (cusum := witness.current.cusum).alarmed and Cause.CURRENT not in diagnosis.alarms:
            (alarm,) = cusum.alarms(Cause.CURRENT, against, "dropped" if cusum.sudden else "")
            alarm.remark = OR_THE_SENSOR if against == "sensor" else ""
            diagnosis.alarms[Cause.CURRENT] = alarm
            diagnosis.losses[Cause.CURRENT] = max(median(witness.dimmed), 0.0)
    for alarm in found.shade.finding(day.subject.location).alarms:
        alarm.against = "neighbours" if "neighbours" in found.seen else "sensor"
        diagnosis.alarms[Cause.SHADE] = alarm
    diagnosis.alarms |= {alarm.cause: alarm for alarm in found.stuck.alarms()}
    if found.outage.alarm:
        diagnosis.alarms[Cause.OUTAGE] = found.outage.alarm
    if (rated := found.rated).initial and rated.since and rated.then:
        told = f"its first days' voltage lay {percent(rated.initial):.0f}% below the expected one"
        first = Alarm(Cause.VOLTAGE, cast(Against, rated.against), rated.since, rated.then, told)
        diagnosis.alarms.setdefault(Cause.VOLTAGE, first).initial = rated.initial
        diagnosis.losses[Cause.VOLTAGE] = diagnosis.losses.get(Cause.VOLTAGE, 0) + rated.initial
    return diagnosis


def _voltage(diagnosis: PointDiagnosis, found: "PointExamination", day: PointDay) -> None:
    """Add a loss of voltage to the diagnosis, or the thermometer that only seems like one.

    A neighbour is the better witness, since it has no thermometer that could come off.
    """
    sensors, neighbours = found.by_sensors, found.by_neighbours
    beside = (neighbours.voltage.date or 0) > day.last - _FRESH_S
    if (cusum := sensors.voltage.cusum).alarmed:
        alone = beside and neighbours.voltage.cusum.quiet and neighbours.bright < sensors.bright / 3
        # A loss that was named while the thermometer was sound stays the string's on windy days.
        came_off = found.thermometer.failed and not found.alerts.keys() & {*_OF_THE_VOLTAGE}
        came_off |= Cause.THERMISTOR in found.alerts
        if alone or (came_off and not neighbours.voltage.cusum.alarmed):
            topic = "came off" if found.thermometer.failed else "drifted"
            remark = _BOTH if alone and topic == "drifted" else ""
            told = f"the voltage does not fit it on {cusum.days} days"
            diagnosis.alarms[Cause.THERMISTOR] = Alarm(
                Cause.THERMISTOR, "baseline", cusum.since, cusum.raised, told, topic, remark
            )
    against: Against = "neighbours" if neighbours.voltage.cusum.alarmed else "baseline"
    witness = neighbours if against == "neighbours" else sensors
    if not (cusum := witness.voltage.cusum).alarmed:
        return
    if against == "baseline":
        held = found.thermometer.doubted and not found.alerts.keys() & {*_OF_THE_VOLTAGE}
        if held or Cause.THERMISTOR in diagnosis.alarms:
            return
    losses = witness.recent.split()
    if witness.voltage.provisional:
        losses = {Cause.UNCLEAR: sum(losses.values()) or witness.bright}
    known = [cause for cause in _OF_THE_VOLTAGE if cause in found.alerts and cause in found.losses]
    if known and not losses.keys() & {*_OF_THE_VOLTAGE}:  # dull days do not take its name away
        losses = {c: found.losses[c] - found.rated.initial * (c is Cause.VOLTAGE) for c in known}
    for cause, loss in losses.items():
        (diagnosis.alarms[cause],) = cusum.alarms(cause, against, "at the inverter", "the voltage")
        diagnosis.losses[cause] = loss
    alike = against == "neighbours" and found.references.has_like_neighbour
    diagnosis.confirmed = cusum.sudden and (alike or len(witness.recent.days) > 2)


def tell(alerts: dict[str, Alert], diagnosis: PointDiagnosis, day: PointDay, rated: Rated) -> None:
    """Open each fault's alert, or bring its size and words up to date."""
    total = sum(diagnosis.losses.values())
    for cause, alarm in diagnosis.alarms.items():
        if cause not in alerts:
            named = cause in _OF_THE_VOLTAGE and Cause.UNCLEAR not in diagnosis.alarms
            unnamed = alerts.pop(Cause.UNCLEAR, None) if named else None
            raised = alarm.raised if alarm.raised >= day.first else day.last
            alerts[cause.value] = unnamed or Alert("", alarm.since, raised)
        loss = diagnosis.losses.get(cause, alarm.passing)
        fault = Fault(cause, loss, alarm.topic, alarm.remark, initial=bool(alarm.initial))
        if cause is Cause.SERIES and loss:
            _add_heat(fault, loss, diagnosis.confirmed, day, rated)
        share = None if loss is None else percent(loss)
        if loss and cause in diagnosis.losses:  # the causes' shares add up to the whole loss
            share = round(percent(total) * loss / total, 2)
        alert = alerts[cause]
        alert.cause, alert.against, alert.evidence = cause.value, alarm.against, alarm.evidence
        alert.loss_percent = 100.0 if cause is Cause.OUTAGE else share
        alert.message, alert.heat_watts = words.message(fault, share, day.subject), fault.heat_watts
        alert.urgent = fault.fire_risk or cause is Cause.OUTAGE
        alert.grave |= fault.fire_risk or (loss or 0) >= SEVERE


def _add_heat(contact: Fault, loss: float, confirmed: bool, day: PointDay, rated: Rated) -> None:
    amps, volts = rated.amps, rated.volts
    key = KeyPoints(*floats([[amps / TYPICAL_IMP], [volts / TYPICAL_VMP], [amps], [volts]]))
    watts = heat.heat_watts(loss, as_rated(key, day.subject.module), amps * volts)
    if math.isfinite(watts):
        contact.heat_watts, contact.concentrated = round(watts, 1), confirmed
        contact.fire_risk = confirmed and watts >= heat.glowing_watts(amps, loose=False)
