"""Sensors that stand still while the string's current follows the sun."""

from dataclasses import dataclass, field, replace

import numpy as np

from sunsweep.health.alerts import Cause
from sunsweep.health.detectors.cusum import Cusum
from sunsweep.health.findings import Alarm
from sunsweep.health.operating.days import PointDay

_FEWEST, _MOVING, _STILL = 12, 1.5, 0.8  # points; times the current; share with one value
_DEAD = 5.0  # W/m²
_CAUSES = {"irradiance": Cause.LIGHT_SENSOR, "temperature": Cause.THERMISTOR}


@dataclass
class StuckSensors:
    """The detector of sensors that stand still.

    `days` counts those on which each sensor stood still. A `dead` light sensor reads nothing.
    """

    days: dict[str, Cusum] = field(default_factory=lambda: {name: Cusum() for name in _CAUSES})
    dead: bool = False

    def left_out_of(self, day: PointDay) -> PointDay:
        """Take in the day, and return it without the readings of the sensors that are stuck."""
        points = day.points
        lit = points.current > points.current.max() / 5
        moving = lit.sum() >= _FEWEST and points.current.max() > _MOVING * points.current[lit].min()
        for name, count in self.days.items():
            values, still = getattr(points, name), False
            if moving and len(known := values[lit & np.isfinite(values)]) >= _FEWEST:
                distinct, times = np.unique(known, return_counts=True)
                # Snow holds a module at the freezing point all day.
                thawing = name == "temperature" and abs(distinct[times.argmax()]) <= 1
                still = bool(times.max() >= _STILL * len(known)) and not (
                    thawing and day.has_frost and len(distinct) > 1
                )
                if still and name == "irradiance":
                    self.dead = bool(distinct[times.argmax()] <= _DEAD)
                if day.complete:
                    count.count(day, still)
            elif not count.quiet:
                still = True
            if still:
                points = replace(points, **{name: np.full(len(points), np.nan)})
        return day if points is day.points else replace(day, points=points)

    def alarms(self) -> list[Alarm]:
        """Return an alarm for each sensor that stands still."""
        return [
            Alarm(
                _CAUSES[name],
                "sensor" if name == "irradiance" else "baseline",
                count.since,
                count.raised,
                f"one reading in changing light on {count.days} days",
                "dead" if self.dead and name == "irradiance" else "stuck",
            )
            for name, count in self.days.items()
            if count.alarmed
        ]
