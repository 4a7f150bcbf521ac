"""The loop that takes neighbouring strings through their days of operating points."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from sunsweep.curves.arrays import groups
from sunsweep.curves.curves import DAY
from sunsweep.curves.flags import REJECTING, Flag, has
from sunsweep.curves.operating_points import OperatingPoints
from sunsweep.health.alerts import Alert
from sunsweep.health.assessment import Health
from sunsweep.health.judging import Member
from sunsweep.health.operating.assessment import assess_points
from sunsweep.health.operating.days import Neighbour, PointDay, beside, screened, with_weather
from sunsweep.health.operating.examination import PointExamination
from sunsweep.health.subject import Subject
from sunsweep.model.idle_heat import loaded_temperature

_WINDOW_S, _MARGIN_S = 60 * DAY, 3600.0
_FIRST_DAYS_S = 3 * DAY


class PointRecord(Protocol):
    """One string's operating points, in a database or in memory."""

    def next_point(self, start: float) -> float | None:
        """Return the time of the first point from then on."""

    def points(self, start: float, end: float) -> OperatingPoints:
        """Return the points of that span."""


@dataclass
class PointMember:
    """One string while its operating points are judged. All that it had up to `resumed` stands.

    `on_day` is told of each whole day and its STC power. `ended` holds the alerts of the baselines
    that it has left since, and `open_day` today's first time and its end.
    """

    name: str
    subjects: list[Subject]
    record: PointRecord
    on_day: Callable[[PointDay, float | None, PointExamination], None] = lambda *_: None
    resumed: float = 0.0
    under: int = 0
    examination: PointExamination = field(default_factory=PointExamination)
    ended: list[Alert] = field(default_factory=list)
    open_day: tuple[float, float] | None = None

    def take(self, day: PointDay, under: int) -> None:
        """Judge one day under the baseline of that number."""
        self._move_to(under)
        power = self.examination.advance(day)
        if day.complete:
            self.on_day(day, power, self.examination)
            self.ended += [a for a in self.examination.past if a not in self.ended]
        else:
            self.open_day = self.open_day or (day.first, day.end)

    def conclude(self) -> tuple[Health, list[Alert]]:
        """Return the health, and the alerts: all since `resumed`, and the latest before it."""
        self._move_to(len(self.subjects) - 1)
        found = self.examination
        alerts = [
            *self.ended,
            *(a for a in found.past if a not in self.ended),
            *found.alerts.values(),
        ]
        return assess_points(found, self.subjects[-1]), sorted(alerts, key=lambda a: a.raised)

    def subject_at(self, moment: float) -> Subject:
        """Return the subject whose baseline holds at that time."""
        return next(
            s for s in reversed(self.subjects) if s.start <= moment or s is self.subjects[0]
        )

    def _move_to(self, under: int) -> None:
        if under != self.under:
            end = self.subjects[self.under].end
            self.ended += [replace(a, cleared=end) for a in self.examination.alerts.values()]
            self.under, self.examination = under, PointExamination()


