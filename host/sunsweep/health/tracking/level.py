"""One cause's loss as it stands, from the days since it last changed."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sunsweep.health.references.loss import LossEstimate

_KEPT_DAYS = 7
_LEAST_STEP = 0.004  # of STC power: what the weather moves a sound string's day by
_SIGMAS = 3.0
_AT_ONCE = 0.6  # of a change, between two days that follow each other


class _Day(NamedTuple):
    loss: float
    error: float
    allowance: float


@dataclass
class Level:
    """One cause's loss as it stands.

    `loss` is a logarithm of STC power, and as much as `allowance` of it may be the model's
    error. `sudden` is the part that came in steps, and did not creep in.
    """

    days: list[_Day] = field(default_factory=list)
    loss: float = 0.0
    allowance: float = 0.0
    sudden: float = 0.0

    @property
    def is_sudden(self) -> bool:
        return self.sudden > self.loss / 2

    def add(self, reading: LossEstimate) -> None:
        """Take a further day. Two that differ alike from those before them begin a new stretch."""
        self.days = [*self.days[1 - _KEPT_DAYS :], _Day(*reading[:3])]
        before, (first, second) = self.days[:-2], [self.days[0], *self.days][-2:]
        if before and abs(second.loss - self.loss) > _LEAST_STEP / 2:
            usual = _middle(before)
            changes = [day.loss - usual.loss for day in (first, second)]
            least = max(_LEAST_STEP, _SIGMAS * max(first.error, second.error))
            if min(changes) > least or max(changes) < -least:
                change = min(changes, key=abs)
                if abs(first.loss - before[-1].loss) > _AT_ONCE * max(map(abs, changes)):
                    self.sudden = max(self.sudden + change, 0.0)
                self.days = [first, second]
        self.loss, _, self.allowance = _middle(self.days)

    def restart(self, reading: LossEstimate) -> None:
        """Begin a new stretch at once, after a jump."""
        self.sudden = max(self.sudden + reading.value - self.loss, 0.0)
        self.days = [_Day(*reading[:3])] * 2  # so that one odd day does not outvote it
        self.loss, self.allowance = reading.value, reading.allowance


def _middle(days: list[_Day]) -> _Day:
    """Return the weighted median. Of two that weigh the same, it lies between them."""
    ordered = sorted(days)
    weights = [1 / (day.error**2 + _LEAST_STEP**2) for day in ordered]
    total, below, middle = sum(weights), 0.0, []
    for day, weight in zip(ordered, weights, strict=True):
        if below < 0.55 * total and below + weight > 0.45 * total:
            middle.append(day)
        below += weight
    (loss, error, allowance), last = middle[0], middle[-1]
    return _Day((loss + last.loss) / 2, error, (allowance + last.allowance) / 2)
