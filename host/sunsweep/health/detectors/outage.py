"""Is the string dead in daylight? Judged sweep by sweep."""

from dataclasses import dataclass, field, replace

import numpy as np

from sunsweep.curves.arrays import Bools, Floats
from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Against, Cause
from sunsweep.health.findings import Alarm, Finding, if_any
from sunsweep.health.references.days import Day
from sunsweep.health.references.sweeps import FROST

_DAYLIGHT = 100.0  # W/m²
_ALIVE = 20.0  # W/m²: a string that gives this much current is connected
_NO_CURRENT = 0.02  # of what the light should give; no cloud or dusk lowers current without Voc
# Cells under snow still pass some current, while bare ones beside them hold the voltage up.
_NO_CURRENT_IN_FROST = 1.5  # W/m²
_NO_VOLTAGE = 0.3  # of Voc; a sound string has twice that at 1 W/m²
_HIGH_SUN = np.sin(np.radians(12))  # the darkest sky then gives some W/m²
_INSIDE_USUAL_S = 1.5 * 3600
_DEAD, _SPAN_S = 3.0, 1200.0  # sweeps and time to raise
_FORGIVEN = 0.1  # dead sweeps for each live one, so that a tracer's rare glitches never add up
_MOVED = 1.1  # times the day's least reading
_LIVE_SWEEPS = 3
_RELAPSE_S, _HOLD_S = 7 * DAY, 3 * DAY


