"""The service's links: what comes in goes to its place, and answers go back the same way."""

import os
import re
import time
from collections.abc import Callable
from contextlib import ExitStack

from ivcore import wire
from sunsweep.config.site import BrokerSettings, Site
from sunsweep.errors import InputError, Unavailable
from sunsweep.links import topics
from sunsweep.links.mqtt import BrokerAddress, MqttLink, parse_broker
from sunsweep.links.problems import Problems
from sunsweep.links.rights import missing_rights
from sunsweep.links.serial_port import SerialLink
from sunsweep.service.clock.redating import REPLAY_PREFIX
from sunsweep.service.tracers.commands import Commands
from sunsweep.service.tracers.gate import Gate
from sunsweep.service.tracers.kept_broker import KeptBroker
from sunsweep.service.tracers.ownership import Ownership
from sunsweep.service.tracers.relay import Relay
from sunsweep.store.database import Database

_REPLAYED = re.compile(REPLAY_PREFIX + "[0-9a-f]{8}")
_RIGHTS_EVERY_S, _RIGHTS_AGAIN_S = 600.0, 10.0


def outside_broker(settings: BrokerSettings) -> BrokerAddress | None:
    """Return the address of the outside broker, if the settings name one."""
    password = settings.password or os.environ.get("SUNSWEEP_BROKER_PASSWORD")
    return parse_broker(settings.url, password, settings.ca_file) if settings.url else None


def rights_message(missing: list[str]) -> str:
    """Return the words for a problem with the broker's access rules."""
    return (
        f"The broker does not let the service {', '.join(missing)}. Add that to its access rules."
    )


