"""Reads the site's sources, and stores each string's steady samples."""

import math
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Mapping

import numpy as np

from sunsweep.config.site import Site, SiteString
from sunsweep.curves.arrays import floats
from sunsweep.curves.curves import DAY
from sunsweep.curves.operating_points import SAMPLE_S, OperatingPoints, Series, steady_samples
from sunsweep.links.problems import Problems
from sunsweep.service.clock.dating import RELEASED
from sunsweep.service.sources.storing import store_points
from sunsweep.sources.source import Asleep, Source, SourceError
from sunsweep.store.database import Database
from sunsweep.store.tables import operating_points, strings

HOLDS_S = 900.0  # for which a reading stands, until another comes
_KEPT_S, _HISTORY_DAYS = 2 * 3600.0, 90
_MOST_READINGS = 8000
_FROZEN_S = 2 * 3600.0
Place = tuple[str, str]


class Collector:
    """Collects the readings of the site's sources.

    Each source is polled on a thread of its own, so that none waits for another.

    `silence` holds why each source last gave nothing.
    """

    def __init__(
        self, database: Database, site: Site, problems: Problems, now: Callable[[], float]
    ) -> None:
        self._database, self._problems, self._now = database, problems, now
        self.strings = [string for string in site.strings if string.readings]
        self.silence: dict[str, str] = {}
        self._readings: dict[Place, deque[tuple[float, float]]] = defaultdict(
            lambda: deque(maxlen=_MOST_READINGS)
        )
        self._lock, self._stored_until, self._caught_up = threading.Lock(), now(), set[str]()
        self._same_since: dict[str, tuple[tuple[float, float], float]] = {}

    def poll(self, name: str, source: Source, stopping: Callable[[], bool] = bool) -> None:
        """Read a source once, and keep its values."""
        try:
            values = source.read()
            with self._lock:
                now = self._now()
                for place, value in values.items():
                    own = self._readings[name, place]
                    while own and not now - _KEPT_S < own[0][0] <= own[-1][0] <= now:
                        own.popleft()
                    own.append((now, value))
            if name not in self._caught_up and now >= RELEASED:
                self._catch_up(name, source, now, stopping)
        except SourceError as error:
            self.silence[name] = str(error)
            self._caught_up.discard(name)
            if not isinstance(error, Asleep):
                self._problems.report("source", f"The source {name} fails: {error}.", name)
        else:
            self.silence.pop(name, None)
            self._problems.clear("source", name)

    def store(self) -> bool:
        """Store the samples of the five minutes that are over. Returns whether there were any."""
        now = self._now()
        start, end = max(min(self._stored_until, now), now - _KEPT_S), now // SAMPLE_S * SAMPLE_S
        if end <= start or now < RELEASED:  # a clock that has not been set dates nothing
            self._stored_until = start
            return False
        found = {s.name: steady_samples(self._series(s), start, end, HOLDS_S) for s in self.strings}
        self._store(found, now, live=True)
        self._stored_until = end
        return any(map(len, found.values()))

    def latest(self, string: SiteString) -> dict[str, float]:
        """Return the string's readings of now; NaN for any that it lacks."""
        now = floats([self._now()])
        return {q: float(own.at(now, HOLDS_S)[0]) for q, own in self._series(string).items()}

    def frozen_since(self, string: SiteString) -> float | None:
        """Return since when a current has flowed without any change, if that is hours ago."""
        read, now = self.latest(string), self._now()
        point = read["voltage"], read["current"]
        known, since = self._same_since.get(string.name, (None, now))
        self._same_since[string.name] = point, since if point == known else now
        return since if point == known and point[1] != 0 and now - since >= _FROZEN_S else None

    def _series(self, string: SiteString) -> dict[str, Series]:
        with self._lock:
            read = {q: list(self._readings[a.source, a.place]) for q, a in string.readings.items()}
        series = {q: Series(*floats(own).reshape(-1, 2).T) for q, own in read.items()}
        return _scaled(string, series)

    def _catch_up(
        self, name: str, source: Source, now: float, stopping: Callable[[], bool]
    ) -> None:
        """Take what the source has recorded since the last stored sample, a day at a time."""
        own = [string for string in self.strings if string.source == name]
        with self._database.reading() as connection:
            ids = (strings.find(connection, string.name).id for string in own)
            lasts = [operating_points.last_time(connection, key, now) or 0.0 for key in ids]
        start = max(min(lasts, default=now), now - _HISTORY_DAYS * DAY) // SAMPLE_S * SAMPLE_S
        for first in np.arange(start, now - SAMPLE_S, DAY).tolist():
            if stopping():
                return
            end = min(first + DAY, now)
            recorded, found = source.history(first, end), {}
            for string in own:
                places = {q: a.place for q, a in string.readings.items() if a.source == name}
                series = {q: recorded[place] for q, place in places.items() if place in recorded}
                if series.keys() >= {"voltage", "current"}:
                    found[string.name] = steady_samples(
                        _scaled(string, series), first, end, math.inf
                    )
            self._store(found, now, live=False)
        self._caught_up.add(name)

    def _store(self, found: Mapping[str, OperatingPoints], now: float, live: bool) -> None:
        if any(map(len, found.values())):
            with self._database.writing() as connection:
                ids = {strings.find(connection, name).id: own for name, own in found.items()}
                for key in sorted(ids):  # in order, so that workers cannot lock each other out
                    store_points(connection, key, ids[key], now, live)


def _scaled(string: SiteString, series: Mapping[str, Series]) -> dict[str, Series]:
    return {
        q: own._replace(value=own.value * string.readings[q].factor) for q, own in series.items()
    }
