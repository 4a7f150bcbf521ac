"""Runs a deck in ngspice, and reads its waves."""

import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from circuits.netlist import Component
from sunsweep.curves.arrays import Floats

PinSchedule = tuple[tuple[float, str], ...]  # from each time on, the controller raises these pins
_COMMON_MODELS = Path(__file__).with_name("common.lib")
_SETTLING_S = 0.0004  # the cells start empty


@dataclass(frozen=True)
class Waves:
    """The voltages and currents of one simulation.

    `v("PLUS")` is a net's voltage, and `i("Q1")` a part's current.
    """

    scenario: str
    columns: dict[str, Floats]

    @property
    def time(self) -> Floats:
        return self.columns["time"]

    def v(self, net: str, against: str = "GND") -> Floats:
        """Return a net's voltage against another's."""
        high, low = (self.columns.get(f"v({name.lower()})") for name in (net, against))
        assert high is not None or net == "GND", net
        return np.asarray((0 if high is None else high) - (0 * self.time if low is None else low))

    def i(self, part: str) -> Floats:
        """Return the current through a part."""
        return self.columns[f"i(v.x{part.lower()}.vi)"]

    def at(self, wave: Floats, moment: float) -> float:
        """Return a wave's value at that moment."""
        return float(np.interp(moment, self.time, wave))


def run(
    name: str, models: Path, lines: Iterable[str], seconds: float, step_s: float = 200e-6
) -> Waves:
    """Simulate those lines for that long, with the common models and those of that file."""
    deck = [
        name,
        f".include {_COMMON_MODELS}",
        f".include {models}",
        *lines,
        ".options method=gear reltol=1e-3 abstol=1e-7 vntol=1e-5 rshunt=1e10 itl4=100",
        f".tran 20u {seconds} 0 {step_s} uic",
        ".end",
    ]
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "deck.cir").write_text("\n".join(deck) + "\n", encoding="utf-8")
        # Its own threads only slow it down.
        (Path(folder) / ".spiceinit").write_text("set num_threads=1\n")
        command = ["ngspice", "-b", "-r", "waves.raw", "deck.cir"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
        path = Path(folder) / "waves.raw"
        columns = _read_raw(path.read_bytes()) if path.exists() else {}
    if not columns or columns["time"][-1] < 0.999 * seconds:
        raise RuntimeError(f"ngspice did not finish {name}: {done.stderr[-600:]}")
    settled = columns["time"] > _SETTLING_S
    return Waves(name, {column: wave[settled] for column, wave in columns.items()})


def part_lines(
    components: Mapping[str, Component], stuck: Mapping[str, str], hold_up_volts: float | None
) -> Iterator[str]:
    """Yield a line of the deck for each part that has a model.

    `stuck` gives parts a parameter of their model. The supply's hold-up capacitor starts at
    `hold_up_volts`, or else empty.
    """
    for name, part in components.items():
        nodes = " ".join("0" if net == "GND" else net for net in part.nodes)
        if part.model in ("R", "C"):
            yield f"{part.model}{name} {nodes} {part.value}"
        elif part.model:
            given = [stuck.get(name, "")]
            if part.model in ("shunt", "electrolytic"):
                given.append(f"value={part.value}")
            if part.model == "electrolytic" and "HOLD" in part.nodes and hold_up_volts is not None:
                given.append(f"volts={hold_up_volts}")
            yield f"X{name} {nodes} {part.model} {' '.join(given)}"


def pin_sources(pin_schedule: PinSchedule, pins: Iterable[str]) -> Iterator[str]:
    """Yield a source `pin_NAME` for each of the controller's pins, at 1 V while it is raised."""
    for pin in pins:
        corners, level = ["0 0"], 0
        for moment, raised in pin_schedule:
            corners.append(f"{moment} {level} {moment + 1e-6} {(level := int(pin in raised))}")
        yield f"Vpin_{pin} pin_{pin} 0 PWL({' '.join(corners)} 99 {level})"


def _read_raw(content: bytes) -> dict[str, Floats]:
    head, _, numbers = content.partition(b"Binary:\n")
    listed = head.decode().partition("\nVariables:\n")[2].splitlines()
    names = [line.split()[1] for line in listed]
    if not numbers:
        return {}
    return dict(zip(names, np.frombuffer(numbers).reshape(-1, len(names)).T, strict=True))
