"""The one loop that judges: neighbours, from their last saved day to their last sweep."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from sunsweep.curves.arrays import Floats
from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Alert
from sunsweep.health.assessment import Health, assess
from sunsweep.health.detectors.registry import Check
from sunsweep.health.examination import DayOutcome, Examination
from sunsweep.health.findings import Finding
from sunsweep.health.references.datasheet import rating_of
from sunsweep.health.references.days import DayOfSweeps, cut_into_days
from sunsweep.health.references.sweeps import Sweeps, gather
from sunsweep.health.subject import Subject
from sunsweep.stc.results import Results

_WINDOW_S = 60 * DAY
BESIDE_S = 3600.0  # a neighbour's sweep may lie just across midnight


class Record(Protocol):
    """One string's sweeps, in a database or in memory."""

    def next_time(self, start: float) -> float | None:
        """Return the time of the first sweep, or attempt at one, from then on."""

    def results(self, start: float, end: float) -> Results:
        """Return the sweeps of that span in order of time, each by its own baseline."""

    def darkness(self, start: float, end: float) -> Floats:
        """Return the times at which the tracer found too little voltage to sweep."""


@dataclass
class Member:
    """One string of a group while it is judged. All that it had up to `resumed` stands.

    `on_day` is told of each whole day's outcome, with the examination as that day leaves it.
    `alerts` holds those that have ended since, and `open_day` today's first time and its end.
    """

    name: str
    subjects: list[Subject]
    record: Record
    on_day: Callable[[DayOutcome, Examination], None] = lambda *_: None
    resumed: float = 0.0
    under: int = 0
    examination: Examination = field(default_factory=Examination)
    findings: dict[Check, Finding] = field(default_factory=dict)
    alerts: list[Alert] = field(default_factory=list)
    open_day: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        self.ratings = [rating_of(subject) for subject in self.subjects]

    def gathered(self, start: float, end: float) -> list[Sweeps]:
        """Return one part for each baseline."""
        results = self.record.results(start - BESIDE_S, end + BESIDE_S)
        return [gather(results, *each) for each in zip(self.subjects, self.ratings, strict=True)]

    def take(self, day: DayOfSweeps, under: int, now: float) -> None:
        """Judge one day under the baseline of that number."""
        self._move_to(under)
        subject, complete = self.subjects[under], day.end <= now
        outcome = self.examination.advance(day, subject, self.ratings[under], complete)
        self.findings = outcome.findings
        self.alerts += outcome.cleared
        if complete:
            self.on_day(outcome, self.examination)
        else:
            self.open_day = self.open_day or (day.first, day.end)

    def conclude(self) -> tuple[Health, list[Alert]]:
        """Return the health, and all alerts that were open at `resumed` or have been since."""
        self._move_to(len(self.subjects) - 1)
        alerts = sorted([*self.alerts, *self.examination.alerts.values()], key=lambda a: a.raised)
        return assess(self.examination, self.findings, self.subjects[-1]), alerts

    def _move_to(self, under: int) -> None:
        """Go on under the baseline of that number.

        A new baseline ends the old one's alerts, and begins with no state.
        """
        if under != self.under:
            end = self.subjects[self.under].end
            self.alerts += [replace(a, cleared=end) for a in self.examination.alerts.values()]
            self.under, self.examination, self.findings = under, Examination(), {}


def judge(members: Sequence[Member], now: float = math.inf) -> None:
    """Take the members through their days. Years of sweeps need no more memory than two months."""
    done = {member.name: member.resumed for member in members}
    while times := [t for m in members if (t := m.record.next_time(done[m.name])) is not None]:
        start, end = min(times), min(times) + _WINDOW_S
        gathered = {member.name: member.gathered(start, end + DAY) for member in members}
        beside = {
            name: Sweeps.concat(parts) for name, parts in gathered.items() if len(members) > 1
        }
        for member in members:
            name = member.name
            others = {other: found for other, found in beside.items() if other != name}
            dark = member.record.darkness(done[name], end + DAY)
            for under, (subject, own) in enumerate(
                zip(member.subjects, gathered[name], strict=True)
            ):
                for day in cut_into_days(own[own.time >= done[name]], dark, others, subject):
                    if day.first < end:
                        member.take(day, under, now)
                        done[name] = day.end
            done[name] = max(done[name], end)  # past undated sweeps, which make no day
