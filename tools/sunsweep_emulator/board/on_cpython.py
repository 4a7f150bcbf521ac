"""MicroPython's own builtins, for running the firmware on CPython where there is no MicroPython."""

import builtins
import gc
import io
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def const(value: object) -> object:
    return value


viper = native = const


def install() -> None:
    """Give CPython what the firmware takes from MicroPython."""
    # asyncio resolves names with this, which needs the real `time`.
    __import__("concurrent.futures.thread")
    namespace: Any = builtins
    namespace.ptr16 = object
    collector: Any = gc
    collector.mem_free = lambda: 0
    collector.collect = collector.threshold = lambda *_: 0
    system: Any = sys
    system.implementation._machine = "CPython"
    system.modules["micropython"] = system.modules[__name__]
    # Unbuffered, as on the board: a poll must see every byte that has not been read.
    streams: Any = io
    system.stdin = streams.TextIOWrapper(streams.FileIO(0, closefd=False))