def judge_points(
    members: Sequence[PointMember], traced: Sequence[Member] = (), now: float = math.inf
) -> None:
    """Take the members through their days. The `traced` neighbours lend their light and heat."""
    done = {member.name: member.resumed for member in members}
    midnights = {member.name: _midnight(member) for member in members}
    while times := [t for m in members if (t := m.record.next_point(done[m.name])) is not None]:
        start, end = min(times), min(times) + _WINDOW_S
        span = start - DAY - _MARGIN_S, end + DAY + _MARGIN_S
        every = {member.name: screened(member.record.points(*span)) for member in members}
        weather = _weather(traced, *span)
        for member in members:
            name, midnight = member.name, midnights[member.name]
            own = every[name][every[name].time >= done[name]]
            others = _nearest_first(member, members, every)
            for under, subject in enumerate(member.subjects):
                part = own[(own.time >= subject.start) & (own.time < subject.end)]
                for number, rows in groups(((part.time - midnight) // DAY).astype(np.int64)):
                    points, day_end = part[rows], min((number + 1) * DAY + midnight, subject.end)
                    if points.time[0] < end:
                        near = _neighbours(points, others, every)
                        points = with_weather(points, weather)
                        member.take(
                            PointDay(
                                number,
                                number * DAY + midnight,
                                day_end,
                                points,
                                near,
                                subject,
                                day_end <= now,
                            ),
                            under,
                        )
                        done[name] = day_end
            done[name] = max(done[name], end)


def _midnight(member: PointMember) -> float:
    """Return the time of the UTC day that lies twelve hours from the middle of the first light."""
    if location := member.subjects[0].location:
        return 3600.0 * round(-location.longitude / 15)
    first = member.record.next_point(0) or 0
    points = member.record.points(first, first + _FIRST_DAYS_S)
    noon = complex(np.exp(2j * np.pi * points.time[points.current > 0] / DAY).sum())
    return 3600.0 * round(float(np.angle(-noon)) / (2 * np.pi) * 24) if noon else 0.0


def _nearest_first(
    member: PointMember, members: Sequence[PointMember], every: Mapping[str, OperatingPoints]
) -> list[PointMember]:
    names = sorted(each.name for each in members)
    others = [each for each in members if each is not member and len(every[each.name])]
    return sorted(
        others, key=lambda m: (abs(names.index(m.name) - names.index(member.name)), m.name)
    )[:8]


def _neighbours(
    points: OperatingPoints, others: Sequence[PointMember], every: Mapping[str, OperatingPoints]
) -> dict[str, Neighbour]:
    found = {}
    for other in others:
        theirs, subject = every[other.name], other.subject_at(points.time[-1])
        rows = slice(
            *np.searchsorted(theirs.time, [points.time[0] - _MARGIN_S, points.time[-1] + _MARGIN_S])
        )
        if (
            len(theirs := theirs[rows])
            and np.isfinite((theirs := beside(points, theirs)).time).any()
        ):
            counted = (subject.installation.modules_in_series or 0) > 1
            found[other.name] = Neighbour(
                theirs, subject.start, subject.module.vmp if counted else None
            )
    return found


def _weather(traced: Sequence[Member], start: float, end: float) -> OperatingPoints:
    """Return the light (phox) and the temperatures of the first neighbour that has sweeps."""
    for member in sorted(traced, key=lambda each: each.name):
        results = member.record.results(start, end)
        results = results[~has(results.flags, Flag.UNDATED | Flag.TWO_TRACERS | Flag.SCAN)]
        if len(results):
            sound = ~has(results.flags, REJECTING & ~Flag.LOW_IRRADIANCE)
            own, phox = results.measured.conditions, np.where(sound, results.phox, np.nan)
            nothing = np.full(len(own), np.nan)
            module = member.subjects[-1].module
            loaded = loaded_temperature(own.temperature, own.ambient, results.phox, module)
            celsius = np.where(has(results.flags, Flag.IDLE), loaded, own.temperature)
            flags = np.zeros_like(results.flags)
            return OperatingPoints(own.time, nothing, nothing, phox, celsius, own.ambient, flags)
    return OperatingPoints.none()


def merged(
    of_curves: tuple[Health, list[Alert]], of_points: tuple[Health, list[Alert]]
) -> tuple[Health, list[Alert]]:
    """Return one health for a string that has both. Curves know more, where they know anything."""
    (traced, alerts), (operating, further) = of_curves, of_points
    alerts = alerts + [a for a in further if not any(_is_told(a, other) for other in alerts)]
    best, other = (
        (traced, operating) if traced.state in ("healthy", "degraded") else (operating, traced)
    )
    checks = {answer.check: answer for answer in best.checks}
    for answer in other.checks:
        known = checks.get(answer.check)
        if (
            not known
            or answer.answer == "failed"
            or (known.answer, answer.answer) == ("blind", "passed")
        ):
            checks[answer.check] = answer
    if other.state == "degraded" and best.state != "degraded":
        best = other
    return replace(best, checks=list(checks.values())), sorted(alerts, key=lambda a: a.raised)


def _is_told(alert: Alert, other: Alert) -> bool:
    overlap = alert.since < (other.cleared or math.inf) and other.since < (
        alert.cleared or math.inf
    )
    return alert.cause == other.cause and overlap and (bool(alert.cleared) or not other.cleared)
