"""The string model against known truths: shade, a contact under it, capacitance, and `--fit`."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.speed import fastest
from benchmarks.support.common import measured_set, table
from benchmarks.support.injected import without
from benchmarks.support.shaded import Shaded, by_pvmismatch, with_shade
from benchmarks.support.trials import measured_with_datasheet
from benchmarks.verdicts import harmed, judge
from circuits.netlist import read_netlist
from inline import NETLIST
from inline.scenarios import SWEEP, Scenario
from inline.simulation import simulate
from sunsweep.curves.arrays import Floats, floats, median
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.flags import Flag, has
from sunsweep.curves.points import Points
from sunsweep.curves.speed import speed_from_times
from sunsweep.curves.tidy import tidy
from sunsweep.model.measure import measure, one_diode_parameters
from sunsweep.model.module import Module

SUBSTRINGS = {"sandia": 2, "sdle": 3}


def bright_curves(name: str, count: int) -> tuple[Curves, Module]:
    """Return sound measured curves from 400 W/m² up, with a light sensor that is right."""
    curves, module, _ = measured_with_datasheet(name)
    results = judge(curves, module).results
    curves = replace(curves, conditions=replace(curves.conditions, irradiance=results.e_eff))
    rows = np.flatnonzero(results.accepted & (results.e_eff >= 400))
    return curves[rows[:: len(rows) // count + 1]], module


def measured_and_shaded(name: str, count: int) -> Shaded:
    """Return measured curves with one to all cells shaded, in all but one substring at most."""
    curves, module = bright_curves(name, count)
    random, total = np.random.default_rng(0), SUBSTRINGS[name]
    shaded = random.integers(1, total, len(curves))
    relative_irradiance = random.uniform(0.1, 0.9, len(curves))
    cells = random.choice([0.05, 0.1, 0.3, 1], len(curves))
    return Shaded(
        with_shade(curves, total, floats(shaded), relative_irradiance, cells), curves, module
    )


def shade_errors(case: Shaded, sensor: bool) -> tuple[Floats, Floats]:
    """Return each curve's error of `percent_of_datasheet`, and by how many of its intervals its
    STC power lies above its unshaded self. Each is judged alone. A lacking percent is infinite."""
    clean, shaded = (
        judge(curves if sensor else without(curves, "irradiance"), case.module, True).table()
        for curves in (case.unshaded, case.curves)
    )
    error = shaded["percent_of_datasheet"] - clean["percent_of_datasheet"] * case.left
    above = (shaded["pmp_stc"] - clean["pmp_stc"]) / shaded["pmp_stc_uncertainty"]
    return np.nan_to_num(np.abs(error), nan=np.inf), floats(above)


def contact_under_a_step(name: str, count: int) -> Floats:
    """Return the error, in points, of a 10% contact under a substring with 10% less light."""
    (curves, module), stc = bright_curves(name, count), measured_with_datasheet(name)[2]
    ones = np.ones(len(curves))
    stepped = with_shade(curves, SUBSTRINGS[name], ones, 0.9 * ones, ones)
    clean, alone, under = (
        judge(each, module, True).table()["pmp_stc_unshaded"]
        for each in (curves, *(harmed(c, "series_resistance", 0.1, stc) for c in (curves, stepped)))
    )
    return floats(np.nan_to_num(100 * np.abs(under - alone) / clean, nan=np.inf))


def swept_in_ngspice(lifetime: float) -> Curves:
    """Return the inline tracer's sweep of a module with that lifetime (s), and its speed."""
    waves = simulate(
        read_netlist(NETLIST.read_text(encoding="utf-8")),
        Scenario("a common module", "string", 40.0, 9.7, lifetime=lifetime),
    )
    time = np.linspace(SWEEP[3][0] + 0.0005, SWEEP[4][0], 2000)
    v, i = (np.interp(time, waves.time, x) for x in (waves.v("PLUS"), waves.i("R1")))
    capacitor, ramp = speed_from_times(points := Points.of([(v, i)]), time)
    weather = {"irradiance": 1000, "temperature": 27}
    return Curves.of_points(Conditions.of(1, **weather, capacitor=capacitor, ramp=ramp), points)


