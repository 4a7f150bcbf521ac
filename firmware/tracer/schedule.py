"""When to sweep: on the interval or on request, within the rate limit, never after a fault."""

import asyncio
import gc

from machine import WDT, WDT_RESET, reset, reset_cause
from micropython import const

from ivcore import wire
from ivcore.settings import Settings
from tracer import buffers, memory, reduce
from tracer.clock import Clock
from tracer.outbox import Outbox
from tracer.sweep import Fault, Refused, Sweeper
from tracer.switches import Switches

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_SHORTEST_INTERVAL_S = const(15)
_DARK_PAUSE_S = const(1800)
_DAWN_S = const(120)  # a supply that has lasted so long is past its brown-outs
_TICK_MS = const(250)
_TRIES = const(3)


class Schedule:
    """Starts each sweep when it is due, and stores it.

    `refusals` says for each string why it was last not swept; `news` that this changed.
    """

    def __init__(
        self, settings: Settings, switches: Switches, clock: Clock, outbox: Outbox, watchdog: WDT
    ) -> None:
        self._settings, self._clock, self._outbox = settings, clock, outbox
        self._watchdog = watchdog
        self._sweeper = sweeper_for(settings, switches, watchdog.feed)
        self.interval_s = settings.interval_s
        commanded = memory.recall().get("interval")
        if commanded and commanded[0] == settings.interval_s:  # new settings win over old commands
            self.interval_s = commanded[1]
        self.sequence = self.last_command = 0
        self._nightly_reset, self.news = settings.power == "module", False
        self.fault: str = memory.recall().get("fault", "") if self._nightly_reset else ""
        self.refusals = [""] * settings.strings
        self._paused_until_s = [0] * settings.strings
        self._slot, self._requested, self._starved = -1, False, 0
        dawn = self._nightly_reset and reset_cause() != WDT_RESET
        self.next_s = _DAWN_S if dawn else self._sweeper.gap_s  # no sweep before this uptime

    def command(self, number: int, what: int, value: int) -> None:
        """Carry out a command once: its number must be above every one before."""
        if number <= self.last_command:
            return
        if what == wire.SWEEP_NOW:
            self._requested = True
            if self._nightly_reset and self.fault:
                self._stop("")
        elif what == wire.SET_INTERVAL and _SHORTEST_INTERVAL_S <= value <= 86_400:
            self.interval_s = value
            memory.remember("interval", [self._settings.interval_s, value])
        else:
            return
        self.last_command, self.news = number, True

    async def run(self) -> None:
        """Feed the watchdog and sweep when it is due, for ever."""
        while True:
            self._watchdog.feed()
            try:
                self._sweep_if_due()
            except MemoryError:
                self._try_again()
            await asyncio.sleep_ms(_TICK_MS)

    def _sweep_if_due(self) -> None:
        uptime_s = self._clock.uptime_s()
        # Slots of the wall clock make neighbouring tracers sweep at the same moment.
        slot = (self._clock.time_s() or uptime_s) // self.interval_s
        if (self._requested or slot != self._slot) and uptime_s >= self.next_s:
            self._slot, self.next_s, self._requested = slot, uptime_s + self._sweeper.gap_s, False
            for channel in range(self._settings.strings):
                stopped = self.fault and not self._sweeper.retries
                if not stopped and uptime_s >= self._paused_until_s[channel]:
                    self._attempt(channel)
            self._starved = 0

    def _try_again(self) -> None:
        """Ask for the sweep again after memory ran out. If that goes on, reset for a fresh heap."""
        self._requested, self._starved = True, self._starved + 1
        if self._starved >= _TRIES:
            reset()
        buffers.keep_packed()
        print("sunsweep: MemoryError; the sweep will be made again")

    def _attempt(self, channel: int) -> None:
        refusal = ""
        sweep = wire.Sweep(self._clock.boot, self.sequence + 1, channel)
        sweep.time_s, sweep.uptime_s = self._clock.stamp()
        gc.threshold(-1)  # no collection while the string is switched
        try:
            self._sweeper.run(sweep)
            self.sequence += 1
            self._store(sweep)
            self._stop("")
        except Refused as error:
            refusal = str(error)
            if refusal.startswith("dark"):  # found out only by switching, so do not ask again soon
                self._paused_until_s[channel] = sweep.uptime_s + _DARK_PAUSE_S
        except Fault as error:
            self._stop(refusal := str(error))
        except MemoryError:
            raise
        except Exception as error:
            refusal = ("error: " + repr(error))[:120]
        sweep.points = b""
        buffers.keep_packed()
        if refusal != self.refusals[channel]:
            self.refusals[channel], self.news = refusal, True
            print("sunsweep: string", channel + 1, refusal or "sweeps again")

    def _store(self, sweep: wire.Sweep) -> None:
        sweeper = self._sweeper
        blocks = sweeper.condense(sweep)
        for tries_left in range(_TRIES - 1, -1, -1):
            try:
                sweep.points = b""
                gc.collect()
                reduce.fill(sweep, self._settings, sweeper.scope, blocks, sweeper.voc, sweeper.isc)
                buffers.keep_packed()
                self._outbox.put(wire.encode_sweep(self._settings.tracer, sweep))
                return
            except MemoryError:
                if not tries_left:
                    raise

    def _stop(self, fault: str) -> None:
        """Note a fault, or that it is gone. It outlasts a night without power."""
        if fault != self.fault:
            self.fault, self.news = fault, True
            if self._nightly_reset:
                memory.remember("fault", fault)


def sweeper_for(settings: Settings, switches: Switches, feed: "Callable[[], None]") -> Sweeper:
    """Return the front end's sweeper. Only that one is loaded, to save memory."""
    if settings.front_end == "inline":
        from tracer.inline import InlineSweeper

        return InlineSweeper(settings, switches)
    if settings.front_end == "reference":
        from tracer.reference import ReferenceSweeper

        return ReferenceSweeper(settings, switches)
    from tracer.contactors import ContactorSweeper

    return ContactorSweeper(settings, switches, feed)
