"""Takes a group of neighbours from their last saved day through the sweeps that came after it."""

from dataclasses import dataclass, field, replace
from typing import Any

from sqlalchemy import Connection, Row

from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Alert
from sunsweep.health.assessment import Health, assess
from sunsweep.health.examination import Examination
from sunsweep.health.findings import Finding
from sunsweep.health.references.days import DayOfSweeps, cut_into_days
from sunsweep.health.references.sweeps import Gathered, gather
from sunsweep.health.subject import Subject
from sunsweep.store import darkness, days, schema, sweeps
from sunsweep.store.baselines import Baseline, results_of, subjects_of

_WINDOW_S = 30 * DAY
BESIDE_S = 3600.0  # a neighbour's sweep may lie just across midnight


@dataclass
class Member:
    """One string of a group while it is judged. All that it had stored up to `resumed` stands.

    `alerts` holds those that have ended since, and `open_day` today's first time and its end.
    """

    row: Row[Any]
    baselines: list[Baseline]
    subjects: list[Subject] = field(default_factory=list)
    resumed: float = 0.0
    under: int = 0
    examination: Examination = field(default_factory=Examination)
    findings: dict[str, Finding] = field(default_factory=dict)
    alerts: list[Alert] = field(default_factory=list)
    days: list[dict[str, Any]] = field(default_factory=list)
    open_day: tuple[float, float] | None = None

    def resume(self, connection: Connection, changed_from: float) -> None:
        self.subjects = subjects_of(self.row, self.baselines)
        if saved := days.latest(connection, self.row.id, changed_from):
            # A day's findings are not saved, so the last day is always gone through again.
            last_day = _next_time(connection, self.row.id, saved.until) is None
            saved = days.latest(connection, self.row.id, saved.until - 1) if last_day else saved
        if saved:
            self.resumed, self.examination = saved.until, saved.examination
            self.under = sum(subject.start <= saved.time for subject in self.subjects) - 1

    def take(self, day: DayOfSweeps, under: int, now: float) -> None:
        self._move_to(under)
        outcome = self.examination.advance(day, self.subjects[under], day.end <= now)
        self.findings = outcome.findings
        self.alerts += outcome.cleared
        if day.end <= now:
            saved = days.Saved(day.end, day.last, self.examination)
            self.days.append(days.row_of(self.row.id, saved, outcome.power))
        else:
            self.open_day = self.open_day or (day.first, day.end)

    def conclude(self) -> tuple[Health, list[Alert]]:
        """The alerts are all that were open at `resumed` or have been raised since."""
        self._move_to(len(self.subjects) - 1)
        alerts = sorted([*self.alerts, *self.examination.alerts.values()], key=lambda a: a.raised)
        return assess(self.examination, self.findings, self.subjects[-1]), alerts

    def _move_to(self, under: int) -> None:
        """A new baseline ends the old one's alerts, and begins with no state."""
        if under != self.under:
            end = self.subjects[self.under].end
            self.alerts += [replace(a, cleared=end) for a in self.examination.alerts.values()]
            self.under, self.examination, self.findings = under, Examination(), {}


def examine(connection: Connection, members: list[Member], changed_from: float, now: float) -> None:
    """A month at a time, so that years of sweeps need no more memory than that."""
    for member in members:
        member.resume(connection, changed_from)
    done = {member.row.id: member.resumed for member in members}
    while times := [
        t for key, until in done.items() if (t := _next_time(connection, key, until)) is not None
    ]:
        start, end = min(times), min(times) + _WINDOW_S
        gathered = {m.row.name: _gather(connection, m, start, end + DAY) for m in members}
        beside = {name: Gathered.concat(parts) for name, parts in gathered.items()}
        for member in members:
            key, name = member.row.id, member.row.name
            others = {other: found for other, found in beside.items() if other != name}
            dark = darkness.between(connection, key, done[key], end + DAY)
            for under, subject in enumerate(member.subjects):
                own = gathered[name][under]
                for day in cut_into_days(own[own.time >= done[key]], dark, others, subject):
                    if day.first < end:
                        member.take(day, under, now)
                        done[key] = day.end
            done[key] = max(done[key], end)  # past undated sweeps, which make no day


def _gather(connection: Connection, member: Member, start: float, end: float) -> list[Gathered]:
    """One part for each baseline."""
    rows = connection.execute(sweeps.between(member.row.id, start - BESIDE_S, end + BESIDE_S))
    results = results_of(sweeps.as_measurements(rows.all(), member.row.name)[0], member.baselines)
    return [gather(results, subject) for subject in member.subjects]


def _next_time(connection: Connection, string_id: int, start: float) -> float | None:
    times = (
        sweeps.next_time(connection, string_id, start, t) for t in (schema.sweeps, schema.darkness)
    )
    return min((time for time in times if time is not None), default=None)