def capacitance() -> Iterator[list[object]]:
    """Yield the error of Pmp as swept and as corrected, for each lifetime of the carriers."""
    steady = measure(swept_in_ngspice(1e-6)).key.pmp[0]
    for microseconds in (10.0, 100.0, 300.0, 1000.0):
        curves = swept_in_ngspice(microseconds / 1e6)
        module = Module(cells_in_series=61, isc=9.7, voc=40, carrier_lifetime_us=microseconds)
        powers = measure(curves).key.pmp[0], judge(curves, module).measured.key.pmp[0]
        yield [round(microseconds), *(float(100 * (power / steady - 1)) for power in powers)]


def with_scipy(points: Points) -> Floats:
    """Return the least RMS error (A) that SciPy finds through pvlib, from pvlib's first guess."""
    from pvlib.pvsystem import i_from_v
    from scipy.optimize import least_squares

    found = []
    for row in range(len(points)):
        v, i = points.curve(row)
        ohms, volts = v.max() / i.max(), v.max()

        def error(x: Floats, v: Floats = v, i: Floats = i) -> Floats:
            return floats(i_from_v(v, x[0], np.exp(x[1]), x[2], 1 / x[3], x[4]) - i)

        start = [i.max(), np.log(i.max()) - 20, 0.05 * ohms, 0.01 / ohms, volts / 20]
        bounds = [0, -200, 0, 1e-7 / ohms, volts / 300], np.inf
        with warnings.catch_warnings(action="ignore"):
            found.append(least_squares(error, start, bounds=bounds, x_scale="jac").cost)
    return floats(np.sqrt(2 * floats(found) / points.counts))


def fits(name: str, count: int = 300) -> list[object]:
    """Return a row that holds `--fit` against SciPy on one measured set."""
    curves = measured_set(name)[0]
    key = measure(curves).key
    rows = np.flatnonzero(key.valid)[:: len(curves) // count]
    points, peer = tidy(curves.points[rows])[0], []
    theirs = fastest(lambda: peer.append(with_scipy(points)), 1) / len(rows)
    ours = fastest(partial(one_diode_parameters, curves.points, key)) / len(curves)
    ratio = one_diode_parameters(curves.points, key).fit_rmse[rows] / peer[0]
    return [name, float(100 * np.mean(ratio < 1.1)), 1e3 * theirs, 1e3 * ours, round(theirs / ours)]


def main() -> None:
    """Print the tables."""
    cases = {name: measured_and_shaded(name, 300) for name in SUBSTRINGS}
    for seed, (modules, cells) in enumerate([(1, "5.5"), (1, "20"), (10, "5.5"), (10, "20")]):
        name = f"pvmismatch, {modules} in series, breakdown at {cells} V"
        cases[name] = by_pvmismatch(seed, 150, modules)
    rows = []
    for name, case in cases.items():
        (error, above), (blind, also_above) = (
            shade_errors(case, sensor) for sensor in (True, False)
        )
        within = (float(100 * np.mean(each <= 3)) for each in (error, blind))
        many = Curves.concat([case.curves] * (1000 // len(case.curves)))
        stepped = has(measure(many).flags, Flag.STEPS)
        cost = 1e3 * fastest(partial(measure, many[stepped]), 2) / stepped.sum()
        rows.append([name, *within, float(np.nanmax([above, also_above])), float(cost)])
    header = [
        "within 3 points, %",
        "without a sensor",
        "most intervals above",
        "ms a stepped curve",
    ]
    table("Shaded curves, each judged alone", ["curves", *header], rows)
    errors = {name: contact_under_a_step(name, 200) for name in SUBSTRINGS}
    table(
        "A 10% contact under a 10% step",
        ["curves", "within 2 points, %", "median error"],
        ([name, float(100 * np.mean(e <= 2)), median(e)] for name, e in errors.items()),
    )
    table("ngspice, Pmp off by, %", ["lifetime, µs", "as swept", "corrected"], capacitance())
    header = ["curves", "within 10% of SciPy's error, %", "SciPy, ms", "sunsweep, ms", "factor"]
    table("The one-diode fit", header, map(fits, SUBSTRINGS))


if __name__ == "__main__":
    main()
