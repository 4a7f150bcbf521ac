"""Corrects what was stored under a time that has turned out to be wrong."""

from collections.abc import Iterator
from dataclasses import replace

from ivcore import wire
from sunsweep.curves.flags import Flag
from sunsweep.service.clock.dating import TOLERANCE_S, date_of, slack
from sunsweep.service.judging.alert_history import WATCHED
from sunsweep.store import Connection, Row, raw
from sunsweep.store.tables import strings, tracer_sweeps
from sunsweep.store.tables.clock import boots, other_times
from sunsweep.store.tables.clock.boots import Boot
from sunsweep.store.tables.clock.timelines import Timeline

REPLAY_PREFIX = "replay-"  # of emulated tracers, whose times are a file's
_ROWS = 5000
_Date = tuple[float, bool]  # a time, and whether it is when the sweep was made


def move(connection: Connection, timeline: Timeline, by_s: float, end: float, now: float) -> None:
    """Move all that a timeline has dated, up to its `end`, by so many seconds."""
    moved = {
        (b.tracer, b.boot): _moved(b, by_s) for b in boots.in_timeline(connection, timeline.id)
    }
    if moved:
        boots.note(connection, moved.values())
        other_times.shift(connection, {tracer for tracer, _ in moved}, timeline.began, end, by_s)
    changes, known = {}, boots.keys(connection)
    for row, key, sweep in _sweeps_from(connection, timeline.first_sweep):
        if boot := moved.get(key):
            changes[row] = _date_by_boot(row, sweep, boot, by_s, timeline.wrong, now)
        elif row.time <= end and (by_s > 0 or row.time >= timeline.began - TOLERANCE_S):
            # Another timeline's boot has told its sweeps a time that is not their own.
            changes[row] = _date_without_boot(row, None if key in known else sweep, by_s, now)
    _store(connection, changes)


def pull_back(connection: Connection, now: float, sure: bool) -> int | None:
    """Bring back to the present what lies in the future, so that it mutes and hides nothing.

    Returns the id of the first sweep that has lost its date by this.
    """
    other_times.pull_back_waits(connection, now, now + TOLERANCE_S, WATCHED)
    if sure:  # the owner's own dates could not be had back
        for string_id in other_times.pull_back_records(connection, now, now + TOLERANCE_S):
            strings.rejudge(connection, string_id)
    ahead = tracer_sweeps.later_than(connection, now + 2 * TOLERANCE_S)
    changes = {row: (now, False) for row in ahead if not row.identity.startswith(REPLAY_PREFIX)}
    _store(connection, changes)
    return min((row.id for row in changes), default=None)


def _moved(boot: Boot, by_s: float) -> Boot:
    return replace(
        boot,
        started=boot.started + by_s,
        heard=boot.heard + by_s,
        proposed=None,
        clock_was_wrong=boot.clock_was_wrong or bool(by_s),
        clock_since=boot.clock_since if boot.own_clock else None,
    )


def _sweeps_from(
    connection: Connection, first_id: int
) -> Iterator[tuple[Row, tuple[str, int], wire.Sweep | None]]:
    """Yield tracers' sweeps with their boot, and with their times if the raw record is kept."""
    while rows := tracer_sweeps.from_id(connection, first_id, _ROWS):
        for row in rows:
            tracer, boot, _ = row.identity.split("/")
            if not tracer.startswith(REPLAY_PREFIX):
                yield row, (tracer, int(boot)), raw.times_of(row.head)
        first_id = rows[-1].id + 1


def _date_by_boot(
    row: Row, sweep: wire.Sweep | None, boot: Boot, by_s: float, wrong: bool, now: float
) -> _Date:
    shifted, dated = row.time + by_s, not row.flags & Flag.UNDATED
    if sweep is None:
        return shifted, dated
    by_uptime = boot.started + sweep.uptime_s
    if not dated:
        date = None if wrong else date_of(sweep, replace(boot, clock_was_wrong=True), now, 0)
        return (min(shifted, now), False) if date is None else (date, True)
    if abs(shifted - by_uptime) > slack(boot.heard - by_uptime):  # it was not dated by this boot
        return row.time, True
    return sweep.time_s if abs(sweep.time_s - shifted) <= TOLERANCE_S else round(shifted), not wrong


def _date_without_boot(row: Row, sweep: wire.Sweep | None, by_s: float, now: float) -> _Date:
    """Such a sweep has only its own clock, which may now turn out to be possible, or not."""
    arrived = min(row.time + by_s, now)
    if not row.flags & Flag.UNDATED:
        return (row.time, True) if row.time <= now + TOLERANCE_S else (arrived, False)
    if sweep and row.time < sweep.time_s and (date := date_of(sweep, None, arrived, 0)):
        return date, True
    return arrived, False


def _store(connection: Connection, dates: dict[Row, _Date]) -> None:
    changes, changed_strings = [], set()
    for row, (time, dated) in dates.items():
        flags = row.flags & ~int(Flag.UNDATED) if dated else row.flags | int(Flag.UNDATED)
        if (time, flags) != (row.time, row.flags):
            changes.append((row.id, time, flags))
            changed_strings.add(row.string_id)
    tracer_sweeps.set_times(connection, changes)
    for string_id in sorted(changed_strings):
        strings.rejudge(connection, string_id)
