"""Fills in curves of few points, or with none near the knee, from the diode that fits them best."""

from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Bools
from sunsweep.curves.points import Points
from sunsweep.curves.tidy import FEWEST_POINTS, MOST_SPARSE_POINTS
from sunsweep.model.one_diode import TYPICAL_THERMAL_VOLTAGE, fit_smooth
from sunsweep.model.padded import Padded

ERROR = 0.03  # of Pmp, at 95%
_MISFIT = 0.012  # of Isc and Voc; more, and the curve has steps or noise
_ODD_DIODE = np.log(3)  # from the typical thermal voltage
_WIDE_GAP, _KNEE = 0.2, (0.65, 0.8)  # of the highest voltage
_FITTED_POINTS = 48
_ALONG = np.concatenate([np.linspace(0, 0.6, 16, endpoint=False), np.linspace(0.6, 1, 48)])


class Filled(NamedTuple):
    """Curves whose gaps are filled in.

    `sparse` marks the curves of so few points, and `fitted` those that were replaced.
    """

    points: Points
    sparse: Bools
    fitted: Bools


def filled_in(points: Points) -> Filled:
    """Return tidy curves, filled in. One that stops far from an axis, or fits no diode, stays."""
    enough = points.counts >= FEWEST_POINTS
    sparse = enough & (points.counts <= MOST_SPARSE_POINTS)
    wanted = sparse | (enough & _skips_the_knee(points))
    if not wanted.any():
        return Filled(points, sparse, wanted)
    few = points[wanted]
    with np.errstate(all="ignore"):
        volts, amps = (few.reduce(np.maximum, x) for x in few.both)
        curves = Padded.of(few, volts, amps, _FITTED_POINTS)
        v, i = curves.voltage, curves.current
        diode, distance = fit_smooth(curves)
        shorted, voc = diode.junction_at_voltage(0.0), diode.junction_at_current(0.0)
        junction = shorted + (voc - shorted) * _ALONG
        dense_i = diode.current_at_junction(junction)
        dense_v = junction - dense_i * diode.series
        # Without a point on the knee or near it, its place is a guess.
        knee = (v * i).max(axis=1) > 0.7 * (dense_v * dense_i).max(axis=1)
        oddness = np.abs(np.log(np.ravel(diode.thermal_voltage) / TYPICAL_THERMAL_VOLTAGE))
        misfit = curves.rms((distance**2 * curves.used).sum(axis=1))
        good = (misfit < _MISFIT) & (oddness < _ODD_DIODE) & knee
        good &= (v.min(axis=1) < 0.4) & (i.min(axis=1) < 0.4)
    fitted = wanted.copy()
    fitted[wanted] = good
    dense = Points(
        (dense_v * curves.volts[:, None])[good].ravel(),
        (dense_i * curves.amps[:, None])[good].ravel(),
        np.full(good.sum(), len(_ALONG)),
    )
    return Filled(points.replaced(fitted, dense), sparse, fitted)


def _skips_the_knee(points: Points) -> Bools:
    """Return the curves that have a wide gap at the knee.

    An electronic load that steps its current jumps from the knee to near short circuit.
    """
    with np.errstate(all="ignore"):
        v = points.voltage / points.each(points.reduce(np.maximum, points.voltage))
        step = np.diff(v, prepend=0.0)
        skips = (step > _WIDE_GAP) & (v > _KNEE[0]) & (v - step < _KNEE[1])
    return np.asarray(points.count(skips & ~points.at(points.counts * 0)) > 0)
