"""One baseline's life by its operating points. Its fields are all that one day leaves the next."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from sunsweep.curves.arrays import Floats, median
from sunsweep.health.alerts import Alert, Cause
from sunsweep.health.detectors.shade import Shade
from sunsweep.health.findings import Alarm
from sunsweep.health.operating.comparisons import BRIGHT
from sunsweep.health.operating.days import PointDay
from sunsweep.health.operating.diagnosis import diagnose, tell
from sunsweep.health.operating.outage import PointOutage
from sunsweep.health.operating.rating import Rated, rate
from sunsweep.health.operating.references import Compared, PointEvidence, References
from sunsweep.health.operating.shade import look_for_shade, usually_clear
from sunsweep.health.operating.snow import Snow, is_dark_as_under_snow
from sunsweep.health.operating.stuck import StuckSensors
from sunsweep.health.operating.thermometer import Thermometer
from sunsweep.health.operating.witness import OF_A_NEIGHBOUR, OF_SENSORS, Witness
from sunsweep.health.references.loss import LossEstimate
from sunsweep.health.tracking.drift import DailyLoss, DriftLine

_PAST_ALERTS, _MISSED_DAYS = 30, 3
_NOT_OF_THE_VOLTAGE = (Cause.CURRENT, Cause.SHADE, Cause.LIGHT_SENSOR)


@dataclass
class PointExamination:
    """All that is carried from day to day for a string's operating points.

    `alerts` holds the open ones by cause, and `past` the latest that have ended.

    `losses` is the latest diagnosis, as logarithms of STC power. `usable` is the time of the last
    point that a reference could judge, and `last` that of the last of all. `seen` has the last
    day of each sensor, and of the neighbours, that it has lately had.
    """

    references: References = field(default_factory=References)
    by_sensors: Witness = field(default_factory=Witness)
    by_neighbours: Witness = field(default_factory=Witness)
    outage: PointOutage = field(default_factory=PointOutage)
    shade: Shade = field(default_factory=Shade)
    snow: Snow = field(default_factory=Snow)
    thermometer: Thermometer = field(default_factory=Thermometer)
    stuck: StuckSensors = field(default_factory=StuckSensors)
    drift: DriftLine = field(default_factory=DriftLine)
    rated: Rated = field(default_factory=Rated)
    alerts: dict[str, Alert] = field(default_factory=dict)
    past: list[Alert] = field(default_factory=list)
    losses: dict[Cause, float] = field(default_factory=dict)
    seen: dict[str, int] = field(default_factory=dict)
    snowed: bool = False
    usable: float | None = None
    last: float | None = None

    def advance(self, day: PointDay) -> float | None:
        """Take in a day, and return its STC power (W) if it has one.

        After a day that is not complete, go back to a copy from before it.
        """
        day = self.stuck.left_out_of(day)
        self.last = float(day.points.time[-1])
        self.seen |= dict.fromkeys(day.sensors, day.number)
        if day.neighbours:
            self.seen["neighbours"] = day.number
        self.seen = {name: n for name, n in self.seen.items() if day.number - n <= _MISSED_DAYS}
        wintry = self.snow.is_wintry(day)
        evidence = self.references.read(
            day, may_learn=all(a.kind == "sensor" for a in self.alerts.values())
        )
        compared = [each for each in (evidence.sensors, evidence.neighbour) if each]
        alike = self.references.has_like_neighbour
        dark = is_dark_as_under_snow(day, evidence.suns, evidence.elsewhere, alike)
        self.snowed = wintry and self.snow.may_lie(
            day, [_power_lost(each) for each in compared], dark
        )
        if day.has_frost:
            self.shade.frost = day.first
        if ended := self.outage.observe(
            day, evidence.suns, evidence.elsewhere, wintry, self.snowed
        ):
            self._end(Cause.OUTAGE, ended)
        today = None if self.snowed or self.outage.alarm else self._observe(day, evidence)
        self.rated = rate(self.rated, self.references, day, evidence)
        diagnosis = diagnose(self, day)
        self.losses = diagnosis.losses
        tell(self.alerts, diagnosis, day, self.rated)
        if not day.complete:
            return None
        for cause in sorted(self.alerts.keys() - diagnosis.alarms.keys()):
            self._keep(replace(self.alerts.pop(cause), cleared=day.last))
        return self._power(day, evidence, today)

    def _observe(self, day: PointDay, evidence: PointEvidence) -> LossEstimate | None:
        """Show the day to the detectors. Returns the loss of voltage by the sensors."""
        today, sensors, neighbour = None, evidence.sensors, evidence.neighbour
        clear = usually_clear(self.shade, day)
        if sensors:
            today = self.by_sensors.observe(day, sensors, OF_SENSORS, clear)
        if neighbour:
            self.by_neighbours.observe(day, neighbour, OF_A_NEIGHBOUR, clear)
        self.thermometer.observe(day, evidence.suns, self.by_sensors.voltage.cusum.quiet)
        for compared in filter(None, (sensors, neighbour)):
            if len(judged := day.points.time[np.isfinite(compared.lacks.voltage)]):
                self.usable = max(float(judged[-1]), self.usable or 0)
        both = (each for each in (neighbour, sensors) if each and each.comparison.same_plane)
        if day.complete and (best := next(both, None)):
            look_for_shade(self.shade, day, best, self.losses.get(Cause.SERIES, 0))
        return today

    def _end(self, cause: Cause, alarm: Alarm) -> None:
        if cause in self.alerts:
            self._keep(replace(self.alerts.pop(cause), cleared=alarm.cleared))

    def _keep(self, alert: Alert) -> None:
        self.past = [*self.past[1 - _PAST_ALERTS :], alert]

    def _power(
        self, day: PointDay, evidence: PointEvidence, today: LossEstimate | None
    ) -> float | None:
        sudden = [a.since for cause, a in self.alerts.items() if cause not in _NOT_OF_THE_VOLTAGE]
        loss, witness = None, self.by_sensors
        if today and np.isfinite(day.points.temperature).any():
            bright = evidence.suns >= BRIGHT
            weather = 1000 * median(evidence.suns[bright]), median(day.points.temperature[bright])
            loss = DailyLoss(
                day.first, 100 * (today.value + witness.aged), 100 * today.error, *weather
            )
        if not self.references.sensors.is_refining:
            self.drift.add(loss, min(sudden, default=math.inf))
        if self.rated.pmp is None or Cause.THERMISTOR in self.alerts:
            return None
        if self.outage.alarm or not today:
            return 0.0 if self.outage.alarm else None
        off = today.value if witness.voltage.cusum.quiet else 0.0
        return round(self.rated.pmp * math.exp(-sum(self.losses.values()) - witness.aged - off), 3)


def _power_lost(compared: Compared) -> Floats:
    voltage, current = compared.lacks.voltage, compared.lacks.current
    return np.where(np.isnan(voltage), current, voltage + np.nan_to_num(current))
