"""What a check answers."""

from dataclasses import dataclass
from typing import Literal, Protocol

from sunsweep.health.references.days import Day

Against = Literal["baseline", "datasheet", "neighbours", "sensor", "sky"]


@dataclass
class Fault:
    """Times are Unix seconds. `loss` is a logarithm of STC power, None where it is not known.

    `topic` chooses the advice where the cause has several, and `remark` adds to it. A fault of a
    sensor costs no power, but has `hidden` or feigned that much. As much as `doubt` of the loss
    may be the measurement's own doing.
    """

    cause: str
    against: Against
    since: float
    raised: float
    loss: float | None = None
    evidence: str = ""
    topic: str = ""
    remark: str = ""
    intermittent: bool = False
    cleared: float | None = None
    hidden: float | None = None
    doubt: float = 0.0


@dataclass(frozen=True)
class Finding:
    """Failed if it has an open fault; else passed on `date`, or blind if it has none.

    `smallest` is the least loss that the check could see then, and `loss` what it saw, both as
    logarithms. `why` says what it lacks when it is blind or its date is old, and `help` what the
    owner can do about that. `note` goes with a pass.
    """

    date: float | None
    why: str
    help: str = ""
    faults: tuple[Fault, ...] = ()
    smallest: float | None = None
    loss: float | None = None
    note: str = ""


class Check(Protocol):
    """A dataclass whose fields are its whole state. It is shown each day once, in order."""

    def observe(self, day: Day) -> Finding: ...


def if_any(fault: Fault | None) -> tuple[Fault, ...]:
    return (fault,) if fault else ()
