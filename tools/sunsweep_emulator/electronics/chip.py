"""The microcontroller's side of each call from the firmware: pins, clocks and the watchdog."""

import calendar
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sunsweep_emulator.board import wiring
from sunsweep_emulator.electronics.converters import Hardware
from sunsweep_emulator.electronics.frontend import FrontEnd
from sunsweep_emulator.electronics.samplers import Mcp3202, OnChipAdc
from sunsweep_emulator.source import Scene

WATCHDOG_BIT = "the watchdog bit"
# The board's wiring, stated apart from the firmware's pin map so that a slip in either shows.
_SWITCH_ON_PIN = {
    2: "isolate0",
    4: "select0",
    5: "isolate1",
    7: "select1",
    8: "isolate2",
    10: "select2",
    11: "sweep",
    12: "short",
    13: "bleed",
}
_FEEDBACK_ON_PIN = {3: "isolate0", 6: "isolate1", 9: "isolate2"}
_SPI_SELECT_PIN, _FIRST_ADDRESS_PIN = 17, 20
_RTC_AT_POWER_ON = calendar.timegm((2021, 1, 1, 0, 0, 0))
_POWER_ON_RESET, _WATCHDOG_RESET = 1, 3
_CALL_S, _ADC_READ_S = 3e-6, 20e-6
_DMA_COUNT_S = 100e-6  # with the interpreter's time around it, which matters while samples run


class Reset(Exception):
    """The firmware asked for it, or the watchdog bit. The chip cannot tell the two apart."""


class PowerCut(Reset):
    """The emulated board has lost its supply."""


