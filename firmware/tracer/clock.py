"""Uptime that survives the wrap of `ticks_ms`, and Unix time once something has told it."""

import os
import struct
from time import gmtime, ticks_diff, ticks_ms, time

from machine import RTC
from micropython import const

from tracer import memory

_REMEMBERED_BOOTS = const(16)
_POWER_ON = 1_609_459_200  # where MicroPython starts the calendar: 2021


class Clock:
    """The tracer's uptime and Unix time.

    `boot` is random rather than counted, so that wiping the flash cannot repeat it.
    """

    def __init__(self, trust_rtc: bool) -> None:
        self.boot: int = struct.unpack("<I", os.urandom(4))[0] >> 2
        self._trust_rtc, self._boot_time_s = trust_rtc, 0
        self._ticks, self._seconds, self._milliseconds = ticks_ms(), 0, 0
        self._undated = False
        # What an unset calendar says just now.
        self._unset_s = _POWER_ON + self._ticks // 1000  # type: ignore[operator]

    def uptime_s(self) -> int:
        """Return the seconds since the start.

        Must be called at least every six days, which is half the period of the ticks.
        """
        now = ticks_ms()
        total = self._milliseconds + ticks_diff(now, self._ticks)
        self._ticks, self._milliseconds = now, total % 1000
        self._seconds += total // 1000
        return self._seconds

    def time_s(self) -> int:
        """Return Unix time, or 0 while it is unknown."""
        if self._trust_rtc:
            now = int(time())
            return now if abs(now - self._unset_s - self.uptime_s()) > 60 else 0
        return self._boot_time_s and self._boot_time_s + self.uptime_s()

    def stamp(self) -> "tuple[int, int]":
        """Return Unix time and uptime for a sweep."""
        now = self.time_s()
        self._undated = self._undated or not now
        return now, self.uptime_s()

    def set(self, uptime_s: int, time_s: int) -> None:
        """Set the clock: at that uptime it was that Unix time."""
        self._boot_time_s = time_s - uptime_s
        year, month, day, hour, minute, second, weekday = gmtime(self.time_s())[:7]
        RTC().datetime((year, month, day, weekday, hour, minute, second, 0))  # TLS reads this
        if self._undated:  # so that they can be dated even after a reset
            boots = memory.recall().get("boots", [])[1 - _REMEMBERED_BOOTS :]
            memory.remember("boots", boots + [[self.boot, self._boot_time_s]])
            self._undated = False

    def date(self, boot: int, uptime_s: int) -> int:
        """Return Unix time of a sweep that was made before the clock was set, or 0."""
        if boot == self.boot:
            return self._boot_time_s and self._boot_time_s + uptime_s
        for known, boot_time_s in memory.recall().get("boots", []):
            if known == boot:
                return int(boot_time_s + uptime_s)
        return 0
