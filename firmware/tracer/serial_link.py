"""The link to the host over the USB serial port, which it shares with the REPL."""

import asyncio
import select
import sys

from micropython import const

from ivcore.framing import Deframer, frame

_POLL_MS = const(10)
_BYTES_PER_TURN = const(256)  # endless noise must not starve the other tasks


class SerialLink:
    """Sends and receives messages as lines on the USB serial port."""

    def __init__(self) -> None:
        self._poll = select.poll()
        self._poll.register(sys.stdin, select.POLLIN)
        self._deframer = Deframer()
        self._inbox: list[bytes] = []

    async def open(self) -> None:
        """End any half-written line."""
        print()  # ends whatever line a reset cut short

    async def send(self, leaf: str, message: bytes) -> None:
        """Send a message to the host."""
        sys.stdout.write(frame(message).decode())

    async def receive(self, wait_ms: int) -> "bytes | None":
        """Return the host's next message, or None after `wait_ms`."""
        for _ in range(wait_ms // _POLL_MS):
            if self._inbox:
                return self._inbox.pop(0)
            data = b""
            while len(data) < _BYTES_PER_TURN and self._poll.poll(0):
                byte = sys.stdin.buffer.read(1)
                if not byte:
                    raise EOFError("the serial port closed")
                data += byte
            self._inbox += self._deframer.feed(data)[0]
            await asyncio.sleep(0 if self._inbox else _POLL_MS / 1000)
        return None

    async def close(self) -> None:
        """Forget what has not been read."""
        self._inbox = []

    def signal_dbm(self) -> None:
        """Return None, since a cable has no signal strength."""
        return
