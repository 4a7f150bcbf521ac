"""One baseline's life, a day at a time. Its fields are all that is carried from day to day."""

import math
from collections import Counter
from dataclasses import dataclass, field, fields, replace

import numpy as np

from sunsweep.curves.arrays import median
from sunsweep.curves.flags import REJECTING, Flag
from sunsweep.health.alerts import Alert
from sunsweep.health.detectors.clear_sky import ClearSky
from sunsweep.health.detectors.current_drop import CurrentDrop
from sunsweep.health.detectors.datasheet import Datasheet
from sunsweep.health.detectors.intermittent import Intermittent
from sunsweep.health.detectors.lasting import Lasting
from sunsweep.health.detectors.light_sensor import LightSensor
from sunsweep.health.detectors.neighbours import Neighbours
from sunsweep.health.detectors.outage import Outage
from sunsweep.health.detectors.severe import Severe
from sunsweep.health.detectors.siblings import Siblings
from sunsweep.health.detectors.spread import Spread
from sunsweep.health.detectors.steps import Steps
from sunsweep.health.detectors.thermistor import Thermistor
from sunsweep.health.detectors.warranty import BelowWarranty
from sunsweep.health.diagnosis import diagnose, settle
from sunsweep.health.drift import DailyLoss, DriftLine
from sunsweep.health.findings import Check, Finding
from sunsweep.health.ledger import Ledger
from sunsweep.health.references.baseline import Ageing
from sunsweep.health.references.days import Day, DayOfSweeps
from sunsweep.health.references.loss import CAUSES
from sunsweep.health.subject import Subject
from sunsweep.stc.results import level_error

_DRIFT_FROM = 300.0  # W/m²


@dataclass
class Checks:
    """Each field's name is the check's, as the status gives it."""

    outage: Outage = field(default_factory=Outage)
    severe: Severe = field(default_factory=Severe)
    intermittent: Intermittent = field(default_factory=Intermittent)
    series_resistance: Lasting = field(default_factory=lambda: Lasting("series_resistance"))
    shunt: Lasting = field(default_factory=lambda: Lasting("shunt"))
    voltage: Lasting = field(default_factory=lambda: Lasting("voltage"))
    spread: Spread = field(default_factory=Spread)
    steps: Steps = field(default_factory=Steps)
    datasheet: Datasheet = field(default_factory=Datasheet)
    siblings: Siblings = field(default_factory=Siblings)
    neighbours: Neighbours = field(default_factory=Neighbours)
    current_drop: CurrentDrop = field(default_factory=CurrentDrop)
    light_sensor: LightSensor = field(default_factory=LightSensor)
    clear_sky: ClearSky = field(default_factory=ClearSky)
    thermistor: Thermistor = field(default_factory=Thermistor)

    def observe(self, day: Day) -> dict[str, Finding]:
        checks: dict[str, Check] = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: check.observe(day) for name, check in checks.items()}


@dataclass(frozen=True)
class Outcome:
    """`power` is the day's own STC power (W), where it has one."""

    findings: dict[str, Finding]
    cleared: list[Alert]
    power: float | None


@dataclass
class Examination:
    """`alerts` holds the open ones by cause. `rejected` counts by flag the sweeps since the last
    `usable` one, and `last` is the time of the latest sweep or attempt at one."""

    checks: Checks = field(default_factory=Checks)
    ageing: Ageing = field(default_factory=Ageing)
    ledger: Ledger = field(default_factory=Ledger)
    drift: DriftLine = field(default_factory=DriftLine)
    warranty: BelowWarranty = field(default_factory=BelowWarranty)
    alerts: dict[str, Alert] = field(default_factory=dict)
    usable: float | None = None
    rejected: dict[int, int] = field(default_factory=dict)
    last: float | None = None

    def advance(self, sweeps: DayOfSweeps, subject: Subject, complete: bool = True) -> Outcome:
        """After a day that is not `complete`, go back to a copy from before it."""
        known, aged = frozenset(self.alerts), dict(self.ageing.levels)
        rises = self.ageing.beyond(sweeps.sweeps.baseline, known)
        given = {each.name: getattr(sweeps, each.name) for each in fields(DayOfSweeps)}
        day = Day(**given, subject=subject, complete=complete, known=known, rises=rises)
        findings = self.checks.observe(day)
        faults = diagnose(findings)
        cleared = settle(self.alerts, faults, day)
        today = self.ledger.enter(day, aged, findings, faults)
        self._note_use(day)
        power = self._power_of_the_day(subject, today) if complete else None
        if complete:
            self._follow_drift(day, today)
        if complete and not day.learning:
            self.ageing.follow(day.number, day.readings, known | self.alerts.keys())
            cleared += self._hold_to_warranty(day) if power else []
        return Outcome(findings, cleared, power)

    def power(self, subject: Subject) -> float | None:
        """W at STC."""
        if (model := subject.calibration.model) is None:
            return None
        return float(model.pmp.at_stc) * math.exp(-sum(self.ledger.losses().values()))

    def _note_use(self, day: Day) -> None:
        sweeps, self.last = day.sweeps, float(day.attempts.time[-1])
        if sweeps.accepted.any():
            self.usable, self.rejected = float(sweeps.time[sweeps.accepted][-1]), {}
        flags = sweeps.flags[sweeps.time > (self.usable or 0)] & REJECTING
        # Weak light is the reason only where there is no other.
        reasons = [f & ~Flag.LOW_IRRADIANCE or f for f in flags.tolist()]
        self.rejected = dict(Counter(self.rejected) + Counter(int(f) for f in reasons))

    def _power_of_the_day(self, subject: Subject, today: dict[str, float]) -> float | None:
        model, usual = subject.calibration.model, self.ledger.losses()
        if "outage" in self.alerts and not today:
            return 0.0
        if not model or not ("series_resistance" in today or "mismatch" in self.alerts):
            return None
        own = {c: loss for c, loss in today.items() if c in CAUSES or c not in self.ledger.faults}
        return round(float(model.pmp.at_stc) * math.exp(-sum((usual | own).values())), 3)

    def _follow_drift(self, day: Day, today: dict[str, float]) -> None:
        bright, loss = day.even & (day.sweeps.light >= _DRIFT_FROM), None
        parts = [day.sweeps.baseline.by_cause()[cause].reading(bright) for cause in CAUSES]
        if today and len(known := [part for part in parts if part]) == len(CAUSES):
            loss = DailyLoss(
                day.first,
                100 * sum(part.value for part in known),
                100 * float(np.linalg.norm([part.error for part in known])),
                median(day.sweeps.light[bright]),
                median(day.sweeps.temperature[bright]),
            )
        shape = (*CAUSES, "power_loss", "mismatch", "thermistor")
        self.drift.add(loss, [alert for cause, alert in self.alerts.items() if cause in shape])

    def _hold_to_warranty(self, day: Day) -> list[Alert]:
        subject = day.subject
        if not (subject.warranty and (power := self.power(subject))):
            return []
        error = power * level_error(subject.calibration)
        before = self.alerts.pop("warranty", None)
        if alert := self.warranty.observe(
            day, subject.warranty, power + subject.cable_watts, error
        ):
            self.alerts["warranty"] = alert
        return [replace(before, cleared=day.last)] if before and not alert else []
