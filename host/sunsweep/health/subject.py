"""The string that is judged: how it was built, and what it has learned."""

import math
from dataclasses import dataclass, field
from datetime import UTC, date, datetime

from sunsweep.curves.module import Module
from sunsweep.health.warranty import Warranty
from sunsweep.methods.sun import Location
from sunsweep.stc.calibration import Calibration

YEAR = 365.25 * 86_400


@dataclass(frozen=True)
class Installation:
    """What the site file says of a string beyond its datasheet. `cable_ohm` is both ways."""

    modules_in_series: int | None = None
    cable_ohm: float | None = None
    installed: date | None = None


@dataclass(frozen=True)
class Subject:
    """One string under one baseline, from `start` on.

    `accepted` is the calibration of the baseline with which the owner accepted a shortfall. It
    stands in for the datasheet from then on.
    """

    module: Module
    calibration: Calibration
    location: Location | None = None
    warranty: Warranty | None = None
    installation: Installation = field(default_factory=Installation)
    accepted: Calibration | None = None
    start: float = 0.0
    end: float = math.inf

    @property
    def place(self) -> Location | None:
        """The location, unless the string's own light contradicts it."""
        return None if self.calibration.misplaced else self.location

    @property
    def installed_at(self) -> float | None:
        day = self.installation.installed or (self.warranty.start if self.warranty else None)
        return datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp() if day else None
