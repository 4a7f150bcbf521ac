"""The lines that show one result: measured, effective and STC curves."""

import numpy as np

from sunsweep.curves.arrays import Floats
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.curves.tidy import tidy
from sunsweep.methods.wagner import effective_curve
from sunsweep.model.diode import Diode
from sunsweep.model.resistors import resistors_at_peak
from sunsweep.stc.results import Results

Line = tuple[Floats, Floats]
_DIODE = 0.045  # of Voc
_CLOSE_TO_ISC = np.concatenate([[0], np.geomspace(1e-9, 0.05, 50), np.linspace(0.06, 1, 50)])


def lines_of(result: Results, voltage: Floats, current: Floats) -> dict[str, Line]:
    """By name, for one result. A line that does not exist is empty."""
    measured = tidy(Points.of([(voltage, current)]))[0].curve(0)
    effective = effective_line(result.measured.key)
    shape = measured if len(measured[0]) else effective
    return {
        "measured": measured,
        "effective": effective,
        "stc": stretched(shape, result.measured.key, result.stc),
    }


def effective_line(key: KeyPoints) -> Line:
    current = key.isc[0] * (1 - _CLOSE_TO_ISC)
    voltage = effective_curve(key).voltage(current)
    known = np.isfinite(voltage)
    return np.maximum(voltage[known], 0) * (_CLOSE_TO_ISC[known] > 0), current[known]


def diode_line(key: KeyPoints) -> Line:
    """The curve of one diode and two resistors through one row of key points."""
    if not key.valid[0]:
        return np.empty(0), np.empty(0)
    with np.errstate(all="ignore"):
        own = resistors_at_peak(key.imp / key.isc, key.vmp / key.voc, _DIODE)
        junction = own.series + (1 - own.series) * np.linspace(0, 1, 150) ** 0.5
        current = Diode.unit(_DIODE, *own).current_at_junction(junction)
    return (junction - current * own.series) * key.voc, current * key.isc


def stretched(line: Line, key: KeyPoints, target: KeyPoints) -> Line:
    """The same shape, drawn through other key points."""
    if not (key.valid[0] and target.valid[0]):
        return np.empty(0), np.empty(0)
    voltage, current = line
    gains = [target.isc[0] / key.isc[0], target.imp[0] / key.imp[0]]
    along = np.interp(voltage, [0, key.vmp[0], key.voc[0]], [0, target.vmp[0], target.voc[0]])
    return along, current * np.interp(voltage, [0, key.vmp[0]], gains)
