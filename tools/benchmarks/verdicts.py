"""Faults added to measured curves: their STC power in any light, and their verdicts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.support.common import DATA, table
from benchmarks.support.injected import with_fault
from benchmarks.support.trials import measured_with_datasheet
from sunsweep.config.module_file import read_module
from sunsweep.curves.arrays import Bools, floats, median
from sunsweep.curves.curves import Curves
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.files.curve_files import read_curves
from sunsweep.health.subject import Installation, Profile
from sunsweep.health.visit.verdicts import Judged
from sunsweep.health.visit.visit import visit
from sunsweep.model.module import Module
from sunsweep.stc.results import Method
from sunsweep_emulator.roof import Fault, FaultKind

KINDS: tuple[FaultKind, ...] = ("series_resistance", "shunt", "voltage_loss", "current_loss")
SETS = ("sandia", "sdle", "cocoa", "tempe", "mpert")
LIGHTS = ((400, 500), (500, 700), (700, 900), (900, 1200))
_ALONE = 120  # curves of a set that are each judged by themselves


def judge(curves: Curves, module: Module, alone: bool = False, method: Method = "auto") -> Judged:
    """Return the curves' verdicts.

    A curve that is judged `alone` is a string of its own, with no neighbours in time.
    """
    if alone:
        names = np.array([str(row) for row in range(len(curves))], dtype=object)
        time = 1e9 + 1e4 * np.arange(len(curves))
        curves = replace(curves, conditions=replace(curves.conditions, string=names, time=time))
    profile = Profile(module, installation=Installation(1))
    return visit([curves], lambda _: profile, method).judged


def harmed(
    curves: Curves, kind: FaultKind, size: float, stc: KeyPoints, rows: Bools | bool = True
) -> Curves:
    """Also where the curves have no times."""
    marked = replace(curves.conditions, time=np.where(rows, 1.0, -1.0) + np.zeros(len(curves)))
    faulty = with_fault(replace(curves, conditions=marked), Fault(kind, size, 0), stc)
    return replace(faulty, conditions=curves.conditions)


def modules_of(name: str) -> Iterator[tuple[Curves, Module, KeyPoints]]:
    """Yield the curves, the module and the STC key points of each module in a measured set."""
    if name != "mpert":
        yield measured_with_datasheet(name)
        return
    for path in sorted((DATA / "mpert").glob("*.csv")):
        curves, module = next(read_curves([path])), read_module(path.with_suffix(".toml"))
        flash = (curves.conditions.irradiance == 1000) & (curves.conditions.temperature == 25)
        stc = curves.stated[flash]
        rated = {key: float(column[0]) for key, column in stc.columns().items()}
        yield curves, module if module.peak_shares else replace(module, **rated), stc  # type: ignore[arg-type]


def shares(name: str, alone: bool) -> list[float]:
    """Return the shares (%) of accepted curves that get the right verdict.

    First come the healthy ones that are sound and faulty. Then, for a 15% fault of each kind, come
    those that are faulty with that cause. Curves `alone` are from 400 W/m² up.
    """
    hits: list[list[bool]] = [[] for _ in range(2 + len(KINDS))]
    for curves, module, stc in modules_of(name):
        if alone:
            results = judge(curves, module).results
            rows = np.flatnonzero(results.accepted & (results.e_eff >= 400))
            curves = curves[rows[:: len(rows) // _ALONE + 1]]
        found = judge(curves, module, alone).table()
        for place, word in enumerate(("sound", "faulty")):
            hits[place] += list(found["verdict"][found["accepted"]] == word)
        for place, kind in enumerate(KINDS, 2):
            found = judge(harmed(curves, kind, 0.15, stc), module, alone).table()
            right = (found["verdict"] == "faulty") & (found["cause"] == kind)
            hits[place] += list(right[found["accepted"]])
    return [float(100 * np.mean(each)) for each in hits]


def losses(name: str, kind: FaultKind, alone: bool, method: Method = "auto") -> list[float]:
    """Return what a 9% fault reads as in each of LIGHTS, on single curves or on one in ten."""
    curves, module, stc = measured_with_datasheet(name)
    healthy = judge(curves, module, method=method).results
    chosen = healthy.accepted & (healthy.e_eff >= 400) & (np.arange(len(curves)) % 10 == 0)
    level = median(healthy.stc.pmp[healthy.accepted & (healthy.e_eff >= 700)])
    faulty = harmed(curves, kind, 0.09, stc, chosen)
    if alone:
        # Its own light, so that the sensor's error does not count as the method's.
        sensors = replace(faulty.conditions, irradiance=healthy.e_eff)
        power = judge(replace(faulty, conditions=sensors)[chosen], module, True, method)
    else:
        power = judge(faulty, module, method=method)[chosen]
    loss, irradiance = floats(100 * (1 - power.results.stc.pmp / level)), healthy.e_eff[chosen]
    return [median(loss[(irradiance >= low) & (irradiance < high)]) for low, high in LIGHTS]


def main() -> None:
    """Print the tables."""
    ways: tuple[tuple[str, bool, Method], ...] = (
        ("`auto`, among healthy curves", False, "auto"),
        ("`auto`, alone", True, "auto"),
        ("`iec4`, alone", True, "iec4"),
    )
    table(
        "What a fault of about 9% reads as, by W/m², %",
        ["curves", "fault", "method", *(f"{low}–{high}" for low, high in LIGHTS)],
        (
            [name, kind, label, *(f"{x:.1f}" for x in losses(name, kind, alone, method))]
            for name in SETS[:2]
            for kind in KINDS[:2]
            for label, alone, method in ways
        ),
    )
    table(
        "Verdicts, % of the accepted curves",
        ["curves", "healthy: sound", "faulty", *KINDS],
        (
            [f"{name}, each alone" if alone else name, *(f"{x:.1f}" for x in shares(name, alone))]
            for alone in (False, True)
            for name in SETS
        ),
    )


if __name__ == "__main__":
    main()
