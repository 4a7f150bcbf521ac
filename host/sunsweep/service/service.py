"""The running service: its jobs, each on a thread of its own."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from sunsweep.config.site import Site
from sunsweep.curves.curves import DAY
from sunsweep.links.problems import Problems
from sunsweep.service.judging.judge import judge_due
from sunsweep.service.notify import Notifier
from sunsweep.service.publisher import Publisher
from sunsweep.service.strings.site_strings import apply_site
from sunsweep.service.tracers.ingest import Ingest
from sunsweep.service.tracers.switchboard import Switchboard
from sunsweep.service.tracers.watch import watch_tracers
from sunsweep.store import DatabaseError
from sunsweep.store.database import Database, reason_of
from sunsweep.store.tables import sweeps, tracers

log = logging.getLogger(__name__)
_CONNECT_S = 5.0
_INTERNAL_ERROR_S = 600.0  # longer than a string that cannot be judged is put off
_REFUSAL_S = 3600.0

# False says that the job had nothing to do, which is no sign that the database works.
Job = Callable[[], bool | None]


class Service:
    """Runs while it is entered.

    Emulated tracers tell the time of their story, which takes `trust_clocks`. With `replayed`, the
    service is a guest on its broker, and hears the tracers in that set alone.
    """

    def __init__(
        self,
        database: Database,
        site: Site,
        trust_clocks: bool = False,
        replayed: set[str] | None = None,
    ) -> None:
        self.database, self.site, self.problems = database, site, Problems()
        self._guest = replayed is not None
        self.links = links = Switchboard(database, site, self.problems, self._tell_all, replayed)
        ownership = None if self._guest else links.ownership
        self.ingest = Ingest(database, site, links.gate, links.publish, ownership, trust_clocks)
        self._publisher = Publisher(database, links.publish, site.broker.discovery_prefix)
        self._stopping, self._cleanup = threading.Event(), ExitStack()
        self._listening_since, self._points_dropped_until = time.time(), 0.0

    def __enter__(self) -> Self:
        site = self.site
        with ExitStack() as cleanup:
            jobs = self._jobs()
            with self.database.writing() as connection:
                apply_site(connection, site, prune=site.from_file or bool(site.strings))
                if not (site.broker.url or self._guest):  # a new broker has no clients
                    tracers.note_offline(connection, time.time())
            self.links.open(cleanup)
            self.address = self.links.address
            for name, (job, pause_s) in jobs.items():
                thread = threading.Thread(
                    target=self._repeat, args=(name, job, pause_s), name=name, daemon=True
                )
                thread.start()
                cleanup.callback(thread.join, 30)
            cleanup.callback(self._stopping.set)
            self.links.mqtt.connected.wait(_CONNECT_S)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _jobs(self) -> dict[str, tuple[Job, float]]:
        """Each with the pause between its steps."""
        jobs: dict[str, tuple[Job, float]] = {
            "storing": (self._store, 0),
            "judging": (self._judge, 0.5),
            "publishing": (self._announce, 0.3),
        }
        if self._guest:
            return jobs
        jobs["commanding"] = (self.links.commands.step, 0)
        jobs["watching"] = (self._watch, 10)
        jobs["claiming"] = (self.links.ownership.step, 0.2)
        if self.site.broker.url:
            jobs["trying rights"] = (self.links.check_rights, 1)
        if self.site.notify:
            notifier = Notifier(self.database, self.site.notify)
            jobs["notifying"] = (lambda: self._notify(notifier), 5)
        if self.site.keep_points_days:
            jobs["dropping points"] = (self._drop_old_points, 3600)
        return jobs

    def _repeat(self, name: str, job: Job, pause_s: float) -> None:
        while not self._stopping.is_set():
            try:
                if job() is not False:
                    self.problems.clear("database", name)
            except DatabaseError as error:
                message = f"The database fails, so tracers keep their sweeps: {reason_of(error)}"
                self.problems.report("database", message, name)
                self._stopping.wait(1)
            except Exception as error:
                log.exception("an internal error; the service goes on")
                message = f"An internal error in {name} ({type(error).__name__}); see the log."
                self.problems.report("internal", message, name, _INTERNAL_ERROR_S)
                self._stopping.wait(1)
            else:
                self._stopping.wait(pause_s)

    def _store(self) -> bool:
        if refusal := self.links.gate.take_complaint():
            message = f"A message on {refusal.source!r} was refused: {refusal.reason}."
            self.problems.report("refused", message, refusal.kind, _REFUSAL_S)
        return self.ingest.step()

    def _judge(self) -> None:
        for _ in judge_due(self.database):
            if self._stopping.is_set():
                return

    def _tell_all(self) -> None:
        self._publisher.everything.set()

    def _announce(self) -> None:
        if self.links.mqtt.connected.is_set():
            self.links.ownership.await_answers()
            self._publisher.step()

    def _notify(self, notifier: Notifier) -> None:
        notifier.tell_problems(self.problems.current(), time.time())
        if not self.links.ownership.is_a_copy:
            notifier.step(time.time())

    def _watch(self) -> None:
        now, problems = time.time(), self.problems.current()
        if any(problem.kind in ("broker", "database") for problem in problems):
            self._listening_since = now
        deaf = [p.since for p in problems if p.kind in ("broker", "rights", "serial")]
        watch_tracers(self.database, self._listening_since, now, min(deaf, default=None))

    def _drop_old_points(self) -> None:
        """A day at a time, so that storing never waits long."""
        until = time.time() - (self.site.keep_points_days or 0) * DAY
        while not self._stopping.is_set():
            with self.database.writing() as connection:
                start = sweeps.next_time(connection, None, self._points_dropped_until)
                if start is None or start >= until:
                    return
                self._points_dropped_until = min(start + DAY, until)
                sweeps.drop_points(connection, start, self._points_dropped_until)
