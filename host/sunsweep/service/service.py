"""The running service: its jobs, each on a thread of its own."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import Self

from sunsweep.config.site import Site
from sunsweep.links.problems import Problems
from sunsweep.service.blindness import BlindnessRecord
from sunsweep.service.clock.timekeeper import Timekeeper
from sunsweep.service.jobs import Job, Jobs
from sunsweep.service.judging.judge import judge_due
from sunsweep.service.notify import Notifier, targets_of
from sunsweep.service.publisher import Publisher
from sunsweep.service.retention import Retention
from sunsweep.service.site_notifiers import SiteNotifiers
from sunsweep.service.sources.collector import Collector
from sunsweep.service.sources.watch import watch_sources
from sunsweep.service.strings.site_strings import apply_site
from sunsweep.service.tracers.ingest import Ingest
from sunsweep.service.tracers.kept_broker import KeptBroker
from sunsweep.service.tracers.switchboard import Switchboard
from sunsweep.service.tracers.watch import watch_tracers
from sunsweep.sources.source import Source, Wait
from sunsweep.store.database import Database
from sunsweep.store.tables import problems, tracers

_CONNECT_S = 5.0
_REFUSAL_S = 3600.0
DATABASE_PATIENCE_S = 20.0
_STOPPED = "The service could not start again after a change of its site file. It keeps trying."
_OF_ONE_SITE_FILE = ("broker", "rights", "serial", "database", "source", "login")


class Service:
    """The service, which runs while it is entered.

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
        self.database, self.problems, self._replayed = database, Problems(), replayed
        self._guest, self._cleanup = replayed is not None, ExitStack()
        self.clock = Timekeeper(database, self.problems, trusting=trust_clocks)
        self._own_broker = KeptBroker(self.problems)
        self._assemble(site)
        self.links, self.is_stopped = self._next_links, False

    def reconfigure(self, site: Site) -> None:
        """Run with this site from now on. If that fails, the old one goes on, and it is raised."""
        old, stored = self.site, self.ingest.stored
        try:
            self._start_again(site, stored)
        except Exception:
            self._start_again(old, stored)
            raise
        finally:
            self.problems.clear("internal", "stopped")
            if self.is_stopped:
                self.problems.report("internal", _STOPPED, "stopped")

    def _start_again(self, site: Site, stored: int) -> None:
        self._cleanup.close()
        self.is_stopped = True
        for kind in _OF_ONE_SITE_FILE:
            self.problems.replace(kind, {})
        self._assemble(site)
        self.ingest.stored = stored
        self._start()
        self.is_stopped = False

    def _assemble(self, site: Site) -> None:
        database, clock, replayed = self.database, self.clock, self._replayed
        self.site, self._jobs = site, Jobs(self.problems)
        # Requests use the old links until these are open.
        self._next_links = links = Switchboard(
            database, site, self.problems, self._tell_all, replayed
        )
        self._publisher = publisher = Publisher(
            database, links.publish, site.broker.discovery_prefix, clock.now
        )
        ownership = None if self._guest else links.ownership
        self.ingest = Ingest(
            database, site, links.gate, links.publish, clock, ownership, publisher.note_heard
        )
        self.collector = Collector(database, site, self.problems, clock.now)
        self._listening_since, self._had_broker = time.monotonic(), True

    def __enter__(self) -> Self:
        with ExitStack() as on_failure:
            on_failure.callback(self._own_broker.stop)
            self._start()
            on_failure.pop_all()
        return self

    def _start(self) -> None:
        site, is_new_broker = self.site, not self._own_broker.runs_with(self.site.broker)
        with ExitStack() as cleanup:
            jobs = self._planned_jobs(cleanup)
            self.clock.step()
            with self.database.writing() as connection:
                apply_site(connection, site, prune=site.from_file or bool(site.strings))
                if not self._guest:
                    problems.clear(connection)
                if is_new_broker and not (site.broker.url or self._guest):  # it has no clients
                    tracers.note_offline(connection, tracers.online(connection))
            cleanup.callback(setattr, self.database, "patience_s", self.database.patience_s)
            self.database.patience_s = DATABASE_PATIENCE_S
            self._next_links.open(cleanup, self._own_broker)
            self.links = self._next_links
            self.address = self.links.address
            self._jobs.start(jobs | self._source_jobs(cleanup))
            cleanup.callback(self._jobs.stop)
            self.links.mqtt.connected.wait(_CONNECT_S)
            self._cleanup = cleanup.pop_all()

    def __exit__(self, *_: object) -> None:
        try:
            self._cleanup.close()
        finally:
            self._own_broker.stop()

    def _planned_jobs(self, cleanup: ExitStack) -> dict[str, Job]:
        jobs = {
            "storing": Job(self._store, 0, brisk=True),
            "judging": Job(self._judge, 0.5),
            "publishing": Job(self._announce, 0.3),
        }
        if self._guest:
            return jobs
        stopping, record = self._jobs.stopping, BlindnessRecord(self.database)
        retention = Retention(self.database, self.clock, self.site.keep_points_days)
        jobs |= {
            "commanding": Job(self._next_links.commands.step, 0),
            "watching": Job(self._watch, 10),
            "claiming": Job(self._next_links.ownership.step, 0.2),
            "checking links": Job(lambda: self._check_links(record), 1, brisk=True),
            "dropping points": Job(lambda: retention.step(stopping.is_set), 3600),
        }
        if self.site.broker.url:
            jobs["trying rights"] = Job(self._next_links.check_rights, 1)
        for target in targets_of(self.site.notify, stopping):  # so that none waits for another
            notify = partial(self._notify, Notifier(self.database, target))
            jobs[f"notifying entry {target.number}"] = Job(notify, 5)
        if sites := cleanup.enter_context(
            closing(SiteNotifiers(self.database, self.site.sites, stopping))
        ):
            jobs["notifying the sites"] = Job(partial(self._notify_sites, sites), 5)
        return jobs

    def _source_jobs(self, cleanup: ExitStack) -> dict[str, Job]:
        if self._guest or not self.collector.strings:
            return {}
        # Only now, since a service without sources should not load their libraries.
        from sunsweep.service.sources.scans import Scans
        from sunsweep.sources.opening import open_source, places_of

        site, jobs = self.site, {"sampling": Job(self.collector.store, 1)}
        for name, settings in site.sources.items():
            if places_of(site, name):
                source = cleanup.enter_context(closing(open_source(site, name, self.address)))
                scans = Scans(
                    self.database, site, name, self.collector, self.problems, self.clock.now
                )
                step = partial(self._read, name, source, scans.step)
                pause_s = (
                    min(settings.interval_s, 2) if settings.kind == "mqtt" else settings.interval_s
                )
                jobs[f"reading source {name}"] = Job(step, pause_s)
        return jobs

    def _read(self, name: str, source: Source, scan: Callable[[Wait], None]) -> bool:
        """Poll a source, and let it scan if that is due.

        Both are done on one thread, since an inverter may allow just one client.
        """
        self.collector.poll(name, source, self._jobs.stopping.is_set)
        if not self.links.ownership.is_a_copy:
            scan(self._jobs.stopping.wait)
        return False

    def _store(self) -> bool:
        if refusal := self.links.gate.take_complaint():
            message = f"A message on {refusal.source!r} was refused: {refusal.reason}."
            self.problems.report("refused", message, refusal.kind, _REFUSAL_S)
        return self.ingest.step()

    def _judge(self) -> None:
        for _ in judge_due(self.database, self.clock.now):
            if self._jobs.stopping.is_set():
                return

    def _tell_all(self) -> None:
        self._publisher.everything.set()

    def _announce(self) -> None:
        if self.links.mqtt.connected.is_set():
            self.links.ownership.await_answers()
            self._publisher.step()

    def _notify(self, notifier: Notifier) -> None:
        notifier.tell_problems(self.problems.current(), time.monotonic())
        if not self.links.ownership.is_a_copy:
            notifier.step(self.clock.now(), time.monotonic())

    def _notify_sites(self, sites: SiteNotifiers) -> None:
        if not self.links.ownership.is_a_copy:
            sites.step(self.clock.now())

    def _check_links(self, record: BlindnessRecord) -> None:
        """Record what blinds the service. No tracer behind a lost broker counts as online."""
        current = self.problems.current()
        has_broker = not any(problem.kind == "broker" for problem in current)
        if self._had_broker and not has_broker:
            with self.database.writing() as connection:
                behind_it = tracers.online(connection).keys() - self.links.on_serial()
                tracers.note_offline(connection, behind_it)
        self._had_broker = has_broker
        record.step(current, self.clock.now())

    def _watch(self) -> None:
        clock, current = self.clock, self.problems.current()
        if any(problem.kind in ("broker", "database") for problem in current):
            self._listening_since = time.monotonic()
        deaf = [p.since for p in current if p.kind in ("broker", "rights", "serial")]
        with clock.steady:
            listening_since = clock.at(max(self._listening_since, clock.set_at))
            deaf_since = clock.at(min(deaf)) if deaf else None
            watch_tracers(self.database, listening_since, clock.now(), deaf_since, clock.confirmed)
            watch_sources(self.database, self.site, self.collector, listening_since, clock.now())
