"""Collects the rows of a string's judged days, and picks those whose state is saved."""

from typing import Any

from sunsweep.curves.curves import DAY
from sunsweep.health.examination import Examination
from sunsweep.health.operating.days import PointDay
from sunsweep.health.operating.examination import PointExamination
from sunsweep.health.references.days import Day
from sunsweep.store import Row
from sunsweep.store.tables.health import days

# Saving a day's state takes longer than judging it, and old days seldom gain a sweep or a point.
_ALL_SAVED_S, _DAYS_BETWEEN_SAVED = 4 * DAY, 16


class JudgedDays:
    """The rows of a string's judged days, as they are to be stored."""

    def __init__(self, string: Row) -> None:
        self.rows = list[dict[str, Any]]()
        self._string, self._period = string, 0

    def add(
        self, day: Day | PointDay, power: float | None, examination: Examination | PointExamination
    ) -> None:
        """Add a judged day, with its state if that is to be saved."""
        period = day.number // _DAYS_BETWEEN_SAVED
        recent = day.end > (self._string.last_time or 0) - _ALL_SAVED_S
        state = examination if period != self._period or recent else None
        self.rows.append(days.row_of(self._string.id, day.end, day.last, power, state))
        self._period = period
