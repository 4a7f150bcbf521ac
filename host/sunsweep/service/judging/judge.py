"""Brings baselines, days and alerts up to date with the stored sweeps.

The outcome depends on which sweeps are stored, not on when or in what order they came. Each day's
state is saved, so a new sweep goes back to its own day and no further.
"""

import multiprocessing
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from sunsweep.health.alerts import Alert
from sunsweep.health.assessment import Health
from sunsweep.health.examination import Examination
from sunsweep.health.history import conclusion, stopped
from sunsweep.health.judging import BESIDE_S, Member, judge
from sunsweep.health.operating.examination import PointExamination
from sunsweep.health.operating.judging import PointMember, judge_points
from sunsweep.service.judging.alert_history import replace_judged
from sunsweep.service.judging.baselines import FOR_EVER, baselines_of
from sunsweep.service.judging.relearning import relearn
from sunsweep.service.judging.stored_points import StoredPoints
from sunsweep.service.judging.stored_string import StoredString
from sunsweep.service.status import is_live
from sunsweep.store import Connection, Row, documents
from sunsweep.store.database import Database
from sunsweep.store.tables import baselines, days, judging, operating_points, strings

_LEASE_S = 120.0
_AFTER_A_FAILURE_S = 60.0
_QUEUE_HOLDS_S = 20.0
_MOST_PROCESSES, _STRINGS_EACH = 4, 10  # starting one takes as long as judging a few strings


def judge_due(
    database: Database,
    now: Callable[[], float] | None = None,
    due_by: float | None = None,
    take_over: bool = False,
) -> Iterator[str]:
    """Judge each group that is due, and yield its name when it is done.

    What is due soonest comes first, and an alarming sweep makes its group due long ago. A group
    that raises is put off for a while, so that it cannot hold up the others. One that is in
    another worker's hands is left there, unless it is to `take_over`: that worker may be dead.
    """
    now = now or time.time
    for group in _due(database, due_by or now()):
        lease = now() + _LEASE_S
        if rows := _lease(database, group, lease, take_over):
            try:
                _judge(database, rows, lease, now())
            except Exception:
                with database.writing() as connection:
                    if judging.end_lease(connection, [row.id for row in rows], lease):
                        for row in rows:
                            strings.change(connection, row.id, due=now() + _AFTER_A_FAILURE_S)
                raise
            yield group


def _due(database: Database, due_by: float) -> Iterator[str]:
    """Each group once. A long queue is read again now and then, so that the urgent can jump it."""
    taken = set[str]()
    while True:
        with database.reading() as connection:
            groups = judging.due_groups(connection, due_by)
        if not (waiting := [group for group in groups if group not in taken]):
            return
        stale_at = time.monotonic() + _QUEUE_HOLDS_S
        for group in waiting:
            taken.add(group)
            yield group
            if time.monotonic() > stale_at:
                break


def judge_all(database: Database, take_over: bool = True) -> None:
    """Judge all that is unjudged, without waiting for it to come due. For commands that end."""
    for _ in judge_due(database, None, FOR_EVER, take_over):
        pass


def judge_on_all_cores(target: str) -> None:
    """Judge everything in that database. With many groups, further processes take a share."""
    with Database(target) as database:
        with database.reading() as connection:
            waiting = judging.count_waiting(connection)
        count = min(os.cpu_count() or 1, _MOST_PROCESSES, waiting // _STRINGS_EACH) - 1
        start = multiprocessing.get_context("spawn").Process
        helpers = [start(target=_help, args=(target,), daemon=True) for _ in range(count)]
        for helper in helpers:
            helper.start()
        judge_all(database, take_over=False)
        for helper in helpers:
            helper.join()
        judge_all(database)  # what a helper or an earlier import has left by failing or dying


def _help(target: str) -> None:
    with suppress(Exception, KeyboardInterrupt), Database(target) as database:
        judge_all(database, take_over=False)


def _lease(database: Database, group: str, lease: float, take_over: bool) -> list[Row]:
    with database.writing() as connection:
        rows = list(strings.in_group(connection, group, locked=True))
        # A lease that ends much later than a new one would was taken by a clock that was ahead.
        held = not take_over and any(abs(row.leased_until - lease) < _LEASE_S for row in rows)
        if held or all(row.unjudged_from is None for row in rows):
            return []
        for row in rows:
            strings.change(connection, row.id, leased_until=lease)
    return rows


def _judge(database: Database, rows: list[Row], lease: float, now: float) -> None:
    # A day is over once a later sweep exists, even if the file's clock is ahead of ours.
    now = max(now, *(row.last_time or 0 for row in rows if not is_live(row)), 0)
    since = min(row.unjudged_from for row in rows if row.unjudged_from is not None)
    with database.reading() as connection:
        stored = [StoredString(connection, row, baselines_of(connection, row)) for row in rows]
        for string in stored:
            since = min(since, relearn(connection, string.row, string.baselines))
        members = [string.member(since - BESIDE_S) for string in stored]
        judge(members, now)
        read = operating_points.strings_with_any(connection, [row.id for row in rows])
        points = {row.name: StoredPoints(connection, row) for row in rows if row.id in read}
        operating = {
            m.name: points[m.name].member(m.subjects, since - BESIDE_S)
            for m in members
            if m.name in points
        }
        judge_points(list(operating.values()), members, now)
        verdicts = [_verdict(member, operating.get(member.name)) for member in members]
    with database.writing() as connection:
        if not judging.end_lease(connection, [row.id for row in rows], lease):
            return  # another has taken over, and knows as much or more
        latest = max(row.last_time or 0 for row in rows)
        for string, member, verdict in zip(stored, members, verdicts, strict=True):
            row, own = string.row, operating.get(member.name)
            if not is_live(row):  # tracers and sources are watched as they run
                verdict.alerts.extend(stopped(row.last_time, latest))
            _record(connection, string, member, verdict)
            judged = points[row.name].days.rows if own else []
            days.replace_after(
                connection, row.id, own.resumed if own else 0, judged, PointExamination
            )


class _Verdict(NamedTuple):
    """A string's health, and its alerts that were open at `since` or later."""

    health: Health
    alerts: list[Alert]
    since: float
    open_day: tuple[float, float] | None


def _verdict(member: Member, operating: PointMember | None) -> _Verdict:
    health, found = conclusion(member, operating)
    if operating is None:
        return _Verdict(health, found, member.resumed, member.open_day)
    since = operating.resumed if member.record.next_time(0) is None else member.resumed
    found = [alert for alert in found if alert.cleared is None or alert.cleared >= since]
    open_days = filter(None, (member.open_day, operating.open_day))
    return _Verdict(health, found, since, min(open_days, default=None))


def _record(
    connection: Connection, string: StoredString, member: Member, verdict: _Verdict
) -> None:
    row = string.row
    judging.note_judged(connection, row, documents.dump(verdict.health), verdict.open_day)
    days.replace_after(connection, row.id, member.resumed, string.days.rows, Examination)
    for baseline in string.baselines:
        calibration = documents.dump(baseline.calibration)
        baselines.set_calibration(connection, row.id, baseline.start, calibration)
    replace_judged(connection, row.id, verdict.alerts, verdict.since, row.last_time)
