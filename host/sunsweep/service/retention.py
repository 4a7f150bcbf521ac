"""Drops the points of old sweeps, where the site file asks for that."""

from collections.abc import Callable

from sunsweep.curves.curves import DAY
from sunsweep.service.clock.timekeeper import Timekeeper
from sunsweep.store.database import Database
from sunsweep.store.tables import sweeps
from sunsweep.store.tables.clock import points_age

_CATCHING_UP = 24.0  # a day in an hour, after the service has been off
_AT_ONCE = 2000


class Retention:
    """Points cannot be had back, so no leap of a clock ages them: only time that the service runs.

    Under a confirmed time they age faster, until they have caught up with it.
    """

    def __init__(self, database: Database, clock: Timekeeper, keep_days: int | None) -> None:
        self._database, self._clock, self._keep_days = database, clock, keep_days
        self._counted, self._dropped_until = clock.host.monotonic(), 0.0
        with database.reading() as connection:
            self._aged_until = points_age.until(connection)

    def step(self, stopping: Callable[[], bool] = lambda: False) -> None:
        """Count the time since the last step, also while all points are kept, and drop the old."""
        clock, counted = self._clock, self._clock.host.monotonic()
        passed_s = (counted - self._counted) * (_CATCHING_UP if clock.confirmed else 1)
        # A clock that is behind for a while must not set the count back.
        aged_until = max(min(self._aged_until + passed_s, clock.now()), self._aged_until)
        aged_until = min(aged_until, clock.now()) if clock.confirmed else aged_until
        with self._database.writing() as connection:
            points_age.note(connection, aged_until)
        self._counted, self._aged_until = counted, aged_until
        if self._keep_days:
            self._drop(min(aged_until, clock.now()) - self._keep_days * DAY, stopping)

    def _drop(self, before: float, stopping: Callable[[], bool]) -> None:
        """Delete the points of the sweeps before that time.

        It takes a few at a time, so that storing never waits long, and a full disk has room for it.
        """
        while not stopping():
            with self._database.reading() as connection:
                ids = sweeps.with_points_before(connection, self._dropped_until, before, _AT_ONCE)
            if not ids:
                return
            with self._database.writing() as connection:
                sweeps.drop_points(connection, list(ids))
            self._dropped_until = max(ids.values())
            self._database.release_space()
