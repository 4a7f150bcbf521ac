"""A whole analysis: curves of any number of strings in, one result each out."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import groups
from sunsweep.curves.curves import Curves
from sunsweep.curves.flags import Flag, has
from sunsweep.curves.measure import Measurements, measure
from sunsweep.curves.points import Points
from sunsweep.errors import InputError
from sunsweep.stc.calibration import Calibration, Setup, commission
from sunsweep.stc.results import Method, Results, translate, translate_by


@dataclass(frozen=True)
class Analysis:
    """Results in the order of the curves; `notes` say what was assumed, and the method used."""

    results: Results
    calibrations: dict[str, Calibration]
    notes: list[str]
    points: Points | None


def analyze(
    chunks: Iterable[Curves],
    setup_of: Callable[[str], Setup],
    method: Method = "auto",
    keep_points: bool = False,
) -> Analysis:
    """Learn each string from its own curves, and translate them all."""
    measured_parts, point_parts = [], []
    for chunk in chunks:
        measured_parts.append(measure(chunk))
        if keep_points or method.startswith("iec"):
            point_parts.append(chunk.points)
    if not sum(map(len, measured_parts)):
        raise InputError("there are no curves to analyze")
    measured = Measurements.concat(measured_parts)
    points = Points.concat(point_parts) if point_parts else None

    parts, order, calibrations, notes = [], [], {}, []
    for name, rows in groups(measured.conditions.string):
        setup, own = setup_of(name), measured[rows]
        calibration = calibrations[name] = commission(own, setup)
        results = translate(own, calibration)
        said = [calibration.explain()]
        if method != "auto":
            own_points = None if points is None else points[rows]
            results, said = translate_by(method, results, own_points, setup, calibration)
        notes += [f"{name}: {note}" for note in (*_assumptions(results, setup, calibration), *said)]
        parts.append(results)
        order.append(rows)
    in_file_order = np.argsort(np.concatenate(order))
    return Analysis(Results.concat(parts)[in_file_order], calibrations, notes, points)


def _assumptions(results: Results, setup: Setup, calibration: Calibration) -> list[str]:
    notes = []
    if calibration.k_phox is None:
        notes.append("no Kphox: give an irradiance column, or --module with isc or k_phox")
    else:
        notes.append(f"Kphox = {calibration.k:.5g} W/m² per A, from {calibration.k_phox.origin}")
    if has(results.flags, Flag.NO_TEMPERATURE).all():
        notes.append("no temperature: give a temperature or ambient column")
    defaults = setup.module.defaults_used()
    if has(results.flags, Flag.ESTIMATED_TEMPERATURE).any() and setup.module.noct is None:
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
