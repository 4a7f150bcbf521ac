"""Sealed requests to one tracer and its answers, over a link that loses, repeats and delays."""

import json
import time
from collections.abc import Callable
from typing import Any

from ivcore import updating
from ivcore.updating import BLOCK_BYTES
from sunsweep.board import sealing
from sunsweep.errors import InputError

PIECE_BYTES = 350  # a request must fit the tracer's MQTT packet of 512 bytes, under any name
_TRIES_OF_THE_KEY = 3

Json = dict[str, Any]
# Sends a request, and waits a few seconds for the answer that starts with its tag.
Exchange = Callable[[bytes], bytes | None]


class Unreachable(Exception):
    """The tracer does not answer."""


class Restarted(Exception):
    """The tracer has been reset, or someone else has spoken to it."""


class Conversation:
    """Asks one tracer, and repeats each request until it is answered."""

    def __init__(self, tracer: str, key: bytes, exchange: Exchange, patience_s: float) -> None:
        self.tracer, self._key, self._exchange = tracer, key, exchange
        self._patience_s, self._ticket = patience_s, bytes(BLOCK_BYTES)

    def sealed(self, what: int, payload: bytes = b"") -> bytes:
        """Return a sealed request with the current ticket."""
        text = self._ticket + bytes([what]) + payload
        return sealing.seal(self._key, updating.request_context(self.tracer), text)

    def ask(self, what: int, takes_s: float = 0, /, **given: object) -> Json:
        """Send a request, and return the tracer's answer."""
        return self._answer_to(self.sealed(what, json.dumps(given).encode()), takes_s)

    def send(self, piece: bytes) -> None:
        """Send a piece of a file."""
        self._answer_to(self.sealed(updating.DATA, piece), 0)

    def _answer_to(self, request: bytes, takes_s: float) -> Json:
        tag, misfits = request[-BLOCK_BYTES:], 0
        deadline = time.monotonic() + takes_s + self._patience_s
        context = updating.answer_context(tag)
        while True:
            reply = self._exchange(request) or b""
            if text := sealing.unseal(self._key, context, reply[BLOCK_BYTES:]):
                break
            misfits += reply == tag
            if misfits == _TRIES_OF_THE_KEY:
                raise InputError("it refuses the key: it was deployed with another, or with none")
            if time.monotonic() > deadline:
                raise Unreachable
        self._ticket = text[:BLOCK_BYTES]
        answer: Json = json.loads(text[BLOCK_BYTES:])
        if answer.get("stale"):
            raise Restarted
        if "refused" in answer:
            raise InputError(f"it refuses: {answer['refused']}")
        return answer
