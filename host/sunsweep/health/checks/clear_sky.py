"""Does the string give less current than it used to under a clear sky?"""

from dataclasses import dataclass, field

import numpy as np

from sunsweep.analysis.arrays import Floats, Ints, floats, median
from sunsweep.analysis.curves import DAY
from sunsweep.analysis.sun import Location
from sunsweep.health.detector import Detector
from sunsweep.health.evidence.days import Day
from sunsweep.health.evidence.loss import Evidence, Reading
from sunsweep.health.evidence.sky import ClearDay, Plane, against_sky, fit_planes, level_of
from sunsweep.health.findings import Fault, Finding
from sunsweep.health.subject import YEAR

_CHANGE, _HAZE = 0.2, 0.04  # haze moves a clear day's light by that much
_ALLOWANCE = 0.05  # a humid season's cloudless days are that much dimmer than the clearest
_UNSEEN_SEASON = 0.06  # for a sun that stands 23° higher or lower than on any day kept
_FOUR_DAYS = 0.3  # of the threshold: a spell of haze or smoke seldom has so many cloudless days
_CLEAR_S, _CLEAR_SWEEPS = 3 * 3600.0, 4
_STEADY = 0.02  # a clear sky's light keeps to the model within this, apart from a slow slope
_SLOPE_PER_HOUR = 0.025
_MOST_LOSS = 0.8  # a logarithm: less light than that is an even overcast, or shade
_DIMMEST_CLEAR = 550.0  # W/m² at the day's best, to learn from before anything is known
_FEWEST_DAYS = 2
_SEASONS, _SPARE_DAYS = 24, 8
_TOO_BRIGHT = 0.08  # steady sun that far above the model means that its plane is wrong
_HAZY_START_S = 45 * DAY
_AGEING_PER_YEAR = 0.005