@dataclass
class Outage:
    """The detector of a string that is dead in daylight.

    `dead` counts such sweeps since `since`, and `live` the good ones in a row.

    `lit_hours` holds for recent days the first and last time in daylight, from the day's end.
    `air` is the °C at the last sweep, and `dark_hours` the hours of the day found dark since.
    """

    dead: float = 0.0
    live: int = 0
    since: float = 0.0
    last_dead: float = 0.0
    last_cleared: float = 0.0
    alarm: Alarm | None = None
    lit_hours: list[tuple[float, float]] = field(default_factory=list)
    dark_hours: set[int] = field(default_factory=set)
    air: float | None = None
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        sweeps, attempts, ended = day.sweeps, day.attempts, []
        sensor = sweeps.irradiance
        no_current = no_voltage = ~(sweeps.phox >= _ALIVE)
        if no_current.any():
            sensor = self._by_sensor(day)
            no_current, no_voltage = _dead_sweeps(day, sensor)
        alive = (sweeps.phox >= _ALIVE) & ~no_current & ~no_voltage
        alive |= np.isnan(sweeps.phox) & (sweeps.open_voltage > 0) & ~no_voltage
        if self.dead or self.alarm or (no_current | no_voltage).any() or (attempts.row < 0).any():
            ended = self._walk(day, alive, no_current, no_voltage, sensor)
        elif alive.any():
            self.date, self.dark_hours = float(sweeps.time[alive][-1]), set()
            self.air = _known(sweeps.air[alive][-1])
        if len(lit := sweeps.time[sweeps.phox >= _DAYLIGHT]):
            hours = float(lit[0] - day.end), float(lit[-1] - day.end)
            self.lit_hours = [*self.lit_hours[-13:], hours]
        why = "there was no daylight that it could be sure of, or snow may cover the modules"
        help_ = "" if day.subject.place else "Give the location in the site file."
        return Finding(self.date, why, help_, (*ended, *if_any(self.alarm)))

    def _by_sensor(self, day: Day) -> Floats:
        """Return the light sensor's readings where one that is stuck could not mislead."""
        readings, hour = day.sweeps.irradiance, day.sweeps.time - day.end
        if not (readings >= _DAYLIGHT).any():
            return readings
        if not self.lit_hours:
            return np.where(readings < np.nanmin(readings) * _MOVED, np.nan, readings)
        first, last = np.median(self.lit_hours, axis=0)
        return np.where((hour >= first) & (hour <= last), readings, np.nan)

    def _walk(
        self, day: Day, alive: Bools, no_current: Bools, no_voltage: Bools, sensor: Floats
    ) -> list[Alarm]:
        sweeps, attempts, ended = day.sweeps, day.attempts, []
        last: tuple[float, str, Against] | None = None
        for k, (time, row) in enumerate(zip(attempts.time.tolist(), attempts.row, strict=True)):
            if row >= 0 and alive[row]:
                self.air, self.dark_hours, self.date = _known(sweeps.air[row]), set(), time
                ended += self._lives(time)
            elif row >= 0 and no_current[row]:
                self._dies(*(last := (time, "no current", "baseline")))
            elif row < 0 or no_voltage[row]:
                self.dark_hours.add(int(time % DAY // 3600))
                read = _known(sweeps.temperature[row]) if row >= 0 else None
                cold = self.air if read is None else read
                # Deep snow takes the voltage too, but not within an hour of daylight on the cells.
                snow = cold is not None and cold <= FROST and time - (self.date or 0) > 3600
                by_sensor = row >= 0 and sensor[row] >= _DAYLIGHT
                witness = "sensor" if by_sensor else self._daylight(day, k)
                if witness and (self.dead or not snow):
                    self._dies(*(last := (time, "no voltage", witness)))
        # With a curve or two a day, one is all that the day has to say.
        if last and day.complete and len(attempts) < _DEAD and not alive.any():
            self.dead = _DEAD
            self._raise(*last)
        return ended

    def _daylight(self, day: Day, attempt: int) -> Against | None:
        attempts = day.attempts
        if attempts.elsewhere[attempt] >= _DAYLIGHT:
            return "neighbours"
        if np.isfinite(height := attempts.sun_height[attempt]):
            return "sky" if height > _HIGH_SUN else None
        if self.lit_hours:
            firsts, lasts = (sorted(times) for times in zip(*self.lit_hours, strict=True))
            odd = len(firsts) // 4  # days on which the clock may have been wrong
            hour = attempts.time[attempt] - day.end
            if firsts[odd] + _INSIDE_USUAL_S < hour < lasts[-1 - odd] - _INSIDE_USUAL_S:
                return "baseline"
        return "baseline" if len(self.dark_hours) == 24 else None

    def _dies(self, time: float, lack: str, against: Against) -> None:
        self.since = self.since if self.dead else time
        relapse = bool(self.dead and self.live) or time - self.last_cleared < _RELAPSE_S
        self.dead, self.live, self.last_dead = min(self.dead + 1, 2 * _DEAD), 0, time
        if self.alarm or (self.dead >= _DEAD and time - self.since >= _SPAN_S):
            self._raise(time, lack, against).intermittent |= relapse

    def _raise(self, time: float, lack: str, against: Against) -> Alarm:
        self.alarm = self.alarm or Alarm(Cause.OUTAGE, against, self.since, time)
        seen = {
            "baseline": "at hours when it has always had light",
            "sensor": "while the light sensor saw daylight",
            "neighbours": "while a neighbouring string had light",
            "sky": "while the sun was up",
        }[against]
        seen = "though its voltage shows daylight" if lack == "no current" else seen
        self.alarm.topic, self.alarm.evidence, self.date = lack, f"{lack} {seen}", time
        return self.alarm

    def _lives(self, time: float) -> list[Alarm]:
        self.live += 1
        self.dead = max(self.dead - _FORGIVEN, 0)
        hold_s = _HOLD_S if self.alarm and self.alarm.intermittent else _SPAN_S
        if not (self.alarm and self.live >= _LIVE_SWEEPS and time - self.last_dead >= hold_s):
            return []
        ended, self.alarm = replace(self.alarm, cleared=time), None
        self.dead, self.last_cleared = 0.0, time
        return [ended]


def _dead_sweeps(day: Day, sensor: Floats) -> tuple[Bools, Bools]:
    """Which sweeps have voltage but no current, and which have no voltage."""
    sweeps, module, model = day.sweeps, day.subject.module, day.subject.calibration.model
    cells = (module.cells_in_series or np.nan) * module.typical.cell_voc
    voc = float(model.voc.at_stc) if model else module.voc or cells
    share = sweeps.open_voltage / voc
    # Without a temperature, cold cells are assumed: they imply the least light.
    temperature = np.nan_to_num(np.fmin(sweeps.temperature, 100), nan=0.0)
    implied = 1000 * np.minimum(module.voc_response.suns(share, temperature), 1)
    frost = (sweeps.temperature <= FROST) | (sweeps.ambient <= 0)
    least = np.where(frost, _NO_CURRENT_IN_FROST, _NO_CURRENT * implied)
    no_voltage = (share < _NO_VOLTAGE) & ~(sweeps.phox >= _ALIVE)
    no_current = (implied >= _DAYLIGHT) & (sweeps.phox < least)
    # A sensor in the sun vouches for the light where a fault has lowered the voltage as well.
    no_current |= (sensor >= 3 * _DAYLIGHT) & (sweeps.phox < _NO_CURRENT_IN_FROST) & ~frost
    return no_current & ~no_voltage, no_voltage


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
