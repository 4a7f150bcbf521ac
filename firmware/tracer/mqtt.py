"""The part of MQTT 3.1.1 that a tracer needs, with a timeout on every wait.

Any failure raises OSError, EOFError or asyncio.TimeoutError; the caller closes and connects anew.
"""

import asyncio
import struct

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONNECT = const(0x10)
_CONNACK = const(0x20)
_PUBLISH = const(0x30)
_PUBACK = const(0x40)
_SUBSCRIBE = const(0x82)
_SUBACK = const(0x90)
_PINGREQ = const(0xC0)
_PINGRESP = const(0xD0)
_CLEAN_WITH_RETAINED_WILL = const(0x02 | 0x04 | 0x08 | 0x20)
_WITH_LOGIN = const(0xC0)
_LARGEST_PACKET = const(512)
_INBOX = const(8)
_REFUSALS = {4: "wrong user name or password", 5: "not authorised"}


class Client:
    """One connection to a broker."""

    def __init__(self, timeout_s: int) -> None:
        self._timeout_s = timeout_s
        self._reader: Any = None
        self._writer: Any = None
        self._inbox: list[bytes] = []
        self._packet_id = 0

    async def open(self, host: str, port: int, tls: "Any", name: "str | None" = None) -> None:
        """Connect to the broker. With `tls`, its certificate must be made out to `name`."""
        opening = asyncio.open_connection(host, port, ssl=tls, server_hostname=name)
        self._reader, self._writer = await self._soon(opening)

    async def log_in(self, name: str, password: str, will_topic: str, will: bytes) -> None:
        """Log in with a last will. Raises OSError if the broker refuses."""
        flags, login = _CLEAN_WITH_RETAINED_WILL, b""
        if password:
            flags, login = flags | _WITH_LOGIN, _text(name) + _text(password)
        # Three timeouts long, since a sweep holds up the pings for a few seconds.
        header = b"\x00\x04MQTT\x04" + struct.pack("!BH", flags, 3 * self._timeout_s + 10)
        last_will = _text(will_topic) + struct.pack("!H", len(will)) + will
        await self._send(_CONNECT, header + _text("sunsweep-tracer-" + name) + last_will + login)
        answer = await self._soon(self._expect(_CONNACK, b""))
        if answer[1:] != b"\x00":
            raise OSError("the broker refused: " + _REFUSALS.get(answer[-1], "code " + str(answer)))

    async def subscribe(self, topic: str) -> None:
        """Subscribe to a topic. Raises OSError if the broker refuses."""
        number = self._next_id()
        await self._send(_SUBSCRIBE, number + _text(topic) + b"\x00")
        if (await self._soon(self._expect(_SUBACK, number)))[-1] == 0x80:
            raise OSError("the broker refused the subscription")

    async def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Publish at least once, and return when the broker has acknowledged it."""
        number = self._next_id()
        await self._send(_PUBLISH | 2 | retain, _text(topic) + number, payload)
        await self._soon(self._expect(_PUBACK, number))

    async def ping(self) -> None:
        """Wait for the broker's answer to a ping."""
        await self._send(_PINGREQ, b"")
        await self._soon(self._expect(_PINGRESP, b""))

    async def receive(self, wait_ms: int) -> "bytes | None":
        """Return the next payload, or None after `wait_ms`.

        Retained ones are stale, and left out.
        """
        if not self._inbox:
            first: list[int] = []
            try:
                await asyncio.wait_for(self._first_byte(first), wait_ms / 1000)
            except asyncio.TimeoutError:
                pass
            if first:
                await self._soon(self._packet(first[0]))
        return self._inbox.pop(0) if self._inbox else None

    async def close(self) -> None:
        """Close without a DISCONNECT, so that the broker sends the last will."""
        writer, self._reader, self._writer, self._inbox = self._writer, None, None, []
        if writer:
            try:
                writer.close()
                await self._soon(writer.wait_closed())
            except (OSError, asyncio.TimeoutError):
                pass

    async def _first_byte(self, into: "list[int]") -> None:
        """Read one byte into that list.

        It is not returned: MicroPython's wait_for drops a result that comes as the time runs out.
        """
        into.append((await self._reader.readexactly(1))[0])

    async def _soon(self, awaitable: "Any") -> "Any":
        return await asyncio.wait_for(awaitable, self._timeout_s)

    def _next_id(self) -> bytes:
        self._packet_id = self._packet_id % 65535 + 1
        return struct.pack("!H", self._packet_id)

    async def _send(self, first: int, body: bytes, payload: bytes = b"") -> None:
        self._write(first, body, payload)
        await self._soon(self._writer.drain())

    def _write(self, first: int, body: bytes, payload: bytes) -> None:
        """Write one packet.

        This is no coroutine, whose frame would hold the joined copy while it waits.
        """
        header, length = bytearray((first,)), len(body) + len(payload)
        while length > 127:
            header.append(length & 127 | 128)
            length >>= 7
        header.append(length)
        self._writer.write(bytes(header) + body + payload)

    async def _expect(self, kind: int, start: bytes) -> bytes:
        while True:
            first = (await self._reader.readexactly(1))[0]
            body = await self._packet(first)
            if first == kind and body.startswith(start):
                return body

    async def _packet(self, first: int) -> bytes:
        """Read the rest of a packet, and return its body. A message goes to the inbox."""
        length = 0
        for shift in (0, 7, 14, 21):
            digit = (await self._reader.readexactly(1))[0]
            length |= (digit & 127) << shift
            if digit < 128:
                break
        else:
            raise OSError("the broker does not speak MQTT")
        oversized = length > _LARGEST_PACKET
        while length > _LARGEST_PACKET:  # skipped in pieces, since it may not fit the heap
            await self._reader.readexactly(_LARGEST_PACKET)
            length -= _LARGEST_PACKET
        body: bytes = await self._reader.readexactly(length) if length else b""
        if first & 0xF1 == _PUBLISH and length > 2 and not oversized:
            start = 2 + (body[0] << 8 | body[1])
            if first & 6:  # some brokers deliver above the QoS that was asked for
                await self._send(_PUBACK, body[start : start + 2])
                start += 2
            self._inbox = self._inbox[1 - _INBOX :] + [body[start:]]
        return body


def _text(value: str) -> bytes:
    encoded = value.encode()
    return struct.pack("!H", len(encoded)) + encoded
