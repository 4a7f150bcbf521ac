"""Keeps each string's retained topics and its Home Assistant entities true."""

import json
import threading

from sqlalchemy import select, update

from sunsweep.links import home_assistant, topics
from sunsweep.output.tables import records
from sunsweep.service.ingest import Publish
from sunsweep.store import schema, sweeps
from sunsweep.store.baselines import baselines_of, results_of
from sunsweep.store.database import Database
from sunsweep.store.status import string_statuses

_AT_ONCE = 200


class Publisher:
    """Set `everything` when the broker or Home Assistant may have forgotten what it was told."""

    def __init__(self, database: Database, publish: Publish, discovery_prefix: str) -> None:
        self._database, self._publish, self._prefix = database, publish, discovery_prefix
        self.everything = threading.Event()
        self._announced: dict[int, tuple[bool, bool]] = {}

    def step(self) -> None:
        table = schema.strings
        if self.everything.is_set():
            self.everything.clear()
            self._announced.clear()
            try:
                with self._database.reading() as connection:
                    ids = list(connection.scalars(select(table.c.id)))
                for start in range(0, len(ids), _AT_ONCE):
                    self._send(ids[start : start + _AT_ONCE])
            except Exception:
                self.everything.set()
                raise
        with self._database.reading() as connection:
            ids = list(
                connection.scalars(
                    select(table.c.id)
                    .where(~table.c.published)
                    .order_by(table.c.id)
                    .limit(_AT_ONCE)
                )
            )
        if ids:
            # Marked first: a change during the sending then clears the mark again.
            with self._database.writing() as connection:
                for string_id in ids:
                    connection.execute(
                        update(table).where(table.c.id == string_id).values(published=True)
                    )
            self._send(ids)

    def _send(self, ids: list[int]) -> None:
        with self._database.reading() as connection:
            statuses = {status["id"]: status for status in string_statuses(connection, ids)}
            columns = schema.strings.c["id", "name", "slug", "origin", "tracer", "profile"]
            for row in connection.execute(
                select(*columns).where(schema.strings.c.id.in_(ids))
            ).all():
                shown = row.origin not in ("removed", "waiting")
                payloads = dict.fromkeys(topics.STATES, "") if row.origin == "removed" else {}
                if status := statuses.get(row.slug):
                    payloads = {"state": json.dumps(status), "alerts": json.dumps(status["alerts"])}
                    if latest := connection.execute(sweeps.latest(row.id, 1)).all():
                        measured, _ = sweeps.as_measurements(latest, row.name)
                        payloads["result"] = json.dumps(
                            records(results_of(measured, baselines_of(connection, row)))[0]
                        )
                entities = (shown, bool(row.tracer))
                if self._prefix and self._announced.get(row.id) != entities:
                    self._announced[row.id] = entities
                    for topic, entity in home_assistant.discovery(
                        self._prefix, row.slug, row.name, bool(row.tracer)
                    ).items():
                        self._publish(topic, json.dumps(entity) if entity and shown else "", True)
                for leaf, payload in payloads.items():
                    self._publish(topics.of_string(row.slug, leaf), payload, True)
