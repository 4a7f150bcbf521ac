"""The broker for a machine without Mosquitto: amqtt on a thread, behind a door of our own.

amqtt ends a client's session before it has checked the newcomer's password, never enforces the
keepalive, and does not answer MQTT 5. So logins, takeovers and timeouts are handled here.
"""

import asyncio
import logging
import threading
from collections.abc import Coroutine
from dataclasses import dataclass
from typing import Any, Self

from amqtt.adapters import BufferReader, StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action
from amqtt.mqtt.connect import ConnectPacket
from amqtt.plugins.base import BaseAuthPlugin, BaseTopicPlugin

from sunsweep.links.broker_access import MAX_PACKET, Access, port_is_taken, refuse_login
from sunsweep.links.problems import Problems

_MOST_CLIENTS = 1000
_LOGIN_S = 10.0
_MQTT_3, _MQTT_5 = b"\0\4MQTT\4", b"\0\4MQTT\5"
_NOT_AUTHORISED = b"\x20\x02\x00\x05"
_NO_MQTT_5, _NO_SUCH_VERSION = b"\x20\x03\x00\x84\x00", b"\x20\x02\x00\x01"


class _Reader(StreamReaderAdapter):  # type: ignore[misc]
    """Gives the login back first. Hangs up on a client that is silent, or sends too much."""

    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        login: bytes,
        quiet_s: float,
    ) -> None:
        super().__init__(reader)
        self._transport, self._login, self._quiet_s = writer.transport, login, quiet_s
        self._timer: asyncio.TimerHandle | None = None

    async def read(self, n: int = -1) -> bytes:
        if not 0 <= n <= MAX_PACKET:  # amqtt would buffer up to 256 MB
            self._transport.abort()
            raise ConnectionResetError(f"a packet of {n} bytes is over the limit")
        if self._login:
            data, self._login = self._login[:n], self._login[n:]
        else:
            data = bytes(await super().read(n))
        self.forget()
        if self._quiet_s:
            self._timer = asyncio.get_running_loop().call_later(
                self._quiet_s, self._transport.abort
            )
        return data

    def forget(self) -> None:
        if self._timer:
            self._timer.cancel()


class _Broker(Broker):  # type: ignore[misc]
    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        """amqtt gives a newcomer what is retained for everybody's subscriptions."""
        own = any(each is session for each, _ in self.subscriptions.get(subscription[0], ()))
        if own and await self._topic_filtering(session, subscription[0], Action.SUBSCRIBE):
            await super()._publish_retained_messages_for_subscription(subscription, session)


@dataclass
class _WithAccess:
    access: Any = None


class Login(BaseAuthPlugin):  # type: ignore[misc]
    """The plugin by which amqtt checks a login."""

    Config = _WithAccess

    async def authenticate(self, *, session: Any) -> bool:
        """Return whether the client may log in."""
        return _admits(self.config.access(), session)


class Topics(BaseTopicPlugin):  # type: ignore[misc]
    """The plugin by which amqtt checks the right to a topic."""

    Config = _WithAccess

    async def topic_filtering(
        self, *, session: Any = None, topic: str = "", action: Any = None
    ) -> bool:
        """Return whether the client may use that topic."""
        access = self.config.access()
        allowed = access.may_write if action == Action.PUBLISH else access.may_read
        return bool(allowed(session.username, topic))


def _admits(access: Access, login: Any) -> bool:
    will = login.will_topic if login.will_flag else None
    return access.admits(login.username, login.password, login.client_id, will)


