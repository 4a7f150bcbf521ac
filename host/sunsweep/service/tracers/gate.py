"""The first look at a message, on the link's own thread: refuse quickly, or queue it."""

import queue
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from pydantic import BaseModel, Field, ValidationError

from ivcore import wire
from ivcore.settings_rules import MAX_STRINGS
from sunsweep.store.tables.refusals import KEPT_REFUSALS, Refusal

RATE_PER_S = 200.0  # a tracer that empties its outbox over a fast link stays below this
BURST = 1000.0
QUEUE = 20_000
_MOST_SENDERS = 200_000

Reply = Callable[[str, bytes], None]
Publish = Callable[[str, str, bool], None]
_Count = Annotated[int, Field(ge=0, lt=2**32)]
_Words = Annotated[str, Field(max_length=120, pattern=r"^[^\x00-\x1f]*$")]


class TracerStatus(BaseModel):
    """A tracer's health telemetry. Keys that this version does not know are dropped."""

    boot: _Count
    uptime_s: _Count
    time_s: _Count = 0
    clock: _Words = ""
    front_end: _Words = ""
    firmware: _Count = 1
    on_trial: bool = False
    rolled_back: _Words = ""
    reset_cause: _Count = 0
    interval_s: _Count = 600
    sweeps: _Count = 0
    last_command: _Count = 0
    fault: _Words = ""
    refusals: list[_Words] = Field(default_factory=list, max_length=MAX_STRINGS)
    outbox_bytes: _Count = 0
    thinned: _Count = 0
    dropped: _Count = 0
    corrupt: _Count = 0
    link_failures: _Count = 0
    signal_dbm: Annotated[int, Field(ge=-200, le=200)] | None = None
    free_bytes: _Count = 0
    capacitor_uf: _Count = 0
    small_capacitor_uf: _Count = 0
    power: _Words = ""
    link_resets: _Count = 0


@dataclass(frozen=True)
class Arrival:
    """A sweep with its message body, a status, or whether the tracer is online."""

    tracer: str
    content: wire.Sweep | TracerStatus | bool
    body: bytes
    monotonic: float  # when it came
    reply: Reply
    by_broker: bool = False


class Gate:
    """Checks each message's form and rate, and queues those that pass."""

    def __init__(self, monotonic: Callable[[], float] | None = None) -> None:
        self._monotonic = monotonic or time.monotonic
        self.arrivals: queue.Queue[Arrival] = queue.Queue(QUEUE)
        self._lock = threading.Lock()
        self._allowance: dict[str, tuple[float, float]] = {}
        self._refused: deque[Refusal] = deque(maxlen=KEPT_REFUSALS)
        self._counts: Counter[str] = Counter()
        self._complaint: Refusal | None = None

    def offer(self, source: str, owner: str | None, message: bytes, reply: Reply) -> str | None:
        """Queue a message, and return its tracer's name; or refuse it.

        `owner` is the name in the topic.
        """
        if len(message) > wire.MAX_BYTES:
            return self.refuse(
                source,
                "too_large",
                f"{len(message)} bytes is over the limit of {wire.MAX_BYTES}",
                message,
            )
        if not self._within_rate(owner or source):
            return self.refuse(
                source, "too_often", f"more than {RATE_PER_S:.0f} messages a second", message
            )
        try:
            kind, tracer, body = wire.unseal(message)
            if owner not in (None, tracer):
                raise wire.WireError(f"the message is from {tracer}, but on another's topic")
            content = _decode(kind, body)
        except wire.WireError as error:
            return self.refuse(source, "malformed", str(error), message)
        arrival = Arrival(tracer, content, body, self._monotonic(), reply, bool(owner))
        return self._put(source, arrival)

    def note_online(self, source: str, tracer: str, online: bool, reply: Reply) -> None:
        """Queue the news that a tracer has come or gone."""
        self._put(source, Arrival(tracer, online, b"", self._monotonic(), reply, True))

    def _put(self, source: str, arrival: Arrival) -> str | None:
        try:
            self.arrivals.put_nowait(arrival)
        except queue.Full:
            return self.refuse(
                source, "busy", "the service is behind; the tracer will send it again"
            )
        return arrival.tracer

    def refuse(self, source: str, kind: str, reason: str, payload: bytes = b"") -> str | None:
        """Count a refused message, and keep it for the list."""
        now = time.time()
        with self._lock:
            self._refused.append(
                Refusal(now, source[:200], kind, reason, payload[: wire.MAX_BYTES + 1])
            )
            self._counts[kind] += 1
            self._complaint = self._refused[-1]
        return None

    def take_complaint(self) -> Refusal | None:
        """Return the latest refusal, if there has been one since this was last asked."""
        complaint, self._complaint = self._complaint, None
        return complaint

    def take_refusals(self) -> tuple[list[Refusal], Counter[str]]:
        """Return the refusals and their counts since this was last asked."""
        with self._lock:
            taken = list(self._refused), self._counts
            self._refused.clear()
            self._counts = Counter()
        return taken

    def _within_rate(self, sender: str) -> bool:
        now = time.monotonic()
        if len(self._allowance) > _MOST_SENDERS:
            self._allowance = {}
        left, then = self._allowance.get(sender[:200], (BURST, now))
        left = min(BURST, left + (now - then) * RATE_PER_S)
        self._allowance[sender[:200]] = (left - (left >= 1), now)
        return left >= 1


def _decode(kind: int, body: bytes) -> wire.Sweep | TracerStatus:
    if kind == wire.SWEEP:
        sweep = wire.decode_sweep(body)
        if sweep.channel >= MAX_STRINGS:
            raise wire.WireError(f"a tracer has {MAX_STRINGS} channels, not {sweep.channel + 1}")
        return sweep
    if kind != wire.STATUS:
        raise wire.WireError(f"a tracer does not send messages of kind {kind}")
    try:
        return TracerStatus.model_validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        raise wire.WireError(
            f"the status is unusable: {'.'.join(map(str, first['loc']))} {first['msg']}"
        ) from None
