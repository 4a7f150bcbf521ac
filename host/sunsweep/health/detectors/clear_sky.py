"""Does the string give less current than it used to under a clear sky?"""

import math
from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, floats, median, missing
from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Cause
from sunsweep.health.detectors.cusum import Cusum
from sunsweep.health.findings import Finding, WitnessEvidence
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import Evidence, LossEstimate
from sunsweep.health.references.sky import HAZE, Plane, SunnyDay, against_sky, fit_planes
from sunsweep.health.subject import YEAR
from sunsweep.methods.sun import Location

_CHANGE = 0.2
_ALLOWANCE = 0.02  # a humid season's cloudless days are that much dimmer than the year's
_UNSEEN_SEASON = 0.06  # for a sun that stands 23° higher or lower than on any day kept
_ONE_DAY = 0.2  # by which thin cloud or bright rims can make a single sunny day mislead
_AGEING_PER_YEAR = 0.005
_FOUR_DAYS = 0.3  # of the threshold: a spell of haze or smoke seldom has so many cloudless days
_CLEAR_S, _CLEAR_SWEEPS, _CLEAR_SHARE = 3 * 3600.0, 4, 0.5
_STEADY = 0.02  # sunlight lies this near to the mean of the sweeps before and after it
_BEND_PER_HOUR = 0.05  # and the sun's course adds this, by the square of the time between them
_WIDEST_GAPS = 2.5  # hours squared; further apart, any light would pass
_MOST_LOSS = 0.7  # a logarithm: less light than that is an even overcast, or shade
_DIMMEST_SUN = 550.0  # W/m² at the day's best, to learn from
_FEWEST_DAYS, _FIRST_DAYS, _MOST_DAYS = 3, 12, 72
_LATEST_DAYS = 10
_SEASON_S, _DAYS_A_SEASON = YEAR / 24, 2


