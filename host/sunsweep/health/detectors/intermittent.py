"""Does a loss come and go, as a loose contact's does?"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, floats, median
from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import OF_THE_SHAPE, Cause
from sunsweep.health.findings import Alarm, Finding
from sunsweep.health.references.days import Day

_LOSS = 0.025  # of STC power: half of the 5% that must be found
_SIGMAS = 4.0
_FROM = 300.0  # W/m²
_LEAST_SHARE = 0.05  # of a day's sweeps; real tracers spoil one or two in a hundred
_LEAST_SHARE_IN_ALL = 0.09  # the days between included, unless the temperature explains them
# A day's first episode counts 1, and any more a half. Light that fades in a sweep mimics a shunt.
_EPISODES = {Cause.VOLTAGE: 3.0, Cause.SERIES: 3.0, Cause.SHUNT: 6.0}
_NEGATIVE_SHARE = 0.3  # no fault makes another cause gain that much; a hidden step does
_SAME_HOURS_S = 3 * 3600.0  # a shadow keeps to its time of day
_OVERLAP_K = 3.0
# To be forgotten or cleared, on days with sweeps that would have shown it.
_SOUND_SWEEPS, _SOUND_SWEEPS_A_DAY = 42, 6
_KEPT_DAYS = 8
_LASTING_DAYS = 4  # without a break, after which it no longer comes and goes


class BadDay(NamedTuple):
    """A day on which a loss came and went.

    Each range is the least and the most; `hours` counts seconds from the day's end.

    `between` counts the sound sweeps since the bad day before.
    """

    first: float
    weight: float
    bad: int
    sound: int
    between: int
    loss: float
    bad_temperatures: tuple[float, float]
    sound_temperatures: tuple[float, float] | None
    hours: tuple[float, float]
    shape_known: bool


@dataclass
class Episodes:
    """The days on which one cause came and went.

    `showing` counts the days since a sweep clearly lacked the loss.

    `floors` holds the latest days' least loss, above which it comes and goes.
    """

    days: list[BadDay] = field(default_factory=list)
    floors: list[float] = field(default_factory=list)
    showing: int = 0
    sound: int = 0
    between: int = 0
    alarm: Alarm | None = None

    def update(self, day: Day, cause: Cause, bad: Bools, sound: Bools) -> None:
        """Count a day's sweeps with and without the loss, and raise or end the alarm."""
        sweeps, states = day.sweeps, bad[bad | sound]
        begun = int((np.diff(states.astype(int), prepend=int(self.showing > 0)) > 0).sum())
        if len(states):
            self.showing = self.showing + 1 if states.all() else int(states[-1])
        if self.showing > _LASTING_DAYS and self._would_have_gone(sweeps.temperature[bad]):
            self.days, self.floors, self.alarm = [], [], None
            return
        if bad.any() and (bad.sum() >= _LEAST_SHARE * len(states) or self.alarm):
            self.sound = 0
            if begun:
                seen = BadDay(
                    float(sweeps.time[bad][0]),
                    min(0.5 + begun / 2, 1.5),
                    int(bad.sum()),
                    int(sound.sum()),
                    self.between,
                    median(day.shape.by_cause()[cause].loss[bad]),
                    _range(sweeps.temperature[bad]),
                    _range(sweeps.temperature[sound]) if sound.any() else None,
                    _range(sweeps.time[bad] - day.end),
                    bool(np.isfinite(sweeps.step[bad]).all()),
                )
                self.days, self.between = [*self.days[1 - _KEPT_DAYS :], seen], 0
                self._describe(day, cause)
        elif self.days:
            self.between += int(sound.sum())
            low, high = self._temperatures_that_show_it()
            tested = sound & (sweeps.temperature >= low) & (sweeps.temperature <= high)
            self.sound += min(int(tested.sum()), _SOUND_SWEEPS_A_DAY)
            stale = not self.alarm and day.first - self.days[-1].first > 30 * DAY
            if self.sound >= _SOUND_SWEEPS or stale:
                self.days, self.sound, self.between, self.alarm = [], 0, 0, None

    def note_floor(self, loss: float) -> None:
        """Note the day's least loss, unless episodes are being counted."""
        if not self.days:
            self.floors = [*self.floors[-_LASTING_DAYS:], max(loss, 0.0)]

    def _would_have_gone(self, temperatures: Floats) -> bool:
        """Return whether it now shows in weather in which it used not to."""
        if not (self.days and self.alarm):
            return True
        low, high = self._temperatures_that_show_it()
        by_weather = np.isfinite(low) or np.isfinite(high)
        outside = (temperatures < low - _OVERLAP_K) | (temperatures > high + _OVERLAP_K)
        return bool(outside.any()) if by_weather else self.showing > 2 * _LASTING_DAYS

    def _describe(self, day: Day, cause: Cause) -> None:
        low, high = self._temperatures_that_show_it()
        hours = _range(np.array([seen.hours for seen in self.days]))
        # Soft shade tilts a curve as a shunt does, and key points alone hide any shade.
        could_be_shade = cause is Cause.SHUNT or not all(seen.shape_known for seen in self.days)
        # Beside a leak, a shaded substring gives nothing, and looks like a lost one.
        could_be_shade |= cause is Cause.VOLTAGE and median(day.shape.shunt.loss) > 2 * _LOSS
        bad, sound = (sum(getattr(seen, name) for seen in self.days) for name in ("bad", "sound"))
        sound += sum(seen.between for seen in self.days[1:])
        if not self.alarm:
            rare = bad < _LEAST_SHARE_IN_ALL * (bad + sound) and np.isinf(low) and np.isinf(high)
            shade = could_be_shade and np.isinf(low) and hours[1] - hours[0] < _SAME_HOURS_S
            if shade or rare or sum(seen.weight for seen in self.days) < _EPISODES[cause]:
                return
            self.alarm = Alarm(cause, "baseline", self.days[0].first, day.last, intermittent=True)
        when = f"on about {max(round(10 * bad / (bad + sound)), 1)} in 10 sweeps"
        if np.isfinite(low):
            when = f"when the modules are above about {low:.0f} °C"
        elif np.isfinite(high):
            when = f"when the modules are below about {high:.0f} °C"
        self.alarm.passing, self.alarm.remark = median([seen.loss for seen in self.days[-3:]]), when
        self.alarm.share = round(bad / (bad + sound), 2)
        self.alarm.evidence = f"{bad} of {bad + sound} sweeps, on {len(self.days)} days"

    def _temperatures_that_show_it(self) -> tuple[float, float]:
        bad = np.array([seen.bad_temperatures for seen in self.days])
        sound = np.array([t for seen in self.days if (t := seen.sound_temperatures)])
        if len(sound) and sound.max() < bad.min() + _OVERLAP_K and sound.min() < bad.min():
            return float(bad.min()), np.inf
        if len(sound) and sound.min() > bad.max() - _OVERLAP_K and sound.max() > bad.max():
            return -np.inf, float(bad.max())
        return -np.inf, np.inf


