"""The string that is judged: how it was built, and what it has learned."""

import math
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime

from sunsweep.errors import InputError
from sunsweep.health.heat import peak_current
from sunsweep.health.warranty import Warranty
from sunsweep.methods.sun import Location
from sunsweep.model.module import Module
from sunsweep.stc.calibration import Calibration, Setup

YEAR = 365.25 * 86_400


@dataclass(frozen=True)
class Installation:
    """What is known of a string beyond its datasheet. `cable_ohm` is there and back."""

    modules_in_series: int | None = None
    cable_ohm: float | None = None
    installed: date | None = None
    strings_in_parallel: int | None = None
    age_years: float | None = None

    def __post_init__(self) -> None:
        limits = {
            "modules_in_series": (1, 100),
            "strings_in_parallel": (1, 100),
            "cable_ohm": (0, 100),
            "age_years": (0, 60),
        }
        for name, (low, high) in limits.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(f"{name} must be from {low} to {high}")


@dataclass(frozen=True)
class Profile:
    """All that people have said of a string.

    It is stored with the string, so that its database can be read without the site file.
    """

    module: Module = field(default_factory=Module)
    location: Location | None = None
    warranty: Warranty | None = None
    installation: Installation = field(default_factory=Installation)

    @property
    def setup(self) -> Setup:
        """The part that a translation to STC needs."""
        return Setup(self.module, self.location)

    def subject(self, calibration: Calibration) -> "Subject":
        """Return this string as it is judged under that calibration."""
        described = self.module, self.location, self.warranty, self.installation
        return Subject(*described, calibration=calibration)

    def built_as(self, built: Installation) -> "Profile":
        """Return this one-module profile, scaled to the string as it is wired."""
        module = self.module.wired(built.modules_in_series or 1, built.strings_in_parallel or 1)
        return replace(self, module=module, installation=built)


@dataclass(frozen=True, kw_only=True)
class Subject(Profile):
    """A string's profile under one baseline, from `start` to `end`, with what it learned then.

    `accepted` is the calibration of the baseline with which the owner accepted a shortfall. It
    stands in for the datasheet from then on.
    """

    calibration: Calibration
    accepted: Calibration | None = None
    start: float = 0.0
    end: float = math.inf

    @property
    def place(self) -> Location | None:
        """The location, unless the string's own light contradicts it."""
        return None if self.calibration.misplaced else self.location

    @property
    def cable_watts(self) -> float:
        """What the cables cost at STC, where they are known: no module's warranty covers that."""
        model, ohms = self.calibration.model, self.installation.cable_ohm
        return ohms * peak_current(model, self.calibration.k) ** 2 if model and ohms else 0.0

    @property
    def installed_at(self) -> float | None:
        day = self.installation.installed or (self.warranty.start if self.warranty else None)
        return datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp() if day else None
