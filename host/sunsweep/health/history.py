"""Neighbouring strings judged in memory, from their first sweep to their last."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import Floats
from sunsweep.curves.curves import DAY, Curves
from sunsweep.curves.flags import Flag, has
from sunsweep.curves.operating_points import OperatingPoints
from sunsweep.health.alerts import Alert
from sunsweep.health.assessment import Health
from sunsweep.health.judging import Member, judge
from sunsweep.health.operating.judging import PointMember, judge_points, merged
from sunsweep.health.subject import Profile
from sunsweep.health.tracking.daily_losses import DayOfLoss, DriftOfCause, LossLog, drifts_of_points
from sunsweep.model.measure import Measurements
from sunsweep.stc.calibration import Calibration, commission
from sunsweep.stc.results import Results, translate

NEIGHBOURS = 8  # strings are compared in groups of at most this many
_STOPPED_S = 3 * DAY
STOPPED = "its sweeps have stopped"


@dataclass(frozen=True)
class Assessment:
    """A string's health and alerts after its whole history.

    `alerts` holds all that were raised, in that order. `days` and `drifts` need a `LossLog`.
    """

    health: Health
    alerts: list[Alert]
    days: Sequence[DayOfLoss] = ()
    drifts: Sequence[DriftOfCause] = ()


class _PointsInMemory:
    def __init__(self, points: OperatingPoints) -> None:
        self._points = points

    def next_point(self, start: float) -> float | None:
        later = self._points.time[np.searchsorted(self._points.time, start) :]
        return float(later[0]) if len(later) else None

    def points(self, start: float, end: float) -> OperatingPoints:
        return self._points[slice(*np.searchsorted(self._points.time, [start, end]))]


class _InMemory:
    def __init__(self, measured: Measurements, calibration: Calibration) -> None:
        self._measured = measured[np.argsort(measured.conditions.time, kind="stable")]
        self._time, self._calibration = self._measured.conditions.time, calibration

    def next_time(self, start: float) -> float | None:
        later = self._time[self._time >= start]
        return float(later[0]) if len(later) else None

    def results(self, start: float, end: float) -> Results:
        rows = slice(*np.searchsorted(self._time, [start, end]))
        return translate(self._measured[rows], self._calibration)

    def darkness(self, start: float, end: float) -> Floats:
        return np.empty(0)


def assess_together(
    strings: Mapping[str, Measurements],
    profile: Profile,
    now: float = np.inf,
    log_losses: bool = False,
) -> dict[str, Assessment]:
    """Return what the service finds for the same sweeps. A day that ends after `now` is open."""
    members, operating, ends = [], dict[str, PointMember](), {}
    loss_logs = {name: LossLog() for name in strings if log_losses}
    for name, given in strings.items():
        is_point = has(given.flags, Flag.OPERATING_POINT)
        measured = given[~is_point] if is_point.any() else given
        calibration = commission(measured, profile.setup)
        subjects = [profile.subject(calibration)]
        members.append(member := Member(name, subjects, _InMemory(measured, calibration)))
        ends[name] = float(np.fmax.reduce(given.conditions.time, initial=0))
        if is_point.any():
            operating[name] = PointMember(
                name, subjects, _PointsInMemory(points_of(given[is_point]))
            )
        if log_losses:
            member.on_day = loss_logs[name].note
            if name in operating and not len(measured):
                operating[name].on_day = loss_logs[name].note_points
    judge(members, now)
    judge_points(list(operating.values()), members, now)
    found = {}
    for member in members:
        own = concluded(member, loss_logs.get(member.name), operating.get(member.name))
        if stop := stopped(ends[member.name], max(ends.values())):
            unknown = replace(own.health, state="unknown", reason=STOPPED)
            health = own.health if own.health.state == "degraded" else unknown
            own = replace(own, health=health, alerts=[*own.alerts, *stop])
        found[member.name] = own
    return found


def points_of(measured: Measurements) -> OperatingPoints:
    """Return the steady samples among one string's operating points."""
    curves = Curves.of_key_points(measured.conditions, measured.key)
    kept = measured.flags & (Flag.UNSTABLE | Flag.THROTTLED | Flag.GLITCH)
    return OperatingPoints.of_curves(replace(curves, flags=kept)).thinned()


def conclusion(member: Member, operating: PointMember | None) -> tuple[Health, list[Alert]]:
    """Return a judged string's health and alerts, from its curves, its operating points or both."""
    if operating is None:
        return member.conclude()
    if member.record.next_time(0) is None:
        return operating.conclude()
    return merged(member.conclude(), operating.conclude())


def concluded(
    member: Member, loss_log: LossLog | None, operating: PointMember | None
) -> Assessment:
    """Return what a judged string's history shows, with the days and drifts of its log."""
    health, alerts = conclusion(member, operating)
    if loss_log is None:
        return Assessment(health, alerts)
    if operating and member.record.next_time(0) is None:
        drifts = drifts_of_points(operating.examination, health)
    else:
        drifts = loss_log.drifts(member.examination, member.subjects[-1])
    return Assessment(health, alerts, loss_log.days(alerts), drifts)


def stopped(own: float | None, latest: float) -> list[Alert]:
    """Return the alert of a string whose last curve lies days before its neighbours' `latest`."""
    if not own or latest - own < _STOPPED_S:
        return []
    message = "This string's curves stop while its neighbours' go on. Check its tracer."
    return [Alert("stopped", own, own + _STOPPED_S, message, "no curve for three days")]


def in_groups(names: list[str]) -> list[list[str]]:
    """Return the names in groups of neighbours of about one size."""
    count = -(-len(names) // NEIGHBOURS)
    return [names[len(names) * k // count : len(names) * (k + 1) // count] for k in range(count)]
