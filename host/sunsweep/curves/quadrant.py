"""Turns curves of any sign convention so that they generate at positive voltage and current."""

import numpy as np

from sunsweep.curves.arrays import Bools, Ints
from sunsweep.curves.points import Points

_OFF_THE_AXES = 0.03  # of the highest voltage and current
_SIGNS = np.array([(1.0, 1.0), (1.0, -1.0), (-1.0, -1.0), (-1.0, 1.0)])


def generating(points: Points) -> tuple[Points, Bools]:
    """Return the turned curves, and which of them had their voltage reversed."""
    negative = points.count((points.voltage < 0) | (points.current < 0))
    doubtful = negative > 0.1 * points.counts
    signs = np.ones((len(points), 2))
    if not doubtful.any():
        return points, doubtful
    signs[doubtful] = _SIGNS[_generating_quadrant(points[doubtful])]
    volts, amps = (points.each(sign) for sign in signs.T)
    return Points(points.voltage * volts, points.current * amps, points.counts), signs[:, 0] < 0


def _generating_quadrant(points: Points) -> Ints:
    """Return the quadrant in which each curve gives power.

    Only there does the current shrink as the voltage grows. Past either axis both grow.
    """
    v, i = (np.clip(x / points.each(points.top(np.abs(x))), -1, 1) for x in points.both)
    scores = []
    for v_sign, i_sign in _SIGNS:
        inside = (v * v_sign > _OFF_THE_AXES) & (i * i_sign > _OFF_THE_AXES)
        part = Points(np.abs(v), np.abs(i), points.counts).where(inside)
        x, y = (each - part.each(part.mean(each)) for each in part.both)
        falling = np.nan_to_num(-part.reduce(np.add, x * y))
        # A sweep that was cut short has hardly begun to fall, so its points must tell.
        scores.append(falling + 1e-3 * part.counts)
    return np.asarray(np.argmax(scores, axis=0))
