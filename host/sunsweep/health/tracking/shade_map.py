"""A string's loss by the sun's position, which the date and the hour give without a location."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, floats
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import YEAR
from sunsweep.methods.sun import Location

SLOTS, SEASONS = 48, 16  # half hours of the solar day, and steps of 3° in the sun's declination
SUNNY = 0.8  # of the strongest light seen at that position
_TILT = 23.45  # degrees
_DECEMBER_SOLSTICE = -10.3 * DAY
_NEAR_SEASONS = (-2, -1, 0, 1, 2)
_HELD_BACK_S = 5 * DAY  # to twice that: time enough to find new shade before it becomes usual
_SEEN_LAST_YEAR_S = 200 * DAY
_FIRST_YEAR = (
    "until it has seen the lowest sun, new shade of under two hours a day, or four around noon, "
    "cannot be told from the season's and is only shown"
)


def _zeros() -> list[int]:
    return [0] * SLOTS


@dataclass
class SunPath:
    """One season's half hours, with the strongest `light` (W/m²) and a `loss` in percent."""

    first_seen: float
    light: list[int] = field(default_factory=_zeros)
    loss: list[int] = field(default_factory=_zeros)

    def merge(self, other: "SunPath", leaving_out: Sequence[int] = ()) -> None:
        """Keep the most of both, but not the other's loss at those half hours."""
        theirs = [0 if slot in leaving_out else loss for slot, loss in enumerate(other.loss)]
        self.light, self.loss = (
            list(map(max, self.light, other.light)),
            list(map(max, self.loss, theirs)),
        )


class Usual(NamedTuple):
    """The shade that is usual on a day's path of the sun.

    By half hour: the deepest usual loss as a share, and the strongest light. The season is
    `ruled_out` where the sun has stood lower at that hour, or as it does now a year ago.
    """

    loss: Floats
    irradiance: Floats
    ruled_out: Bools


@dataclass
class ShadeMap:
    """A string's loss at each position of the sun.

    By season: the deepest loss that is `usual`, and the loss when it was `latest` sunny.

    Days pass through `fresh` and `waiting` before they become usual. `lost` and `energy` are sums
    in which a day's weight fades over a year.
    """

    usual: dict[int, SunPath] = field(default_factory=dict)
    latest: dict[int, SunPath] = field(default_factory=dict)
    fresh: dict[int, SunPath] = field(default_factory=dict)
    waiting: dict[int, SunPath] = field(default_factory=dict)
    lost: float = 0.0
    energy: float = 0.0

    @property
    def percent_of_energy(self) -> float | None:
        return round(100 * self.lost / self.energy, 1) if self.energy else None

    def add(self, time: float, slots: Ints, irradiance: Floats, loss: Floats) -> None:
        """Take in the sweeps of the day that begins then."""
        season, fade = season_of(time), 1 - DAY / YEAR
        self.lost = fade * self.lost + float(irradiance @ loss)
        self.energy = fade * self.energy + float(irradiance.sum())
        fresh, latest = (each.get(season) or SunPath(time) for each in (self.fresh, self.latest))
        self.fresh[season], self.latest[season] = fresh, latest
        columns = slots, irradiance.astype(int), np.round(100 * loss).astype(int)
        for slot, watts, percent in zip(*(column.tolist() for column in columns), strict=True):
            fresh.light[slot] = max(fresh.light[slot], watts)
            fresh.loss[slot] = max(fresh.loss[slot], percent)
            if watts >= SUNNY * latest.light[slot]:
                latest.light[slot], latest.loss[slot] = max(latest.light[slot], watts), percent

    def learn(self, time: float, new_at: Sequence[int]) -> None:
        """Let the days that have waited become usual, but for new shade at those half hours."""
        if not self.fresh or time - min(p.first_seen for p in self.fresh.values()) < _HELD_BACK_S:
            return
        for season, path in self.waiting.items():
            usual = self.usual.setdefault(season, SunPath(path.first_seen))
            # Later years are held against the first, or a growing tree would always be usual.
            settled = time - usual.first_seen > YEAR - 30 * DAY
            seen = [k for k in range(SLOTS) if settled and usual.light[k] > SUNNY * path.light[k]]
            usual.merge(path, [*new_at, *seen])
        self.waiting, self.fresh = self.fresh, {}

    def accept(self) -> None:
        """Take the shade that was last seen as usual, so that the season may bring it back."""
        for season, path in self.usual.items():
            path.merge(self.latest[season])

    def around(self, time: float, place: Location | None) -> Usual:
        """Return what is usual near the sun's path of that day."""
        season, none = season_of(time), SunPath(time)
        near = [self.usual.get(season + step, none) for step in _NEAR_SEASONS]
        by_season = floats([path.light for path in near])
        loss = floats([path.loss for path in near])
        irradiance = by_season.max(axis=0)
        south, north = (
            side.max(axis=0) >= SUNNY * irradiance for side in (by_season[:2], by_season[3:])
        )
        beneath = south & north if place is None else south if place.latitude > 0 else north
        last_year = time - near[2].first_seen > _SEEN_LAST_YEAR_S
        return Usual(loss.max(axis=0) / 100, irradiance, beneath | last_year)

    def limits(self, place: Location | None) -> tuple[str, str]:
        """Return what cannot be told yet, and what would help."""
        if place is None:
            seen = 0 in self.usual and SEASONS - 1 in self.usual
            return ("", "") if seen else (_FIRST_YEAR, "Give the location, and a rising sun tells.")
        return "" if (0 if place.latitude > 0 else SEASONS - 1) in self.usual else _FIRST_YEAR, ""


def season_of(time: float) -> int:
    """Return the number of the sun's path at that time, from the December solstice to June's."""
    height = (1 - math.cos(2 * math.pi * (time - _DECEMBER_SOLSTICE) / YEAR)) / 2
    return min(int(height * SEASONS), SEASONS - 1)


def declination_of(season: float) -> float:
    """Return the sun's declination in degrees, where a season of that number begins."""
    return _TILT * (2 * season / SEASONS - 1)


def slots_of(since_midnight: Floats) -> Ints:
    """Return the half hour of the day for each time since midnight."""
    return np.clip(since_midnight * SLOTS // DAY, 0, SLOTS - 1).astype(np.int64)


def widened(by_slot: Floats) -> Floats:
    """Return the most of each half hour and its neighbours, since a shadow's hours move."""
    return np.maximum(by_slot, np.maximum(np.roll(by_slot, 1), np.roll(by_slot, -1)))
