"""Finds what a repair has brought back, by judging the days after it against the old baseline."""

import json
from collections.abc import Collection
from dataclasses import replace

from sunsweep.curves.curves import DAY
from sunsweep.health.assessment import Health
from sunsweep.health.history import conclusion
from sunsweep.health.judging import BESIDE_S, judge
from sunsweep.health.operating.judging import judge_points
from sunsweep.health.work import repair
from sunsweep.service.judging.baselines import FOR_EVER
from sunsweep.service.judging.stored_points import StoredPoints
from sunsweep.service.judging.stored_string import StoredString
from sunsweep.store import Connection
from sunsweep.store.tables.health import judging

REPAIRS = ("repair", "cleaning")
_WATCHED_S = 21 * DAY  # after that, ageing and new dirt would blur it
_DAYS_TO_TELL = 3  # a string's state is the middle of about so many days


def latest_repair(
    connection: Connection,
    string: StoredString,
    neighbours: list[StoredString],
    with_points: Collection[str],
    changed_from: float,
    now: float,
) -> repair.Repair | None:
    """Return the outcome of the repair or cleaning with which the baseline began, if any."""
    last, row = string.baselines[-1], string.row
    if last.reason not in REPAIRS:
        return None
    stored = json.loads(judging.healths(connection, [row.id]).get(row.id, "{}")).get("repair")
    if stored and stored["time"] == last.start and changed_from > last.start + _WATCHED_S:
        return repair.Repair(**stored)

    def without_it(until: float) -> tuple[Health, int]:
        # The days that are saved from `changed_from` on are about to be replaced.
        span = min(last.start, changed_from) - BESIDE_S, until
        return _under_the_old_baseline(connection, string, neighbours, with_points, span, now)

    (before, _), (after, days) = without_it(last.start), without_it(last.start + _WATCHED_S)
    lost, which = before.loss_percent, (last.start, last.reason)
    if lost is None:
        return repair.awaited(*which, None, "the string had no baseline before it")
    of_current = last.reason == "cleaning" or (_main_cause(before) == "current" and lost < 100)
    if of_current and after.current_loss.startswith("not"):
        return repair.awaited(*which, lost, "dirt shows only against a neighbour or a light sensor")
    if after.loss_percent is None or days < _DAYS_TO_TELL:
        return repair.awaited(*which, lost, "it takes about three days with sun")
    return repair.outcome(*which, lost, after.loss_percent, _main_cause(after))


def _under_the_old_baseline(
    connection: Connection,
    string: StoredString,
    neighbours: list[StoredString],
    with_points: Collection[str],
    span: tuple[float, float],
    now: float,
) -> tuple[Health, int]:
    """Return the health at the span's end as if no work were recorded, and the days since it."""
    (*earlier, previous, last), (since, until) = string.baselines, span
    baselines = [*earlier, replace(previous, end=FOR_EVER)]
    members, operating, judged_days = [], {}, []
    for each in neighbours:
        is_it, name = each is string, each.row.name
        record = StoredString(connection, each.row, baselines if is_it else each.baselines, until)
        members.append(member := record.member(since if is_it else 0))
        if name in with_points:
            points = StoredPoints(connection, each.row, until)
            operating[name] = points.member(member.subjects, since if is_it else 0)
        if is_it:
            own, judged_days = (
                member,
                [record.days, *([points.days] if name in with_points else [])],
            )
        else:  # it only lends its sweeps
            member.resumed = FOR_EVER
            if name in operating:
                operating[name].resumed = FOR_EVER
    judge(members, min(now, until))
    judge_points(list(operating.values()), members, min(now, until))
    health, _ = conclusion(own, operating.get(own.name))
    usable = (health.last_usable_sweep or 0) > last.start
    days = max(sum(row["time"] > last.start for row in each.rows) for each in judged_days)
    return health, days if usable else 0


def _main_cause(health: Health) -> str:
    return max(health.loss_watts, key=health.loss_watts.__getitem__, default="")
