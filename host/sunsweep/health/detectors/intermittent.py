"""Does a loss come and go, as a loose contact's does?"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, median
from sunsweep.curves.curves import DAY
from sunsweep.health.findings import Fault, Finding
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import CAUSES

_LOSS = 0.025  # of STC power: half of the 5% that must be found
_SIGMAS = 4.0
_FROM = 300.0  # W/m²
_LEAST_SHARE = 0.05  # of a day's sweeps; real tracers spoil one or two in a hundred
_LEAST_SHARE_IN_ALL = 0.09  # the days between included, unless the temperature explains them
# A day's first bout counts 1, and any more a half. Light that fades in a sweep feigns a shunt.
_BOUTS = {"voltage": 3.0, "series_resistance": 3.0, "shunt": 6.0}
_NEGATIVE_SHARE = 0.3  # no fault makes another cause gain that much; a hidden step does
_SAME_HOURS_S = 3 * 3600.0  # a shadow keeps to its time of day
_OVERLAP_K = 3.0
# To be forgotten or cleared, on days with sweeps that would have shown it.
_SOUND_SWEEPS, _SOUND_SWEEPS_A_DAY = 42, 6
_KEPT_DAYS = 8


class BadDay(NamedTuple):
    """Each range is the least and the most; `hours` counts seconds from the day's end.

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
class Bouts:
    """Of one cause. `showing` says whether the last telling sweep had the loss."""

    days: list[BadDay] = field(default_factory=list)
    showing: bool = False
    sound: int = 0
    between: int = 0
    fault: Fault | None = None

    def update(self, day: Day, cause: str, bad: Bools, sound: Bools) -> None:
        sweeps, states = day.sweeps, bad[bad | sound]
        begun = int((np.diff(states.astype(int), prepend=int(self.showing)) > 0).sum())
        self.showing = bool(states[-1]) if len(states) else self.showing
        if bad.any() and (bad.sum() >= _LEAST_SHARE * len(states) or self.fault):
            self.sound = 0
            if begun:
                seen = BadDay(
                    float(sweeps.time[bad][0]),
                    min(0.5 + begun / 2, 1.5),
                    int(bad.sum()),
                    int(sound.sum()),
                    self.between,
                    median(day.rises[cause].loss[bad]),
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
            stale = not self.fault and day.first - self.days[-1].first > 30 * DAY
            if self.sound >= _SOUND_SWEEPS or stale:
                self.days, self.sound, self.between, self.fault = [], 0, 0, None

    def _describe(self, day: Day, cause: str) -> None:
        low, high = self._temperatures_that_show_it()
        hours = _range(np.array([seen.hours for seen in self.days]))
        # Soft shade tilts a curve as a shunt does, and key points alone hide any shade.
        could_be_shade = cause == "shunt" or not all(seen.shape_known for seen in self.days)
        bad, sound = (sum(getattr(seen, name) for seen in self.days) for name in ("bad", "sound"))
        sound += sum(seen.between for seen in self.days[1:])
        if not self.fault:
            rare = bad < _LEAST_SHARE_IN_ALL * (bad + sound) and np.isinf(low) and np.isinf(high)
            shade = could_be_shade and np.isinf(low) and hours[1] - hours[0] < _SAME_HOURS_S
            if shade or rare or sum(seen.weight for seen in self.days) < _BOUTS[cause]:
                return
            self.fault = Fault(cause, "baseline", self.days[0].first, day.last, intermittent=True)
        when = f"on about {max(round(10 * bad / (bad + sound)), 1)} in 10 sweeps"
        if np.isfinite(low):
            when = f"when the modules are above about {low:.0f} °C"
        elif np.isfinite(high):
            when = f"when the modules are below about {high:.0f} °C"
        self.fault.loss, self.fault.remark = median([seen.loss for seen in self.days]), when
        self.fault.evidence = f"{bad} of {bad + sound} sweeps, on {len(self.days)} days"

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
    bouts: dict[str, Bouts] = field(default_factory=lambda: {cause: Bouts() for cause in CAUSES})
    date: float | None = None
    smallest: float | None = None

    def observe(self, day: Day) -> Finding:
        sweeps = day.sweeps
        usable = day.even & (sweeps.light >= _FROM) & np.isfinite(day.rises["voltage"].loss)
        if day.complete and usable.any():
            gain = np.min([(rise.loss + 2 * rise.error) for rise in day.rises.values()], axis=0)
            limits = []
            for cause, rise in day.rises.items():
                limit = np.maximum(_LOSS, _SIGMAS * rise.error + rise.allowance)
                bad = usable & (rise.loss > limit) & (gain > -_NEGATIVE_SHARE * rise.loss)
                if cause == "voltage":  # a thermistor lags behind a passing cloud
                    bad &= ~sweeps.baseline.like_heat & ("thermistor" not in day.known)
                sound = usable & (rise.loss < _LOSS / 2) & (rise.loss + 2 * rise.error < _LOSS)
                self.bouts[cause].update(day, cause, bad, sound)
                limits.append(median((limit + rise.error)[usable]))
            self.date, self.smallest = day.last, max(limits)
        faults = tuple(bouts.fault for bouts in self.bouts.values() if bouts.fault)
        why = f"it needs unshaded sweeps above {_FROM:.0f} W/m², with a temperature"
        return Finding(self.date, why, faults=faults, smallest=self.smallest)


def _range(values: Floats) -> tuple[float, float]:
    return float(values.min()), float(values.max())