@dataclass
class ClearSky:
    """`kept` holds one clear day for each half month, and spare ones under negative keys."""

    kept: dict[int, ClearDay] = field(default_factory=dict)
    planes: list[Plane] = field(default_factory=list)
    detector: Detector = field(default_factory=Detector)
    seen: float | None = None
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        if day.subject.calibration.misplaced:
            why = "the string has light when its location has night"
            return Finding(None, why, "Check the location's signs, and the time zone of the files.")
        if not (place := day.subject.place):
            return Finding(None, "the location is not known", "Give it in the site file.")
        if day.complete and day.sweeps.uncovered.sum() >= _CLEAR_SWEEPS:
            self._judge(day, place)
        faults = []
        if (found := self.detector).alarmed:
            told = found.told("its own clear sky")
            faults.append(
                Fault("current", "sky", found.since, found.raised, found.size, told, "sky")
            )
        why = "it needs days with three cloudless hours, swept at least hourly, on thawed modules"
        return Finding(self.date, why, "", tuple(faults), found.smallest, self.seen)

    def _judge(self, day: Day, place: Location) -> None:
        sweeps = day.sweeps[day.sweeps.uncovered]
        sunny = _sunny(sweeps.time, sweeps.light)
        planes = self.planes or fit_planes([_sampled(sweeps.time, sweeps.light, sunny)], place)
        evidence = against_sky(sweeps.time, sweeps.sun, sweeps.light, planes)
        clear = _clear_stretch(sweeps.time, evidence)
        reading = evidence[clear].reading()
        if len(self.kept) >= _FEWEST_DAYS:
            self._compare(day, evidence, reading)
        if not (reading and self.detector.quiet and sweeps.light[clear].max() >= _DIMMEST_CLEAR):
            return
        today = _sampled(sweeps.time[clear], sweeps.light[clear], sunny)
        at_sunny = np.isin(sweeps.time.round(), [time for time, _ in sunny])
        askew = bool((evidence.loss[at_sunny] < min(reading.value, 0) - _TOO_BRIGHT).any())
        if self._keep(day, today, reading.value, askew):
            self.planes = fit_planes(list(self.kept.values()), place)

    def _compare(self, day: Day, evidence: Evidence, clear: Reading | None) -> None:
        losses = np.sort(evidence.loss[np.isfinite(evidence.loss)])
        # Clouds only dim, but for a moment at their edges: a bright third clears the string.
        bright = float(losses[len(losses) // 3]) if len(losses) >= _CLEAR_SWEEPS else np.inf
        if bright < _CHANGE / 4 and not (clear and clear.value <= bright):
            clear = Reading(max(bright, 0))
        if clear and clear.value < _MOST_LOSS:
            rise = Reading(clear.value, 0, _ALLOWANCE + self._unsure(day) + clear.allowance)
            self.detector.update(day, rise, _CHANGE, _HAZE, _FOUR_DAYS)
            self.seen, self.date = clear.value, day.last

    def _unsure(self, day: Day) -> float:
        """What the season and the string's age may have changed since the days that were kept."""
        times = floats([day.first, *(kept.times[0] for kept in self.kept.values())])
        season = np.cos(2 * np.pi * (times + 10 * DAY) / YEAR)  # 1 at the December solstice
        aged = _AGEING_PER_YEAR * max(day.first - median(times[1:]), 0) / YEAR
        return aged + _UNSEEN_SEASON * float(np.abs(season[1:] - season[0]).min())

    def _keep(self, day: Day, clear: ClearDay, loss: float, askew: bool) -> bool:
        """Whether it was kept: for a half month that has none yet, in place of a hazy start, or
        because it shows that the plane is `askew`."""
        began = min((kept.times[0] for kept in self.kept.values()), default=0.0)
        if loss < -2 * _HAZE and day.first - began < _HAZY_START_S:
            self._forget_hazier_than(clear, day)
        elif self.kept and loss > 2 * _HAZE + self._unsure(day):
            return False
        season = int(day.first % YEAR / YEAR * _SEASONS)
        spare = next((key for key in range(-_SPARE_DAYS, 0) if key not in self.kept), None)
        if season not in self.kept:
            self.kept[season] = clear
        elif spare and (askew or len(self.kept) < 2 * _FEWEST_DAYS):
            self.kept[spare] = clear
        else:
            return False
        return True

    def _forget_hazier_than(self, clear: ClearDay, day: Day) -> None:
        """On the plane that fits them all: it may be the plane that was wrong, not the air."""
        if place := day.subject.place:
            plane = fit_planes([*self.kept.values(), clear], place)[0]
            least = level_of(clear, plane, place) - 2 * _HAZE
            self.kept = {k: d for k, d in self.kept.items() if level_of(d, plane, place) > least}


def _clear_stretch(time: Floats, evidence: Evidence) -> Ints:
    """The rows of the brightest three hours in which the light kept to the clear sky's course."""
    rows = np.flatnonzero(np.isfinite(evidence.loss))
    hours, loss = time[rows] / 3600, evidence.loss[rows]
    ends = np.searchsorted(hours, hours + _CLEAR_S / 3600 - 0.1) + 1
    clear = []
    for start in range(0, len(rows), len(rows) // 24 + 1):
        span = slice(start, max(ends[start], start + _CLEAR_SWEEPS))
        if span.stop > len(rows):
            break
        x, y = hours[span] - hours[span].mean(), loss[span] - loss[span].mean()
        slope = np.clip(x @ y / (x @ x), -_SLOPE_PER_HOUR, _SLOPE_PER_HOUR)
        if np.abs(y - slope * x).max() < _STEADY:
            clear.append((float(loss[span].mean()), span))
    kept = np.zeros(len(rows), dtype=bool)
    for level, span in clear:
        kept[span] |= level < min(each for each, _ in clear) + 2 * _STEADY
    return rows[kept]


def _sunny(time: Floats, light: Floats) -> list[tuple[float, float]]:
    """In every two hours, the strongest light that the sweeps on both sides bear out."""
    rows = np.arange(1, len(time) - 1)
    between = (light[rows - 1] + light[rows + 1]) / 2
    smooth = np.abs(light[rows] / between - 1) < _STEADY
    rows = rows[smooth & (light[rows] > max(light.max(), _DIMMEST_CLEAR) / 2)]
    best = {int(time[row] // 7200): row for row in rows[np.argsort(light[rows])]}
    return [(float(time[row].round()), float(light[row].round(1))) for row in best.values()]


def _sampled(time: Floats, light: Floats, sunny: list[tuple[float, float]]) -> ClearDay:
    strong = np.flatnonzero(light > light.max() / 2)
    rows = strong[np.unique(np.linspace(0, len(strong) - 1, 5).astype(int))]
    return ClearDay(time[rows].round().tolist(), light[rows].round(1).tolist(), sunny)
