"""Brings baselines, days and alerts up to date with the stored sweeps.

The outcome depends on which sweeps are stored, not on when or in what order they came. Each day's
state is saved, so a new sweep goes back to its own day and no further.
"""

import multiprocessing
import os
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress

from sunsweep.health.history import in_groups
from sunsweep.service.judging.baselines import FOR_EVER, baselines_of
from sunsweep.service.judging.by_days import judge_days
from sunsweep.service.judging.by_scans import judge_scans
from sunsweep.service.judging.costs import yearly_costs
from sunsweep.service.judging.judgement import Judgement
from sunsweep.service.judging.stored_string import StoredString
from sunsweep.service.strings.neighbours import SITE_GROUP
from sunsweep.store import Connection, Row
from sunsweep.store.database import Database
from sunsweep.store.tables import sites, strings
from sunsweep.store.tables.health import alerts, judging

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
    """Yield each group that is due to be judged, once.

    A long queue is read again now and then, so that the urgent can jump it.
    """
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
    with database.reading() as connection:
        terms = sites.terms_of(connection, {row.site for row in rows})
        judged: list[Judgement] = []
        for scanned, neighbourhoods in by_site(connection, rows):
            judged += scanned
            for neighbours in neighbourhoods:
                judged += judge_days(connection, neighbours, now)
        costs = [yearly_costs(connection, each, terms[each.string.row.site]) for each in judged]
    with database.writing() as connection:
        if not judging.end_lease(connection, [row.id for row in rows], lease):
            return  # another has taken over, and knows as much or more
        for each, cost in zip(judged, costs, strict=True):
            each.record(connection)
            alerts.set_costs(connection, each.string.row.id, cost)


def by_site(
    connection: Connection, rows: list[Row]
) -> Iterator[tuple[list[Judgement], list[list[StoredString]]]]:
    """Yield two things for each site of those strings.

    First come the judgements of the strings that are only scanned. Then come the other strings,
    in groups of neighbours, which are still to be judged day by day.
    """
    for site in sorted({row.site for row in rows}):
        stored = [
            StoredString(connection, row, baselines_of(connection, row))
            for row in rows
            if row.site == site
        ]
        scanned = judge_scans(connection, stored)
        monitored = [string for string in stored if string.row.id not in scanned]
        yield list(scanned.values()), list(_neighbourhoods(monitored))


def _neighbourhoods(stored: list[StoredString]) -> Iterator[list[StoredString]]:
    """Yield the strings that are compared day by day. A whole site's are cut by inverter."""
    if stored and not stored[0].row.neighbours.startswith(SITE_GROUP):
        yield stored
        return
    by_name = {string.row.name: string for string in stored}
    counts, by_inverter = Counter(s.row.inverter for s in stored), defaultdict(list)
    for name, string in sorted(by_name.items()):
        by_inverter[string.row.inverter if counts[string.row.inverter] > 1 else ""].append(name)
    for names in by_inverter.values():
        yield from ([by_name[name] for name in part] for part in in_groups(names))