@dataclass
class Intermittent:
    """The detector of losses that come and go."""

    # Stored as JSON under this name, so renaming it needs a migration.
    bouts: dict[Cause, Episodes] = field(
        default_factory=lambda: {c: Episodes() for c in OF_THE_SHAPE}
    )
    date: float | None = None
    smallest: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        usable = (day.sweeps.phox >= _FROM) & np.isfinite(day.shape.voltage.loss)
        if day.complete and usable.any():
            self._judge(day, usable)
        alarms = tuple(episodes.alarm for episodes in self.bouts.values() if episodes.alarm)
        why = f"it needs sweeps above {_FROM:.0f} W/m², with little shade"
        return Finding(self.date, why, alarms=alarms, smallest=self.smallest)

    def _judge(self, day: Day, usable: Bools) -> None:
        shape, floors = day.shape, [min(b.floors, default=0.0) for b in self.bouts.values()]
        loss, error, allowance = floats(
            [(each.loss, each.error, each.allowance) for each in shape.by_cause().values()]
        ).transpose(1, 0, 2)
        rise = loss - floats(floors)[:, None]
        limit = np.maximum(_LOSS, _SIGMAS * error + allowance)
        least = np.sort(loss[:, usable], axis=1)[:, int(usable.sum()) // 4].tolist()
        self.date, self.smallest = day.last, float((limit + error)[:, usable].min(axis=1).max())
        if not ((rise > limit).any() or any(e.days or e.showing for e in self.bouts.values())):
            for episodes, low in zip(self.bouts.values(), least, strict=True):
                episodes.note_floor(low)
            return
        # A thermistor lags behind a passing cloud, and one that has failed is off by the hour.
        voltage, fill = np.maximum(day.from_wrong_temperature, 0)
        apparent = floats([voltage, fill * shape.load, fill / shape.load])
        gain = (rise + 2 * error).min(axis=0)
        bad = usable & (rise - apparent > limit) & (gain > -_NEGATIVE_SHARE * rise)
        sound = usable & (rise < _LOSS / 2) & (rise + 2 * error < _LOSS)
        for k, (cause, episodes) in enumerate(self.bouts.items()):
            if episodes.days or episodes.showing or bad[k].any():
                episodes.update(day, cause, bad[k], sound[k])
            episodes.note_floor(least[k])


def _range(values: Floats) -> tuple[float, float]:
    return float(values.min()), float(values.max())
