"""Judges all that a database holds once more, in memory, to see each day's diagnosis."""

from dataclasses import fields, replace
from itertools import groupby
from time import time

from sunsweep.health.alerts import Alert, Cause
from sunsweep.health.history import Assessment, concluded
from sunsweep.health.judging import Member, judge
from sunsweep.health.operating.judging import PointMember, judge_points
from sunsweep.health.tracking.daily_losses import LossLog
from sunsweep.service.judging.baselines import subjects_of
from sunsweep.service.judging.judge import by_site
from sunsweep.service.judging.relearning import relearn
from sunsweep.service.judging.stored_points import StoredPoints
from sunsweep.service.judging.stored_string import StoredString
from sunsweep.service.status import is_live, string_statuses
from sunsweep.store import Connection, Row
from sunsweep.store.backup import opened_to_read
from sunsweep.store.tables import operating_points, strings
from sunsweep.store.tables.health import alerts

_EVERY = 1 << 30


def assess_database(target: str) -> dict[str, Assessment]:
    """Return what each string's history shows. Nothing is written."""
    found: dict[str, Assessment] = {}
    with opened_to_read(target) as database:
        with database.reading() as connection:
            rows = sorted(strings.every(connection), key=lambda row: row.neighbours)
        for _, group in groupby(rows, lambda row: row.neighbours):
            with database.reading() as connection:
                found |= _group(connection, list(group))
    return found


def _group(connection: Connection, rows: list[Row]) -> dict[str, Assessment]:
    found: dict[int, Assessment] = {}
    for scanned, neighbourhoods in by_site(connection, rows):
        found |= {each.string.row.id: Assessment(each.health, each.alerts) for each in scanned}
        for neighbours in neighbourhoods:
            found |= _by_days(connection, neighbours)
    statuses = {s["string"]: s for s in string_statuses(connection, [row.id for row in rows])}
    return {
        row.name: _with_the_tracers(connection, row, found[row.id], statuses[row.name])
        for row in rows
        if row.name in statuses
    }


def _by_days(connection: Connection, neighbours: list[StoredString]) -> dict[int, Assessment]:
    members, operating, loss_logs = [], {}, [LossLog() for _ in neighbours]
    for stored, loss_log in zip(neighbours, loss_logs, strict=True):
        row = stored.row
        relearn(connection, row, stored.baselines)
        members.append(Member(row.name, subjects_of(row, stored.baselines), stored, loss_log.note))
        if operating_points.next_time(connection, row.id, 0) is not None:
            own = PointMember(row.name, members[-1].subjects, StoredPoints(connection, row))
            own.on_day = loss_log.note_points if stored.next_time(0) is None else own.on_day
            operating[row.name] = own
    now = max([time(), *(each.row.last_time or 0 for each in neighbours if not is_live(each.row))])
    judge(members, now)
    judge_points(list(operating.values()), members, now)
    return {
        stored.row.id: concluded(member, loss_log, operating.get(member.name))
        for stored, member, loss_log in zip(neighbours, members, loss_logs, strict=True)
    }


def _with_the_tracers(
    connection: Connection, row: Row, found: Assessment, status: dict[str, str]
) -> Assessment:
    """Add what only the running service can know, such as a tracer that has fallen silent."""
    stored = [*alerts.past(connection, row.id, _EVERY), *alerts.open_of(connection, [row.id])]
    others = [
        Alert(**{field.name: getattr(own, field.name) for field in fields(Alert)})
        for own in stored
        if own.cause not in set(Cause)
    ]
    health = found.health
    if status["state"] == "unknown" and health.state != "degraded":
        health = replace(health, state="unknown", reason=status["reason"])
    every = sorted([*found.alerts, *others], key=lambda alert: alert.raised)
    return replace(found, health=health, alerts=every)
