"""Do the string's current and the light sensor still agree? Either may be the one that lost."""

import math
from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Floats, median
from sunsweep.health.alerts import Cause, percent
from sunsweep.health.detectors.cusum import THREE_DAYS, Cusum
from sunsweep.health.detectors.stuck import is_stuck
from sunsweep.health.detectors.witness import Course, UsualRatio
from sunsweep.health.findings import Alarm, Finding, WitnessEvidence
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import LossEstimate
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
_SENSOR_READS_FROM, _COMPARED_FROM = 30.0, 250.0  # W/m²
_DEAD = math.log(0.1)  # of the string's light
_NOISE, _TRAVEL = 0.015, 0.2  # of the light
_FEWEST = 4
# Shade on the sensor, or readings that come late, against what cloud edges do to a sound one.
_DIP, _DIP_OVER_USUAL, _DIP_FADES = 0.08, 1.5, 0.98


@dataclass
class LightSensor:
    """The detector of lost current against the light sensor.

    `daily_swing` is how far the ratio usually moves within a day, and `dip` the most by which the
    sensor usually falls short for a while. `failure` says how it last failed.
    """

    level: UsualRatio = field(default_factory=lambda: UsualRatio(learning_days=_LEVEL_DAYS))
    loss: Cusum = field(default_factory=Cusum)
    gain: Cusum = field(default_factory=Cusum)
    failing: Cusum = field(default_factory=Cusum)
    failure: str = ""
    course: Course = field(default_factory=Course)
    daily_swing: float = 0.0
    dip: float = 0.0
    began: float | None = None
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        if self.began is None and not np.isfinite(day.sweeps.irradiance).any():
            why = "there is no light sensor"
            return Finding(None, why, "A reference cell in the modules' plane sees dirt best.")
        evidence = self._witness_evidence(day)
        alarms = [*self.loss.alarms(Cause.CURRENT, "sensor", self.course.topic(self.loss))]
        if (found := self.failing).alarmed:
            told = f"seen on {found.days} days; it is not used meanwhile"
            times = found.since, found.raised
            alarms.append(Alarm(Cause.LIGHT_SENSOR, "sensor", *times, told, self.failure))
        elif (found := self.gain).alarmed:
            told = f"it read {percent(found.size):.0f}% too little on {found.days} days"
            alarms.append(Alarm(Cause.LIGHT_SENSOR, "sensor", found.since, found.raised, told))
        why = "it needs days with sun on thawed modules"
        return Finding(
            self.date, why, "", tuple(alarms), self.loss.smallest, witness_evidence=evidence
        )

    def _witness_evidence(self, day: Day) -> WitnessEvidence | None:
        """Check the sensor, and return the loss that it shows, unless it has failed."""
        sweeps, level = day.sweeps, self.level
        with np.errstate(all="ignore"):
            losses = np.log(np.fmax(sweeps.irradiance, 1) / sweeps.phox) - level.value
        failure = self._failure(day, losses[sweeps.uncovered & (sweeps.phox >= _COMPARED_FROM)])
        if failure is not None and day.complete:
            self.failing.count(day, bool(failure), _A_WEEK if failure == "erratic" else THREE_DAYS)
            self.failure = failure or self.failure
        if failure in ("stuck", "dead") or self.failing.alarmed:
            return None
        rise, reading = None, sweeps.sensor.reading() if day.complete else None
        if reading:
            rise = self._judge(day, self._at_all_hours(day, reading))
        usable = sweeps.uncovered & (sweeps.irradiance >= _COMPARED_FROM) & level.ready
        usable &= not failure and self.gain.quiet and self.failing.quiet
        noise = max(self.daily_swing, level.scatter.value(_UNTRIED_SCATTER))
        since_start = rise and rise._replace(value=rise.value + level.value - level.anchor)
        return WitnessEvidence(np.where(usable, losses, np.nan), noise, rise, since_start)

    def _failure(self, day: Day, losses: Floats) -> str | None:
        """Return how the sensor failed that day, if at all; or None if the day does not tell."""
        sweeps = day.sweeps
        with np.errstate(all="ignore"):
            read, own = np.log(sweeps.irradiance), np.log(np.maximum(sweeps.phox, 1))
        lit = np.where(sweeps.irradiance >= _SENSOR_READS_FROM, read, np.nan)
        if is_stuck(sweeps.time, lit, own, _NOISE, _TRAVEL):
            return "stuck"
        if not len(losses):
            return None
        if (middle := median(losses)) < _DEAD:
            return "dead" if self.began else None
        if len(losses) < _FEWEST or not self.level.ready:
            return None if self.failure == "erratic" else ""
        # A shadow on the string only lowers its current. More of it than the light is the sensor's.
        dip = min(middle, 0) - float(np.sort(losses)[max(len(losses) // 7, 1)])
        erratic = self.level.settled and dip > max(_DIP, _DIP_OVER_USUAL * self.dip)
        if day.complete and not erratic and self.failing.quiet:
            self.dip = max(dip, self.dip * _DIP_FADES)
        return "erratic" if erratic else ""

    def _at_all_hours(self, day: Day, reading: LossEstimate) -> LossEstimate:
        """Return the day's reading, without a loss that depends on the sun's position."""
        evidence = day.sweeps.sensor
        if reading.sweeps < _FEWEST or reading.spread < max(_LEAST_CHANGE, 4 * self.daily_swing):
            return reading
        least = evidence.reading(evidence.loss <= np.nanpercentile(evidence.loss, 30)) or reading
        return least._replace(allowance=reading.spread / 2) if self.level.ready else reading

    def _judge(self, day: Day, reading: LossEstimate) -> LossEstimate | None:
        level, self.began = self.level, self.began or day.first
        scatter = max(level.scatter.value(_UNTRIED_SCATTER), _LEAST_SCATTER)
        rise = reading.value - level.value
        if rise > _DEEP and _least_loss(day) - level.value < rise / 2:
            return None
        change = max(_LEAST_CHANGE, _CHANGE_IN_SCATTERS * scatter)
        unsure = _LEVEL_SIGMAS * level.error(scatter)
        allowance = (
            math.hypot(_ALLOWANCE, self.daily_swing / 2, scatter, unsure) + reading.allowance
        )
        most = float(np.clip(abs(rise) / (_SURE_SCATTERS * scatter), _A_WEEK, THREE_DAYS))
        loss = None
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
        if usual and self.loss.quiet and self.gain.quiet and not reading.allowance:
            reach = _SEASON + _AGEING_PER_YEAR * (day.first - self.began) / YEAR
            level.learn(day.number, reading.value, _SEASON_PER_DAY, reach)
            self.daily_swing += (reading.spread - self.daily_swing) / len(level.first)
        return loss and loss._replace(error=math.hypot(loss.error, scatter))


def _least_loss(day: Day) -> float:
    """Return the loss of the day's best fifth of sweeps, those in weak light included."""
    sweeps = day.sweeps
    lit = (sweeps.irradiance >= _SENSOR_READS_FROM) & (sweeps.phox > 0)
    return float(np.percentile(np.log(sweeps.irradiance[lit] / sweeps.phox[lit]), 20))
