"""Dates a tracer's sweeps: by its clock, or else by its uptime and the arrival of its status."""

from dataclasses import replace

from ivcore import wire
from sunsweep.curves.curves import DAY
from sunsweep.service.tracers.gate import TracerStatus
from sunsweep.store.tables.clock.boots import Boot

TOLERANCE_S = 300.0  # the sun moves by about a degree
EARLIEST = 946_684_800.0  # 2000
RELEASED = 1_790_000_000  # no clock is right that says an earlier time than this release's
_POWER_ON = 1_609_459_200  # where MicroPython starts the board's calendar: 2021
_CRYSTAL = 1e-4  # what an uptime may be off by, on a hot roof
_DELAY_S = 60.0


def slack(uptime_s: float) -> float:
    """Return how far two times may differ and still agree, with that much uptime between them."""
    return TOLERANCE_S + _CRYSTAL * abs(uptime_s)


def after_status(known: Boot | None, tracer: str, status: TracerStatus, received: float) -> Boot:
    """Return what is known of a boot once this status has been heard.

    A status that was held up makes the boot look later, so that takes a second one.
    """
    started = received - status.uptime_s
    boot = Boot(tracer, status.boot, started, received, None, bool(known and known.clock_was_wrong))
    if known and started > known.started + _DELAY_S:
        agrees = known.proposed is not None and abs(started - known.proposed) < _DELAY_S
        if not agrees:
            boot = replace(boot, started=known.started, proposed=started)
        elif received - known.heard < _DELAY_S:
            boot = known
    since = known.clock_since if known and _clock_runs_on(known, status) else None
    return replace(
        boot,
        clock_was_wrong=boot.clock_was_wrong or bool(clock_error(boot, status)),
        own_clock=has_own_clock(known, status),
        clock_start=status.time_s - status.uptime_s if status.time_s else None,
        clock_since=status.uptime_s if since is None else since,
    )


def has_own_clock(known: Boot | None, status: TracerStatus) -> bool:
    """Return whether the tracer's time is its own, and not one that a host has told it.

    Before firmware 4 a tracer does not say. Its time is then its own if it had one when it was
    first heard, and has kept to it.
    """
    if not status.time_s or status.clock in ("host", "ntp"):
        return bool(status.time_s) and status.clock == "ntp"
    return known is None or (known.own_clock and _clock_runs_on(known, status))


def _clock_runs_on(known: Boot, status: TracerStatus) -> bool:
    start = status.time_s - status.uptime_s
    return known.clock_start is not None and abs(start - known.clock_start) <= TOLERANCE_S


def clock_error(boot: Boot, status: TracerStatus) -> float | None:
    """Return the seconds that its clock is ahead; None if it is right, or knows it is not set."""
    error = status.time_s - (boot.started + status.uptime_s)
    return round(error) if status.time_s and abs(error) > TOLERANCE_S else None


def lasting_clock_error(boot: Boot, status: TracerStatus) -> float | None:
    """Return the error, unless the tracer has yet to take the time that it is being told."""
    was_told = boot.clock_since is not None and status.uptime_s - boot.clock_since >= _DELAY_S
    return clock_error(boot, status) if boot.own_clock or was_told else None


def date_of(sweep: wire.Sweep, boot: Boot | None, received: float, floor: float) -> float | None:
    """Return when a sweep was made, or None. The tracer holds none from before `floor`."""
    impossible = (
        not max(EARLIEST, floor) <= sweep.time_s <= received + TOLERANCE_S
        or abs(sweep.time_s - sweep.uptime_s - _POWER_ON) <= _DELAY_S
    )
    if boot is None or not (impossible or boot.clock_was_wrong):
        return None if impossible else sweep.time_s
    by_uptime = boot.started + sweep.uptime_s
    allowed = slack(boot.heard - by_uptime)
    if abs(sweep.time_s - by_uptime) <= allowed:
        return sweep.time_s
    return round(by_uptime) if by_uptime <= received + allowed else None


def clock_words(error_s: float) -> str:
    """Return a clock's error in words, such as "6 hours behind"."""
    units = (("years", 365.25 * DAY), ("days", DAY), ("hours", 3600.0))
    unit, size = next((each for each in units if abs(error_s) >= 2 * each[1]), ("minutes", 60.0))
    return f"{abs(error_s) / size:.0f} {unit} {'ahead of' if error_s > 0 else 'behind'}"
