"""Is the module's thermometer still on it? One that is off looks just like a bad contact."""

from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Floats, median
from sunsweep.health.operating.days import PointDay

_USUAL_DAYS, _LATEST_DAYS = 20, 2
_RANGE = 0.35  # suns, between the day's dim and bright points
_TOO_LITTLE = 0.45  # of its usual warming. Wind alone leaves more, and the voltage then follows it.


@dataclass
class Thermometer:
    """The detector of a thermometer that has come off its module.

    `usual` and `latest` hold days' warming in kelvin per sun.
    """

    usual: list[float] = field(default_factory=list)
    latest: list[float] = field(default_factory=list)

    @property
    def doubted(self) -> bool:
        return len(self.usual) >= 3 and self.latest[-1] < _TOO_LITTLE * median(self.usual)

    @property
    def failed(self) -> bool:
        return self.doubted and max(self.latest) < _TOO_LITTLE * median(self.usual)

    def observe(self, day: PointDay, suns: Floats, sound: bool) -> None:
        """Take a day. On one with a `sound` voltage, the warming is known to be true."""
        points = day.points
        above = points.temperature - (points.ambient if np.isfinite(points.ambient).any() else 0)
        plane_suns = np.where(np.isfinite(points.irradiance), points.irradiance / 1000, suns)
        known = np.isfinite(above) & (plane_suns > 0.03)
        if known.sum() < 8:
            return
        order = np.argsort(plane_suns[known])
        plane_suns, above, third = plane_suns[known][order], above[known][order], len(order) // 3
        if (span := plane_suns[-third:].mean() - plane_suns[:third].mean()) >= _RANGE:
            warming = float((above[-third:].mean() - above[:third].mean()) / span)
            self.latest = [*self.latest[1 - _LATEST_DAYS :], warming]
            if sound and day.complete:
                self.usual = [*self.usual[1 - _USUAL_DAYS :], warming]
