"""The power stages in ngspice, as a check on the emulator's circuits."""

import subprocess
import tempfile
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from circuits.netlist import read_netlist
from inline import NETLIST
from inline.scenarios import SWEEP, Load, Scenario
from inline.simulation import simulate
from sunsweep.curves.arrays import Floats
from sunsweep_emulator.electronics.circuit import Circuit, PowerStage
from sunsweep_emulator.electronics.inline import InlineCircuit
from sunsweep_emulator.source import Source
from sunsweep_emulator.tracer import hardware_for

_NETLIST = Path(__file__).parents[3] / "hardware" / "power_stage.cir"


@dataclass(frozen=True)
class Comparison:
    """The worst differences along a sweep, in % of Voc and of Isc; and ngspice's peak currents."""

    voltage: float
    current: float
    inrush_amps: float
    backward_amps: float


def compare_contactors(stage: PowerStage, modules: int) -> Comparison:
    """Return how the emulator and ngspice differ on the same string."""
    values = {
        "cap": stage.capacitor_f,
        "rloop": stage.loop_ohm,
        "rshort": stage.short_ohm,
        "rbleed": stage.bleed_ohm,
        "modules": modules,
        "fitted": int(stage.diode_volts > 0),
        "drop": stage.diode_volts or 1,
    }
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "values.inc").write_text(
            ".param " + " ".join(f"{k}={v}" for k, v in values.items()) + "\n"
        )
        (Path(folder) / "stage.cir").write_text(_NETLIST.read_text())
        subprocess.run(["ngspice", "-b", "stage.cir"], cwd=folder, check=True, capture_output=True)
        static: Floats = np.loadtxt(Path(folder) / "static.txt")
        times, volts, _, amps = np.loadtxt(Path(folder) / "sweep.txt").T
    static = static[: np.argmax(static[:, 3] < 0) + 1]
    string = Source.from_points(static[:, 1], static[:, 3])
    circuit = Circuit(stage)
    circuit.illuminate([string])
    for name in ("isolate0", "select0", "short", "sweep"):
        circuit.drive(name, True)
        circuit.advance(0.05)
    circuit.drive("short", False)
    sweeping = (times > 0.0105) & (times < 0.06)  # the netlist opens the short at 10 ms
    ours = circuit.bus(circuit.time + times[sweeping] - 0.01)
    backward = float(-amps[times > 0.10101].min())  # once K1 has closed
    return replace(compared(string, ours, volts, amps, sweeping), backward_amps=backward)


def compare_inline(load: Load) -> tuple[Comparison, float]:
    """Also the worst difference of the isolator's voltage at the firmware's readings, in volts."""
    scenario = Scenario("a common module", load, 40.0, 9.7, lifetime=10e-6)
    waves = simulate(read_netlist(NETLIST.read_text(encoding="utf-8")), scenario)
    string = static_module(40.0, 9.7)
    hardware = hardware_for(
        {"tracer": "t", "wifi_ssid": "-", "mqtt_host": "-", "front_end": "inline"}
    )
    circuit = InlineCircuit(hardware.stage, hardware.rated_volts)
    circuit.load, circuit.inverter_f = load, 0.025  # type: ignore[assignment]
    circuit.illuminate([string])
    apart = []
    for (moment, pins), (until, _) in pairwise(SWEEP[:5]):
        circuit.advance(moment - circuit.time)
        for name in ("isolate0", "short", "sweep"):
            circuit.drive(name, name.rstrip("0") in pins)
        if until - moment > 0.004:
            circuit.advance(0.004)
            apart.append(abs(circuit.isolator_volts - waves.at(waves.v("OUT"), circuit.time)))
    sweeping = (waves.time > SWEEP[3][0] + 0.0005) & (waves.time < SWEEP[4][0])
    ours = circuit.bus(waves.time[sweeping])
    return compared(string, ours, waves.v("PLUS"), waves.i("R1"), sweeping), max(apart)


def static_module(volts: float, amps: float) -> Source:
    """Return the static curve of the module in common.lib."""
    junction = np.linspace(0, 1.02 * volts, 4000)
    diode = amps * 1e-11 * np.expm1(junction / (0.025865 * volts / 0.6551))
    current = amps - diode - junction * amps / (100 * volts)
    return Source.from_points(junction - current * 0.073 * volts / amps, current)


def compared(
    string: Source,
    ours: tuple[Floats, Floats],
    volts: Floats,
    amps: Floats,
    sweeping: np.typing.NDArray[np.bool_],
) -> Comparison:
    """Return how far the emulator's sweep lies from ngspice's, and the peaks of current."""
    return Comparison(
        float(100 * np.abs(ours[0] - volts[sweeping]).max() / string.voc),
        float(100 * np.abs(ours[1] - amps[sweeping]).max() / string.current[0]),
        float(amps.max()),
        float(-amps.min()),
    )
