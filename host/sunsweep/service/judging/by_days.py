"""Judges neighbouring strings day by day, from their sweeps and their operating points."""

from dataclasses import replace

from sunsweep.health.history import conclusion, stopped
from sunsweep.health.judging import BESIDE_S, Member, judge
from sunsweep.health.operating.judging import PointMember, judge_points
from sunsweep.service.judging.judgement import Judgement
from sunsweep.service.judging.relearning import relearn
from sunsweep.service.judging.repairs import latest_repair
from sunsweep.service.judging.stored_points import StoredPoints
from sunsweep.service.judging.stored_string import StoredString
from sunsweep.service.status import is_live
from sunsweep.store import Connection
from sunsweep.store.tables import operating_points


def judge_days(connection: Connection, stored: list[StoredString], now: float) -> list[Judgement]:
    """Return each string's judgement, or none if nothing has changed for any of them."""
    rows = [string.row for string in stored]
    if not (changed := [row.unjudged_from for row in rows if row.unjudged_from is not None]):
        return []
    # A day is over once a later sweep exists, even if the file's clock is ahead of ours.
    now = max(now, *(row.last_time or 0 for row in rows if not is_live(row)), 0)
    since = min(*changed, *(relearn(connection, each.row, each.baselines) for each in stored))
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
    latest, judged = max(row.last_time or 0 for row in rows), []
    for string, member in zip(stored, members, strict=True):
        found = _judgement(string, member, operating.get(member.name))
        if member.name in points:
            found.point_days = points[member.name].days.rows
        if not is_live(string.row):  # tracers and sources are watched as they run
            found.alerts.extend(stopped(string.row.last_time, latest))
        repair = latest_repair(connection, string, stored, set(points), since, now)
        found.health = replace(found.health, repair=repair)
        judged.append(found)
    return judged


def _judgement(string: StoredString, member: Member, operating: PointMember | None) -> Judgement:
    health, alerts = conclusion(member, operating)
    found = Judgement(string, health, alerts, member.resumed, member.open_day, member.resumed)
    if operating:
        if member.record.next_time(0) is None:
            found.since = operating.resumed
        found.alerts = [a for a in alerts if a.cleared is None or a.cleared >= found.since]
        found.open_day = min(filter(None, (member.open_day, operating.open_day)), default=None)
        found.points_resumed = operating.resumed
    return found
