"""A stored string as a member of the judging loop, resumed from its last saved day."""

from sunsweep.curves.arrays import Floats
from sunsweep.health.examination import DayOutcome, Examination
from sunsweep.health.judging import Member
from sunsweep.service.judging.baselines import FOR_EVER, Baseline, results_of, subjects_of
from sunsweep.service.judging.judged_days import JudgedDays
from sunsweep.stc.results import Results
from sunsweep.store import Connection, Row
from sunsweep.store.tables import darkness, sweeps
from sunsweep.store.tables.health import days


class StoredString:
    """A stored string's sweeps, as the judging loop reads them.

    `days` holds the rows of the days that have been judged. Nothing counts from `until` on.
    """

    def __init__(
        self, connection: Connection, row: Row, baselines: list[Baseline], until: float = FOR_EVER
    ) -> None:
        self.row, self.baselines, self.days = row, baselines, JudgedDays(row)
        self._connection, self._until = connection, until

    def member(self, changed_from: float) -> Member:
        """Return the string as it was last saved before that time."""
        connection, key = self._connection, self.row.id
        member = Member(self.row.name, subjects_of(self.row, self.baselines), self, self._keep)
        if saved := days.latest(connection, key, changed_from, Examination):
            # A day's findings are not saved, so the last day is always gone through again.
            last_day = self.next_time(saved.until) is None
            saved = (
                days.latest(connection, key, saved.until - 1, Examination) if last_day else saved
            )
        if saved:
            member.resumed, member.examination = saved.until, saved.examination
            member.under = sum(subject.start <= saved.time for subject in member.subjects) - 1
        return member

    def next_time(self, start: float) -> float | None:
        """Return the first time from `start` on with a sweep or with darkness."""
        times = (
            sweeps.next_time(self._connection, self.row.id, start),
            darkness.next_time(self._connection, self.row.id, start),
        )
        return min((t for t in times if t is not None and t < self._until), default=None)

    def results(self, start: float, end: float) -> Results:
        """Return the results of the sweeps in that span."""
        rows = sweeps.between(self._connection, self.row.id, start, min(end, self._until))
        return results_of(sweeps.as_measurements(rows, self.row.name)[0], self.baselines)

    def darkness(self, start: float, end: float) -> Floats:
        """Return the times in that span at which the string was dark."""
        return darkness.between(self._connection, self.row.id, start, min(end, self._until))

    def _keep(self, outcome: DayOutcome, examination: Examination) -> None:
        self.days.add(outcome.day, outcome.power, examination)
