"""The lines that show one result: measured, effective and STC curves."""

from collections.abc import Mapping

import numpy as np

from sunsweep.curves.arrays import Floats, groups
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.curves.tidy import tidy
from sunsweep.methods.wagner import effective_curve
from sunsweep.model.diode import Diode
from sunsweep.model.module import Module
from sunsweep.model.resistors import resistors_at_peak
from sunsweep.stc.analysis import Analysis
from sunsweep.stc.iec_translation import translate_by_procedure
from sunsweep.stc.results import Method, Results, string_curves

Line = tuple[Floats, Floats]
_DIODE = 0.045  # of Voc
_CLOSE_TO_ISC = np.concatenate([[0], np.geomspace(1e-9, 0.05, 50), np.linspace(0.06, 1, 50)])


def lines_of(result: Results, voltage: Floats, current: Floats) -> dict[str, Line]:
    """Return one result's lines by name. A line that does not exist is empty."""
    measured = tidy(Points.of([(voltage, current)]))[0].curve(0)
    effective = effective_line(result.measured.key)
    shape = measured if len(measured[0]) else effective
    return {
        "measured": measured,
        "effective": effective,
        "stc": stretched(shape, result.measured.key, result.stc),
    }


def points_at_stc(analysis: Analysis, method: Method, modules: Mapping[str, Module]) -> Points:
    """Return every curve's points at STC, and none for a curve without STC values.

    An IEC procedure moves each point. The other methods give key points, and the shape follows.
    """
    results, raw = analysis.results, analysis.points
    assert raw is not None
    wanted = results.stc.valid & (raw.counts > 0)
    lines: list[Line] = [(np.empty(0), np.empty(0))] * len(results)
    if not method.startswith("iec"):
        cleaned, key = tidy(raw)[0], results.measured.key
        for row in np.flatnonzero(wanted).tolist():
            one = slice(row, row + 1)
            lines[row] = stretched(cleaned.curve(row), key[one], results.stc[one])
        return Points.of(lines)
    for name, rows in groups(results.measured.conditions.string):
        own = results[rows]
        whole = own.exposure.translatable & own.even.valid & np.isfinite(own.measured.law.rs)
        if whole.any():
            curves = string_curves(own, raw[rows], analysis.calibrations[name], whole)
            moved = translate_by_procedure(method, curves, modules[name]).points
            for number, row in enumerate(rows[whole].tolist()):
                lines[row] = moved.curve(number) if wanted[row] else lines[row]
    return Points.of(lines)


def effective_line(key: KeyPoints) -> Line:
    """Return the effective curve through one row of key points."""
    current = key.isc[0] * (1 - _CLOSE_TO_ISC)
    voltage = effective_curve(key).voltage(current)
    known = np.isfinite(voltage)
    return np.maximum(voltage[known], 0) * (_CLOSE_TO_ISC[known] > 0), current[known]


def diode_line(key: KeyPoints) -> Line:
    """Return the curve of one diode and two resistors through one row of key points."""
    if not key.valid[0]:
        return np.empty(0), np.empty(0)
    with np.errstate(all="ignore"):
        own = resistors_at_peak(key.imp / key.isc, key.vmp / key.voc, _DIODE)
        junction = own.series + (1 - own.series) * np.linspace(0, 1, 150) ** 0.5
        current = Diode.unit(_DIODE, *own).current_at_junction(junction)
    return (junction - current * own.series) * key.voc, current * key.isc


def stretched(line: Line, key: KeyPoints, target: KeyPoints) -> Line:
    """Return the same shape, drawn through other key points."""
    if not (key.valid[0] and target.valid[0]):
        return np.empty(0), np.empty(0)
    voltage, current = line
    gains = [target.isc[0] / key.isc[0], target.imp[0] / key.imp[0]]
    along = np.interp(voltage, [0, key.vmp[0], key.voc[0]], [0, target.vmp[0], target.voc[0]])
    return along, current * np.interp(voltage, [0, key.vmp[0]], gains)
