"""Made-up I-V scans of inverters that have no sensors, as a maintenance firm exports them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from benchmarks.support import rig
from sunsweep.curves.curves import DAY
from sunsweep.output.tables import iso_time
from sunsweep_emulator.cells import CellString, State

HEADER = "site,inverter,input,time,voltage,current\n"
FIRST_SCAN = 1_746_100_800  # 1 May 2025, at noon UTC
_CELLS = CellString(rig.MODULE, 18)
Damage = Mapping[str, float]  # values for `State`; "dead" and "aborted" spoil the whole curve


@dataclass(frozen=True)
class ScannedInverter:
    """An inverter whose inputs are scanned together.

    `damage` holds, by the numbers of input and scan, what is wrong then. Both count from 0.
    """

    site: str
    name: str = "INV1"
    inputs: int = 4
    damage: Mapping[tuple[int, int], Damage] = field(default_factory=dict)
    irradiance: float = 900.0

    def lines(
        self, scans: int, seed: int = 0, days_apart: int = 30, every: int = 1
    ) -> Iterator[str]:
        """Yield the rows of its CSV file, with one of `every` so many points."""
        chance = np.random.default_rng(seed)
        for scan in range(scans):
            irradiance, cell = self.irradiance * chance.uniform(0.7, 1.1), chance.uniform(25, 55)
            state = State.healthy(
                irradiance * chance.normal(1, 0.005, self.inputs),
                cell + chance.normal(0, 0.7, self.inputs),
            )
            wrong = [self.damage.get((k, scan), {}) for k in range(self.inputs)]
            for k, damage in enumerate(wrong):
                for name in damage.keys() - {"dead", "aborted"}:
                    getattr(state, name)[k] = damage[name]
            points, time = _CELLS.curves(state), iso_time(FIRST_SCAN + scan * days_apart * DAY)
            for k, damage in enumerate(wrong):
                spoiled = bool(damage.keys() & {"dead", "aborted"})
                volts, amps = (
                    np.r_[axis[:-1:every], axis[-1]] * (not spoiled) for axis in points.curve(k)
                )
                start = f"{self.site},{self.name},PV{k + 1},{time}"
                yield from (f"{start},{v:.1f},{i:.2f}\n" for v, i in zip(volts, amps, strict=True))