class Amqtt:
    """The Python broker amqtt, which runs while this context is entered."""

    def __init__(self, access: Access, problems: Problems) -> None:
        self._access, self._problems, self._tls = access, problems, access.tls()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="broker", daemon=True)
        self._servers: list[asyncio.Server] = []
        self._clients: set[asyncio.StreamWriter] = set()
        self._by_id: dict[str, tuple[asyncio.StreamWriter, asyncio.Event]] = {}
        for noisy in ("amqtt", "transitions"):  # they log each lost client with a traceback
            logging.getLogger(noisy).setLevel(logging.CRITICAL + 1)
        self._loop.set_exception_handler(lambda *_: None)

    def __enter__(self) -> Self:
        self._thread.start()
        try:
            self._call(self._start())
        except BaseException:
            self.__exit__()
            raise
        self.port = int(self._servers[0].sockets[0].getsockname()[1])
        return self

    def __exit__(self, *_: object) -> None:
        self._call(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _call(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _start(self) -> None:
        settings = self._access.settings
        plugins = {
            f"{__name__}.{name}": {"access": lambda: self._access} for name in ("Login", "Topics")
        }
        self._broker = _Broker({"listeners": {"default": {"type": "external"}}, "plugins": plugins})
        await self._broker.start()
        plain = settings.plain_listen, settings.port, None
        encrypted = settings.listen, settings.tls_port, self._tls
        for host, port, tls in (plain, encrypted) if self._tls else (plain,):
            try:
                self._servers.append(await asyncio.start_server(self._serve, host, port, ssl=tls))
            except OSError as error:
                raise port_is_taken(f"{host}:{port}", error.strerror) from None

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients.add(writer)
        try:
            if len(self._clients) <= _MOST_CLIENTS:
                head, body = await asyncio.wait_for(_first_packet(reader), _LOGIN_S)
                if not body.startswith(_MQTT_3):
                    writer.write(self._refuse_version(body, writer))
                    return
                login = await ConnectPacket.from_stream(BufferReader(head + body))
                if not _admits(self._access, login):
                    name = repr(login.username[:40]) if login.username else "a nameless client"
                    refuse_login(self._problems, f"{name} at {_host_of(writer)}")
                    writer.write(_NOT_AUTHORISED)
                    return
                bounded = _Reader(reader, writer, head + body, 1.5 * login.keep_alive)
                await self._hand_over(login.client_id, bounded, writer)
        finally:
            self._clients.discard(writer)
            writer.close()

    def _refuse_version(self, body: bytes, writer: asyncio.StreamWriter) -> bytes:
        if not body.startswith(_MQTT_5):
            return _NO_SUCH_VERSION
        message = (
            f"A client at {_host_of(writer)} was refused because it speaks MQTT 5, like Home "
            "Assistant. Install Mosquitto (on Debian: apt install mosquitto); restart the service."
        )
        self._problems.report("login", message, "MQTT 5", 3600)
        return _NO_MQTT_5

    async def _hand_over(self, name: str, reader: _Reader, writer: asyncio.StreamWriter) -> None:
        """Let the broker serve a client's connection.

        An earlier connection of this client ends first, so that its will cannot come late.
        """
        while earlier := self._by_id.get(name):
            earlier[0].transport.abort()
            await asyncio.wait_for(earlier[1].wait(), _LOGIN_S)
        ended = asyncio.Event()
        self._by_id[name] = (writer, ended)
        try:
            await self._broker.external_connected(reader, StreamWriterAdapter(writer), "default")
        finally:
            reader.forget()
            del self._by_id[name]
            ended.set()

    async def _stop(self) -> None:
        for server in self._servers:
            server.close()
        for writer in self._clients:
            writer.transport.abort()
        # Nothing of amqtt's needs saving, and its own shutdown waits for clients.
        for _ in range(5):
            if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=0.5)


async def _first_packet(reader: asyncio.StreamReader) -> tuple[bytes, bytes]:
    head, length = await reader.readexactly(1), 0
    for shift in (0, 7, 14):
        head += await reader.readexactly(1)
        length |= (head[-1] & 127) << shift
        if head[-1] < 128:
            break
    if head[0] != 0x10 or head[-1] >= 128 or length > MAX_PACKET:
        raise ConnectionResetError("no login")
    return head, await reader.readexactly(length)


def _host_of(writer: asyncio.StreamWriter) -> str:
    return str(writer.get_extra_info("peername", "?")[0])
