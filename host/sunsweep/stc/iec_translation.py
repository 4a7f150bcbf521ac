"""The IEC 60891 procedures applied to all the curves of one string."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, floats, median
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.keypoints import KeyPoints, key_points
from sunsweep.curves.points import Points
from sunsweep.curves.tidy import tidy
from sunsweep.methods import iec60891 as iec
from sunsweep.methods import iec_coefficients
from sunsweep.model.diode_law import DiodeLaw
from sunsweep.model.measure import Measurements
from sunsweep.model.module import Module
from sunsweep.model.sparse import filled_in

_CURVES_TO_FIT_ON = 120
_OWN_SHARE = 0.3  # procedure 3: a result must still be this curve's
_WIDEST_MIX = 12.0


@dataclass(frozen=True)
class Translated:
    """Curves that were translated by a procedure of IEC 60891.

    `points` holds the translated curves as far as they lie in the first quadrant.
    """

    points: Points
    key: KeyPoints
    flags: Ints
    notes: list[str]


@dataclass(frozen=True)
class StringCurves:
    """Whole curves with their conditions; `reference` marks those that coefficients come from."""

    points: Points
    measured: Measurements
    e_eff: Floats
    temperature: Floats
    reference: Bools

    def condition(self, rows: Ints | slice = slice(None)) -> iec.Condition:
        """Return those rows' irradiance and temperature."""
        return iec.Condition(self.e_eff[rows], self.temperature[rows])


def translate_by_procedure(
    method: str, curves: StringCurves, module: Module, target: iec.Condition = iec.STC
) -> Translated:
    """Translate by `iec1` to `iec4`. Each curve needs points and key points; one is a reference."""
    curves = replace(curves, points=filled_in(tidy(curves.points)[0]).points)
    key, law, measured = curves.measured.key, curves.measured.law, curves.condition()
    gain = floats(target.irradiance / curves.e_eff)
    if method == "iec3":
        return _procedure_3(curves, target)
    headroom = 2 * abs(module.alpha) * np.abs(target.temperature - curves.temperature)
    continued = iec.continued_past_voc(curves.points, key, law, gain * (1 + headroom))
    rows, sample = _spread_over_irradiance(curves), reference_sample(curves)
    notes = []
    if method == "iec1":
        first = iec_coefficients.fit_procedure_1(*sample, module)
        moved = iec.procedure_1(continued, key.isc, measured, first, target)
        outside = np.abs(gain - 1) > 0.3
        notes += [_describe(first, "A/K", "V/K"), *_narrow(curves, rows, module.kappa)]
    elif method == "iec2":
        second = iec_coefficients.fit_procedure_2(*sample, module)
        moved = iec.procedure_2(continued, key.voc, measured, second, target)
        low, high = 0.7 * curves.e_eff[rows].min(), 1.3 * curves.e_eff[rows].max()
        outside = (np.minimum(curves.e_eff, target.irradiance) < low) | (
            np.maximum(curves.e_eff, target.irradiance) > high
        )
        notes += [_describe(second, "/K", "/K"), *_narrow(curves, rows, module.kappa_prime)]
    else:
        cells = module.cells_in_series
        if cells is None:
            voc = key.voc[rows] / module.voc_response.share(1.0, curves.temperature[rows])
            cells = max(1, round(median(voc) / module.typical.cell_voc))
            notes.append(f"cells_in_series is not given: {cells} is estimated from Voc")
        silicon = module.technology != "HJT" and not module.typical.thin_film
        if not silicon:
            notes.append(f"procedure 4's ε holds for c-Si, not for {module.technology}")
        fourth = iec.Procedure4(module.alpha, cells)
        moved = iec.procedure_4(continued, key.isc, law.plausible.rs, measured, fourth, target)
        outside = (curves.e_eff < 300) | (curves.e_eff > 1200) | (not silicon)
    result, extended = iec.translated_key_points(moved)
    flags = flag_where(outside, Flag.OUT_OF_RANGE) | flag_where(extended, Flag.EXTRAPOLATED)
    return Translated(tidy(moved)[0], result, flags, notes)


