"""Any MQTT topics, whose payload is a number or JSON."""

import json
import math
import threading
from collections.abc import Collection
from typing import Any

from sunsweep.links.mqtt import BrokerAddress, new_client
from sunsweep.sources.source import Asleep, Source, SourceError, Values

_LARGEST = 64 << 10
_CONNECT_S = 5.0


class MqttTopics(Source):
    """The source that reads MQTT topics.

    A place is `topic` or `topic#key.path`. A retained message has no age, so is not used.
    """

    def __init__(self, broker: BrokerAddress, places: Collection[str]) -> None:
        self._broker, self._places, self._values = broker, places, Values()
        self._topics = sorted({place.partition("#")[0] for place in places})
        self._answered, self._lock = threading.Event(), threading.Lock()
        self._refusal, self._wrong = "", dict[str, str]()
        client = self._client = new_client(broker)
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_message, client.suppress_exceptions = self._message, True
        client.on_connect_fail = lambda *_: self._answered.set()
        client.reconnect_delay_set(1, 30)
        client.connect_async(broker.host, broker.port, keepalive=30)
        client.loop_start()

    def read(self) -> Values:
        """Return the present value at each place."""
        self._answered.wait(_CONNECT_S)
        with self._lock:
            values, self._values = self._values, {}
            wrong = list(self._wrong.values())
        if self._refusal or (wrong and all(map(math.isnan, values.values()))):
            raise SourceError(self._refusal or wrong[0])
        if not (values or self._client.is_connected()):
            raise Asleep(f"the broker {self._broker} cannot be reached")
        return values

    def close(self) -> None:
        """Close its connections."""
        self._client.disconnect()
        self._client.loop_stop()

    def _connected(self, client: Any, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._refusal = f"the broker {self._broker} refuses the login ({reason})"
            self._answered.set()
        else:
            client.subscribe([(topic, 0) for topic in self._topics])

    def _subscribed(self, _: Any, __: Any, ___: int, reasons: Any, ____: Any) -> None:
        refused = [t for t, reason in zip(self._topics, reasons, strict=False) if reason.is_failure]
        self._refusal = f"the broker does not let it subscribe to {refused[0]}" if refused else ""
        self._answered.set()

    def _message(self, _: Any, __: Any, message: Any) -> None:
        for place in self._places:
            topic, _, path = place.partition("#")
            # A limit is published only when it changes, so its retained value still holds.
            if topic == message.topic and (not message.retain or "limit" in place):
                value = _number(bytes(message.payload), path)
                with self._lock:
                    self._values[place] = value
                    self._wrong.pop(place, None)
                    if math.isnan(value):
                        self._wrong[place] = f"{place} holds no number"


def _number(payload: bytes, path: str) -> float:
    try:
        found: Any = json.loads(payload) if path and len(payload) <= _LARGEST else payload[:100]
        for key in path.split(".") if path else ():
            found = found[int(key) if isinstance(found, list) else key]
        return float(found) if math.isfinite(float(found)) else math.nan
    except (ValueError, TypeError, LookupError, RecursionError, OverflowError):
        return math.nan
