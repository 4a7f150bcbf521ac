"""Closes HTTP connections that make no progress, so that they cannot keep others out."""

import asyncio
import time

from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS = 200
IDLE_S = 15.0
_LOOK_EVERY_S = 1.0


class ImpatientProtocol(H11Protocol):
    """An HTTP connection that is closed when it makes no progress.

    uvicorn itself waits for ever for a request to be complete, and for an answer to be read.

    A connection is idle while it waits for its client. Bytes of an unfinished request do not count
    as progress. Past MOST_CONNECTIONS, the one that has been idle longest makes room.
    """

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        """Begin to watch the connection. Past the limit, close the one that is idle longest."""
        super().connection_made(transport)
        self.active_at, self._unsent = time.monotonic(), 0
        self._timer = self.loop.call_later(_LOOK_EVERY_S, self._look)
        if len(self.connections) > MOST_CONNECTIONS:
            ours = (each for each in self.connections if isinstance(each, ImpatientProtocol))
            idle = [each for each in ours if not (each.is_working or each.transport.is_closing())]
            min(idle, key=lambda each: each.active_at).drop()

    def connection_lost(self, exc: Exception | None) -> None:
        """Stop watching the connection."""
        self._timer.cancel()
        super().connection_lost(exc)

    def on_response_complete(self) -> None:
        """Note that the connection has been active."""
        self.active_at = time.monotonic()
        super().on_response_complete()

    @property
    def is_working(self) -> bool:
        """Whether its client waits for us."""
        answering = self.cycle is not None and not self.cycle.response_complete
        return answering and not self.transport.get_write_buffer_size()

    def drop(self) -> None:
        """Close the connection at once."""
        self.connections.discard(self)
        self.transport.abort()

    def _look(self) -> None:
        unsent, now = self.transport.get_write_buffer_size(), time.monotonic()
        if self.is_working or unsent != self._unsent:
            self.active_at, self._unsent = now, unsent
        if now - self.active_at > IDLE_S:
            self.drop()
        else:
            self._timer = self.loop.call_later(_LOOK_EVERY_S, self._look)
