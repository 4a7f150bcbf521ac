"""The inline front end, emulated: accuracy over temperature, and a week of dawns and dusks."""

import json
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from benchmarks.support import operations, rig
from benchmarks.support.servers import wait_for
from sunsweep.board import gains
from sunsweep.board.firmware_files import stage_firmware
from sunsweep.config.site import BrokerSettings, Site
from sunsweep.curves.arrays import Floats, floats
from sunsweep.model.measure import measure
from sunsweep.service.service import Service
from sunsweep.store import raw
from sunsweep.store.database import Database
from sunsweep_emulator.electronics.converters import Hardware
from sunsweep_emulator.electronics.tolerances import as_built
from sunsweep_emulator.interpreter import CPYTHON
from sunsweep_emulator.source import Scene
from sunsweep_emulator.tracer import EmulatedTracer, hardware_for, wifi_settings

INLINE: dict[str, Any] = {"front_end": "inline"}
BOARD_C, LIGHTS = (-20, 0, 25, 50, 70), (200, 400, 700, 1100)
_COUNT_WHILE_AWAY = """
import dis, json, sys
from tracer.switches import Switches
counts, go = {"operations": 0, "calls": 0, "loop turns": 0, "viper operations": 0}, Switches.go
def trace(frame, event, _):
    code, frame.f_trace_opcodes = frame.f_code, True
    if event == "opcode" and code.co_filename.endswith("kernels.py"):
        counts["viper operations"] += 1
    elif event == "opcode" and "flash" in code.co_filename:
        name = dis.opname[code.co_code[frame.f_lasti]]
        counts["operations"] += 1
        counts["calls"] += name == "CALL"
        counts["loop turns"] += "JUMP_BACKWARD" in name
    return trace
def counting(self, state):
    sys.settrace(trace if state else None)
    caller = sys._getframe(1)
    while caller:
        caller.f_trace, caller.f_trace_opcodes, caller = trace, True, caller.f_back
    go(self, state)
    state or print(json.dumps(counts))
Switches.go = counting
import main
"""


def interpreter_ms() -> float:
    """Return what an RP2040 would add to the module's time away, which is not emulated."""
    tracer = rig.offline_tracer(iter([rig.scene(0, rig.source())]), INLINE, interpreter=CPYTHON)
    (tracer.flash / "count.py").write_text(_COUNT_WHILE_AWAY)
    tracer.script = "count.py"
    with tracer:
        rig.run_through(tracer)
        counts = next(line for line in tracer.console.splitlines() if line.startswith("{"))
    return operations.milliseconds(Counter(json.loads(counts)))


def calibrated_spans(given: dict[str, Any], board: Hardware, seed: int) -> dict[str, int]:
    """Return the spans that `sunsweep gains` finds for that board at 25 °C."""
    settings, supply, spans = wifi_settings("rig", 1) | given, rig.source(), {}
    steps: tuple[tuple[gains.Quantity, float, float], ...] = (
        ("voltage", board.voltage_span, supply.voc),
        ("current", board.current_span, supply.current[0]),
    )
    for quantity, span, meter in steps:
        said = rig.on_the_bench(settings, board, seed, gains.script_for(quantity), supply)
        corrected = gains.corrected_span(round(1000 * span), gains.share_in(said), meter)
        spans[gains.SPAN_KEYS[quantity]] = corrected
    return spans


def errors_after_gains(seed: int, worst: bool = False) -> Floats:
    """Return Pmp's errors on one board from the parts list that was calibrated at 25 °C."""
    nominal = hardware_for(wifi_settings("rig", 1) | INLINE)
    board = as_built(nominal, np.random.default_rng(seed), worst)
    spans = calibrated_spans(INLINE, board, seed)
    scenes = [
        replace(
            rig.scene(k, rig.source(irradiance, temperature)),
            board_c=temperature,
            module_c=temperature,
        )
        for k, (temperature, irradiance) in enumerate(product(BOARD_C, LIGHTS))
    ]
    with rig.offline_tracer(iter(scenes), INLINE | spans, hardware=board, seed=seed) as tracer:
        measured = measure(raw.curves_of(rig.run_through(tracer)))
    return measured.key.pmp / floats([rig.true_power(each.sources[0]) for each in scenes]) - 1


@dataclass(frozen=True)
class Week:
    """What a week has done to a tracer.

    `worn` is the most erases of any one block.
    """

    sweeps: int
    stored: int
    boots: int
    erases: int
    worn: int


def week(sweeps_a_day: int, flickers: int) -> Week:
    """Run a tracer for a week on littlefs.

    The supply comes and goes at each dawn and dusk, and one day has no Wi-Fi.
    """
    dark, glimmer, step_s = rig.source(1), rig.source(5), 12 * 3600 / sweeps_a_day
    day = [rig.source(150 + 850 * np.sin(np.pi * k / sweeps_a_day)) for k in range(sweeps_a_day)]
    twilight = [
        Scene([irradiance], elapsed_s=20) for irradiance in [dark, glimmer, glimmer] * flickers
    ]

    def story() -> Iterator[Scene | None]:
        for number in range(7):
            tracer.chip.wifi = number != 3
            yield from twilight
            for irradiance in day:
                while tracer.chip.wifi and tracer.chip.circuit.sweeps > service.ingest.stored + 3:
                    yield None
                yield Scene([irradiance], elapsed_s=step_s)
            yield from twilight
            yield Scene([dark], elapsed_s=12 * 3600)

    with (
        tempfile.TemporaryDirectory() as folder,
        Database(folder + "/week.db", create=True) as database,
        Service(database, Site(broker=BrokerSettings(port=0)), trust_clocks=True) as service,
    ):
        settings = wifi_settings("roof", service.address.port) | INLINE
        settings |= {"clock": "host", "interval_s": int(step_s)}
        tracer: EmulatedTracer = EmulatedTracer(settings, story()).use_littlefs()
        stage_firmware(tracer.flash, "x64")
        with tracer:
            chip = tracer.chip
            wait_for(lambda: chip.finished or not tracer.running, "the week to end", 900)
            tracer.check()
            wait_for(lambda: service.ingest.stored >= chip.circuit.sweeps, "the last sweeps")
        worn = max(chip.erases.values())
        return Week(
            chip.circuit.sweeps, service.ingest.stored, chip.boots, chip.erases.total(), worn
        )
