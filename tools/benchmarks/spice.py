"""The power stage in ngspice, as a check on the emulator's circuit."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from sunsweep.curves.arrays import Floats
from sunsweep_emulator.circuit import Circuit, PowerStage
from sunsweep_emulator.source import Source

_NETLIST = Path(__file__).parents[2] / "hardware" / "power_stage.cir"


def deviation_from_ngspice(stage: PowerStage, modules: int) -> tuple[float, float]:
    """The worst difference along a sweep, in % of Voc and of Isc. Both get the same string."""
    values = {
        "cap": stage.capacitor_f,
        "rloop": stage.loop_ohm,
        "rshort": stage.short_ohm,
        "rbleed": stage.bleed_ohm,
        "modules": modules,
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
    circuit.light([string])
    for name in ("isolate0", "select0", "short", "sweep"):
        circuit.drive(name, True)
        circuit.advance(0.05)
    circuit.drive("short", False)
    sweeping = times > 0.0105  # the netlist opens the short at 10 ms
    ours = circuit.bus(circuit.time + times[sweeping] - 0.01)
    return (
        float(100 * np.abs(ours[0] - volts[sweeping]).max() / string.voc),
        float(100 * np.abs(ours[1] - amps[sweeping]).max() / string.current[0]),
    )
