"""Whether snow may explain a day's loss. It takes current, or voltage, or both, from any string."""

from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Floats, median
from sunsweep.curves.curves import DAY
from sunsweep.health.operating.days import PointDay

_LARGE = 0.16  # of the power; what thawed modules lack of less, steadily, is no snow
_WINTER_DAY_S = 13.5 * 3600  # with current; snow is rare by the time that days are longer
_NO_SNOW_WITHIN = 28.0  # degrees of the equator
_MIDWINTER, _DAYS_PER_DEGREE = 22, 2.0  # at 45° there may be snow from late October to late April
_DARK = 0.1  # suns, at a day's brightest
_BARE_MODULE = 15.0  # °C
_MORNING_S, _MORNING_ENDS_S = 3 * 3600.0, 9 * 3600.0  # from the first light; from midnight
_THAW_DAYS, _REMAINS_DAYS = 3, 2
_UNPROVEN_DAYS = 10  # without a thermometer, a loss that has lasted so long is told


@dataclass
class Snow:
    """Tracks whether snow may lie on the string.

    `frost` is the last day with frost. Snow may have lain from the day `since` to `until`.
    """

    frost: int | None = None
    lengths: list[float] = field(default_factory=list)
    since: int = 0
    until: int | None = None

    def is_wintry(self, day: PointDay) -> bool:
        """Take in the day's weather, and return whether there can be snow at all."""
        if day.has_frost:
            self.frost = day.number
        lit = day.points.time[day.points.current > 0]
        if day.complete and len(lit) > 1:
            self.lengths = [*self.lengths[-13:], float(lit[-1] - lit[0])]
        if day.has_frost is not None:
            return self.frost is not None and day.number - self.frost <= _THAW_DAYS
        place = day.subject.location
        if place and abs(place.latitude) < _NO_SNOW_WITHIN:
            return False
        if place:
            days = (day.first / DAY - _MIDWINTER - 182.6 * (place.latitude < 0)) % 365.25
            return min(days, 365.25 - days) < _DAYS_PER_DEGREE * abs(place.latitude)
        return max(self.lengths, default=0) < _WINTER_DAY_S

    def may_lie(self, day: PointDay, losses: list[Floats], dark: bool) -> bool:
        """Return whether it may lie, given each reference's loss of power at the day's points.

        It must have been there from the morning on, since none falls in the sun.
        """
        known = (loss[np.isfinite(loss)] for loss in losses)
        mornings = [median(loss[: max(len(loss) // 2, 4)]) for loss in known]
        if dark or any(abs(loss) > _LARGE for loss in mornings):
            if self.until is None or day.number - self.until > _REMAINS_DAYS:
                self.since = day.number
            self.until = day.number
        if self.until is None or day.number - self.until > _REMAINS_DAYS * self._has_remains(
            losses
        ):
            return False
        return day.has_frost is not None or day.number - self.since < _UNPROVEN_DAYS

    def _has_remains(self, losses: list[Floats]) -> bool:
        return any(np.isfinite(loss).any() for loss in losses)


def is_dark_as_under_snow(day: PointDay, suns: Floats, elsewhere: Floats, alike: bool) -> bool:
    """Return whether the string has had no light today, and nothing shows the roof to be bare.

    Snow keeps a module cold, and a like neighbour that is bright from the morning on has none.
    """
    if np.sort(suns)[-3:].min() >= _DARK or (day.points.temperature > _BARE_MODULE).sum() >= 6:
        return False
    lit = (elsewhere > 2 * _DARK) | (day.points.irradiance > 2000 * _DARK)
    if not (day.complete or lit.any()):  # it may be dawn
        return False
    awake = day.points.time[elsewhere > 0.01]
    morning = elsewhere[day.points.time < awake[0] + _MORNING_S] if len(awake) else awake
    early = len(awake) and awake[0] - day.start < _MORNING_ENDS_S
    return not (alike and early and (morning > 2 * _DARK).sum() >= 3)
