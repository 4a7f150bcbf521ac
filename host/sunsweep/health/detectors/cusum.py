"""Sequential detection of a lasting rise in a daily value, and of its end."""

from dataclasses import dataclass, field
from typing import Protocol

from sunsweep.curves.arrays import median
from sunsweep.health.alerts import Against, Cause, percent
from sunsweep.health.findings import Alarm
from sunsweep.health.references.loss import LossEstimate

# Page's CUSUM of log-likelihood ratios raises a false alarm at most once in e**h days (Lorden,
# "Procedures for Reacting to a Change in Distribution"): here once in 450 years per detector.
THRESHOLD = 12.0
THREE_DAYS, TWO_DAYS = 0.42, 0.5  # of the threshold, at most, for one day: a freak decides nothing
_FULL_DAY_SWEEPS = 3
_RECENT_DAYS = 7
_ONSET_DAYS = 21
SPOKEN = {
    "baseline": "the baseline",
    "datasheet": "the datasheet",
    "neighbours": "its neighbours",
    "sensor": "the light sensor",
    "sky": "its own clear sky",
}


class Dated(Protocol):
    """A day of sweeps or of operating points, with the times of its first and last."""

    @property
    def first(self) -> float: ...

    @property
    def last(self) -> float: ...


@dataclass
class Cusum:
    """Goes off on evidence of a rise above half of `change`, and rests again below a quarter.

    So it cannot flap. `onset` holds the first time and the rise of each day that counts towards
    an alarm; `recent` the latest rises since `since`.
    """

    alarmed: bool = False
    evidence: float = 0.0
    since: float = 0.0
    raised: float = 0.0
    days: int = 0
    onset: list[tuple[float, float]] = field(default_factory=list)
    recent: list[float] = field(default_factory=list)
    smallest: float | None = None
    sudden: bool = False

    @property
    def size(self) -> float:
        return median(self.recent) if self.recent else 0.0

    @property
    def quiet(self) -> bool:
        return not (self.alarmed or self.evidence)

    def update(
        self,
        day: Dated,
        rise: LossEstimate,
        change: float,
        scatter: float,
        most: float = THREE_DAYS,
    ) -> None:
        """Add a day's evidence to the sum.

        `scatter` is the error that all of a day's sweeps share.
        """
        weight = change / (scatter**2 + rise.error**2)
        limit = change / 2 + rise.allowance
        self.smallest = limit + THRESHOLD / _RECENT_DAYS / weight
        rest = change / 4 + rise.allowance / 2
        excess = rest - rise.value if self.alarmed else rise.value - limit
        if self.alarmed and rise.value > self.size / 2:
            excess = min(excess, 0.0)  # a day that is merely unsure clears nothing
        cap = most * THRESHOLD * min((rise.sweeps + _FULL_DAY_SWEEPS) / (2 * _FULL_DAY_SWEEPS), 1)
        self.evidence = max(0.0, self.evidence + max(-cap, min(cap, weight * excess)))
        if self.alarmed and not self.evidence:
            self.recent, self.days = [*self.recent[1 - _RECENT_DAYS :], rise.value], self.days + 1
        elif not self.alarmed:
            self.onset = [*self.onset, (day.first, rise.value)] if self.evidence else []
            del self.onset[1:-_ONSET_DAYS]
        if self.evidence >= THRESHOLD - 1e-9:
            self._turn(day)

    def alarms(
        self, cause: Cause, against: Against, topic: str = "", of: str = "STC power"
    ) -> tuple[Alarm, ...]:
        """Return one if it has gone off, where the rise is a loss of STC power."""
        if not self.alarmed:
            return ()
        latest = ", ".join(f"{percent(rise):.1f}" for rise in self.recent[-5:])
        told = f"{self.days} days below {SPOKEN[against]}; the latest by {latest}% of {of}"
        return (Alarm(cause, against, self.since, self.raised, told, topic),)

    def count(self, day: Dated, wrong: bool, most: float = THREE_DAYS, sweeps: int = 9) -> None:
        """Take a day that was plainly wrong or plainly right."""
        self.update(day, LossEstimate(wrong, sweeps=sweeps), 1.5, 0.1, most)

    def _turn(self, day: Dated) -> None:
        self.alarmed, self.evidence, self.recent = not self.alarmed, 0.0, []
        if self.alarmed:
            # Noise may have begun the run ahead of the change.
            half = median(sorted(rise for _, rise in self.onset)[-3:]) / 2
            start = next((k for k, (_, rise) in enumerate(self.onset) if rise >= half), 0)
            self.since, self.raised = self.onset[start][0], day.last
            self.recent = [rise for _, rise in self.onset[start:]][-_RECENT_DAYS:]
            self.sudden = (
                self.onset[start][1] > 1.2 * half and len(self.onset) - start < _RECENT_DAYS
            )
            self.days, self.onset = len(self.onset) - start, []


@dataclass
class Scatter:
    """A daily value's standard deviation, learned as it goes. A step counts as one odd day."""

    variance: float = 0.0
    days: int = 0
    last: float | None = None

    def value(self, prior: float, prior_days: int = 3) -> float:
        """Return the scatter, blended with a prior that counts for so many days."""
        total = prior_days * prior**2 + self.days * self.variance
        return float((total / (prior_days + self.days)) ** 0.5)

    def learn(self, value: float, prior: float, about: float | None = None) -> None:
        """Learn from the change since the last day, and from the distance to the level `about`."""
        if self.last is not None:
            squares = [(value - self.last) ** 2 / 2]
            squares += [] if about is None else [(value - about) ** 2]
            square = min(sum(squares) / len(squares), (3 * self.value(prior)) ** 2)
            self.days = min(self.days + 1, 60)
            self.variance += (square - self.variance) / self.days
        self.last = value
