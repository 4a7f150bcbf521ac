"""Tries the service's rights on a broker, which refuses most things without a word."""

import time
from collections.abc import Callable
from typing import Any

from paho.mqtt.enums import MQTTErrorCode, MQTTProtocolVersion

from ivcore import wire
from sunsweep.errors import Unavailable
from sunsweep.links import topics
from sunsweep.links.mqtt import BrokerAddress, new_client

_PATIENCE_S = 5.0
_ECHO_S = 2.0
_UNSUPPORTED_VERSION = 0x84


def missing_rights(address: BrokerAddress, discovery_prefix: str) -> list[str]:
    """Return the rights that the service lacks, such as "write homeassistant/#".

    Raises Unavailable if the broker shuts us out or stalls.

    MQTT 5 says when it refuses a message. Otherwise only a message that comes back proves a right.
    """
    both = {
        "sunsweep/v1/claim/#": topics.of_claim(topics.PROBE, topics.PROBE),
        "sunsweep/v1/database/#": topics.of_database(topics.PROBE),
    }
    reads = both | {
        wire.topic("+", leaf): wire.topic(topics.PROBE, leaf) for leaf in topics.FROM_TRACER
    }
    writes = both | {
        wire.topic("+", "control"): wire.topic(topics.PROBE, "control"),
        topics.of_string("+", "state"): topics.of_string(topics.PROBE, "state"),
    }
    if discovery_prefix:
        writes[discovery_prefix + "/#"] = f"{discovery_prefix}/sunsweep/{topics.PROBE}"
    probe = _Probe(address, MQTTProtocolVersion.MQTTv5)
    if not (told := probe.log_in()):
        probe = _Probe(address, MQTTProtocolVersion.MQTTv311)
        if not probe.log_in():
            raise Unavailable(f"{address} does not answer as an MQTT broker")
    denied, unheard = probe.send_around([*(reads | writes).values()])
    if not told:
        return [f"read and write {rule}" for rule, t in (reads | writes).items() if t in unheard]
    return [f"write {rule}" for rule, topic in writes.items() if topic in denied] + [
        f"read {rule}" for rule, topic in reads.items() if topic in unheard - denied
    ]


class _Probe:
    def __init__(self, address: BrokerAddress, protocol: MQTTProtocolVersion) -> None:
        self._address, self._client = address, new_client(address, protocol)

    def log_in(self) -> bool:
        """False if the broker does not speak this version."""
        answers: list[Any] = []
        self._client.on_connect = lambda *arguments: answers.append(arguments[3])
        try:
            self._client.connect(self._address.host, self._address.port)
        except (OSError, ValueError) as error:
            raise Unavailable(f"cannot reach {self._address}: {error}") from None
        self._wait(lambda: bool(answers), _PATIENCE_S)
        if answers and not answers[0].is_failure:
            return True
        self._client.disconnect()
        if answers and answers[0].value != _UNSUPPORTED_VERSION:
            raise Unavailable(f"{self._address} refuses the login: {answers[0]}")
        return False

    def send_around(self, wanted: list[str]) -> tuple[set[str], set[str]]:
        """Publish on those topics, and return those refused and those that did not come back."""
        client, unheard = self._client, set(wanted)
        answers: dict[int, Any] = {}
        client.on_message = lambda *arguments: unheard.discard(arguments[2].topic)
        client.on_publish = lambda *arguments: answers.update({arguments[2]: arguments[3]})
        client.subscribe([(topic, 0) for topic in wanted])
        sent = {client.publish(topic, b"", qos=1).mid: topic for topic in wanted}
        self._wait(lambda: len(answers) == len(sent), _PATIENCE_S)
        denied = {sent[number] for number, answer in answers.items() if answer.is_failure}
        self._wait(lambda: unheard <= denied, _ECHO_S)
        alive = client.disconnect() == MQTTErrorCode.MQTT_ERR_SUCCESS
        if len(answers) < len(sent) or not (alive or unheard <= denied):
            raise Unavailable(
                f"{self._address} stopped answering while its access rules were tried; it may be "
                "overloaded, or hang up on a topic that it refuses"
            )
        return denied, unheard

    def _wait(self, done: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not done() and time.monotonic() < deadline:
            if self._client.loop(0.05) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                return
