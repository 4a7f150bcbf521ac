"""What tracers say of themselves: their state, their clocks, and strings found dark."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sunsweep.curves.curves import DAY
from sunsweep.service.clock import dating
from sunsweep.service.clock.timekeeper import Timekeeper
from sunsweep.service.judging.due import look_at_darkness
from sunsweep.service.tracers.channels import Channels
from sunsweep.service.tracers.gate import Arrival, TracerStatus
from sunsweep.store import Connection
from sunsweep.store.tables import darkness, sweeps, tracers
from sunsweep.store.tables.clock import boots

_BOOTS_KEPT_S = 100 * DAY  # longer than an outbox holds sweeps
_DARK_PAUSE_S = 1800  # the firmware's, after it has switched and found no voltage


@dataclass(frozen=True)
class Report:
    """A tracer's status as JSON, and how far its clock is ahead, if that is known to be wrong."""

    boot: int
    status: str
    clock_error_s: float | None


def take_statuses(
    connection: Connection,
    statuses: Sequence[tuple[Arrival, TracerStatus]],
    channels: Channels,
    clock: Timekeeper,
) -> dict[str, Report]:
    """Store what the statuses tell. Returns each tracer's latest."""
    known = boots.known(connection, {(arrival.tracer, s.boot) for arrival, s in statuses})
    channels.look_up(connection, {arrival.tracer for arrival, _ in statuses})
    reports, dark, now = {}, set(), clock.now()
    for arrival, status in statuses:
        name, key = arrival.tracer, (arrival.tracer, status.boot)
        boot = dating.after_status(known.get(key), name, status, clock.at(arrival.monotonic))
        boot = known[key] = replace(boot, timeline=None if clock.confirmed else clock.timeline)
        error = None if clock.trusting else dating.lasting_clock_error(boot, status)
        reports[name] = Report(status.boot, status.model_dump_json(), error)
        believed = clock.trusting or dating.clock_error(boot, status) is None
        now_s = (believed and status.time_s) or boot.started + status.uptime_s
        for channel, moment in _dark_attempts(status, now_s):
            if string := channels.string(name, channel, moment):
                dark.add((string.id, moment))
    if not clock.trusting:
        boots.note(connection, known.values())
    if clock.confirmed:
        boots.forget_before(connection, reports, now - _BOOTS_KEPT_S)
    _note_reports(connection, reports, now)
    if dark and not clock.is_wrong(clock.timeline):
        _note_darkness(connection, dark, channels, now)
    return reports


def _note_reports(connection: Connection, reports: dict[str, Report], now: float) -> None:
    before, rows = {row.name: row for row in tracers.named(connection, reports)}, []
    for name, report in reports.items():
        old = before.get(name)
        lost_before = _lost(old.status) if old and old.boot == report.boot else 0
        lost_at = now if _lost(report.status) > lost_before else old and old.lost_at
        state = {"heard": now, "online": True, "retired": False}
        rows.append({"name": name, "lost_at": lost_at, **state, **vars(report)})
    tracers.note_statuses(connection, rows)


def _lost(status: str) -> int:
    counts = json.loads(status)
    return int(counts["dropped"] + counts["corrupt"])


def _dark_attempts(status: TracerStatus, now_s: float) -> list[tuple[int, float]]:
    """Channel and time of each last attempt that found no voltage."""
    every_s = max(status.interval_s, 300)
    return [
        # A refusal is told until the next attempt, by when the sun may have risen.
        (channel, float((now_s - _DARK_PAUSE_S * (refusal != "night")) // every_s * every_s))
        for channel, refusal in enumerate(status.refusals)
        if refusal == "night" or refusal.startswith("dark")
    ]


def _note_darkness(
    connection: Connection, dark: set[tuple[int, float]], channels: Channels, now: float
) -> None:
    """Also of a string that has never had a sweep, if the site file knows of it."""
    spans: dict[int, tuple[float, float | None, float]] = {}
    for string_id, moment in sorted(darkness.note(connection, dark), reverse=True):
        due = look_at_darkness(channels.calibration(string_id), moment, now)
        spans[string_id] = (moment, None, min(due, spans.get(string_id, (0, 0, due))[2]))
    sweeps.note_arrivals(connection, spans, None)
