"""What the way from samples to parameters would cost on an RP2040, from counted operations.

The costs were timed for MicroPython 1.23 on an instruction-level model at 125 MHz: an empty loop
turn 10 µs, with a multiply and a shift 16 µs (0.4 µs in viper), a call into C 20 µs, a collection
2 ms. The firmware runs here on CPython, whose operations are counted and priced to match: an empty
turn is three of them, the multiply and shift six more.
"""

import builtins
import dis
import importlib
import sys
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sized
from contextlib import contextmanager
from types import FrameType, SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.support.rig import source
from ivcore import wire
from ivcore.settings import Settings
from sunsweep.board.firmware_files import firmware_folder
from sunsweep_emulator.electronics.chip import Chip
from sunsweep_emulator.tracer import hardware_for

MICROSECONDS = {
    "operations": 1.0,
    "loop turns": 7.0,
    "calls": 20.0,
    "items in builtins": 2.0,
    "viper operations": 0.4 / 9,
    "viper divisions": 1.0,
    "collections": 2000.0,
}
_SETTINGS: dict[str, Any] = {"tracer": "rig", "link": "serial"}
_FLOOR_DIVIDE = 2


def count_operations(irradiance: float = 1000.0) -> Counter[str]:
    """Return the operations by kind that take a sweep from samples to parameters."""
    counts, scope = Counter({"collections": 1}), _swept(irradiance)
    with _firmware_modules() as reduce:
        sweep, settings = wire.Sweep(1, 1, 0), Settings(_SETTINGS)
        with _counting(counts):
            reduce.fill(sweep, settings, scope, reduce.condense(scope), scope.voc, scope.isc)
    assert sweep.effective[2] > 0
    return counts


def milliseconds(counts: Counter[str]) -> float:
    """Return what those operations take on an RP2040."""
    return sum(MICROSECONDS[kind] * count for kind, count in counts.items()) / 1000


def _swept(irradiance: float) -> SimpleNamespace:
    """Return the largest capture that the firmware makes, with all three parts full."""
    hardware, string = hardware_for(_SETTINGS), source(irradiance)
    chip = Chip(hardware, iter(()))
    chip.circuit.illuminate([string])
    for name in ("isolate0", "select0", "sweep"):
        chip.circuit.advance(0.05)
        chip.circuit.drive(name, True)
    step_s = 1.2 * hardware.stage.capacitor_f * string.voc / string.current[0] / 6144
    times = chip.circuit.time + step_s * np.arange(6144)
    codes = array("H", bytes(2 * 6144))
    for channel in (0, 1):
        codes[channel::2] = array(
            "H", chip.on_chip.adc.convert(chip.front.fast(channel, times[channel::2])).tolist()
        )
    span = 8 * (4096 + 32)
    return SimpleNamespace(
        parts=[codes[:5120], codes[5120:5632], codes[5632:]],
        pairs=[2560, 256, 256],
        wide=8,
        span=span,
        current_span_ua=round(1e6 * hardware.current_span),
        v_zero=span // 16,
        i_zero=span // 16,
        voc=int(span * string.voc / hardware.voltage_span),
        isc=int(span * string.current[0] / hardware.current_span),
    )


@contextmanager
def _firmware_modules() -> Iterator[Any]:
    same = SimpleNamespace(const=lambda value: value, viper=lambda function: function)
    with (
        mock.patch.dict(sys.modules, micropython=same),
        mock.patch.object(sys, "path", [str(firmware_folder()), *sys.path]),
        mock.patch.object(builtins, "ptr16", object, create=True),
    ):
        yield importlib.import_module("tracer.reduce")


@contextmanager
def _counting(counts: Counter[str]) -> Iterator[None]:
    def trace(frame: FrameType, event: str, _: object) -> Any:
        code = frame.f_code
        if code.co_filename == __file__:
            return None
        frame.f_trace_opcodes = True
        if event == "opcode":
            name = dis.opname[code.co_code[frame.f_lasti]]
            argument = code.co_code[frame.f_lasti + 1]
            if code.co_filename.endswith("kernels.py"):
                counts[
                    "viper divisions"
                    if (name, argument) == ("BINARY_OP", _FLOOR_DIVIDE)
                    else "viper operations"
                ] += 1
            else:
                counts["operations"] += 1
                counts["loop turns"] += "JUMP_BACKWARD" in name
                counts["calls"] += name == "CALL"
        return trace

    def counted(function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            if len(arguments) == 1 and isinstance(arguments[0], Sized):
                counts["items in builtins"] += len(arguments[0])
            return function(*arguments)

        return wrapper

    with mock.patch.multiple(builtins, min=counted(min), max=counted(max), sum=counted(sum)):
        sys.settrace(trace)
        try:
            yield
        finally:
            sys.settrace(None)
