"""Is the string's power clearly below what its warranty promises?"""

from dataclasses import dataclass
from datetime import UTC, datetime

from sunsweep.health.alerts import Alert
from sunsweep.health.references.days import Day
from sunsweep.health.warranty import Warranty

_DAYS = 3


@dataclass
class BelowWarranty:
    """It is shown the power that the other checks leave, so it comes after their diagnosis."""

    days: int = 0
    since: float = 0.0
    raised: float = 0.0

    def observe(self, day: Day, warranty: Warranty, power: float, error: float) -> Alert | None:
        today = datetime.fromtimestamp(day.last, UTC).date()
        # Raised when clearly below the floor, and cleared only half way back to it.
        margin = error / 2 if self.days >= _DAYS else error
        self.days = self.days + 1 if warranty.verdict(today, power, margin) == "not met" else 0
        self.since = day.first if self.days == 1 else self.since
        self.raised = day.last if self.days == _DAYS else self.raised
        if self.days < _DAYS:
            return None
        return Alert(
            "warranty",
            self.since,
            self.raised,
            f"STC power is {power:.0f} ± {error:.0f} W, below the {warranty.floor(today):.0f} W "
            "that the warranty promises. Attach the string's report to a claim.",
            f"below the floor on {self.days} days; the loss is of the nameplate",
            round(100 * (1 - power / warranty.nameplate), 2),
            against="datasheet",
        )