class Switchboard:
    """Connects the broker and the serial ports to the rest of the service.

    With `replayed`, it is a guest that hears these tracers alone. Others hear all but those.
    """

    def __init__(
        self,
        database: Database,
        site: Site,
        problems: Problems,
        on_forgotten: Callable[[], None],
        replayed: set[str] | None = None,
    ) -> None:
        self._site, self._problems, self._replayed = site, problems, replayed
        self._on_forgotten = on_forgotten
        shared = not database.is_sqlite if site.broker.shared is None else site.broker.shared
        self._shared = shared and bool(site.broker.url) and replayed is None
        self.gate, self.commands = Gate(), Commands(database, self._to_tracer, self._reaches)
        self.relay = Relay(self._request)
        self.ownership = Ownership(database, site, self._send, problems)
        self.serial = [SerialLink(port, self._from_serial, problems) for port in site.serial]
        self._serial_of: dict[str, SerialLink] = {}
        self._rights_due = 0.0

    def open(self, cleanup: ExitStack, own: KeptBroker) -> None:
        """Start the broker if it is our own, and open all links."""
        address, self.program = outside_broker(self._site.broker), "outside"
        if address is None:
            address, self.program = own.start(self._site.broker)
        else:
            own.stop()
        self.address, guest = address, self._replayed is not None
        self.mqtt = MqttLink(
            address, self._subscriptions(), self._from_mqtt, self._connected, self._problems, guest
        )
        links: list[MqttLink | SerialLink] = [self.mqtt, *self.serial]
        for link in links:
            link.start()
            cleanup.callback(link.stop)

    def publish(self, topic: str, payload: str, retain: bool) -> None:
        """Publish for dashboards, unless these are another service's."""
        guest_in_company = self._replayed is not None and self.mqtt.has_seen_a_service
        if not (guest_in_company or self.ownership.is_a_copy):
            self._send(topic, payload, retain)

    def check_rights(self) -> None:
        """Try our rights on an outside broker, whose rules may change at any time."""
        if not self.mqtt.connected.is_set() or time.monotonic() < self._rights_due:
            return
        try:
            missing = missing_rights(self.address, self._site.broker.discovery_prefix)
        except Unavailable:
            if not self.mqtt.refused:  # nothing is known, so what was said stands
                self._rights_due = time.monotonic() + _RIGHTS_AGAIN_S
                return
            missing = []
        missing += [f"subscribe to {topic}" for topic in self.mqtt.refused]
        self._problems.replace("rights", {"": rights_message(missing)} if missing else {})
        self._rights_due = time.monotonic() + (_RIGHTS_AGAIN_S if missing else _RIGHTS_EVERY_S)

    def _subscriptions(self) -> list[str]:
        me, prefix = self.ownership.me, self._site.broker.discovery_prefix
        share = f"$share/sunsweep-{me.lineage}{me.place}/" if self._shared else ""
        wanted = [wire.topic("+", leaf) for leaf in topics.FROM_TRACER]
        if self._replayed is None:
            wanted += [topics.of_string("+", leaf) for leaf in topics.COMMANDS]
            if prefix:
                wanted.append(f"{prefix}/status")
        # Claims first, so that they are known before the first sweep.
        return [*self.ownership.subscriptions, *(share + topic for topic in wanted)]

    def _connected(self) -> None:
        self._rights_due = 0.0
        self.ownership.connected()
        self._on_forgotten()

    def _send(self, topic: str, payload: str, retain: bool) -> None:
        self.mqtt.publish(topic, payload, retain)

    def on_serial(self) -> set[str]:
        """Return the tracers whose serial port works."""
        return {name for name, link in list(self._serial_of.items()) if link.connected.is_set()}

    def _reaches(self, tracer: str) -> bool:
        return self._serial_of.get(tracer, self.mqtt).connected.is_set()

    def _to_tracer(self, tracer: str, message: bytes) -> None:
        if link := self._serial_of.get(tracer):
            link.send(message)
        else:
            self.mqtt.publish(wire.topic(tracer, "control"), message)

    def _request(self, tracer: str, message: bytes) -> None:
        """Send a request to a tracer.

        It goes on every link, since the tracer may not have spoken yet, or may have changed its
        own.
        """
        if self._shared:  # or the answer might go to another worker
            self.mqtt.subscribe(wire.topic(tracer, "status"))
        self.mqtt.publish(wire.topic(tracer, "control"), message)
        for link in self.serial:
            link.send(message)

    def _from_serial(self, link: SerialLink, message: bytes) -> None:
        if self.relay.takes(message):
            return
        if tracer := self.gate.offer(link.port, None, message, lambda _, reply: link.send(reply)):
            self._serial_of[tracer] = link

    def _from_mqtt(self, topic: str, payload: bytes, retained: bool) -> None:
        kind, name, leaf = topics.parse(topic) or ("", "", "")
        if name == topics.PROBE:
            return
        if kind in ("claim", "database"):
            self.ownership.hear(kind, name, leaf, payload)
        elif not kind and payload == topics.ONLINE:  # Home Assistant has started
            self._on_forgotten()
        elif kind == "string" and not retained:
            try:
                self.commands.offer(name, leaf, payload)
            except InputError as error:
                self.gate.refuse(topic, "command", str(error), payload)
        elif kind == "tracer" and self._listens_to(name):
            self._from_tracer(topic, name, leaf, payload, retained)

    def _listens_to(self, tracer: str) -> bool:
        return (
            not _REPLAYED.fullmatch(tracer) if self._replayed is None else tracer in self._replayed
        )

    def _from_tracer(
        self, topic: str, name: str, leaf: str, payload: bytes, retained: bool
    ) -> None:
        if leaf == "online" and wire.is_name(name.encode()):
            online = payload == topics.ONLINE
            # A broker that has died sent no last will, so what it retains may be stale.
            if not (online and retained):
                self.gate.note_online(topic, name, online, self._to_tracer)
        elif not ((retained and leaf == "status") or self.relay.takes(payload)):
            taken = self.gate.offer(topic, name, payload, self._to_tracer)
            self._serial_of.pop(taken or "", None)  # it has moved to Wi-Fi
