"""Which tracers are this database's to confirm, where several databases share a broker.

A confirmed sweep is gone from its tracer. So each database leaves a retained claim for each of its
tracers. Copies of one database make the same claims, and know each other by a heartbeat.
"""

import json
import math
import queue
import re
import threading
import time
from collections import defaultdict
from typing import Annotated

from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from ivcore.wire import is_name
from sunsweep.config.site import Site
from sunsweep.links import topics
from sunsweep.links.problems import Problems
from sunsweep.service.tracers.gate import Publish
from sunsweep.store.database import Database
from sunsweep.store.tables import claims
from sunsweep.store.tables.claims import Claim

_ROUND_S = 5.0
_ANSWER_S = 1.0  # for claims and heartbeats to come in after connecting
_COPY_GONE_S = 60.0
_MOST_HEARD = 300_000
_Label = Annotated[str, Field(max_length=100, pattern=r"^[^\x00-\x1f]*$")]


class _Claimed(BaseModel):
    database: _Label
    since: FiniteFloat
    taken: FiniteFloat = 0.0


class _Alive(BaseModel):
    database: _Label
    place: _Label
    placed: FiniteFloat


class Ownership:
    """A tracer that waits to be assigned is ours only if it has come to our own broker."""

    def __init__(
        self, database: Database, site: Site, publish: Publish, problems: Problems
    ) -> None:
        self._database, self._publish, self._problems = database, publish, problems
        self._lists_its_strings, self._own_broker = bool(site.strings), not site.broker.url
        self.me = claims.identify(database)
        self._heard: queue.Queue[tuple[str, str, _Claimed | None]] = queue.Queue(_MOST_HEARD)
        self._own: dict[str, Claim] = {}
        self._others: dict[str, Claim] = {}
        self._published: dict[str, Claim] = {}
        self._copies: dict[str, tuple[_Alive, float]] = {}
        self._lock, self._next_round, self._answers_by = threading.Lock(), 0.0, 0.0

    @property
    def subscriptions(self) -> list[str]:
        return [topics.of_claim("+", "+"), topics.of_database("+")]

    @property
    def is_a_copy(self) -> bool:
        return self._original() is not None

    def connected(self) -> None:
        """Start anew after a connection to the broker."""
        self._published, self._next_round = {}, 0.0
        self._answers_by = time.monotonic() + _ANSWER_S * (not self._own_broker)

    def hear(self, kind: str, name: str, leaf: str, payload: bytes) -> None:
        """Take in a claim, or a sign of life from another database.

        On the link's thread. What is not ours to understand is passed over.
        """
        try:
            if kind == "database" and name == self.me.lineage:
                self._hear_of_a_copy(_Alive.model_validate_json(payload))
            elif (
                kind == "claim"
                and is_name(name.encode())
                and re.fullmatch(r"\w{1,32}", leaf, re.ASCII)
            ):
                announced = _Claimed.model_validate_json(payload) if payload else None
                self._heard.put_nowait((name, leaf, announced))
        except (ValidationError, queue.Full):
            return

    def await_answers(self) -> None:
        """Wait until other databases have had time to answer."""
        time.sleep(max(self._answers_by - time.monotonic(), 0))

    def settle(self) -> None:
        """Wait until all that has been heard so far counts."""
        self.await_answers()
        if not self._heard.empty() or self._lock.locked() or not self._next_round:
            self.step()

    def is_anothers(self, tracer: str) -> bool:
        """Return whether another database has the better claim to that tracer."""
        own, other = self._own.get(tracer), self._others.get(tracer)
        return self.is_a_copy or bool(other and (own is None or other.rank < own.rank))

    def is_claimed(self, tracer: str) -> bool:
        """Return whether this database claims that tracer."""
        return tracer in self._own

    def look_again(self) -> None:
        """Have the next step go through the claims."""
        self._next_round = 0.0

    def step(self) -> None:
        """Publish this database's claims, and report those that are disputed."""
        with self._lock:
            if self._heard.empty() and time.monotonic() < self._next_round:
                return
            self._next_round = time.monotonic() + _ROUND_S
            try:
                self._beat()
                self._load()
            except Exception:
                self.look_again()
                raise
            self._publish_claims()
            disputes = self._disputes()
            foreign = {name: disputes.pop(name) for name in disputes.keys() - {"", *self._own}}
            self._problems.replace("rival", disputes)
            self._problems.replace("foreign", foreign)

    def _hear_of_a_copy(self, copy: _Alive) -> None:
        if copy.place != self.me.place:
            _, heard = self._copies.get(copy.place, (None, -math.inf))
            if time.monotonic() - heard > 2 * _ROUND_S:
                self._beat()
            self._copies = dict([*self._copies.items()][-9:]) | {
                copy.place: (copy, time.monotonic())
            }

    def _original(self) -> _Alive | None:
        """Return the database of which this one is a restored copy, if it is on the broker.

        Once it has been seen, it is respected even while it restarts.
        """
        mine = (self.me.placed, self.me.place)
        return next((c for c, _ in self._copies.values() if (c.placed, c.place) < mine), None)

    def _beat(self) -> None:
        alive = _Alive(database=self.me.label, place=self.me.place, placed=self.me.placed)
        self._publish(topics.of_database(self.me.lineage), alive.model_dump_json(), False)

    def _load(self) -> None:
        heard = [self._heard.get() for _ in range(self._heard.qsize())]
        with self._database.writing() as connection:
            for tracer, lineage, announced in heard:
                if lineage == self.me.lineage:
                    # Noted so that a stale claim is cleared.
                    if announced and tracer not in self._published:
                        self._published[tracer] = Claim(
                            tracer, lineage, "", announced.since, announced.taken
                        )
                elif announced:
                    claims.note(
                        connection,
                        Claim(
                            tracer, lineage, announced.database, announced.since, announced.taken
                        ),
                    )
                else:
                    claims.drop(connection, tracer, lineage)
            claims.follow_strings(connection, self.me.lineage, self._own_broker, time.time())
            by_tracer = defaultdict(list)
            for claim in claims.all_claims(connection):
                by_tracer[claim.lineage == self.me.lineage, claim.tracer].append(claim)
        best = {key: min(found, key=lambda claim: claim.rank) for key, found in by_tracer.items()}
        self._own = {tracer: claim for (own, tracer), claim in best.items() if own}
        self._others = {tracer: claim for (own, tracer), claim in best.items() if not own}

    def _publish_claims(self) -> None:
        if self.is_a_copy:
            return
        for tracer in self._own.keys() | self._published.keys():
            if (claim := self._own.get(tracer)) != self._published.get(tracer):
                announced = claim and {
                    "database": self.me.label,
                    "since": claim.since,
                    "taken": claim.taken,
                }
                topic = topics.of_claim(tracer, self.me.lineage)
                self._publish(topic, json.dumps(announced) if announced else "", True)
        self._published = dict(self._own)

    def _disputes(self) -> dict[str, str]:
        found = {}
        for copy, heard in self._copies.values():
            if copy is self._original():
                found[""] = (
                    f"This database is a copy of {copy.database}, which uses the same broker. It "
                    "confirms no sweeps. Stop one of the two; if that is the other, restart this."
                )
            elif time.monotonic() - heard < _COPY_GONE_S:
                found[""] = (
                    f"{copy.database} is a copy of this database and uses its broker. Stop it."
                )
        for tracer, other in self._others.items():
            own = self._own.get(tracer)
            both = f"Tracer {tracer} is claimed by another database, {other.label}."
            if own and own.rank < other.rank and not own.taken:
                found[tracer] = (
                    f"{both} This one had it first, and keeps it. Retire the tracer there; if that "
                    f"database is gone, run: sunsweep claim {tracer}"
                )
            elif (own is None and not self._lists_its_strings) or (own and other.rank < own.rank):
                found[tracer] = (
                    f"{both} This one does not confirm its sweeps. If they belong here, run: "
                    f"sunsweep claim {tracer}"
                )
        return found
