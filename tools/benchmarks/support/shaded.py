"""Shaded curves with a known truth: measured ones with shade added, and pvmismatch's strings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.points import Points
from sunsweep.curves.tidy import tidy
from sunsweep.model.measure import measure
from sunsweep.model.module import Module

_BYPASS_VOLTS = 0.45
_REVERSE_LEAKAGE = 0.01  # of Isc at a reverse voltage of Voc


@dataclass(frozen=True)
class Shaded:
    """The same curves with and without the shade."""

    curves: Curves
    unshaded: Curves
    module: Module

    @property
    def left(self) -> Floats:
        """The share of the power that the shade leaves."""
        return measure(self.curves).key.pmp / measure(self.unshaded).key.pmp


def with_shade(
    curves: Curves, substrings: int, shaded: Floats, relative_irradiance: Floats, cells: Floats
) -> Curves:
    """Return measured curves with so many of their substrings `shaded`.

    The share `cells` of those substrings' cells gets that `relative_irradiance`. Such a cell's
    curve is the measured one less the missing photocurrent, so no diode's equation is involved.
    """
    points, measured, lines = tidy(curves.points)[0], measure(curves), []
    for row in range(len(curves)):
        voltage, current = points.curve(row)
        current, isc = np.minimum.accumulate(current), measured.key.isc[row]
        missing, voc = (1 - relative_irradiance[row]) * isc, measured.key.voc[row]
        shared = np.concatenate([current, current - missing, np.linspace(0, current[0], 200)])
        shared = np.concatenate([shared, current[0] - missing + isc * np.linspace(0, 0.3, 300)])
        shared = np.unique(shared[(shared >= 0) & (shared <= current[0])])[::-1]
        lit = np.interp(-shared, -current, voltage)
        dim = np.interp(-shared - missing, -current, voltage)
        dim += missing * max(measured.law.rs[row], 0)
        dim -= np.maximum(shared + missing - current[0], 0) / isc / _REVERSE_LEAKAGE * voc
        weak = np.maximum(lit + cells[row] * (dim - lit), -substrings * _BYPASS_VOLTS)
        total = lit + shaded[row] / substrings * (weak - lit)
        lines.append(_resampled(total, shared, len(voltage)))
    return replace(curves, points=Points.of(lines))


def by_pvmismatch(seed: int, count: int, modules: int = 1, points: int = 120) -> Shaded:
    """Return curves of one string that pvmismatch builds cell by cell, each with its own shade.

    The shade lies on one to all cells of up to two thirds of the substrings, at up to three
    depths. Every other string has cells that break down at 5.5 V, pvmismatch's default, so that
    one shaded cell never makes its bypass diode conduct.
    """
    import pvmismatch as pvm

    random, constants = np.random.default_rng(seed), pvm.PVconstants(npts=301)
    breakdown = {"VRBD": -20.0, "Rsh": 40.0} if seed % 2 else {}
    layout = pvm.pvmodule.standard_cellpos_pat(10, [2, 2, 2])

    def curve(suns: Floats, celsius: float) -> tuple[Floats, Floats]:
        kinds = {
            sun: pvm.PVcell(Ee=sun, Tcell=celsius + 273.15, pvconst=constants, **breakdown)
            for sun in np.unique(suns).tolist()
        }
        built: dict[tuple[float, ...], Any] = {}
        for own in map(tuple, suns.reshape(modules, 60).tolist()):
            if own not in built:
                built[own] = pvm.PVmodule(layout, [kinds[sun] for sun in own], constants)
        row = [built[tuple(own)] for own in suns.reshape(modules, 60).tolist()]
        string = pvm.PVstring(pvmods=row, pvconst=constants)
        order = np.argsort(-string.Istring)
        return _resampled(string.Vstring[order], string.Istring[order], points)

    def noisy(lines: list[tuple[Floats, Floats]]) -> Curves:
        noise = [random.normal(0, 3e-4, (2, points)) * [[v[-1]], [i[0]]] for v, i in lines]
        pairs = [(v + off[0], i + off[1]) for (v, i), off in zip(lines, noise, strict=True)]
        return Curves.of_points(conditions, Points.of(pairs))

    irradiance, temperature = random.uniform(400, 1100, count), random.uniform(15, 60, count)
    conditions = Conditions.of(count, irradiance=irradiance, temperature=temperature)
    even, uneven = [], []
    for sun, celsius in zip(irradiance / 1000, temperature, strict=True):
        suns = np.full((3 * modules, 20), sun)
        even.append(curve(suns, celsius))
        depths = random.uniform(0.1, 0.9, random.integers(1, 4))
        for substring in random.permutation(3 * modules)[: random.integers(1, 2 * modules + 1)]:
            suns[substring, : random.choice([1, 2, 6, 20])] *= random.choice(depths)
        uneven.append(curve(suns, celsius))
    rated = [curve(np.ones(60 * modules), celsius) for celsius in (25, 50)]
    key = measure(Curves.of_points(Conditions.of(2), Points.of(rated))).key
    alpha, beta, gamma = (float(4 * (x[1] / x[0] - 1)) for x in (key.isc, key.voc, key.pmp))
    isc, voc, imp, vmp = (float(column[0]) for column in key.columns().values())
    module = Module("", "c-Si", 60 * modules, 3 * modules, isc, voc, imp, vmp, alpha, beta, gamma)
    return Shaded(noisy(uneven), noisy(even), module)


def _resampled(voltage: Floats, current: Floats, count: int) -> tuple[Floats, Floats]:
    """Return so many points evenly along the curve's first quadrant; the current must fall."""
    voltage = np.maximum.accumulate(voltage)
    isc, voc = np.interp(0, voltage, current), np.interp(0, -current, voltage)
    along = voltage / voc - current / isc / 2
    wanted = np.linspace(-0.5, 1, count)
    return floats(np.interp(wanted, along, voltage)), floats(np.interp(wanted, along, current))
