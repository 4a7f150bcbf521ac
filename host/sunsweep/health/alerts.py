"""What can be wrong with a string, and the alert that tells of it."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

Against = Literal["baseline", "datasheet", "neighbours", "sensor", "sky"]
SEVERE = 0.07  # of STC power, as a logarithm: a loss of 10% is past it on every good sweep


class Cause(StrEnum):
    """What judging can find wrong with a string.

    The values are stored. A tracer's own faults are not here, since the service finds them.
    """

    VOLTAGE = "voltage"
    SERIES = "series_resistance"
    SHUNT = "shunt"
    CURRENT = "current"
    MISMATCH = "mismatch"
    SHADE = "shade"
    UNCLEAR = "power_loss"
    OUTAGE = "outage"
    WARRANTY = "warranty"
    THERMISTOR = "thermistor"
    LIGHT_SENSOR = "reference"
    DESCRIPTION = "description"


OF_THE_SHAPE = (Cause.VOLTAGE, Cause.SERIES, Cause.SHUNT)  # what one smooth curve shows by itself
_KIND_OF_CAUSE = {
    "voltage": "voltage_loss",
    "current": "current_loss",
    **dict.fromkeys(("thermistor", "reference", "description"), "sensor"),
    **dict.fromkeys(("tracer", "clock", "lost_sweeps", "twins"), "sensor"),
    **dict.fromkeys(("stopped", "unheard", "source_silent", "source_frozen"), "silent"),
}


@dataclass
class Alert:
    """A fault as the owner is told of it, from when it is raised until it clears.

    Times are Unix seconds; `loss_percent` is of STC power, None where no power is lost.

    An `urgent` one wants action today. It is `grave` once it has been severe or a fire risk, and is
    then announced a second time. `heat_watts` is what an added resistance gives off at STC. An
    `intermittent` one shows on a `share` of the sweeps, where that is known.
    """

    cause: str
    since: float
    raised: float
    message: str = ""
    evidence: str = ""
    loss_percent: float | None = None
    cleared: float | None = None
    against: str | None = None
    intermittent: bool = False
    urgent: bool = False
    grave: bool = False
    heat_watts: float | None = None
    share: float | None = None

    @property
    def kind(self) -> str:
        return kind_of(self.cause)


def kind_of(cause: str) -> str:
    """Return the published name of a cause."""
    return _KIND_OF_CAUSE.get(cause, str(cause))


def percent(logarithm: float) -> float:
    """Return a loss in percent, from its logarithm."""
    return round(-100 * math.expm1(-logarithm), 2)
