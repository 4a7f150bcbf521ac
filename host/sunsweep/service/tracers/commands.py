"""Commands from people to tracers: sweep now, and the interval."""

import contextlib
import json
import logging
import queue
import time
from collections.abc import Callable

from ivcore import wire
from sunsweep.errors import InputError
from sunsweep.service.tracers.gate import Reply
from sunsweep.store.database import Database
from sunsweep.store.tables import strings, tracers

log = logging.getLogger(__name__)
INTERVAL_S = (15, 86_400)


class Commands:
    """Queues people's commands, and sends them to their tracers."""

    def __init__(
        self, database: Database, to_tracer: Reply, reaches: Callable[[str], bool]
    ) -> None:
        self._database, self._to_tracer, self._reaches = database, to_tracer, reaches
        self._waiting: queue.Queue[tuple[str, int, int]] = queue.Queue(100)
        self._numbers: dict[str, int] = {}

    def offer(self, string: str, leaf: str, payload: bytes) -> None:
        """Check a command from MQTT, and queue it for `step`."""
        if not payload:  # how a retained message is deleted
            return
        seconds = int(payload) if payload.isdigit() and len(payload) < 8 else 0
        if leaf == "interval" and not INTERVAL_S[0] <= seconds <= INTERVAL_S[1]:
            raise InputError(
                "an interval is a whole number of seconds from {} to {}".format(*INTERVAL_S)
            )
        if leaf == "sweep" and payload != b"PRESS":
            raise InputError("the payload of a sweep command is PRESS")
        try:
            self._waiting.put_nowait(
                (string, wire.SWEEP_NOW if leaf == "sweep" else wire.SET_INTERVAL, seconds)
            )
        except queue.Full:
            raise InputError("too many commands at once") from None

    def step(self) -> None:
        """Send the next queued command, if any."""
        try:
            with contextlib.suppress(queue.Empty):
                self.send(*self._waiting.get(timeout=0.2))
        except InputError as error:
            log.warning("a command was not sent: %s", error)

    def send(self, string: str, what: int, value: int = 0) -> None:
        """Send a command to a string's tracer.

        It names the tracer's boot and a rising number, so that it can fire only once.
        """
        with self._database.reading() as connection:
            name = strings.find(connection, string).tracer
            tracer = next(iter(tracers.named(connection, [name])), None)
        if name and not self._reaches(name):
            raise InputError(f"the service's link to tracer {name} is down")
        if tracer is None or not (tracer.online and tracer.status):
            raise InputError(f"tracer {name} is offline" if name else "this string has no tracer")
        used = max(json.loads(tracer.status)["last_command"], self._numbers.get(name, 0))
        number = self._numbers[name] = min(max(int(time.time()), used + 1), 2**32 - 1)
        self._to_tracer(
            name, wire.encode_control(wire.COMMAND, name, tracer.boot, number, what, value)
        )
