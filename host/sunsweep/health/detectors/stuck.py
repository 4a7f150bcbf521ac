"""Recognises a sensor that keeps its reading while the weather moves on."""

import numpy as np

from sunsweep.curves.arrays import Floats

_FEWEST = 4
_NOISY_S = 5 * 3600.0  # no sky keeps a sensor within its noise for so long


def is_stuck(time: Floats, readings: Floats, truth: Floats, noise: float, travel: float) -> bool:
    """Return whether the last readings stay the same, while the `truth` moves by that `travel`.

    The truth's two largest steps do not count, since a fault of the string may have made them.
    """
    known = np.isfinite(readings + truth)
    time, readings, truth = time[known][::-1], readings[known][::-1], truth[known][::-1]
    if len(time) < _FEWEST or abs(readings[0] - readings[_FEWEST - 1]) > 2 * noise:
        return False
    span = np.maximum.accumulate(readings) - np.minimum.accumulate(readings)
    count = int((span <= 2 * noise).sum())
    if time[0] - time[count - 1] < _NOISY_S:
        count = int((span == 0).sum())
    moved = np.sort(np.abs(np.diff(truth[:count])))[:-2].sum()
    return count >= _FEWEST and bool(min(moved, np.ptp(truth[:count])) > travel)
