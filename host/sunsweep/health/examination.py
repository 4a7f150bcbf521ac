"""One baseline's life, a day at a time. Its fields are all that is carried from day to day."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sunsweep.curves.flags import REJECTING, Flag
from sunsweep.health import words
from sunsweep.health.alerts import OF_THE_SHAPE, SEVERE, Alert, Cause, percent
from sunsweep.health.detectors.registry import WITNESSES, Check, Detectors
from sunsweep.health.diagnosis import Diagnosis, diagnose
from sunsweep.health.findings import Fault, Finding
from sunsweep.health.references.datasheet import Rating
from sunsweep.health.references.days import Day, DayOfSweeps
from sunsweep.health.subject import Subject
from sunsweep.health.tracking.drift import DriftLine
from sunsweep.health.tracking.state import State
from sunsweep.health.warranty import BelowWarranty
from sunsweep.stc.exposure import LOWEST_ACCEPTED
from sunsweep.stc.results import level_error

_MOST_ERROR = 0.01  # of STC power; a dark day says too little of the contacts to be drawn
_SUDDEN = 0.005  # of STC power: a larger step would pass for drift
_ALWAYS_SUDDEN = (Cause.MISMATCH, Cause.THERMISTOR, Cause.DESCRIPTION)


class DayOutcome(NamedTuple):
    """What one day's judging has found.

    `power` is the day's own STC power (W), where it has one.
    """

    day: Day
    findings: dict[Check, Finding]
    cleared: list[Alert]
    power: float | None


@dataclass
class Examination:
    """All that is carried from day to day under one baseline.

    `alerts` holds the open ones by cause; `losses` and `initial` are the latest diagnosis's.

    `rejected` counts by flag the sweeps since the last `usable` one, and `last` is the time of the
    latest sweep or attempt at one.
    """

    detectors: Detectors = field(default_factory=Detectors)
    state: State = field(default_factory=State)
    drift: DriftLine = field(default_factory=DriftLine)
    warranty: BelowWarranty = field(default_factory=BelowWarranty)
    alerts: dict[str, Alert] = field(default_factory=dict)
    losses: dict[Cause, float] = field(default_factory=dict)
    initial: float = 0.0
    whole_days: int = 0
    usable: float | None = None
    rejected: dict[int, int] = field(default_factory=dict)
    last: float | None = None

    def advance(
        self, given: DayOfSweeps, subject: Subject, rating: Rating | None, complete: bool
    ) -> DayOutcome:
        """Take in a day. After one that is not `complete`, go back to a copy from before it."""
        day = self.state.read(given, subject, rating, complete)
        findings = self.detectors.observe(day, witnesses=True)
        witnessed = {
            WITNESSES[c]: found.witness_evidence
            for c, found in findings.items()
            if found.witness_evidence
        }
        steps = witnessed.pop("steps", None)
        day.witness_evidence |= witnessed
        self.state.follow(day, steps and steps.reading)
        findings |= self.detectors.observe(day, witnesses=False)

        alarms = [alarm for finding in findings.values() for alarm in finding.alarms]
        self.state.settle(day, findings[Check("thermistor")], self.alerts)
        diagnosis = diagnose(self.state, [a for a in alarms if not a.cleared], subject, self.alerts)
        self.losses, self.initial = diagnosis.losses, diagnosis.initial
        cleared = []
        for ended in (alarm for alarm in alarms if alarm.cleared):
            only = Diagnosis({}, 0.0, {ended.cause: [ended]}, {})
            fault = Fault(ended.cause, None, ended.topic, ended.remark, ended.intermittent)
            self._tell(day, replace(fault, fire_risk=ended.intermittent), only)
            cleared.append(replace(self.alerts.pop(ended.cause), cleared=ended.cleared))
        for fault in diagnosis.faults.values():
            self._tell(day, fault, diagnosis)
        self._note_use(day)
        if not complete:
            return DayOutcome(day, findings, cleared, None)
        for cause in sorted(self.alerts.keys() - diagnosis.faults.keys() - {Cause.WARRANTY}):
            cleared.append(replace(self.alerts.pop(cause), cleared=day.last))
        self.whole_days += 1
        self._follow_drift(day)
        if (power := self._power_of_the_day(day)) and not day.learning:
            cleared += self._hold_to_warranty(day)
        return DayOutcome(day, findings, cleared, power)

    def sound_power(self, subject: Subject) -> float | None:
        """Return what the string should give at STC, in W."""
        model = subject.calibration.model
        return float(model.pmp.at_stc) * math.exp(self.initial) if model else None

    def power(self, subject: Subject) -> float | None:
        """Return what it gives at STC, in W."""
        sound = self.sound_power(subject)
        return sound and sound * math.exp(-sum(self.losses.values()))

    def _tell(self, day: Day, fault: Fault, diagnosis: Diagnosis) -> None:
        """Open the fault's alert, or bring its size and words up to date."""
        cause, losses = Cause(fault.cause), diagnosis.losses
        alarms, total = diagnosis.alarms[cause], sum(losses.values())
        if cause not in self.alerts:
            # A loss that now has its name is still the same alert.
            named = cause in OF_THE_SHAPE and Cause.UNCLEAR not in diagnosis.faults
            unnamed = self.alerts.pop(Cause.UNCLEAR, None) if named else None
            # What the state had not borne out until now is raised only now.
            raised = alarms[0].raised if alarms[0].raised >= day.first else day.last
            self.alerts[cause.value] = unnamed or Alert("", min(a.since for a in alarms), raised)
        alert, share = self.alerts[cause], None
        if cause is Cause.SHADE:
            fault.loss = alarms[0].passing
        elif cause is Cause.UNCLEAR or cause in losses:
            fault.loss = sum(
                losses[c] for c in (OF_THE_SHAPE if cause is Cause.UNCLEAR else [cause])
            )
            # Each cause gets its share of the whole loss, so that they add up to it.
            share = round(percent(total) * fault.loss / total, 2) if total > fault.loss else None
        told = share if share is not None else None if fault.loss is None else percent(fault.loss)
        alert.cause, alert.against = cause.value, alarms[0].against
        alert.loss_percent = 100.0 if cause is Cause.OUTAGE else told
        alert.evidence, alert.intermittent = alarms[-1].evidence, fault.intermittent
        alert.message, alert.heat_watts = words.message(fault, told, day.subject), fault.heat_watts
        alert.share = fault.share
        alert.urgent = fault.fire_risk or cause is Cause.OUTAGE
        alert.grave |= fault.fire_risk or (fault.loss or 0) >= SEVERE

    def _note_use(self, day: Day) -> None:
        sweeps, self.last = day.sweeps, float(day.attempts.time[-1])
        used = np.isfinite(day.shape.series_resistance.loss) & (sweeps.phox >= LOWEST_ACCEPTED)
        if used.any():
            self.usable, self.rejected = float(sweeps.time[used][-1]), {}
        flags = sweeps.flags[sweeps.time > (self.usable or 0)] & (REJECTING | int(Flag.NO_PEAK))
        # Weak light is the reason only where there is no other.
        weak = int(Flag.LOW_IRRADIANCE)
        for reason, count in Counter(f & ~weak or f for f in flags.tolist()).items():
            self.rejected[reason] = self.rejected.get(reason, 0) + count

    def _power_of_the_day(self, day: Day) -> float | None:
        """Return the power with the day's own readings, where no fault holds a cause's size."""
        told = {c: r.value for c, r in day.readings.items() if r.error < _MOST_ERROR}
        if Cause.OUTAGE in self.alerts and not told:
            return 0.0
        power = self.power(day.subject)
        if not power or not (Cause.SERIES in told or Cause.MISMATCH in self.alerts):
            return None
        held = self.alerts.keys() & {*OF_THE_SHAPE, Cause.THERMISTOR}
        off = sum(value - self.state.beyond_ageing(c) for c, value in told.items() if not held)
        return round(power * math.exp(-off), 3)

    def _follow_drift(self, day: Day) -> None:
        loss, parts = None, day.readings.values()
        if len(parts) == len(OF_THE_SHAPE):
            total = sum(part.value for part in parts) + sum(self.state.aged.values())
            loss = day.daily_loss(total, math.hypot(*(part.error for part in parts)))
        self.drift.add(loss, self.sudden_fault_since())

    def sudden_fault_since(self) -> float:
        """Return when the earliest open fault began that would pass for drift, or infinity."""
        stepped = sum(level.sudden for level in self.state.shape.values()) > _SUDDEN
        sudden = [
            alert.since
            for cause, alert in self.alerts.items()
            if alert.against == "baseline"
            and (
                cause in _ALWAYS_SUDDEN
                or (cause in (*OF_THE_SHAPE, Cause.UNCLEAR) and (stepped or alert.intermittent))
            )
        ]
        return min(sudden, default=math.inf)

    def _hold_to_warranty(self, day: Day) -> list[Alert]:
        subject, power = day.subject, self.power(day.subject)
        if not (subject.warranty and power) or Cause.THERMISTOR in self.alerts:
            return []
        # Dirt, droppings and connectors are not the modules' fault, and may be any of these.
        elsewhere = [Cause.CURRENT, Cause.MISMATCH, Cause.SERIES]
        outside = sum(self.losses[cause] for cause in elsewhere if cause in self.alerts)
        if Cause.SERIES in self.alerts and not self.initial:
            series = self.state.shape[Cause.SERIES]
            crept = series.loss - series.sudden + self.state.aged[Cause.SERIES]
            outside -= max(crept, 0) * (not self.alerts[Cause.SERIES].intermittent)
        error, power = power * level_error(subject.calibration), power + subject.cable_watts
        before = self.alerts.pop(Cause.WARRANTY, None)
        powers = power, power * math.exp(outside), error
        if alert := self.warranty.observe(day.first, day.last, subject.warranty, *powers):
            self.alerts[Cause.WARRANTY.value] = alert
        return [replace(before, cleared=day.last)] if before and not alert else []
