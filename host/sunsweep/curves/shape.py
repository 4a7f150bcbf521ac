"""Screening by a curve's own shape: steps, changing light, clipping, a sweep cut short."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, Table, Values, floats, missing
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points

STEP = 0.013  # of Isc: a step of 2% has rounded edges and measures about 1.6%
_RISE = 0.005  # of Isc
_ALONG_VOLTAGE = np.linspace(0.07, 0.97, 61)
_ALONG_CURRENT = np.linspace(0.04, 0.94, 29)  # of Imp
_GAUSSIAN_ZIGZAG = 0.56  # mean distance of a unit Gaussian from its median with two others
_FLAT_CELLS = 36  # up to 60% of Voc


@dataclass(frozen=True)
class Shape(Table):
    """What each curve's shape shows.

    `step` is the largest step and `noise` the points' scatter, both as fractions of Isc.
    `leakage` is the slope near Isc, in A/V.
    """

    flags: Ints
    step: Floats
    leakage: Floats
    noise: Floats


def screen_shape(points: Points, key: KeyPoints, least_noise: Floats) -> Shape:
    """Judge tidy curves. Their noise is that of the flat part, and at least `least_noise`."""
    count, valid = len(points), key.valid
    if count and valid.all():
        return _screen(points, key, least_noise)
    shape = Shape(np.full(count, int(Flag.INVALID)), *(missing(count) for _ in range(3)))
    if valid.any():
        for name, column in (
            _screen(points[valid], key[valid], least_noise[valid]).columns().items()
        ):
            getattr(shape, name)[valid] = column
    return shape


def _screen(points: Points, key: KeyPoints, least_noise: Floats) -> Shape:
    v, i = points.voltage / points.each(key.voc), points.current / points.each(key.isc)
    current = _resample(points, v, i, _ALONG_VOLTAGE)
    voltage = _resample(points, -points.current / points.each(key.imp), v, -_ALONG_CURRENT[::-1])[
        ::-1
    ]
    flat, half = current[:_FLAT_CELLS], _FLAT_CELLS // 2
    slope = (flat[:half] - flat[half:]).mean(axis=0) / (_ALONG_VOLTAGE[half] - _ALONG_VOLTAGE[0])
    noise = _noise(Points(v, i, points.counts).where((v > 0.07) & (v < 0.5)), slope)
    noise = np.maximum(noise, least_noise)

    # One shaded substring in a long string shows less as a step in I than as a notch in V.
    usual = np.sort(flat[:-4:4] - flat[4::4], axis=0)[3] / 4
    step, notch = _excess_drop(current, (4, 10), usual), _excess_drop(voltage, (3,), 0.0)
    depth = np.maximum(np.maximum(step, notch) - 4 * noise, 0)
    rise = (flat - _running_minimum(flat)).max(axis=0)
    # Some tracers read Isc on its own a moment before they sweep.
    jump = np.abs(i[points.starts] - 1) * (v[points.starts] < 0.02)
    unstable = (rise > _RISE + 6 * noise) | (jump > 2 * _RISE + 6 * noise) | (key.imp >= key.isc)
    short = (points.reduce(np.minimum, v) > 0.25) | (points.reduce(np.minimum, i) > 0.2)
    flags = (
        flag_where((depth > STEP) & ~short, Flag.STEPS)
        | flag_where(unstable & ~short, Flag.UNSTABLE)
        | flag_where(short, Flag.INCOMPLETE)
        | flag_where(_clipped(points, key), Flag.CLIPPED)
    )
    return Shape(flags, depth, slope * key.isc / key.voc, noise)


def _resample(points: Points, x: Floats, y: Floats, grid: Floats) -> Floats:
    """y on a grid of x, one column per curve, by a single interpolation over all curves."""
    lanes = 2 * (np.abs(x).max() + 1) * np.arange(len(points))
    rising = np.maximum.accumulate(x + points.each(lanes))
    first, last = rising[points.starts], rising[points.starts + points.counts - 1]
    wanted = np.clip(grid + lanes[:, None], first[:, None], last[:, None])
    return floats(np.interp(wanted, rising, y).T.copy())


def _noise(flat: Points, slope: Floats) -> Floats:
    """Scatter about the slope. Real shape keeps the order of the points; noise does not."""
    level = flat.current + flat.voltage * flat.each(slope)
    zigzag = np.abs(level - flat.median_of_three(level))
    return (
        np.nan_to_num(flat.reduce(np.add, zigzag)) / np.maximum(flat.counts, 1) / _GAUSSIAN_ZIGZAG
    )


def _running_minimum(rows: Floats) -> Floats:
    result = rows.copy()
    for previous, row in pairwise(result):  # three times as fast as minimum.accumulate here
        np.minimum(previous, row, out=row)
    return result


def _excess_drop(values: Floats, widths: tuple[int, ...], least_slope: Values) -> Floats:
    """Return the largest drop that is steeper than what follows it.

    A healthy curve only steepens. A stretch flatter than `least_slope` is put down to noise.
    """
    slope = np.maximum((values[:-2] - values[2:]) / 2, np.maximum(least_slope, 0))
    flattest_later = _running_minimum(slope[::-1])[::-1]
    largest = np.zeros(values.shape[1])
    for width in widths:
        drop = values[: -width - 2] - values[width:-2]
        largest = np.maximum(largest, (drop - width * flattest_later[width:]).max(axis=0))
    return largest


def _clipped(points: Points, key: KeyPoints) -> Bools:
    """Return the curves that ran into the end of the meter's range.

    The very same top value holds on to where any real curve has long left it.
    """

    def reach(held: Floats, other: Floats) -> Floats:
        at_top = held >= points.each(points.reduce(np.maximum, held) * (1 - 1e-9))
        top = Points(other, held, points.counts).where(at_top)
        return top.reduce(np.maximum, top.voltage) * (top.counts >= 3)

    return np.logical_or(
        reach(points.current, points.voltage) > 0.92 * key.vmp,
        reach(points.voltage, points.current) > 0.15 * key.isc,
    )
