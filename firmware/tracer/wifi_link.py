"""The link to the host over Wi-Fi and MQTT."""

import asyncio
import socket

import network
from machine import WDT, Timer
from micropython import const

from ivcore import wire
from ivcore.settings import Settings
from tracer import buffers, mqtt
from tracer.clock import Clock
from tracer.configuration import in_slot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_JOIN_POLLS = const(60)
_JOIN_POLL_MS = const(500)
_TRIES_PER_RESTART = const(3)
_RESYNC_S = const(21_600)
_RETRY_SYNC_S = const(600)


class WifiLink:
    """Joins the network, and sends and receives messages through the broker."""

    def __init__(self, settings: Settings, clock: Clock, watchdog: WDT) -> None:
        self._settings, self._clock, self._watchdog = settings, clock, watchdog
        if settings.wifi_country:
            network.country(settings.wifi_country)
        self._wlan = network.WLAN(network.STA_IF)
        self._client = mqtt.Client(settings.keepalive_s)
        self._quiet_ms = self._next_sync_s = self._tries = 0
        self._wpa3 = False

    async def open(self) -> None:
        """Join the network, set the clock and log in to the broker."""
        s = self._settings
        await self._join()
        await self._sync_clock()
        online = wire.topic(s.tracer, "online")
        address, tls = _dotted(self._look_up(s.mqtt_host, s.mqtt_port)), self._tls()
        try:
            buffers.in_handshake = bool(tls)
            buffers.keep_packed()
            await self._client.open(address, s.mqtt_port, tls, s.mqtt_host if tls else None)
            await self._client.log_in(s.tracer, s.mqtt_password, online, b"offline")
        finally:
            buffers.in_handshake = False
            buffers.keep_packed()
        await self._client.subscribe(wire.topic(s.tracer, "control"))
        await self._client.publish(online, b"online", True)
        self._tries = 0

    async def send(self, leaf: str, message: bytes) -> None:
        """Send a message to the host."""
        await self._client.publish(wire.topic(self._settings.tracer, leaf), message)
        self._quiet_ms = 0

    async def receive(self, wait_ms: int) -> "bytes | None":
        """Return the host's next message, or None after `wait_ms`."""
        self._quiet_ms += wait_ms
        if self._quiet_ms > 1000 * self._settings.keepalive_s:
            self._quiet_ms = 0
            # A half-open connection shows only when we wait for an answer.
            await self._client.ping()
            await self._sync_clock()
        if not self._wlan.isconnected():
            raise OSError("Wi-Fi lost")
        return await self._client.receive(wait_ms)

    async def close(self) -> None:
        """Drop the connection to the broker."""
        await self._client.close()

    def signal_dbm(self) -> int:
        """Return the strength of the Wi-Fi."""
        return int(self._wlan.status("rssi"))

    async def _join(self) -> None:
        self._tries += 1
        if self._wlan.isconnected() and self._tries % _TRIES_PER_RESTART:
            return
        # Only this cuts the radio's power. One that hangs may still say that it is joined.
        self._wlan.deinit()
        self._wlan.active(True)
        s, wpa3 = self._settings, getattr(network.WLAN, "SEC_WPA3", 0)
        if self._wpa3 and wpa3 and s.wifi_password:
            self._wlan.connect(s.wifi_ssid, s.wifi_password, security=wpa3)  # type: ignore[call-arg]
        else:
            self._wlan.connect(s.wifi_ssid, s.wifi_password)
        for _ in range(_JOIN_POLLS):
            await asyncio.sleep_ms(_JOIN_POLL_MS)
            if self._wlan.isconnected():
                return
        self._wpa3 = not self._wpa3  # the radio cannot find out which of the two a network wants
        raise OSError("cannot join the Wi-Fi network")

    async def _sync_clock(self) -> None:
        s = self._settings
        wanted = s.clock == "ntp" or (s.clock == "rtc" and s.ntp_host and not self._clock.time_s())
        if not wanted or self._clock.uptime_s() < self._next_sync_s:
            return
        from tracer import ntp

        try:
            time_s = await ntp.ask(self._look_up(s.ntp_host, s.ntp_port))
            self._clock.set(self._clock.uptime_s(), time_s)
            self._next_sync_s = self._clock.uptime_s() + _RESYNC_S
        except OSError as error:
            print("sunsweep:", error)
            if self._clock.time_s():
                self._next_sync_s = self._clock.uptime_s() + _RETRY_SYNC_S

    def _look_up(self, host: str, port: int) -> "Any":
        """Return a host's address, and feed the watchdog meanwhile.

        A name lookup blocks, and with a dead name server for longer than the watchdog waits.
        """
        timer = Timer(-1, period=1000, callback=lambda _: self._watchdog.feed())
        try:
            return socket.getaddrinfo(host, port, socket.AF_INET)[0][-1]
        finally:
            timer.deinit()

    def _tls(self) -> object:
        if not self._settings.tls_ca:
            return None
        if not self._clock.time_s():
            raise OSError("TLS needs the date, and none has come from ntp_host or the calendar")
        import ssl

        context: Any = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.verify_mode = ssl.CERT_REQUIRED
        with open(in_slot(self._settings.tls_ca), "rb") as file:
            context.load_verify_locations(cadata=file.read())
        return context


def _dotted(address: "Any") -> str:
    """Return a socket's address as text. Given the name, asyncio would look it up again, unfed."""
    if isinstance(address, tuple):
        return str(address[0])
    return ".".join(str(byte) for byte in address[4:8])  # the unix port gives a sockaddr_in