class Chip:
    """The emulated microcontroller.

    Plays `scenes`, one for each turn of the firmware's idle loop. None means a dark pause.
    """

    def __init__(self, hardware: Hardware, scenes: Iterator[Scene | None], seed: int = 0) -> None:
        random = np.random.default_rng(seed)
        self.front = FrontEnd(hardware, random)
        self.circuit = self.front.circuit
        self.on_chip, self._mcp3202 = OnChipAdc(self.front, random), Mcp3202(self.front, random)
        self._scenes = scenes
        self._upcoming: list[Scene | None] = []
        self.finished, self.boots = False, 1
        self.wifi, self.radio_hung, self.radio_restarts = True, False, 0
        self.wifi_password: str | None = None  # any
        self.wifi_channel, self.wifi_wpa3 = 1, False
        self.feedback: Callable[[str], bool] = lambda name: self.circuit.actual[name]
        self.tick_offset_ms = 0
        self.calls = 0
        self.fail_at: set[int] = set()  # calls that raise in the firmware
        self.fail_with: type[Exception] = OSError  # or MemoryError
        self.erases: Counter[int] = Counter()
        self.on_flash_write: Callable[[], None] = lambda: None  # half way through it
        self._reset_cause = _POWER_ON_RESET
        self._timers: dict[int, tuple[float, float]] = {}  # when each is due, and its period
        self.payload = b""
        self._powered_at = self._fed_at = 0.0
        self._rtc_offset = float(_RTC_AT_POWER_ON)
        self._watchdog_s = np.inf
        on_chip, mcp3202 = self.on_chip, self._mcp3202
        self._operations: dict[int, Callable[..., int | None]] = {
            wiring.PIN_WRITE: self._pin_write,
            wiring.PIN_READ: self._pin_read,
            wiring.ADC_READ: self._adc_read,
            wiring.REGISTER_WRITE: lambda address, value, _: on_chip.write(address, value),
            wiring.REGISTER_READ: lambda address, *_: on_chip.read(address),
            wiring.DMA_CLAIM: lambda *_: on_chip.claim_dma(),
            wiring.DMA_START: on_chip.start_dma,
            wiring.DMA_POLL: self._poll_dma,
            wiring.DMA_COUNT: self._count_dma,
            wiring.DMA_ABORT: lambda *_: on_chip.abort_dma(),
            wiring.SPI_START: mcp3202.configure,
            wiring.SPI_TRANSFER: lambda bits, *_: mcp3202.transfer(bits),
            wiring.SLEEP: lambda microseconds, *_: self.circuit.advance(microseconds / 1e6),
            wiring.TICKS_US: lambda *_: self._ticks(1e6),
            wiring.TICKS_MS: lambda *_: self._ticks(1e3),
            wiring.TIMER: self._set_timer,
            wiring.RTC_READ: lambda *_: (int(self.rtc_s) + 2**31) % 2**32 - 2**31,
            wiring.RTC_WRITE: self._set_rtc,
            wiring.WATCHDOG_START: self._start_watchdog,
            wiring.WATCHDOG_FEED: self._feed,
            wiring.WIFI: self._is_joined,
            wiring.RADIO_OFF: self._switch_radio_off,
            wiring.FLASH: self._write_flash,
            wiring.RESET: self._reset,
            wiring.RESET_CAUSE: lambda *_: self._reset_cause,
        }

    @property
    def rtc_s(self) -> float:
        return self._rtc_offset + self.circuit.time

    def call(self, operation: int, a: int, b: int, c: int) -> tuple[int, int]:
        """Return how the call fails, if it does, and its value."""
        self.calls += 1
        self.circuit.advance(_CALL_S)
        if self.circuit.time - self._fed_at > self._watchdog_s:
            self.bite()
        if self.circuit.browned_out:
            self.circuit.violations.append("a sweep outlasts the supply")
            raise PowerCut
        for number, (due, period_s) in self._timers.items():
            if self.circuit.time >= due:
                self._timers[number] = (self.circuit.time + period_s, period_s)
                return wiring.TIMER_IS_DUE, number
        if self.calls in self.fail_at:
            return 1 + (self.fail_with is MemoryError), 0
        return 0, self._operations[operation](a, b, c) or 0

    def bite(self) -> None:
        """Reset the board as its watchdog would, if that runs."""
        if self._watchdog_s < np.inf:
            self.circuit.violations.append(WATCHDOG_BIT)
            raise Reset

    def restart(self, power_was_lost: bool) -> None:
        """Start the board again.

        Pull-downs release every switch: the transistors at once, then the contactors.
        """
        for name in reversed(self.circuit.driven):
            self.circuit.drive(name, False)
        self.circuit.advance(1.0)
        while self._upcoming and self._is_too_dark(scene := self._upcoming[0]) and scene:
            self.show(scene)
            self._upcoming = [self._next_scene()]
        self.boots, self.radio_hung, self._timers = self.boots + 1, False, {}
        self._reset_cause = _POWER_ON_RESET if power_was_lost else _WATCHDOG_RESET
        self._powered_at, self._watchdog_s = self.circuit.time, np.inf
        self._rtc_offset = _RTC_AT_POWER_ON - self.circuit.time
        self.on_chip.abort_dma()

    def show(self, scene: Scene) -> None:
        """Let the scene's time pass, and put its strings and sensors in place."""
        self.circuit.advance(scene.elapsed_s)
        if scene.time_s is not None:
            self._rtc_offset = scene.time_s - self.circuit.time
        self.front.scene = scene
        self.circuit.illuminate(scene.sources)

    def _pin_write(self, pin: int, level: int, _: int) -> None:
        self.on_chip.catch_up()
        if pin in _SWITCH_ON_PIN:
            self.circuit.drive(_SWITCH_ON_PIN[pin], bool(level))
        elif pin == _SPI_SELECT_PIN:
            self._mcp3202.chip_select(bool(level))
        elif 0 <= (bit := pin - _FIRST_ADDRESS_PIN) < 3:
            self.front.address = self.front.address & ~(1 << bit) | level << bit
        else:
            raise ValueError(f"the firmware drives GPIO {pin}, which is no output on this board")

    def _pin_read(self, pin: int, *_: int) -> int:
        return not self.feedback(_FEEDBACK_ON_PIN[pin])

    def _adc_read(self, channel: int, *_: int) -> int:
        self.circuit.advance(_ADC_READ_S)
        fraction = self.front.fast(channel, np.float64(self.circuit.time))
        return int(self.on_chip.adc.convert(fraction))

    def _poll_dma(self, *_: int) -> int:
        written = self.on_chip.poll_dma()
        self.payload = written or b""
        return -1 if written is None else len(written)

    def _count_dma(self, *_: int) -> int:
        self.circuit.advance(_DMA_COUNT_S)
        self.payload = self.on_chip.catch_up()
        return len(self.payload)

    def _ticks(self, per_second: float) -> int:
        uptime = self.circuit.time - self._powered_at + self.tick_offset_ms / 1e3
        return int(uptime * per_second) % 2**30

    def _set_rtc(self, year: int, month_day: int, seconds: int) -> None:
        midnight = calendar.timegm((year, *divmod(month_day, 100), 0, 0, 0))
        self._rtc_offset = midnight + seconds - self.circuit.time

    def _start_watchdog(self, timeout_ms: int, *_: int) -> None:
        self._watchdog_s, self._fed_at = timeout_ms / 1e3, self.circuit.time

    def _feed(self, *_: int) -> int:
        if self.circuit.at_rest:
            scene = self._upcoming.pop() if self._upcoming else self._next_scene()
            if self._is_too_dark(scene):
                self._upcoming = [scene]
                raise PowerCut
            if scene or self.front.scene.sources:
                self.show(scene or replace(self.front.scene, sources=[], time_s=None, elapsed_s=0))
        self._fed_at = self.circuit.time
        return self.front.scene.speedup

    def _next_scene(self) -> Scene | None:
        try:
            return next(self._scenes)
        except StopIteration:
            self.finished = True
            return None

    def _is_too_dark(self, scene: Scene | None) -> bool:
        """Return whether the module cannot power its tracer. A pause between scenes is no night."""
        return bool(scene and scene.sources and not self.circuit.runs_on(scene.sources[0]))

    def _is_joined(self, password_hash: int, worldwide: int, wpa3: int) -> bool:
        """Return whether the radio joins the network.

        Without a country the radio keeps to the channels that are allowed everywhere.
        """
        known = self.wifi_password
        right = known is None or zlib.crc32(known.encode()) >> 2 == password_hash
        heard = self.wifi and not self.radio_hung and (self.wifi_channel <= 11 or not worldwide)
        return heard and right and bool(wpa3) == self.wifi_wpa3

    def _switch_radio_off(self, *_: int) -> None:
        self.radio_hung, self.radio_restarts = False, self.radio_restarts + 1

    def _write_flash(self, block: int, is_erase: int, _: int) -> None:
        self.erases[block] += is_erase
        self.on_flash_write()

    def _set_timer(self, number: int, period_ms: int, _: int) -> None:
        self._timers.pop(number, None)
        if period_ms:
            self._timers[number] = (self.circuit.time + period_ms / 1e3, period_ms / 1e3)

    def _reset(self, *_: int) -> None:
        raise Reset
