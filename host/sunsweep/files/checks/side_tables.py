"""Tells a table that only goes with a curve from one that is a curve of its own."""

import numpy as np

from sunsweep.curves.arrays import Floats
from sunsweep.curves.tidy import FEWEST_POINTS
from sunsweep.files.raw_curves import RawCurves
from sunsweep.files.vocabulary.words import roles, words

_AT_NO_VOLTAGE = 0.1  # of the highest voltage
_NO_PHOTOCURRENT = 0.03  # of the highest current
_RISING = 0.8  # of the steps toward the highest current


def why_no_curve(batch: RawCurves, title: str) -> str:
    """Return why a table beside others is no lit curve as measured; empty if it may be one."""
    points = batch.curves.points
    if any("titles.aside" in roles(word) for word in words(title)):
        return f"{title[:40]!r} is no lit curve as measured"
    if 0 < points.counts.max(initial=0) < FEWEST_POINTS:
        return "too few rows for a curve"
    dark = points.counts.any() and all(_is_dark(*points.curve(k)) for k in range(len(points)))
    return "a dark curve" if dark else ""


def _is_dark(voltage: Floats, current: Floats) -> bool:
    """Return whether a curve was measured in the dark.

    An unlit diode has no current at no voltage, and ever more toward the highest.
    """
    known = np.isfinite(voltage + current)
    order = np.argsort(np.abs(voltage[known]))
    volts, amps = np.abs(voltage[known][order]), np.abs(current[known][order])
    if len(volts) < FEWEST_POINTS or not amps[-1] > 0:
        return False
    at_zero, flowing = volts <= volts[0] + _AT_NO_VOLTAGE * volts[-1], amps > 0.1 * amps[-1]
    rising = np.diff(amps)[flowing[1:]] > 0
    return bool(
        amps[at_zero].max() < _NO_PHOTOCURRENT * amps[-1]
        and len(rising) > 1
        and rising.mean() >= _RISING
    )
