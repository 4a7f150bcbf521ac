"""A stored string's operating points as a member of their judging loop."""

from sunsweep.curves.operating_points import OperatingPoints
from sunsweep.health.operating.examination import PointExamination
from sunsweep.health.operating.judging import PointMember
from sunsweep.health.subject import Subject
from sunsweep.service.judging.baselines import FOR_EVER
from sunsweep.service.judging.judged_days import JudgedDays
from sunsweep.store import Connection, Row
from sunsweep.store.tables import operating_points
from sunsweep.store.tables.health import days


class StoredPoints:
    """A stored string's operating points, as the judging loop reads them.

    `days` holds the rows of the days that have been judged. Nothing counts from `until` on.
    """

    def __init__(self, connection: Connection, row: Row, until: float = FOR_EVER) -> None:
        self.days = JudgedDays(row)
        self._connection, self._row, self._until = connection, row, until

    def member(self, subjects: list[Subject], changed_from: float) -> PointMember:
        """Return the string as it was last saved before that time."""
        member = PointMember(self._row.name, subjects, self, self.days.add)
        if saved := days.latest(self._connection, self._row.id, changed_from, PointExamination):
            member.resumed, member.examination = saved.until, saved.examination
            member.under = sum(subject.start <= saved.time for subject in subjects) - 1
        return member

    def next_point(self, start: float) -> float | None:
        """Return the time of the first point from `start` on."""
        time = operating_points.next_time(self._connection, self._row.id, start)
        return time if time is not None and time < self._until else None

    def points(self, start: float, end: float) -> OperatingPoints:
        """Return the points in that span."""
        rows = operating_points.between(
            self._connection, self._row.id, start, min(end, self._until)
        )
        return operating_points.as_points(rows)
