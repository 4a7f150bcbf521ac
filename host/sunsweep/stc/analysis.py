"""A whole analysis: curves of any number of strings in, one result each out."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import groups
from sunsweep.curves.curves import Curves
from sunsweep.curves.flags import MEANING, Flag, has
from sunsweep.curves.points import Points
from sunsweep.errors import InputError
from sunsweep.model.measure import Measurements, measure
from sunsweep.stc.calibration import Calibration, Setup, commission
from sunsweep.stc.results import Method, Results, translate, translate_by


@dataclass(frozen=True)
class Analysis:
    """Results in the order of the curves; `notes` say by string what was assumed."""

    results: Results
    calibrations: dict[str, Calibration]
    notes: list[tuple[str, str]]
    points: Points | None


def analyze(
    chunks: Iterable[Curves],
    setup_of: Callable[[str], Setup],
    method: Method = "auto",
    keep_points: bool = False,
) -> Analysis:
    """Return each curve's result at STC."""
    measured, points = measure_all(chunks, keep_points or method.startswith("iec"))
    return translate_all(measured, points, setup_of, method)


def measure_all(chunks: Iterable[Curves], keep_points: bool) -> tuple[Measurements, Points | None]:
    """Return the measurements of all chunks, and their points if these are to be kept."""
    measured_parts, point_parts = [], []
    for chunk in chunks:
        measured_parts.append(measure(chunk))
        if keep_points:
            point_parts.append(chunk.points)
    if not sum(map(len, measured_parts)):
        raise InputError("there are no curves to analyze")
    return Measurements.concat(measured_parts), Points.concat(point_parts) if point_parts else None


def translate_all(
    measured: Measurements, points: Points | None, setup_of: Callable[[str], Setup], method: Method
) -> Analysis:
    """Learn each string from its own curves, and translate them all."""
    parts, order, calibrations, notes = [], [], {}, []
    for name, rows in groups(measured.conditions.string):
        setup, own = setup_of(name), measured[rows]
        calibration = calibrations[name] = commission(own, setup)
        results = translate(own, calibration)
        explanations = [calibration.explain()]
        if method != "auto":
            own_points = None if points is None else points[rows]
            results, explanations = translate_by(method, results, own_points, setup, calibration)
        notes += [
            (name, note) for note in (*_assumptions(results, setup, calibration), *explanations)
        ]
        parts.append(results)
        order.append(rows)
    return Analysis(Results.reunited(parts, order), calibrations, notes, points)


def _assumptions(results: Results, setup: Setup, calibration: Calibration) -> list[str]:
    notes = []
    if calibration.k_phox is None:
        notes.append("no Kphox: give an irradiance column, or --module with isc or k_phox")
    else:
        notes.append(f"Kphox = {calibration.k:.4g} W/m² per A, from {calibration.k_phox.origin}")
    if has(results.flags, Flag.NO_TEMPERATURE).all():
        notes.append("no temperature: give a temperature or ambient column")
    defaults = setup.module.defaults_used()
    from_voc = has(results.flags, Flag.TEMPERATURE_FROM_VOC)
    if from_voc.any():
        notes.append("no temperature, so it is estimated from Voc, and voltage is not checked")
    if has(results.flags, Flag.REVERSED).any():
        notes.append(MEANING[Flag.REVERSED])
    for flag in (Flag.HYSTERESIS, Flag.OPTIMISER, Flag.CAPACITANCE):
        if count := has(results.flags, flag).sum():
            notes.append(f"in {count} of the curves, {MEANING[flag]}")
    rear = np.isfinite(results.measured.conditions.rear_irradiance).any()
    if rear and setup.module.bifaciality is None:
        notes.append("the rear irradiance is not used: give bifaciality in the module file")
    if setup.module.bifaciality and not rear:
        notes.append(
            "no rear irradiance, so the back's gain counts as the front's and can hide dirt"
        )
    from_air = has(results.flags, Flag.ESTIMATED_TEMPERATURE) & ~from_voc
    if from_air.any() and setup.module.noct is None:
        defaults.append(f"noct = {setup.module.noct_or_default:g} °C")
    if defaults and calibration.model:
        notes.append("not in the datasheet, so defaults stand in: " + ", ".join(defaults))
    if (
        setup.module.isc
        and calibration.k_phox
        and abs(calibration.k * setup.module.isc - 1000) > 200
    ):
        notes.append(
            f"Kphox implies an Isc of {1000 / calibration.k:.3g} A at STC, but the datasheet says "
            f"{setup.module.isc:g} A: check the irradiance and the module file"
        )
    return notes
