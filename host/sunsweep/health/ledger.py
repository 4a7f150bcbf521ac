"""The string's loss by cause as it stands: the latest days' middle, or an open fault's size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sunsweep.curves.arrays import median
from sunsweep.health.findings import Fault, Finding
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import CAUSES
from sunsweep.health.words import is_first_day

_RECENT_DAYS = 7
_TELLING_ERROR = 0.01  # of STC power; a dark day says too little of the contacts to be counted


@dataclass
class Ledger:
    """Logarithms of STC power against the baseline, ageing included.

    `recent` holds the latest days' first times and losses; `faults` the size of each open fault.
    """

    recent: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    faults: dict[str, float] = field(default_factory=dict)

    def enter(
        self,
        day: Day,
        aged: Mapping[str, float],
        findings: Mapping[str, Finding],
        faults: Sequence[Fault],
    ) -> dict[str, float]:
        """Returns the day's own losses, which are none while the temperature is wrong."""
        steady = [f for f in faults if not (f.cleared or f.intermittent or is_first_day(f))]
        sizes = {f.cause: f.loss + aged.get(f.cause, 0) for f in steady if f.loss is not None}
        for cause in self.faults.keys() - sizes.keys():  # what it cost is no longer true
            for name in CAUSES if cause == "power_loss" else (cause,):
                self.recent[name] = self.recent.get(name, [])[-1:]
        self.faults, today = sizes, {}
        for fault in faults:
            if fault.cause == "thermistor":
                for name, days in self.recent.items():
                    self.recent[name] = [entry for entry in days if entry[0] < fault.since]
                return {}
        for cause, rise in day.readings.items():
            if rise.error < _TELLING_ERROR:
                today[cause] = rise.value + aged[cause]
        beside = findings["neighbours"]
        if beside.date == day.last and beside.loss is not None:
            today["current"] = max(beside.loss, 0.0)  # less than none is the neighbour's loss
        for cause, loss in today.items() if day.complete else ():
            self.recent[cause] = [
                *self.recent.get(cause, [])[1 - _RECENT_DAYS :],
                (day.first, loss),
            ]
        return today

    def losses(self) -> dict[str, float]:
        usual = {
            cause: median([loss for _, loss in self.recent.get(cause, [])] or [0.0])
            for cause in ("current", *CAUSES)
        }
        losses = usual | {c: size for c, size in self.faults.items() if c in usual}
        shape = sum(losses[cause] for cause in CAUSES)
        losses["mismatch"] = max(self.faults.get("mismatch", shape) - shape, 0.0)
        # A loss without a name is shared out, until the days have shown whose it is.
        unnamed = max(self.faults.get("power_loss", shape) - shape, 0.0)
        return losses | {cause: losses[cause] + unnamed / len(CAUSES) for cause in CAUSES}
