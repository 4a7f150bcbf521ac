"""What a detector reports, and the fault that is diagnosed from it."""

from dataclasses import dataclass
from typing import NamedTuple

from sunsweep.curves.arrays import Floats
from sunsweep.health.alerts import Against, Cause
from sunsweep.health.references.loss import LossEstimate


@dataclass
class Alarm:
    """A detector's word that something has been wrong `since` then. Times are Unix seconds.

    `topic` chooses the advice where the cause has several, and `remark` adds to it. A loss that
    the latest days do not show is handed to the state: as `passing` if it comes and goes, or as
    `initial` if the baseline has it too. Both are logarithms of STC power. `share` is that of the
    sweeps which show a loss that comes and goes.
    """

    cause: Cause
    against: Against
    since: float
    raised: float
    evidence: str = ""
    topic: str = ""
    remark: str = ""
    intermittent: bool = False
    cleared: float | None = None
    passing: float | None = None
    initial: float | None = None
    share: float | None = None


class WitnessEvidence(NamedTuple):
    """The loss of current that one witness shows.

    A witness is a neighbour, a light sensor, the clear sky or the string's own Voc. The check for
    steps gives its loss in the same form.

    `losses` has a value for each sweep, and `noise` is their usual scatter. `reading` is the loss
    of the whole day. `since_start` is the same against a reference that does not follow the
    seasons.
    """

    losses: Floats
    noise: float
    reading: LossEstimate | None = None
    since_start: LossEstimate | None = None


class Jump(NamedTuple):
    """A change that sweeps in a row bore out, from `since` until it was `found`.

    `changes` holds each cause's loss before and after it, `told` what the latest sweeps had added,
    and `coolest` their least °C.
    """

    since: float
    found: float
    against: Against
    changes: dict[Cause, tuple[float, float]]
    told: list[float]
    coolest: float


class Finding(NamedTuple):
    """What one detector reports.

    It has failed if it has an open alarm. Otherwise it has passed on `date`, or is blind.

    `smallest` is the least loss that the check could see then, as a logarithm. `why` says what it
    lacks when it is blind or its date is old, and `help` what the owner can do about that. `note`
    goes with a pass. An `undecided` check has evidence, but not yet enough.
    """

    date: float | None
    why: str
    help: str = ""
    alarms: tuple[Alarm, ...] = ()
    smallest: float | None = None
    note: str = ""
    witness_evidence: WitnessEvidence | None = None
    undecided: bool = False


@dataclass
class Fault:
    """What the owner is told of. `loss` is a logarithm of STC power, None where it is not known.

    An `initial` fault was there on the first day. `heat_watts` is that of an added resistance,
    which is `concentrated` in one place if it came at once or comes and goes.
    """

    cause: str
    loss: float | None = None
    topic: str = ""
    remark: str = ""
    intermittent: bool = False
    initial: bool = False
    heat_watts: float | None = None
    concentrated: bool = False
    fire_risk: bool = False
    share: float | None = None


def if_any(alarm: Alarm | None) -> tuple[Alarm, ...]:
    """Return a tuple of that alarm, or an empty one."""
    return (alarm,) if alarm else ()
