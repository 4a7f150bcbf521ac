"""An alert's kWh a year, against the energy that an emulated year has lost to its fault."""

import tempfile

import numpy as np

from benchmarks.support import rig
from sunsweep.config.site import Site
from sunsweep.curves.curves import DAY, Curves
from sunsweep.health.subject import Profile
from sunsweep.service.importing.importing import import_curves
from sunsweep.service.judging.judge import judge_all
from sunsweep.service.worklist import work_list
from sunsweep.store.database import Database
from sunsweep_emulator.cells import CellString
from sunsweep_emulator.roof import Fault, FaultKind, RoofString
from sunsweep_emulator.weather import Sky, sky

START = 1_748_736_000  # 1 June, so that each fault meets enough sun to be found
CELLS = CellString(rig.MODULE, 10)
FAULTS: dict[FaultKind, float] = {
    "series_resistance": 0.06,
    "shunt": 0.05,
    "bypass_diode": 2,
    "current_loss": 0.08,
    "mismatch": 0.3,
    "no_voltage": 1,
}
_STEP_S, _DAYS, _FAULT_ON_DAY = 3600, 400, 375


def true_and_told(place: str, kinds: list[FaultKind]) -> dict[FaultKind, tuple[float, float]]:
    """Return the kWh that each fault takes in a whole year, and those on the work list."""
    seen = sky(place, START, _DAYS, _STEP_S, 1)
    late = START + _FAULT_ON_DAY * DAY
    strings = [RoofString(kind, CELLS, [Fault(kind, FAULTS[kind], late)]) for kind in kinds]
    sound = RoofString("sound", CELLS)
    curves = [each.measured(seen, seed) for seed, each in enumerate([sound, *strings])]
    told = _on_the_work_list(curves)
    whole = _kwh(sound, seen)
    always = (RoofString("", CELLS, [Fault(kind, FAULTS[kind], START)]) for kind in kinds)
    return {
        kind: (whole - _kwh(string, seen), told.get(kind, 0.0))
        for kind, string in zip(kinds, always, strict=True)
    }


def _on_the_work_list(curves: list[Curves]) -> dict[str, float]:
    told: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder, Database(folder + "/a.db", True) as database:
        import_curves(database, curves, Site(default=Profile(CELLS.datasheet)))
        judge_all(database)
        with database.reading() as connection:
            for item in work_list(connection)["worklist"]:
                told[item["string"]] = told.get(item["string"], 0) + (item["kwh_per_year"] or 0)
    return told


def _kwh(string: RoofString, seen: Sky) -> float:
    points, _ = string.truth(seen)
    watts = points.reduce(np.fmax, points.voltage * points.current)
    return float(watts[seen.time > seen.time[-1] - 365.25 * DAY].sum() * _STEP_S / 3.6e6)


def main() -> None:
    """Print each fault's true and told cost."""
    for place in ("Greensboro", "Sand Point"):
        for kind, (true, told) in true_and_told(place, list(FAULTS)).items():
            print(f"{place}, {kind}: {true:.0f} kWh, told {told:.0f} ({told / true - 1:+.1%})")


if __name__ == "__main__":
    main()
