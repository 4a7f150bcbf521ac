"""Each day's loss by cause, and the drift of each cause, for those who study a whole history."""

from collections.abc import Sequence
from typing import NamedTuple

from sunsweep.health.alerts import OF_THE_SHAPE, Alert, Cause, kind_of, percent
from sunsweep.health.assessment import Health
from sunsweep.health.examination import DayOutcome, Examination
from sunsweep.health.operating.assessment import assess_points
from sunsweep.health.operating.days import PointDay
from sunsweep.health.operating.examination import PointExamination
from sunsweep.health.references.days import Day
from sunsweep.health.subject import Subject
from sunsweep.health.tracking.drift import NO_BASELINE, DriftLine
from sunsweep.stc.results import level_error

LOSS_CAUSES = (Cause.CURRENT, *OF_THE_SHAPE, Cause.MISMATCH)
_SENSOR_PERCENT_PER_YEAR = 1.0  # what a reference cell may drift by itself
_BETWEEN_CAUSES = 2.0  # a season moves more from one cause to another than it leaves in their sum
_SUDDEN = 0.015  # of the current
_NO_SENSOR = "it needs a light sensor, since the string's own current stands in for the light"
_OF_THE_CURRENT = (Cause.CURRENT, Cause.LIGHT_SENSOR, Cause.MISMATCH, Cause.OUTAGE)


class DayOfLoss(NamedTuple):
    """A day's own STC power (W), and its loss in percent as it was diagnosed that evening.

    The shares `by_cause` add up to `loss_percent`.
    """

    time: float
    learning: bool
    pmp_stc: float
    pmp_stc_uncertainty: float
    baseline_pmp_stc: float | None
    loss_percent: float
    by_cause: dict[Cause, float]


class DriftOfCause(NamedTuple):
    """A loss of STC power in %/year with its 95% interval, or the `reason` why there is none."""

    cause: str
    percent_per_year: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None


class LossLog:
    """Records each day's loss, and each cause's drift, while one string is judged."""

    def __init__(self) -> None:
        self._days: list[DayOfLoss] = []
        self._begin(None)

    def note(self, outcome: DayOutcome, examination: Examination) -> None:
        """Record a day's loss from its sweeps."""
        day, losses = outcome.day, examination.losses
        if day.subject is not self._subject:
            self._begin(day.subject)
        if (power := outcome.power) is not None:
            total, error = sum(losses.values()), power * level_error(day.subject.calibration)
            lost = percent(total) if power else 100.0
            shares = {c: lost * losses.get(c, 0) / total if total else 0.0 for c in LOSS_CAUSES}
            if not power:
                shares = dict.fromkeys(LOSS_CAUSES, 0.0) | {Cause.CURRENT: lost}
            baseline = examination.sound_power(day.subject)
            self._days.append(
                DayOfLoss(day.last, day.learning, power, error, baseline, lost, shares)
            )
        self._follow_drifts(day, examination)

    def note_points(self, day: PointDay, power: float | None, found: PointExamination) -> None:
        """Record a day's loss from its operating points."""
        if power is not None:
            health = assess_points(found, day.subject)
            baseline, watts = health.baseline_pmp_stc or power, health.loss_watts
            shares = {cause: 100 * watts.get(cause, 0) / baseline for cause in LOSS_CAUSES}
            error, lost = power * found.rated.error, health.loss_percent or 0.0
            self._days.append(DayOfLoss(day.last, False, power, error, baseline, lost, shares))

    def days(self, alerts: Sequence[Alert]) -> list[DayOfLoss]:
        """Return the days, less those that a thermistor had spoiled before it was found out."""
        spoiled = [alert for alert in alerts if alert.cause == Cause.THERMISTOR]
        return [d for d in self._days if not any(a.since <= d.time <= a.raised for a in spoiled)]

    def drifts(self, examination: Examination, subject: Subject) -> list[DriftOfCause]:
        """Return the drift under the newest baseline: the total of the shape's, then each cause."""
        if subject is not self._subject:
            self._begin(subject)
        lines = {"total": examination.drift} | {kind_of(c): d for c, d in self._lines.items()}
        found = []
        for name, line in lines.items():
            current = line is self._lines[Cause.CURRENT]
            drift = line.result(
                _SENSOR_PERCENT_PER_YEAR * current, 1 if name == "total" else _BETWEEN_CAUSES
            )
            if not subject.calibration.frozen_at:
                found.append(DriftOfCause(name, reason=NO_BASELINE))
            elif current and line.start is None:
                found.append(DriftOfCause(name, reason=_NO_SENSOR))
            elif drift:
                found.append(DriftOfCause(name, drift.percent_per_year, drift.low, drift.high))
            else:
                found.append(DriftOfCause(name, reason=line.lacking()))
        return found

    def _begin(self, subject: Subject | None) -> None:
        self._subject = subject
        self._lines = {cause: DriftLine() for cause in (*OF_THE_SHAPE, Cause.CURRENT)}

    def _follow_drifts(self, day: Day, examination: Examination) -> None:
        sudden, whole = examination.sudden_fault_since(), len(day.readings) == len(OF_THE_SHAPE)
        for cause in OF_THE_SHAPE:
            own = day.readings[cause] if whole else None
            loss = own and day.daily_loss(own.value + examination.state.aged[cause], own.error)
            self._lines[cause].add(loss, sudden)
        own = sensor.since_start if (sensor := day.witness_evidence.get("sensor")) else None
        alerts = [alert for cause, alert in examination.alerts.items() if cause in _OF_THE_CURRENT]
        # Dirt that builds up is this cause's drift; a step is not.
        gradual = examination.state.current["sensor"].sudden < _SUDDEN
        times = [a.since for a in alerts if not (gradual and a.cause == Cause.CURRENT)]
        self._lines[Cause.CURRENT].add(
            own and day.daily_loss(own.value, own.error), min(times, default=float("inf"))
        )


def drifts_of_points(found: PointExamination, health: Health) -> list[DriftOfCause]:
    """Return the drift of a string that has only operating points: the total, and no cause's."""
    lacking = found.drift.lacking() if health.pmp_stc else "it needs light and temperature"
    total = DriftOfCause("total", reason=lacking)
    if drift := health.drift:
        total = DriftOfCause("total", drift.percent_per_year, drift.low, drift.high)
    causes = (kind_of(cause) for cause in (*OF_THE_SHAPE, Cause.CURRENT))
    return [total, *(DriftOfCause(cause, reason="it needs whole curves") for cause in causes)]
