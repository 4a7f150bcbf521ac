"""Delivers the outbox, reports health, and takes in what the host sends."""

import asyncio
import gc
import json
import os

from machine import WDT_RESET, reset, reset_cause
from micropython import const

from ivcore import FIRMWARE_VERSION, wire
from ivcore.settings import Settings
from tracer import memory
from tracer.clock import Clock
from tracer.outbox import Outbox
from tracer.schedule import Schedule

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tracer.serial_link import SerialLink
    from tracer.wifi_link import WifiLink

# Waits are counted in turns of the loop, so a sweep in between does not count against the host.
_TURN_MS = const(100)
_FIRST_RESEND_TURNS = const(30)
_LAST_RESEND_TURNS = const(1200)
_STATUS_TURNS = const(3000)
_STATUS_TURNS_WITHOUT_CLOCK = const(30)
_CLOCK_PATIENCE_TURNS = const(100)
_PROVEN_TURNS = const(600)
_FIRST_BACKOFF_MS = const(1000)
_LAST_BACKOFF_MS = const(120_000)
_FRESH_S = const(10)
_MOST_STARVED = const(4)


class Uplink:
    """Keeps the link to the host up, and delivers over it.

    `trouble` says why the host has not answered yet, and is empty once it has.
    """

    def __init__(
        self,
        settings: Settings,
        link: "WifiLink | SerialLink",
        clock: Clock,
        outbox: Outbox,
        schedule: Schedule,
        state: "dict[str, Any]",
    ) -> None:
        self._settings, self._link, self._clock = settings, link, clock
        self._outbox, self._schedule, self._state = outbox, schedule, state
        self.trouble = "the service does not answer"
        self._awaited: tuple[int, int] | None = None
        self._backoff_ms, self._failures, self._starved = _FIRST_BACKOFF_MS, 0, 0
        self._resets = 0

    async def run(self) -> None:
        """Connect and deliver, for ever, with longer pauses after each failure."""
        if reset_cause() == WDT_RESET and not self._state.get("trial"):
            from tracer import link_resets  # only now, to save heap

            self._resets = await link_resets.rest(self._clock)
        elif memory.recall().get("resets"):
            memory.remember("resets", 0)
        while True:
            try:
                await self._link.open()
                await self._exchange()
            except Exception as error:
                self._failures += 1
                self._starved += isinstance(error, MemoryError)
                if self._starved > _MOST_STARVED:  # only a reset gives the installer's memory back
                    reset()
                self.trouble = self.trouble and repr(error)
                print("sunsweep: link down:", repr(error))
            await self._link.close()
            # Jitter keeps a fleet from coming back all at once.
            await asyncio.sleep_ms(self._backoff_ms + (self._backoff_ms * os.urandom(1)[0] >> 9))
            self._backoff_ms = min(2 * self._backoff_ms, _LAST_BACKOFF_MS)

    async def _exchange(self) -> None:
        self._awaited = None
        turn = next_status = resend_at = 0
        patience = _FIRST_RESEND_TURNS
        while True:
            dated = self._clock.time_s() != 0
            if turn >= next_status or self._schedule.news:
                self._schedule.news = False
                await self._link.send("status", self._status())
                next_status = turn + (_STATUS_TURNS if dated else _STATUS_TURNS_WITHOUT_CLOCK)
            # A moment's wait for the time saves sending sweeps undated.
            if (dated or turn > _CLOCK_PATIENCE_TURNS) and (not self._awaited or turn >= resend_at):
                patience = (
                    min(2 * patience, _LAST_RESEND_TURNS) if self._awaited else _FIRST_RESEND_TURNS
                )
                await self._send_oldest()
                resend_at = turn + patience
            message = await self._link.receive(_TURN_MS)
            if message and (message := self._take(message)):
                await self._link.send("status", message)
            turn += 1
            if turn == _PROVEN_TURNS and self._resets:
                memory.remember("resets", 0)

    def _oldest(self) -> "bytes | None":
        """Return the outbox's oldest message, dated if that is possible now.

        This is no coroutine, whose frame would hold each copy while a sweep needs the memory.
        """
        message, self._awaited = self._outbox.peek(), None
        if message is None:
            return None
        # Sent under today's name, so that a renamed tracer still gets its confirmations.
        boot, sequence, time_s, uptime_s = wire.sweep_identity(message)
        self._awaited = (boot, sequence)
        time_s = time_s or self._clock.date(boot, uptime_s)
        return wire.restamped(message, self._settings.tracer, time_s)

    async def _send_oldest(self) -> None:
        message = self._oldest()
        if message:
            await self._link.send("sweep", message)

    def answer(self, request: bytes) -> bytes:
        """Return the answer to an update's request. The installer is loaded only now."""
        from tracer import installer

        name = self._settings.tracer
        return installer.answer(request, name, self._state, self._clock, self._schedule)

    def _take(self, message: bytes) -> "bytes | None":
        """Act on a message from the host, and return the answer if it has one."""
        try:
            kind, name, body = wire.unseal(message)
            if name != self._settings.tracer:
                return None
            # On trial, the other slot is the way back, and must not be touched.
            if kind == wire.REQUEST and not self._state.get("trial"):
                return wire.seal(wire.ANSWER, name, self.answer(body))
            boot, number, first, second = wire.decode_control(body)
        except wire.WireError:
            return None
        self._backoff_ms = _FIRST_BACKOFF_MS
        if kind == wire.STORED and (boot, number) == self._awaited:
            self._outbox.confirm()
            self._awaited = None
        elif boot != self._clock.boot:  # meant for an earlier life of this tracer
            pass
        elif kind == wire.COMMAND:
            self._schedule.command(number, first, second)
        elif kind == wire.TIME:
            self.trouble = ""
            if self._takes_time() and 0 <= self._clock.uptime_s() - number <= _FRESH_S:
                self._clock.set(number, first)
        return None

    def _takes_time(self) -> bool:
        source = self._settings.clock
        return source == "host" or (source == "rtc" and not self._clock.time_s())

    def _status(self) -> bytes:
        gc.collect()
        schedule, outbox = self._schedule, self._outbox
        status = {
            "boot": self._clock.boot,
            "uptime_s": self._clock.uptime_s(),
            "time_s": self._clock.time_s(),
            "clock": self._settings.clock,
            "front_end": self._settings.front_end,
            "power": self._settings.power,
            "capacitor_uf": self._settings.capacitor_uf,
            "small_capacitor_uf": self._settings.small_capacitor_uf,
            "firmware": FIRMWARE_VERSION,
            "on_trial": bool(self._state.get("trial")),
            "rolled_back": self._state.get("why", ""),
            "reset_cause": reset_cause(),
            "interval_s": schedule.interval_s,
            "sweeps": schedule.sequence,
            "last_command": schedule.last_command,
            "fault": schedule.fault,
            "refusals": schedule.refusals,
            "outbox_bytes": outbox.flash_bytes(),
            "thinned": outbox.thinned,
            "dropped": outbox.dropped,
            "corrupt": outbox.corrupt,
            "link_resets": self._resets,
            "link_failures": self._failures,
            "signal_dbm": self._link.signal_dbm(),
            "free_bytes": gc.mem_free(),
        }
        return wire.seal(wire.STATUS, self._settings.tracer, json.dumps(status).encode())
