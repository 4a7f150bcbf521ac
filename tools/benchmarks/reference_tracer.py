"""The reference front end, emulated: Pmp of today's cells, and the emulator against ngspice."""

from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from benchmarks.accuracy import p95
from benchmarks.support import rig
from benchmarks.support.common import table
from benchmarks.support.inline_tracer import calibrated_spans
from benchmarks.support.spice import Comparison, compared, static_module
from benchmarks.tracer import replayed
from circuits.netlist import read_netlist
from reference import NETLIST
from reference.simulation import Scenario, simulate, sweep
from sunsweep.curves.arrays import Floats, floats
from sunsweep.curves.flags import REJECTING, has
from sunsweep.model.measure import measure
from sunsweep.store import raw
from sunsweep_emulator.electronics.reference import LARGE, SMALL, SUPPLY_OFF, ReferenceCircuit
from sunsweep_emulator.electronics.tolerances import as_built
from sunsweep_emulator.electronics.transient import Transient
from sunsweep_emulator.electronics.wafers import WAFERS, Wafer
from sunsweep_emulator.source import Source
from sunsweep_emulator.tracer import hardware_for, wifi_settings

REFERENCE: dict[str, Any] = {"front_end": "reference"}
# Cells in series, and Isc: a usual module, the most current, the most voltage, and 20 W.
MODULES = {"430 W": (54, 14.0), "650 W": (60, 18.2), "72 cells": (72, 11.0), "20 W": (32, 1.2)}
CELSIUS, LIGHTS = (-20, 25, 70), (200, 400, 700, 1100)
_CONSTANT = Wafer(0.745, 3e-3)


@dataclass(frozen=True)
class Errors:
    """Pmp's error as a share, and whether the host rejects the sweep, for each one."""

    pmp: Floats
    rejected: Floats


def errors_after_gains(
    wafer: Wafer, module: str, seed: int, worst: bool = False, board: str = "pico_w"
) -> Errors:
    """Sweep at each temperature and light on one board, which was calibrated at 25 °C."""
    given = REFERENCE | {"board": board}
    random = np.random.default_rng(seed)
    built = as_built(hardware_for(wifi_settings("rig", 1) | given), random, worst)
    spans = calibrated_spans(given, built, seed)
    # A little apart from board to board, so that the ADC's wide codes fall anywhere on the curve.
    scenes = [
        replace(rig.scene(k, source), board_c=celsius)
        for k, (celsius, irradiance) in enumerate(product(CELSIUS, LIGHTS))
        for off in [random.uniform(0, 1)]
        for source in [wafer.module(*MODULES[module], irradiance + 20 * off, celsius + 4 * off)]
    ]
    with rig.offline_tracer(iter(scenes), given | spans, hardware=built, seed=seed) as tracer:
        measured = measure(raw.curves_of(rig.run_through(tracer)))
    true = floats([rig.true_power(each.sources[0]) for each in scenes])
    return Errors(measured.key.pmp / true - 1, floats(has(measured.flags, REJECTING)))


def loss_as_swept(source: Source, farads: float = 22e-3) -> float:
    """Return the share of Pmp that the stored charge takes from a sweep that is not corrected."""
    times = np.linspace(0.1, 1.3, 2000) * farads * source.voc / source.current[0]
    volts, amps = Transient(source, None, farads, loop_ohm=0.04).terminals(times)
    return float(1 - (volts * amps).max() / rig.true_power(source))


def compare_reference(lifetime: float, capacitor: str = "large") -> Comparison:
    """Hold the emulator to ngspice through the probe, the open module's rise and the sweep.

    The emulator has no inductance, so the leads are short.
    """
    volts, amps = (41.0, 14.0) if capacitor == "large" else (41.0, 2.1)
    pin_schedule = sweep(capacitor, 0.122)
    parts = read_netlist(NETLIST.read_text(encoding="utf-8"))
    waves = simulate(
        parts,
        Scenario("a sweep", volts, amps, lifetime, pin_schedule, step_s=4e-5, leads_henry=2e-8),
    )
    source = Wafer(0.7, lifetime).storing(static_module(volts, amps), 0.073 * volts / amps, amps)
    hardware = hardware_for(wifi_settings("rig", 1) | REFERENCE)
    circuit = ReferenceCircuit(hardware.stage, hardware.rated_volts)
    circuit.illuminate([source])
    ours, used = np.zeros((2, len(waves.time))), np.zeros(len(waves.time), bool)
    for (moment, pins), (until, _) in pairwise(pin_schedule[:-1]):
        circuit.advance(moment - circuit.time)
        for name, pin in ((SUPPLY_OFF, "off"), (LARGE, "large"), (SMALL, "small")):
            circuit.drive(name, pin in pins)
        settling = 1e-3 if pins not in ("", "off") else 50e-6
        within = (waves.time > moment + settling) & (waves.time < until) & bool(pins)
        if moment > 0.025 and within.any():
            ours[:, within], used = circuit.bus(waves.time[within]), used | within
    return compared(source, tuple(ours[:, used]), waves.v("PLUS"), -waves.i("R3"), used)


def main() -> None:
    """Print the tables."""
    rows = []
    variants = [(name, wafer, False, "pico_w") for name, wafer in WAFERS.items()]
    hardest = WAFERS["heterojunction"]
    variants += [
        ("3 ms at any injection", _CONSTANT, False, "pico_w"),
        ("heterojunction, Pico 2 W", hardest, False, "pico2_w"),
        ("heterojunction, all parts drifting one way", hardest, True, "pico_w"),
    ]
    for name, wafer, worst, board in variants:
        runs = [
            errors_after_gains(wafer, module, 100 + 4 * seed + k, worst, board)
            for seed in range(8)
            for k, module in enumerate(MODULES)
        ]
        errors = np.abs(np.concatenate([run.pmp for run in runs]))
        swept = 100 * loss_as_swept(wafer.module(*MODULES["650 W"]))
        rejected = int(sum(run.rejected.sum() for run in runs))
        over = int((errors > 0.005).sum())
        rows.append([name, len(errors), swept, p95(errors), 100 * errors.max(), over, rejected])
    header = ["cells", "sweeps", "uncorrected, %", "95th percentile, %", "worst, %", "over 0.5%"]
    table("Pmp after gains, −20 to 70 °C, 200 to 1100 W/m²", [*header, "rejected"], rows)
    rows = [
        [1000 * lifetime, capacitor, *[*vars(compare_reference(lifetime, capacitor)).values()][:3]]
        for lifetime, capacitor in product((0.3e-3, 1.5e-3, 3e-3), ("large", "small"))
    ]
    header = ["lifetime, ms", "capacitor", "% of Voc", "% of Isc", "inrush, A"]
    table("The emulator against ngspice, worst along a sweep", header, rows)
    header = ["stored once", "s", "Pmp, 95th percentile, %"]
    table("All SDLE curves", header, [list(replayed(2241, False, "reference"))])


if __name__ == "__main__":
    main()
