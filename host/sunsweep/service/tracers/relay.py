"""Passes an update's requests to a tracer and its answers back. The service holds no key."""

import contextlib
import queue

from ivcore import wire
from ivcore.updating import BLOCK_BYTES
from sunsweep.errors import Unavailable
from sunsweep.service.tracers.gate import Reply

ANSWER_S = 3.0
MOST_AT_ONCE = 16  # each holds a thread of the web server


class Relay:
    """Matches each request of an update with its tracer's answer."""

    def __init__(self, to_tracer: Reply) -> None:
        self._to_tracer = to_tracer
        self._waiting: dict[tuple[str, bytes], queue.SimpleQueue[bytes]] = {}

    def pass_on(self, tracer: str, request: bytes, wait_s: float = ANSWER_S) -> bytes:
        """Send a request to a tracer, and return its answer; empty if none comes in time."""
        if len(self._waiting) >= MOST_AT_ONCE:
            raise Unavailable(f"more than {MOST_AT_ONCE} updates at once")
        key = (tracer, request[-BLOCK_BYTES:])
        answers = self._waiting[key] = queue.SimpleQueue()
        try:
            self._to_tracer(tracer, wire.seal(wire.REQUEST, tracer, request))
            return answers.get(timeout=wait_s)
        except queue.Empty:
            return b""
        finally:
            self._waiting.pop(key, None)

    def takes(self, message: bytes) -> bool:
        """Return whether a message is an answer, and hand it to whoever waits for it.

        One that nobody waits for is late, or another worker's.
        """
        if message[3:4] == bytes([wire.ANSWER]):
            with contextlib.suppress(wire.WireError):
                _, tracer, body = wire.unseal(message)
                if answers := self._waiting.get((tracer, body[:BLOCK_BYTES])):
                    answers.put(body)
                return True
        return False
