"""The service's connection to a broker, which paho keeps alive."""

import secrets
import ssl
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from sunsweep.errors import InputError
from sunsweep.links import topics
from sunsweep.links.problems import Problems


@dataclass(frozen=True)
class BrokerAddress:
    """Where a broker is, and how to log in."""

    host: str
    port: int
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: Path | None = None

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.host}:{self.port}"


def parse_broker(url: str, password: str | None, ca_file: Path | None) -> BrokerAddress:
    """Return the address in a broker's URL."""
    try:
        parts = urlsplit(url if "://" in url else "mqtt://" + url)
        tls = {"mqtt": False, "tcp": False, "mqtts": True, "ssl": True}[parts.scheme]
        host, port = parts.hostname, parts.port or (8883 if tls else 1883)
    except (ValueError, KeyError):
        host = None
    if not host:  # the URL is not repeated, since it may hold a password
        raise InputError("the broker should look like mqtt://user@host:1883 or mqtts://host")
    if ca_file and not tls:
        raise InputError("ca_file is given, but the broker's address is not mqtts://")
    user = parts.username and unquote(parts.username)
    return BrokerAddress(host, port, user, unquote(parts.password or "") or password, tls, ca_file)


def new_client(
    address: BrokerAddress, protocol: MQTTProtocolVersion = MQTTProtocolVersion.MQTTv311
) -> paho.Client:
    """Return a client for that broker, which has not connected yet."""
    name = "sunsweep-" + secrets.token_hex(6)
    client = paho.Client(CallbackAPIVersion.VERSION2, name, protocol=protocol)
    if address.user:
        client.username_pw_set(address.user, address.password)
    if address.tls:
        try:
            client.tls_set_context(ssl.create_default_context(cafile=address.ca_file))
        except OSError as error:
            raise InputError(f"cannot use ca_file {address.ca_file}: {error}") from None
    return client


class MqttLink:
    """Subscribes at QoS 0: a tracer sends again until it hears that its sweep is stored.

    A `guest` says nothing of whether the service is online, since that is another's to say.
    """

    def __init__(
        self,
        address: BrokerAddress,
        subscriptions: Sequence[str],
        on_message: Callable[[str, bytes, bool], None],
        on_connect: Callable[[], None],
        problems: Problems,
        guest: bool = False,
    ) -> None:
        self._address, self._subscriptions = address, subscriptions
        self._on_message, self._on_connect = on_message, on_connect
        self.connected = threading.Event()
        self.has_seen_a_service = False
        self.refused: list[str] = []  # subscriptions
        self._first_subscription: int | None = None
        self._problems, self._guest, self._stopping = problems, guest, False
        client = self._client = new_client(address)
        if not guest:
            client.will_set(topics.SERVICE, topics.OFFLINE, qos=1, retain=True)
        client.reconnect_delay_set(1, 15)
        client.suppress_exceptions = True
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_message, client.on_disconnect = self._message, self._lost
        client.on_connect_fail = lambda *_: self._complain(
            "cannot be reached, or its certificate is not trusted"
        )

    def start(self) -> None:
        """Connect in the background, and stay connected."""
        self._client.connect_async(self._address.host, self._address.port, keepalive=30)
        self._client.loop_start()

    def stop(self) -> None:
        """Say that the service is offline, and disconnect."""
        self._stopping = True
        if self.connected.is_set() and not self._guest:
            farewell = self._client.publish(topics.SERVICE, topics.OFFLINE, qos=1, retain=True)
            if farewell.rc == paho.MQTT_ERR_SUCCESS:
                farewell.wait_for_publish(2)
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic: str, payload: bytes | str, retain: bool = False) -> None:
        """Send a message.

        Dropped while there is no connection; what is retained goes out again on connecting.
        """
        self._client.publish(topic, payload, retain=retain)

    def subscribe(self, topic: str) -> None:
        """Subscribe to a topic until the connection ends."""
        self._client.subscribe(topic)

    def _connected(self, client: paho.Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._complain(f"refuses the login ({reason}). Check the user name and the password")
            return
        wanted = [(topic, 0) for topic in (*self._subscriptions, topics.SERVICE)]
        self._first_subscription = client.subscribe(wanted)[1]

    def _subscribed(self, _: Any, __: Any, number: int, reasons: Any, ___: Any) -> None:
        if number != self._first_subscription:
            return
        self._problems.clear("broker")
        self.refused = [
            t for t, r in zip(self._subscriptions, reasons, strict=False) if r.is_failure
        ]
        self._say_online()
        self.connected.set()
        self._on_connect()

    def _message(self, _: Any, __: Any, message: paho.MQTTMessage) -> None:
        if message.topic != topics.SERVICE:
            self._on_message(message.topic, bytes(message.payload), message.retain)
        elif message.payload == topics.ONLINE:
            self.has_seen_a_service = True
        else:  # another worker's last will
            self._say_online()

    def _say_online(self) -> None:
        if not (self._guest or self._stopping):
            self.publish(topics.SERVICE, topics.ONLINE, retain=True)

    def _lost(self, *_: Any) -> None:
        if self.connected.is_set() or not any(p.kind == "broker" for p in self._problems.current()):
            self._complain("has closed the connection")
        self.connected.clear()

    def _complain(self, what: str) -> None:
        if not self._stopping:
            message = f"The broker {self._address} {what}. Tracers keep their sweeps meanwhile."
            self._problems.report("broker", message)
