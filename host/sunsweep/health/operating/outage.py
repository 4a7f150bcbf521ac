"""Does the string give nothing in daylight, by its inverter's readings?"""

from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, median
from sunsweep.curves.flags import Flag, has
from sunsweep.health.alerts import Against, Cause
from sunsweep.health.findings import Alarm
from sunsweep.health.operating.days import PointDay
from sunsweep.methods.sun import toward_sun

_DEAD, _DAYLIGHT = 0.01, 0.2  # suns
_HIGH_SUN = np.sin(np.radians(20))
_BESIDE_A_NEIGHBOUR_S = 3600.0
# An inverter stops all its strings for a full battery or a negative price, but not for days.
_ALONE_DAYS = 2
_WINTER_DAYS = 21  # where no thermometer rules out deep snow on all strings
_NO_VOLTAGE = 0.3  # of its usual one
_SEEN = {
    "neighbours": "while a neighbouring string had light",
    "sensor": "while the light sensor saw daylight",
    "sky": "while the sun was high",
    "baseline": "at hours when it has always had light",
}


@dataclass
class PointOutage:
    """The detector of a string that gives nothing in daylight.

    `dead_days` counts those without any current, from `since`. `noons` holds the times of day at
    which recent days had half of their charge, and `volts` is the usual voltage.
    """

    alarm: Alarm | None = None
    dead_days: int = 0
    since: float = 0.0
    noons: list[float] = field(default_factory=list)
    volts: float | None = None
    date: float | None = None

    def observe(
        self, day: PointDay, suns: Floats, elsewhere: Floats, wintry: bool, may_be_snow: bool
    ) -> Alarm | None:
        """Take a day with the neighbours' strongest light. Returns an alarm that has ended."""
        time, ended = day.points.time, None
        alive = suns > 3 * _DEAD
        if alive.sum() >= 3:
            if self.alarm and (later := time[alive & (time > self.alarm.raised)]).size >= 3:
                ended, self.alarm = self.alarm, None
                ended.cleared = float(later[2])
            self.dead_days, self.date = 0, float(time[alive][-1])
            self.volts = median(day.points.voltage[alive])
            if day.complete:
                noon = float(np.average(time[alive], weights=suns[alive])) - day.end
                self.noons = [*self.noons[-13:], noon]
        dead = (suns <= _DEAD) & (time > time[alive].max(initial=0))
        dead &= ~has(day.points.flags, Flag.THROTTLED)
        beside = time[dead & (elsewhere >= _DAYLIGHT)]
        # Snow does not fall in the sunshine that the string had a moment ago.
        sudden = len(beside) and (alive & (suns >= _DAYLIGHT) & (time > beside[0] - 1800)).any()
        if len(beside) >= 3 and beside[-1] - beside[0] >= _BESIDE_A_NEIGHBOUR_S:
            if sudden or not may_be_snow:
                raised = beside[2:][beside[2:] >= beside[0] + _BESIDE_A_NEIGHBOUR_S][0]
                self._raise(day, dead & (elsewhere >= _DAYLIGHT), "neighbours", beside[0], raised)
        elif day.complete and not alive.any() and not (may_be_snow and day.has_frost is not None):
            against, lit = self._daylight(day)
            if (dead & lit).sum() >= 3:
                self.since = self.since if self.dead_days else float(time[dead & lit][0])
                self.dead_days += 1
                if self.dead_days >= (
                    _WINTER_DAYS if wintry and day.has_frost is None else _ALONE_DAYS
                ):
                    self._raise(day, dead & lit, against, self.since, time[dead & lit][-1])
        return ended

    def _daylight(self, day: PointDay) -> tuple[Against, Bools]:
        points = day.points
        if np.isfinite(points.irradiance).any():
            return "sensor", points.irradiance >= 1000 * _DAYLIGHT
        if day.subject.location:
            return "sky", toward_sun(points.time, day.subject.location)[:, 2] > _HIGH_SUN
        return "baseline", np.abs(points.time - day.end - median(self.noons)) < 7200

    def _raise(
        self, day: PointDay, rows: Bools, against: Against, since: float, raised: float
    ) -> None:
        self.alarm = self.alarm or Alarm(Cause.OUTAGE, against, float(since), float(raised))
        usual = self.volts or day.subject.module.vmp or 10.0
        lack = (
            "no voltage" if median(day.points.voltage[rows]) < _NO_VOLTAGE * usual else "no current"
        )
        self.alarm.topic = f"{lack} at the inverter"
        self.alarm.evidence = f"{lack} {_SEEN[against]}"
        self.date = float(day.points.time[rows][-1])