def reference_sample(curves: StringCurves) -> tuple[Points, KeyPoints, DiodeLaw, iec.Condition]:
    """Return enough reference curves to fit coefficients on."""
    rows = _spread_over_irradiance(curves)
    measured = curves.measured[rows]
    points = filled_in(tidy(curves.points[rows])[0]).points
    return points, measured.key, measured.law, curves.condition(rows)


def _spread_over_irradiance(curves: StringCurves) -> Ints:
    rows = np.flatnonzero(curves.reference)
    rows = rows[np.argsort(curves.e_eff[rows])]
    if len(rows) <= _CURVES_TO_FIT_ON:
        return rows
    # Half evenly in rank and half evenly in light, so that neither weak nor strong light is lost.
    half = _CURVES_TO_FIT_ON // 2
    levels = np.linspace(curves.e_eff[rows[0]], curves.e_eff[rows[-1]], half)
    by_light = np.minimum(np.searchsorted(curves.e_eff[rows], levels), len(rows) - 1)
    chosen: Ints = np.union1d(by_light, np.linspace(0, len(rows) - 1, half).astype(int))
    return rows[chosen]


def _describe(c: iec.Procedure1 | iec.Procedure2, alpha_unit: str, beta_unit: str) -> str:
    units = {"alpha": alpha_unit, "beta": beta_unit, "rs": "Ω", "kappa": "Ω/K"}
    listed = (f"{name} = {value:.4g} {units.get(name, '')}" for name, value in vars(c).items())
    return "coefficients: " + ", ".join(entry.strip() for entry in listed)


def _narrow(curves: StringCurves, rows: Ints, kappa: float | None) -> list[str]:
    span = np.ptp(curves.temperature[rows])
    if kappa is not None or span >= iec_coefficients.TEMPERATURE_SPAN:
        return []
    return [f"the curves span {span:.0f} K, not the 30 K that κ needs; it leans on 1.25 mΩ/K"]


def _procedure_3(curves: StringCurves, target: iec.Condition) -> Translated:
    """Mix each curve with the two reference curves that bring it to the target most directly."""
    key = curves.measured.key
    partners, weights = _partners(curves, target)
    reach = 1.2 * key.isc.max() * np.maximum(1, target.irradiance / curves.e_eff.max()) / key.isc
    continued = iec.continued_past_voc(curves.points, key, curves.measured.law, reach)
    mixed = [Points.of([([], [])])] * len(key)
    for row in np.flatnonzero(np.isfinite(weights[:, 0])):
        rows = np.array([row, *partners[row]])
        mixed[row] = iec.procedure_3(continued[rows], key.isc[rows], weights[row])
    points = tidy(Points.concat(mixed))[0]
    result = key_points(points)
    dimmest = np.minimum(key.isc, key.isc[partners].min(axis=1))
    flags = flag_where(weights.min(axis=1) < -0.01, Flag.OUT_OF_RANGE)
    flags |= flag_where(dimmest < 0.97 * result.isc, Flag.EXTRAPOLATED)
    note = "procedure 3 needs curves at three different pairs of irradiance and temperature"
    return Translated(points, result, flags, [] if result.valid.any() else [note])


def _partners(curves: StringCurves, target: iec.Condition) -> tuple[Ints, Floats]:
    x = floats(curves.e_eff - target.irradiance) / 1000
    y = floats(curves.temperature - target.temperature) / 50
    candidates = np.flatnonzero(curves.reference)
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    outward = np.outer(x[candidates], np.cos(angles)) + np.outer(y[candidates], np.sin(angles))
    corners = np.unique(candidates[outward.argmax(axis=0)])
    partners, weights = np.zeros((len(x), 2), dtype=np.int64), np.full((len(x), 3), np.nan)
    best = np.full(len(x), np.inf)
    for a, b in combinations(corners, 2):
        areas = np.stack(
            [np.full(len(x), x[a] * y[b] - x[b] * y[a]), x[b] * y - x * y[b], x * y[a] - x[a] * y],
            1,
        )
        with np.errstate(all="ignore"):
            mix = areas / areas.sum(axis=1, keepdims=True)
        width = np.abs(mix).sum(axis=1)
        cost = width + _WIDEST_MIX * (np.abs(mix[:, 0]) < _OWN_SHARE)
        better = (cost < best) & (width < _WIDEST_MIX)
        best[better], partners[better], weights[better] = cost[better], (a, b), mix[better]
    return partners, weights
