"""The embedded broker: amqtt on a thread of its own."""

import asyncio
import logging
import secrets
import threading
from collections.abc import Coroutine
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker

from sunsweep.config.site import LOOPBACK, BrokerSettings
from sunsweep.errors import InputError
from sunsweep.links import broker_access
from sunsweep.links.mqtt import BrokerAddress

MAX_PACKET = 256 * 1024
_MOST_CLIENTS = 1000


class _BoundedReader(StreamReaderAdapter):  # type: ignore[misc]
    """amqtt would buffer whatever length a packet claims, up to 256 MB."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        super().__init__(reader)
        self._transport = writer.transport

    async def read(self, n: int = -1) -> bytes:
        if not 0 <= n <= MAX_PACKET:
            self._transport.abort()
            raise ConnectionResetError(f"a packet of {n} bytes is over the limit")
        return bytes(await super().read(n))


class EmbeddedBroker:
    def __init__(self, settings: BrokerSettings) -> None:
        self._settings = settings
        self._access = broker_access.Access(settings, secrets.token_urlsafe(24))
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="broker", daemon=True)
        self._clients: set[asyncio.StreamWriter] = set()
        for noisy in ("amqtt", "transitions"):  # they log each refused client with a traceback
            logging.getLogger(noisy).setLevel(logging.CRITICAL + 1)
        self._loop.set_exception_handler(lambda *_: None)

    def start(self) -> BrokerAddress:
        """Returns how the service itself logs in."""
        self._thread.start()
        listen = self._settings.listen
        try:
            port = self._call(self._start())
        except OSError as error:
            self._loop.call_soon_threadsafe(self._loop.stop)
            raise InputError(
                f"cannot listen for MQTT on {listen}:{self._settings.port} "
                f"({error.strerror}); choose "
                "another --mqtt-port, or use the broker there with --broker"
            ) from None
        host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(listen, listen)
        return BrokerAddress(host, port, broker_access.SERVICE_USER, self._access.service_password)

    def stop(self) -> None:
        self._call(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _call(self, work: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _start(self) -> int:
        self._server = await asyncio.start_server(
            self._serve, self._settings.listen, self._settings.port, start_serving=False
        )
        plugins = {
            f"{broker_access.__name__}.{name}": {"access": lambda: self._access}
            for name in ("Login", "Topics")
        }
        self._broker = Broker({"listeners": {"default": {"type": "external"}}, "plugins": plugins})
        await self._broker.start()
        await self._server.start_serving()
        return int(self._server.sockets[0].getsockname()[1])

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients.add(writer)
        try:
            if len(self._clients) <= _MOST_CLIENTS:
                await self._broker.external_connected(
                    _BoundedReader(reader, writer), StreamWriterAdapter(writer), "default"
                )
        finally:
            self._clients.discard(writer)
            writer.close()

    async def _stop(self) -> None:
        self._server.close()
        for writer in self._clients:
            writer.transport.abort()
        # Nothing of amqtt's needs saving, and its own shutdown waits for clients.
        for _ in range(5):
            if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=0.5)
