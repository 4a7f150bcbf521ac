"""The power that a warranty promises on a date, and whether a measurement meets it."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Literal

from sunsweep.errors import InputError
from sunsweep.health.alerts import Alert, Cause

Verdict = Literal["met", "not met", "too close to call", "expired"]
_DAYS = 3  # so that one odd day raises nothing
_CLAIM = "The loss lies in the modules: attach the string's report to a claim."
_NOT_THE_MODULES = (
    "Its other alerts can explain that, and may lie outside the modules: mend those first."
)


@dataclass(frozen=True)
class Warranty:
    """A module's warranty of power.

    Percentages are of the nameplate (W). Give `steps`, or linear terms that last `years`.

    A step (10, 8) allows a loss of 8% until the tenth year is over.
    """

    nameplate: float
    start: date
    tolerance_percent: float = 0.0
    steps: tuple[tuple[float, float], ...] = ()
    first_year_percent: float = 0.0
    yearly_percent: float = 0.0
    years: float = 0.0

    def __post_init__(self) -> None:
        if bool(self.steps) == bool(self.years):
            raise InputError("a warranty needs either steps, or years with linear terms")
        losses = [self.tolerance_percent, self.first_year_percent, self.yearly_percent]
        if not all(0 <= loss <= 50 for loss in losses + [loss for _, loss in self.steps]):
            raise InputError("a warranty's percentages are losses from 0 to 50: write 10, not 90")
        if not self.nameplate > 0:
            raise InputError("a warranty's nameplate must be above zero")

    def floor(self, on: date) -> float | None:
        """Return the least STC power (W) allowed on that date, or None after the warranty."""
        age = max((on - self.start).days, 0) / 365.25
        if self.steps:
            loss = next((loss for until, loss in sorted(self.steps) if age <= until), None)
        elif age <= self.years:
            loss = self.first_year_percent + self.yearly_percent * max(age - 1, 0)
        else:
            loss = None
        return (
            None if loss is None else self.nameplate * (1 - (self.tolerance_percent + loss) / 100)
        )

    def verdict(self, on: date, pmp_stc: float, uncertainty: float) -> Verdict:
        """Return whether that power meets the warranty on that date."""
        floor = self.floor(on)
        if floor is None:
            return "expired"
        if abs(pmp_stc - floor) <= uncertainty:
            return "too close to call"
        return "met" if pmp_stc > floor else "not met"


@dataclass
class BelowWarranty:
    """Counts the days on which the diagnosed power lay clearly below the floor."""

    days: int = 0
    since: float = 0.0
    raised: float = 0.0

    def observe(
        self, first: float, last: float, terms: Warranty, power: float, own: float, error: float
    ) -> Alert | None:
        """Take the day between those times. The modules' `own` power is without outer faults."""
        today = datetime.fromtimestamp(last, UTC).date()
        # Raised when clearly below the floor, and cleared only half way back to it.
        margin = error / 2 if self.days >= _DAYS else error
        self.days = self.days + 1 if terms.verdict(today, power, margin) == "not met" else 0
        self.since = first if self.days == 1 else self.since
        self.raised = last if self.days == _DAYS else self.raised
        if self.days < _DAYS:
            return None
        advice = _CLAIM if terms.verdict(today, own, margin) == "not met" else _NOT_THE_MODULES
        return Alert(
            Cause.WARRANTY.value,
            self.since,
            self.raised,
            f"STC power is {power:.0f} ± {error:.0f} W, below the {terms.floor(today):.0f} W "
            f"that the warranty promises. {advice}",
            f"below the floor on {self.days} days; the loss is of the nameplate",
            round(100 * (1 - power / terms.nameplate), 2),
            against="datasheet",
        )
