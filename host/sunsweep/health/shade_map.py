"""A string's loss by the sun's position, which the date and the hour give without a location."""

import math
from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, floats
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import YEAR
from sunsweep.methods.sun import Location

SLOTS, SEASONS = 48, 16  # half hours of the solar day, and steps of 3° in the sun's declination
_TILT = 23.45  # degrees
_DECEMBER_SOLSTICE = -10.3 * DAY
# Within two hours of noon the sun's path is level, so a roof's edge can cover it all in a few days.
_NOON = np.abs(np.arange(SLOTS) + 0.5 - SLOTS / 2) < 4.5
_SUNNY = 0.75  # of the strongest light seen at that position
_SEEN_LAST_YEAR_S = 200 * DAY
_FIRST_YEAR = (
    "until it has seen the lowest sun, new shade around noon cannot be told from the season's, "
    "and is only shown"
)


def _zeros() -> list[int]:
    return [0] * SLOTS


@dataclass
class Path:
    """The sun's path in one season, by half hour. `light` is the strongest (W/m²), `usual` the
    deepest loss that was not new, and `latest` the loss when it was last sunny; both in percent."""

    first_seen: float
    light: list[int] = field(default_factory=_zeros)
    usual: list[int] = field(default_factory=_zeros)
    latest: list[int] = field(default_factory=_zeros)


@dataclass
class ShadeMap:
    """`lost` and `energy` are sums in which a day's weight fades over a year."""

    paths: dict[int, Path] = field(default_factory=dict)
    lost: float = 0.0
    energy: float = 0.0

    @property
    def percent_of_energy(self) -> float | None:
        return round(100 * self.lost / self.energy, 1) if self.energy else None

    def add(
        self, season: int, time: float, slots: Ints, light: Floats, loss: Floats, new: Bools
    ) -> None:
        """Take in a day. What is `new` is shown, but does not become usual."""
        path, fade = self.paths.setdefault(season, Path(time)), 1 - DAY / YEAR
        self.lost = fade * self.lost + float(light @ loss)
        self.energy = fade * self.energy + float(light.sum())
        # Later years are held against the first, or a growing tree would always be usual.
        learning = time - path.first_seen < YEAR - 30 * DAY
        columns = (x.tolist() for x in (slots, light.astype(int), np.round(100 * loss), new))
        for slot, watts, percent, is_new in zip(*columns, strict=True):
            if learning or watts > path.light[slot] / _SUNNY:
                path.usual[slot] = max(path.usual[slot], 0 if is_new else int(percent))
                path.light[slot] = max(path.light[slot], watts)
            if watts >= _SUNNY * path.light[slot]:
                path.latest[slot] = int(percent)

    def accept(self) -> None:
        """Take the shade that was last seen as usual, so that the season may bring it back."""
        for path in self.paths.values():
            path.usual = list(map(max, path.usual, path.latest))

    def usual(self, season: int) -> Floats:
        """Return each half hour's usual loss, as a share of the power."""
        paths = [self.paths[k].usual for k in (season - 1, season, season + 1) if k in self.paths]
        return floats(np.max(paths, axis=0) / 100 if paths else _zeros())

    def around(
        self, season: int, time: float, place: Location | None
    ) -> tuple[Floats, Floats, Bools]:
        """Return by half hour the deepest usual loss near it, the strongest light, and whether the
        season can be ruled out."""
        lower, own, higher = (
            floats(self.paths[k].light if k in self.paths else _zeros())
            for k in (season - 1, season, season + 1)
        )
        brightest = np.max([lower, own, higher], axis=0)
        south, north = (side >= _SUNNY * brightest for side in (lower, higher))
        beneath = south & north if place is None else south if place.latitude > 0 else north
        last_year = (
            season in self.paths and time - self.paths[season].first_seen > _SEEN_LAST_YEAR_S
        )
        return widened(self.usual(season)), brightest, ~_NOON | beneath | last_year

    def limits(self, place: Location | None) -> tuple[str, str]:
        """Return what cannot be told yet, and what would help."""
        lowest = {0, SEASONS - 1} if place is None else {0 if place.latitude > 0 else SEASONS - 1}
        if lowest <= self.paths.keys():
            return "", ""
        return (
            _FIRST_YEAR,
            "" if place else "With the location, that holds only while the sun sinks.",
        )


def season_of(time: float) -> int:
    """Return the number of the sun's path at that time, from the December solstice to June's."""
    height = (1 - math.cos(2 * math.pi * (time - _DECEMBER_SOLSTICE) / YEAR)) / 2
    return min(int(height * SEASONS), SEASONS - 1)


def declination_of(season: float) -> float:
    """Return the sun's declination in degrees, where a season of that number begins."""
    return _TILT * (2 * season / SEASONS - 1)


def slots_of(since_midnight: Floats) -> Ints:
    return np.clip(since_midnight * SLOTS // DAY, 0, SLOTS - 1).astype(np.int64)


def widened(by_slot: Floats | Bools) -> Floats:
    """Return the most of each half hour and those beside it: a shadow's hours move with the season."""
    return floats(np.max([np.roll(by_slot, shift) for shift in (-1, 0, 1)], axis=0))
