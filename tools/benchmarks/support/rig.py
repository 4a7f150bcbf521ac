"""The firmware on the emulated circuit with no host: its sweeps are read from its outbox."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import select

from benchmarks.support.servers import wait_for
from ivcore import wire
from sunsweep.curves.arrays import floats
from sunsweep.store import schema
from sunsweep.store.database import Database
from sunsweep_emulator.cells import CellString, State
from sunsweep_emulator.electronics.converters import Hardware
from sunsweep_emulator.electronics.inline import InlineCircuit
from sunsweep_emulator.electronics.reference import ReferenceCircuit
from sunsweep_emulator.source import Scene, Source
from sunsweep_emulator.tracer import EmulatedTracer, wifi_settings

MODULE = "Canadian Solar Inc. CS6K-300MS"
NOON = 1_750_000_000


def source(
    irradiance: float = 1000.0, cell: float = 25.0, modules: int = 1, weak_light: float = 1.0
) -> Source:
    """Return a string at that irradiance and temperature. A third of it gets `weak_light`."""
    state = State.healthy(floats([irradiance]), floats([cell]))
    state.weak_share[:], state.weak_light[:] = 1 / 3, weak_light
    return Source.from_points(*CellString(MODULE, modules).curves(state).curve(0))


def scene(number: int, *sources: Source) -> Scene:
    """Ten minutes after the one before."""
    return Scene(list(sources), 25.0, 15.0, time_s=NOON + 600 * number, elapsed_s=600)


def offline_tracer(
    scenes: Iterator[Scene | None], settings: Mapping[str, Any] | None = None, **options: Any
) -> EmulatedTracer:
    """Return a tracer without Wi-Fi, whose sweeps stay in its outbox."""
    tracer = EmulatedTracer(
        wifi_settings("rig", 1) | {"outbox_kb": 2048, **(settings or {})}, scenes, **options
    )
    tracer.chip.wifi = False
    return tracer


def run_through(tracer: EmulatedTracer, seconds: float = 600) -> list[wire.Sweep]:
    """Play all scenes on a tracer that is running; raises if a rule of the circuit is broken."""
    wait_for(lambda: tracer.chip.finished or not tracer.running, "the scenes to end", seconds)
    tracer.check()
    return outbox_of(tracer.flash)


def on_the_bench(
    settings: Mapping[str, Any], hardware: Hardware, seed: int, script: str, supply: Source
) -> str:
    """Return what a script prints on a board that has a bench supply for its string."""
    tracer = offline_tracer(iter(()), settings, hardware=hardware, seed=seed)
    circuit = tracer.chip.circuit
    circuit.illuminate([supply])
    if isinstance(circuit, InlineCircuit):
        circuit.load = "idle"
    if isinstance(circuit, InlineCircuit | ReferenceCircuit):
        circuit.bench_amps = supply.current[0]
    (tracer.flash / "script.py").write_text(script)
    tracer.script = "script.py"
    with tracer:
        wait_for(lambda: not tracer.running)
        assert circuit.violations == []
        return tracer.console


def outbox_of(flash: Path) -> list[wire.Sweep]:
    """Return the sweeps in a tracer's outbox."""
    sweeps = []
    for segment in sorted((flash / "outbox").glob("*"), key=lambda path: int(path.stem)):
        content, at = segment.read_bytes(), 0
        while at < len(content):
            end = at + 2 + int.from_bytes(content[at : at + 2], "little")
            sweeps.append(wire.decode_sweep(wire.unseal(content[at + 2 : end])[2]))
            at = end
    return sweeps


def true_power(of: Source) -> float:
    """Return a source's true Pmp."""
    voltage = np.linspace(0, of.voc, 20_000)
    return float((voltage * np.interp(voltage, of.voltage, of.current)).max())


def stored_times(database: Database) -> list[float]:
    """Return the times of all stored sweeps, in order."""
    with database.reading() as connection:
        return list(connection.scalars(select(schema.sweeps.c.time).order_by(schema.sweeps.c.time)))
