"""Recognises a curve that was swept through a power optimiser."""

import numpy as np

from sunsweep.curves.arrays import Bools, Floats
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points

_NEAR_THE_PEAK = 0.96  # of Pmp: an optimiser loses 1 or 2% while it converts
_WIDE = 1.25  # highest over lowest voltage; a module stays that near its peak over 1.17
_INNER = (1.05, 1 / 1.12)  # of those voltages, clear of the current limit and of the knee
_MOST_NOISE = 0.005  # of Isc: more makes any top look flat
_LEVEL = 0.07  # of Pmp for each Vmp: a converter's efficiency hardly follows its voltage
_STRAIGHT = 0.0015  # of Pmp: the rounded top of a module's power, or two peaks, lie further off


def holds_its_power(points: Points, key: KeyPoints, noise: Floats) -> Bools:
    """Return which tidy curves keep their top power over a wide range of voltage.

    An optimiser does: below Vmp it turns voltage into current, up to its own limit.
    """
    share = points.voltage * points.current / points.each(key.pmp)
    power = Points(points.voltage / points.each(key.vmp), share, points.counts)
    top = power.where(share > _NEAR_THE_PEAK)
    low, high = (top.reduce(extreme, top.voltage) for extreme in (np.minimum, np.maximum))
    inner = power.where(
        (power.voltage > power.each(low * _INNER[0]))
        & (power.voltage < power.each(high * _INNER[1]))
    )
    level, slope = inner.fit([inner.voltage], inner.current)
    off = inner.current - inner.each(level) - inner.each(slope) * inner.voltage
    straight = np.sqrt(inner.mean(off**2)) < _STRAIGHT + 1.5 * noise
    wide = (high > _WIDE * low) & (inner.counts >= 4)
    return np.asarray(wide & straight & (np.abs(slope) < _LEVEL) & (noise < _MOST_NOISE))


def at_highest_power(points: Points, key: KeyPoints) -> KeyPoints:
    """Return the key points with each curve's best point as its peak, which is no rounded top."""
    power = points.voltage * points.current
    best = power == points.each(points.reduce(np.maximum, power))
    vmp = points.reduce(np.maximum, points.voltage * best)
    return KeyPoints(key.isc, key.voc, points.reduce(np.maximum, power) / vmp, vmp)
