"""Whether to believe a tracer's clock. Its uptime and a status's arrival are the witnesses."""

from dataclasses import replace

from ivcore import wire
from sunsweep.service.tracers.gate import TracerStatus
from sunsweep.store.tables.boots import Boot

TOLERANCE_S = 300.0  # the sun moves by about a degree
EARLIEST = 946_684_800.0  # 2000
_POWER_ON = 1_609_459_200  # where MicroPython starts the board's calendar: 2021
_CRYSTAL = 1e-4  # what an uptime may be off by, on a hot roof
_DELAY_S = 60.0


def after_status(known: Boot | None, tracer: str, status: TracerStatus, received: float) -> Boot:
    """A status that was held up makes the boot look later, so that takes a second one."""
    started = received - status.uptime_s
    boot = Boot(tracer, status.boot, started, received, None, bool(known and known.clock_was_wrong))
    if known and started > known.started + _DELAY_S:
        agrees = known.proposed is not None and abs(started - known.proposed) < _DELAY_S
        if not agrees:
            boot = replace(boot, started=known.started, proposed=started)
        elif received - known.heard < _DELAY_S:
            boot = known
    return replace(boot, clock_was_wrong=boot.clock_was_wrong or bool(clock_error(boot, status)))


def clock_error(boot: Boot, status: TracerStatus) -> float | None:
    """Seconds that the clock is ahead; None if it is right, or knows that it is not set."""
    error = status.time_s - (boot.started + status.uptime_s)
    return round(error) if status.time_s and abs(error) > TOLERANCE_S else None


def date_of(sweep: wire.Sweep, boot: Boot | None, received: float, floor: float) -> float | None:
    """None if it cannot be known. The tracer can no longer hold a sweep from before `floor`."""
    impossible = (
        not max(EARLIEST, floor) <= sweep.time_s <= received + TOLERANCE_S
        or abs(sweep.time_s - sweep.uptime_s - _POWER_ON) <= _DELAY_S
    )
    if boot is None or not (impossible or boot.clock_was_wrong):
        return None if impossible else sweep.time_s
    by_uptime = boot.started + sweep.uptime_s
    slack = TOLERANCE_S + _CRYSTAL * abs(boot.heard - by_uptime)
    if abs(sweep.time_s - by_uptime) <= slack:
        return sweep.time_s
    return round(by_uptime) if by_uptime <= received + slack else None
