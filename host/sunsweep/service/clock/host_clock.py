"""What this computer says of the time, and how far it can be believed."""

import ctypes
import sys
import time
from contextlib import suppress
from pathlib import Path

_UNSYNCHRONISED_US = 16_000_000  # the kernel's bound on its error, when it has none
_MAXERROR, _SECONDS = 3, 9  # in `struct timex`, counted in longs
_SAME_CLOCK_S = 60


class HostClock:
    """This computer's two clocks. `boot` names its present start, and is empty if unknown."""

    def __init__(self) -> None:
        self.boot = ""
        with suppress(OSError):
            self.boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        self._libc = ctypes.CDLL(None) if sys.platform == "linux" else None

    def monotonic(self) -> float:
        """Return the monotonic clock's seconds."""
        return time.monotonic()

    def zero(self) -> float:
        """Return the Unix time at which the monotonic clock read 0. A jump changes it."""
        return time.time() - time.monotonic()

    def is_synchronised(self) -> bool | None:
        """Return whether NTP keeps the clock, or None where the system does not say."""
        state = (ctypes.c_long * 64)()
        if self._libc is None or self._libc.adjtimex(state) < 0:
            return None
        # The kernel vouches only for its own clock, and a process may be given another.
        is_ours = abs(state[_SECONDS] - time.time()) < _SAME_CLOCK_S
        return bool(is_ours and state[_MAXERROR] < _UNSYNCHRONISED_US)