@dataclass
class ClearSky:
    """The detector of lost current against the clear sky.

    `kept` holds the first sunny days, then two for each half month of the year.

    `first_planes` were fitted to the first ones alone, so no slow loss is in them. `lately`
    holds the latest clear days' loss against them.
    """

    kept: list[SunnyDay] = field(default_factory=list)
    planes: list[Plane] = field(default_factory=list)
    first_planes: list[Plane] = field(default_factory=list)
    lately: list[float] = field(default_factory=list)
    cusum: Cusum = field(default_factory=Cusum)
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        if day.subject.calibration.misplaced:
            why = "the string has light when its location has night"
            return Finding(None, why, "Check the location's signs, and the time zone of the files.")
        if not (place := day.subject.place):
            return Finding(None, "the location is not known", "Give it in the site file.")
        evidence = None
        if day.complete and day.sweeps.uncovered.sum() >= _CLEAR_SWEEPS:
            evidence = self._judge(day, place)
        alarms = self.cusum.alarms(Cause.CURRENT, "sky", "sky")
        why = "it needs days with three cloudless hours, swept at least hourly, on thawed modules"
        return Finding(self.date, why, "", alarms, self.cusum.smallest, witness_evidence=evidence)

    def _judge(self, day: Day, place: Location) -> WitnessEvidence:
        time, sun, phox = (
            column[day.sweeps.uncovered]
            for column in (day.sweeps.time, day.sweeps.sun, day.sweeps.phox)
        )
        steady, loss, clear, since_start = _steady(time, phox), 0.0, None, None
        if self.planes and steady.any():
            evidence, unsure = against_sky(time, sun, phox, self.planes), _unsure(day, self.kept)
            if (clear := _clear_reading(time, evidence, steady, unsure)) is not None:
                self._compare(day, clear)
            loss = median((evidence.loss - (evidence.allowance + unsure) / 2)[steady])
        if clear and self.first_planes and np.isfinite(day.sweeps.irradiance).any():
            evidence = against_sky(time, sun, phox, self.first_planes)
            unsure = _unsure(day, self.kept[:_FIRST_DAYS])
            if today := _clear_reading(time, evidence, steady, unsure):
                # Haze only dims, so the brightest days tell the string's own loss.
                self.lately = [*self.lately[1 - _LATEST_DAYS :], today.value]
                since_start = today._replace(value=sorted(self.lately)[len(self.lately) // 4])
        sunny = _sunny(time[steady], phox[steady])
        if sunny and self.cusum.quiet and self._is_worth_keeping(day, loss):
            self.kept.append(sunny)
            if len(self.kept) >= _FEWEST_DAYS:
                self.planes = fit_planes(self.kept, place)
            if len(self.kept) == _FIRST_DAYS:
                self.first_planes = self.planes
        return WitnessEvidence(missing(len(day.sweeps)), HAZE, clear, since_start)

    def _compare(self, day: Day, clear: LossEstimate) -> None:
        # Haze and a wrong plane have nothing to do with each other, so they add as errors do.
        limit = math.hypot(_CHANGE / 2 + _ALLOWANCE, clear.allowance)
        rise = LossEstimate(clear.value, 0, limit - _CHANGE / 2)
        self.cusum.update(day, rise, _CHANGE, HAZE, _FOUR_DAYS)
        self.date = day.last

    def _is_worth_keeping(self, day: Day, loss: float) -> bool:
        """Return whether the plane should be fitted to this day too.

        A day far brighter than the model shows that the plane is wrong, or the start hazy.
        """
        if loss > 2 * HAZE or len(self.kept) >= _MOST_DAYS:
            return False
        season = day.first % YEAR // _SEASON_S
        alike = sum(kept.times[0] % YEAR // _SEASON_S == season for kept in self.kept)
        young = not self.kept or day.first - self.kept[0].times[0] < YEAR
        return (
            len(self.kept) < _FIRST_DAYS or alike < _DAYS_A_SEASON or (young and loss < -3 * HAZE)
        )


def _unsure(day: Day, kept: list[SunnyDay]) -> float:
    """Return the doubt for how few days were kept, and what the season and age may have changed."""
    times = floats([day.first, *(each.times[0] for each in kept)])
    season = np.cos(2 * np.pi * (times + 10 * DAY) / YEAR)  # 1 at the December solstice
    aged = _AGEING_PER_YEAR * max(day.first - median(times[1:]), 0) / YEAR
    unseen = _UNSEEN_SEASON * float(np.abs(season[1:] - season[0]).min())
    return aged + unseen + _ONE_DAY / len(kept)


def _steady(time: Floats, phox: Floats) -> Bools:
    """Return the sweeps whose light fits that before and after, as a cloud's edge does not."""
    before, after = (time[1:-1] - time[:-2]) / 3600, (time[2:] - time[1:-1]) / 3600
    between = (phox[:-2] * after + phox[2:] * before) / np.maximum(before + after, 1e-9)
    bend = _BEND_PER_HOUR * np.minimum(before * after, _WIDEST_GAPS)
    steady = np.pad(np.abs(phox[1:-1] - between) < (_STEADY + bend) * between, 1)
    steady[[0, -1]] = steady[[1, -2]]  # they have borne out their neighbours
    return steady


def _clear_reading(
    time: Floats, evidence: Evidence, steady: Bools, unsure: float
) -> LossEstimate | None:
    """Return the loss in the brightest light, if that followed the clear sky for hours.

    Clouds only dim, except for a moment at their edges. So a little full sun clears the string.
    """
    square = np.isfinite(evidence.loss)
    if (sure := square & steady).sum() < 2:
        return None
    brightest = float(np.percentile(evidence.loss[sure], 25))
    clear = np.abs(evidence.loss - brightest - HAZE / 2) < 1.5 * HAZE
    lasted = clear.sum() >= _CLEAR_SWEEPS and np.ptp(time[clear]) >= _CLEAR_S
    if brightest >= _CHANGE / 4 and not (lasted and clear[square].mean() >= _CLEAR_SHARE):
        return None
    if (reading := evidence.reading(clear)) is None or reading.value >= _MOST_LOSS:
        return None
    return reading._replace(error=HAZE, allowance=reading.allowance + unsure)


def _sunny(time: Floats, phox: Floats) -> SunnyDay | None:
    """Return the middle one of the steady sweeps in every hour and a half of strong light."""
    if not len(phox) or phox.max() < _DIMMEST_SUN:
        return None
    strong = np.flatnonzero(phox > phox.max() / 2)
    _, firsts, counts = np.unique(time[strong] // 5400, return_index=True, return_counts=True)
    rows = strong[firsts + counts // 2]
    sunny = SunnyDay(time[rows].round().tolist(), phox[rows].round(1).tolist())
    return sunny if len(rows) >= 3 else None
