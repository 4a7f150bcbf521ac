"""The interpreter that runs the emulated firmware."""

import importlib.util
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache

# Builds before 1.23 have no vfs, and those for 64-bit Arm no viper.
_NEEDS = """
import asyncio, cryptolib, micropython, vfs
@micropython.viper
def one() -> int:
    return 1
one()
"""


@dataclass(frozen=True)
class Interpreter:
    """The command that runs the firmware."""

    command: tuple[str, ...]
    is_micropython: bool

    @property
    def description(self) -> str:
        if self.is_micropython:
            return "the firmware runs on MicroPython"
        return "no suitable MicroPython was found, so the same firmware runs on CPython"


CPYTHON = Interpreter((sys.executable, "-u"), False)


def find_interpreter(heap: str = "1m") -> Interpreter:
    """Return the MicroPython on PATH, or else that of the wheel, or else CPython."""
    commands: list[tuple[str, ...]] = []
    if on_path := shutil.which("micropython"):
        commands.append((on_path,))
    if importlib.util.find_spec("micropython_unix"):
        commands.append((sys.executable, "-m", "micropython_unix"))
    command = next(filter(_runs_the_firmware, commands), None)
    return Interpreter((*command, "-X", f"heapsize={heap}"), True) if command else CPYTHON


@cache
def _runs_the_firmware(command: tuple[str, ...]) -> bool:
    try:
        tried = subprocess.run(
            [*command, "-c", _NEEDS], stdin=subprocess.DEVNULL, capture_output=True, timeout=60
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return tried.returncode == 0
