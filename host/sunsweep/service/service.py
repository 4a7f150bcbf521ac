"""The running service: links in, one thread to store, one to judge and publish."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from sqlalchemy import select
from sqlalchemy.exc import DBAPIError

from ivcore import wire
from sunsweep.config.site import Site
from sunsweep.curves.curves import DAY
from sunsweep.errors import InputError
from sunsweep.links import topics
from sunsweep.links.broker import EmbeddedBroker
from sunsweep.links.mqtt import BrokerAddress, MqttLink, parse_broker
from sunsweep.links.serial_port import SerialLink
from sunsweep.service.commands import Commands
from sunsweep.service.gate import Arrival, Gate
from sunsweep.service.ingest import Ingest
from sunsweep.service.judge import judge_due
from sunsweep.service.notify import Notifier
from sunsweep.service.publisher import Publisher
from sunsweep.service.watch import watch_tracers
from sunsweep.store import schema, strings, sweeps
from sunsweep.store.database import Database, reason_of

log = logging.getLogger(__name__)
_CONNECT_S = 5.0


class Service:
    """Runs while it is entered. `prune` says that the site lists every string there is."""

    def __init__(self, database: Database, site: Site, prune: bool = True) -> None:
        self.database, self.site, self._prune = database, site, prune
        self.gate = Gate()
        self.ingest = Ingest(database, site, self.gate, self._publish)
        self.commands = Commands(database, self._to_tracer)
        self._publisher = Publisher(database, self._publish, site.broker.discovery_prefix)
        self.serial = [SerialLink(port, self._from_serial) for port in site.serial]
        self._serial_of: dict[str, SerialLink] = {}
        self._stopping, self._cleanup = threading.Event(), ExitStack()
        self._listening_since, self._points_dropped_until = time.time(), 0.0

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            notifier = Notifier(self.database, self.site.notify) if self.site.notify else None
            with self.database.writing() as connection:
                strings.apply_site(connection, self.site, self._prune and bool(self.site.strings))
            self.address = self._broker(cleanup)
            self.mqtt = MqttLink(
                self.address, self._subscriptions(), self._from_mqtt, self._connected
            )
            links: list[MqttLink | SerialLink] = [self.mqtt, *self.serial]
            for link in links:
                link.start()
                cleanup.callback(link.stop)
            jobs: list[tuple[Callable[[], None], float]] = [
                (self.ingest.step, 0), (self._judge, 0.5), (self._announce, 0.3),
                (self.commands.step, 0), (self._watch, 10),
            ]  # fmt: skip
            if notifier:
                jobs.append((lambda: notifier.step(time.time()), 5))
            if self.site.keep_points_days:
                jobs.append((self._drop_old_points, 3600))
            for job, pause_s in jobs:
                thread = threading.Thread(target=self._repeat, args=(job, pause_s), daemon=True)
                thread.start()
                cleanup.callback(thread.join, 30)
            cleanup.callback(self._stopping.set)
            self.mqtt.connected.wait(_CONNECT_S)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _broker(self, cleanup: ExitStack) -> BrokerAddress:
        settings = self.site.broker
        if settings.url:
            password = settings.password or os.environ.get("SUNSWEEP_BROKER_PASSWORD")
            return parse_broker(settings.url, password, settings.ca_file)
        broker = EmbeddedBroker(settings)
        address = broker.start()
        cleanup.callback(broker.stop)
        return address

    def _subscriptions(self) -> list[str]:
        settings = self.site.broker
        shared = not self.database.is_sqlite if settings.shared is None else settings.shared
        share = "$share/sunsweep/" if shared and settings.url else ""
        wanted = [wire.topic("+", leaf) for leaf in topics.FROM_TRACER]
        wanted += [topics.of_string("+", leaf) for leaf in topics.COMMANDS]
        wanted += [f"{settings.discovery_prefix}/status"] * bool(settings.discovery_prefix)
        return [share + topic for topic in wanted]

    def _repeat(self, job: Callable[[], None], pause_s: float) -> None:
        complaint = ""
        while not self._stopping.is_set():
            try:
                job()
                complaint = ""
            except DBAPIError as error:
                if reason_of(error) != complaint:
                    log.error(
                        "the database fails, so tracers keep their sweeps: %s",
                        complaint := reason_of(error),
                    )
                self._listening_since = time.time()
                self._stopping.wait(1)
            except Exception:
                log.exception("an internal error; the service goes on")
                self._stopping.wait(1)
            self._stopping.wait(pause_s)

    def _judge(self) -> None:
        for _ in judge_due(self.database):
            if self._stopping.is_set():
                return

    def _announce(self) -> None:
        if self.mqtt.connected.is_set():
            self._publisher.step()

    def _watch(self) -> None:
        if not self.mqtt.connected.is_set():
            self._listening_since = time.time()
        watch_tracers(self.database, self._listening_since, time.time())

    def _drop_old_points(self) -> None:
        """A day at a time, so that storing never waits long."""
        until = time.time() - (self.site.keep_points_days or 0) * DAY
        while not self._stopping.is_set():
            with self.database.writing() as connection:
                times = select(schema.sweeps.c.time).where(
                    schema.sweeps.c.time >= self._points_dropped_until
                )
                start = connection.scalar(times.order_by(schema.sweeps.c.time).limit(1))
                if start is None or start >= until:
                    return
                self._points_dropped_until = min(start + DAY, until)
                sweeps.drop_points(connection, start, self._points_dropped_until)

    def _connected(self) -> None:
        self._publisher.everything.set()

    def _publish(self, topic: str, payload: str, retain: bool) -> None:
        self.mqtt.publish(topic, payload, retain)

    def _to_tracer(self, tracer: str, message: bytes) -> None:
        if link := self._serial_of.get(tracer):
            link.send(message)
        else:
            self.mqtt.publish(wire.topic(tracer, "control"), message)

    def _from_serial(self, link: SerialLink, message: bytes) -> None:
        if tracer := self.gate.offer(link.port, None, message, lambda _, reply: link.send(reply)):
            self._serial_of[tracer] = link

    def _from_mqtt(self, topic: str, payload: bytes, retained: bool) -> None:
        kind, name, leaf = topics.parse(topic) or ("", "", "")
        if not kind and payload == topics.ONLINE:  # Home Assistant has started
            self._publisher.everything.set()
        elif kind == "string" and not retained:
            try:
                self.commands.offer(name, leaf, payload)
            except InputError as error:
                self.gate.refuse(topic, "command", str(error), payload)
        elif kind == "tracer" and leaf == "online" and wire.is_name(name.encode()):
            self.gate.put(
                topic, Arrival(name, payload == topics.ONLINE, b"", time.time(), self._to_tracer)
            )
        elif kind == "tracer" and not (retained and leaf == "status"):
            taken = self.gate.offer(topic, name, payload, self._to_tracer)
            self._serial_of.pop(taken or "", None)  # it has moved to Wi-Fi
