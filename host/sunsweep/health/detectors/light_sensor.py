"""Do the string's current and the light sensor still agree? Either may be the one that lost."""

import math
from dataclasses import dataclass, field

import numpy as np

from sunsweep.health.alerts import percent
from sunsweep.health.detectors.cusum import THREE_DAYS, Detector
from sunsweep.health.detectors.witness import Course, Level
from sunsweep.health.findings import Fault, Finding
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import Reading
from sunsweep.health.subject import YEAR

_LEAST_CHANGE, _CHANGE_IN_SCATTERS = 0.03, 2.5
_LEAST_SCATTER, _UNTRIED_SCATTER = 0.004, 0.025  # from day to day
_LEVEL_DAYS, _LEVEL_SIGMAS = 25, 3.0  # days in a row are alike, so their mean is slow to settle
_ALLOWANCE = 0.006  # spectrum and reflection differ between any sensor and the string
# A sensor that sits askew or sees other colours drifts with the season: 2% a month, and 5% in all.
_SEASON_PER_DAY, _SEASON = 0.0007, 0.05
# A spell of weather moves the ratio for days on end, so a few scatters must last a week to count.
_SURE_SCATTERS, _A_WEEK = 25.0, 0.17
_AGEING_PER_YEAR = 0.005
_DEEP = 0.4  # a loss so large may be a shadow on the whole string, which spares diffuse light
_SENSOR_READS_FROM = 30.0  # W/m²


@dataclass
class LightSensor:
    """`askew` is how far the ratio usually moves within a day."""

    level: Level = field(default_factory=lambda: Level(learning_days=_LEVEL_DAYS))
    loss: Detector = field(default_factory=Detector)
    gain: Detector = field(default_factory=Detector)
    course: Course = field(default_factory=Course)
    askew: float = 0.0
    began: float | None = None
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        if day.complete and (reading := day.sweeps.sensor.reading()):
            self._judge(day, reading)
        faults = [*self.loss.faults("current", "sensor", self.course.topic(self.loss))]
        if (found := self.gain).alarmed:
            told = f"it read {percent(found.size):.0f}% too little on {found.days} days"
            faults.append(Fault("reference", "sensor", found.since, found.raised, None, told))
        if self.began is None:
            why = "there is no light sensor, or it has not seen the sun on thawed modules yet"
            return Finding(None, why, "A reference cell in the modules' plane sees dirt best.")
        why = "it needs days with sun on thawed modules"
        return Finding(
            self.date,
            why,
            faults=tuple(faults),
            smallest=self.loss.smallest,
            loss=self.course.latest,
        )

    def _judge(self, day: Day, reading: Reading) -> None:
        level, self.began = self.level, self.began or day.first
        scatter = max(level.scatter.value(_UNTRIED_SCATTER), _LEAST_SCATTER)
        rise = reading.value - level.value
        if rise > _DEEP and _least_loss(day) - level.value < rise / 2:
            return
        change = max(_LEAST_CHANGE, _CHANGE_IN_SCATTERS * scatter)
        unsure = _LEVEL_SIGMAS * level.error(scatter)
        allowance = math.hypot(_ALLOWANCE, self.askew / 2, scatter, unsure)
        most = float(np.clip(abs(rise) / (_SURE_SCATTERS * scatter), _A_WEEK, THREE_DAYS))
        if level.ready:
            loss = reading._replace(value=rise, allowance=allowance)
            self.loss.update(day, loss, change, scatter, most)
            if level.settled:  # until then, more current only shows that the first days were poor
                self.gain.update(day, loss._replace(value=-rise), change, scatter, most)
            self.course.add(day.first, rise)
            self.date = day.last
        usual = not level.ready or (abs(rise) if level.settled else rise) < change / 2 + allowance
        about = level.value if usual and level.ready else None
        level.scatter.learn(reading.value, _UNTRIED_SCATTER, about)
        if usual and self.loss.quiet and self.gain.quiet:
            reach = _SEASON + _AGEING_PER_YEAR * (day.first - self.began) / YEAR
            level.learn(day.number, reading.value, _SEASON_PER_DAY, reach)
            self.askew += (reading.spread - self.askew) / len(level.first)


def _least_loss(day: Day) -> float:
    """Of the day's best fifth of sweeps, those in weak light included."""
    sweeps = day.sweeps
    lit = (sweeps.irradiance >= _SENSOR_READS_FROM) & (sweeps.light > 0)
    return float(np.percentile(np.log(sweeps.irradiance[lit] / sweeps.light[lit]), 20))
