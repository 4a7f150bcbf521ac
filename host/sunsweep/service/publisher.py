"""Keeps the retained topics and the Home Assistant entities of strings and tracers true."""

import json
import threading
import time
from collections.abc import Callable, Collection, Sequence
from typing import Any

from ivcore import wire
from sunsweep.links import home_assistant, topics
from sunsweep.output.tables import records
from sunsweep.service.judging.baselines import baselines_of, results_of
from sunsweep.service.status import string_statuses, tracer_statuses
from sunsweep.service.tracers.gate import Publish
from sunsweep.store import Connection, Row
from sunsweep.store.database import Database
from sunsweep.store.tables import publishing, strings, sweeps

# A fleet's topics take minutes to send. In short steps they leave the interpreter and the link to
# the sweeps and their confirmations.
_AT_ONCE, _STEP_S = 20, 0.1
_KINDS: tuple[publishing.Kind, ...] = ("tracers", "strings")


class Publisher:
    """Publishes what has changed of strings and tracers.

    Set `everything` when the broker or Home Assistant may have forgotten what it was told.
    """

    def __init__(
        self,
        database: Database,
        publish: Publish,
        discovery_prefix: str,
        now: Callable[[], float] | None = None,
    ) -> None:
        self._now = now or time.time
        self._heard, self._lock = set[str](), threading.Lock()
        self._database, self._publish, self._prefix = database, publish, discovery_prefix
        self.everything = threading.Event()
        self._backlog: dict[publishing.Kind, list[Any]] = {kind: [] for kind in _KINDS}
        self._announced: dict[int | str, tuple[object, ...]] = {}

    def note_heard(self, tracers: Collection[str]) -> None:
        """Have these tracers' states sent. A mark in the database would cost a second write."""
        with self._lock:
            self._heard.update(tracers)

    def step(self) -> None:
        """Send what has changed, and a part of what the broker may have forgotten."""
        try:
            if self.everything.is_set():
                self.everything.clear()
                self._announced.clear()
                with self._database.reading() as connection:
                    self._backlog = {
                        kind: [*publishing.all_keys(connection, kind)] for kind in _KINDS
                    }
            # Tracers first: Home Assistant shows a string under a tracer that it knows already.
            deadline = time.monotonic() + _STEP_S
            self._catch_up("tracers", self._send_tracers, deadline)
            with self._lock:
                heard, self._heard = sorted(self._heard), set()
            for start in range(0, len(heard), _AT_ONCE):
                self._send_tracers(heard[start : start + _AT_ONCE])
            self._catch_up("strings", self._send_strings, deadline)
        except Exception:
            self.everything.set()
            raise

    @property
    def is_behind(self) -> bool:
        return self.everything.is_set() or any(self._backlog.values())

    def _catch_up(
        self, kind: publishing.Kind, send: Callable[[Sequence[Any]], None], deadline: float
    ) -> None:
        """Send one batch, and more until the deadline. What has changed goes before the backlog."""
        backlog = self._backlog[kind]
        while True:
            with self._database.reading() as connection:
                keys = list(publishing.changed_keys(connection, kind, _AT_ONCE))
            if keys:  # marked first: a change during the sending then clears the mark again
                with self._database.writing() as connection:
                    publishing.mark_published(connection, kind, keys)
            room = _AT_ONCE - len(keys)
            keys, backlog[:] = [*dict.fromkeys(keys + backlog[:room])], backlog[room:]
            if keys:
                send(keys)
            if not keys or time.monotonic() > deadline:
                return

    def _send_tracers(self, names: Sequence[str]) -> None:
        with self._database.reading() as connection:
            statuses = {status["tracer"]: status for status in tracer_statuses(connection, names)}
        for name in names:
            status = statuses.get(name)
            if self._is_news(name, bool(status)):
                self._announce(home_assistant.of_tracer(self._prefix, name), bool(status))
            self._publish(wire.topic(name, "state"), json.dumps(status) if status else "", True)
            if not status:
                self._publish(wire.topic(name, "health"), "", True)

    def _send_strings(self, ids: Sequence[int]) -> None:
        columns = ("id", "uid", "name", "slug", "published_as", "origin", "tracer", "profile")
        with self._database.reading() as connection:
            statuses = {
                status["id"]: status for status in string_statuses(connection, ids, self._now())
            }
            rows = strings.by_ids(connection, ids, *columns)
            renamed = [row for row in rows if row.published_as != row.slug]
            former = {row.published_as for row in renamed if row.published_as}
            former -= strings.slugs_among(connection, former)
            for row in rows:
                shown = row.origin not in ("removed", "waiting")
                described = (row.uid, row.slug, row.name, row.tracer)
                if self._is_news(row.id, shown, *described):
                    self._announce(home_assistant.of_string(self._prefix, *described), shown)
                for leaf, payload in _states(connection, row, statuses.get(row.slug)).items():
                    self._publish(topics.of_string(row.slug, leaf), payload, True)
        for slug in former:
            for leaf in topics.STATES:
                self._publish(topics.of_string(slug, leaf), "", True)
        if renamed:
            with self._database.writing() as connection:
                for row in sorted(renamed):
                    strings.change(connection, row.id, published_as=row.slug)

    def _is_news(self, key: int | str, *entities: object) -> bool:
        known, self._announced[key] = self._announced.get(key), entities
        return bool(self._prefix) and known != entities

    def _announce(self, discovery: home_assistant.Discovery, shown: bool) -> None:
        for topic, entity in discovery.items():
            self._publish(topic, json.dumps(entity) if entity and shown else "", True)


def _states(connection: Connection, row: Row, status: dict[str, Any] | None) -> dict[str, str]:
    """Return the payloads of a string's retained topics.

    An empty one takes away what an earlier string of this name has left.
    """
    payloads = dict.fromkeys(topics.STATES, "")
    if status:
        payloads |= {"state": json.dumps(status), "alerts": json.dumps(status["alerts"])}
        if latest := sweeps.latest(connection, row.id, 1):
            measured, _ = sweeps.as_measurements(latest, row.name)
            results = results_of(measured, baselines_of(connection, row))
            payloads["result"] = json.dumps(records(results)[0])
        elif row.published_as == row.slug:
            del payloads["result"]
    return payloads
