"""Whether a repair or a cleaning has worked."""

from dataclasses import dataclass

from sunsweep.health.alerts import kind_of

_NOTHING = 1.0  # percent of STC power: within what a few days can tell


@dataclass(frozen=True)
class Repair:
    """Losses in percent of the power that the string had before its fault. `time` is Unix seconds.

    What is not known yet, or cannot be seen, is None; `message` then says why.
    """

    time: float
    reason: str
    message: str
    loss_before_percent: float | None = None
    recovered_percent: float | None = None
    missing_percent: float | None = None


def awaited(time: float, reason: str, before: float | None, what: str) -> Repair:
    """Return a repair whose evidence is not in."""
    return Repair(time, reason, f"Whether the {reason} has worked is not known: {what}.", before)


def outcome(time: float, reason: str, before: float, after: float, cause: str) -> Repair:
    """Return what has come back, from the losses before and after. `cause` is that of the rest."""
    before, after = round(max(before, 0), 1), round(max(after, 0), 1)
    recovered = round(max(before - after, 0), 1)
    rest = f"{after:.1f}% is still missing" + (
        f", to {kind_of(cause).replace('_', ' ')}" if cause else ""
    )
    if before < _NOTHING and after < _NOTHING:
        message = f"No loss was measured before the {reason}, and none after it."
    elif after < _NOTHING:
        message = f"The {reason} has worked: {recovered:.1f}% of the power is back."
    elif recovered < _NOTHING:
        message = f"The {reason} has not helped: {rest}."
    else:
        message = f"The {reason} has brought back {recovered:.1f}% of the power, but {rest}."
    return Repair(time, reason, message, before, recovered, after)
