"""Put raw points in order, and take out what is not part of the curve."""

from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, Ints
from sunsweep.curves.branches import without_hysteresis
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.points import Points
from sunsweep.curves.quadrant import generating
from sunsweep.curves.transients import transients

FEWEST_POINTS, MOST_SPARSE_POINTS = 6, 15
_PAST_THE_AXIS = 0.01  # of Isc or Voc: noise around zero still belongs to the curve
_SPIKE = 0.04
_WILD_END, _WILD_OF_FEW = 1.25, 3.0  # an end has one neighbour only, so it is judged by its size
_DENSE = 512
_NO_READING = 1e12  # laboratory meters write 9.9e37 for an overflow


class Cleaned(NamedTuple):
    """Curves that are in order, and free of what is not part of them.

    `spikes` counts those taken out of each curve; `flags` says what else was done to it.
    """

    points: Points
    spikes: Ints
    flags: Ints


def tidy(raw: Points) -> tuple[Points, Ints]:
    """Return the curves from short circuit to open circuit, and how many spikes each has lost.

    The result does not depend on repeats, or on the sign of voltage or current. The order of the
    points only tells an overshoot from a step, and the branches of a sweep there and back.
    """
    return clean(raw)[:2]


def clean(raw: Points) -> Cleaned:
    """Return the curves in order, without spikes and idle samples, and what was done to them."""
    points = raw.where((np.abs(raw.voltage) < _NO_READING) & (np.abs(raw.current) < _NO_READING))
    points, turned = generating(points)
    points, hysteresis = without_hysteresis(points)
    foreign = transients(points)
    flags = flag_where(turned, Flag.REVERSED) | flag_where(points.count(foreign) > 0, Flag.TRIMMED)
    flags |= flag_where(hysteresis, Flag.HYSTERESIS)
    points = points.where(~foreign)
    v, i = (x * points.each(_reciprocal(points.mean(np.abs(x)))) for x in points.both)
    # V - I grows all along a curve, even where V or I alone is flat and noisy.
    points = _without_repeats(points.sorted_by(v - i))

    v_smooth = points.median_of_three(points.voltage)
    i_smooth = points.median_of_three(points.current)
    inner = ~(points.at(points.counts * 0) | points.at(points.counts - 1))
    v_unit = points.each(_reciprocal(points.reduce(np.maximum, v_smooth * inner)))
    i_unit = points.each(
        _reciprocal(points.reduce(np.maximum, i_smooth * (inner & (v_smooth >= 0))))
    )
    v, i = points.voltage * v_unit, points.current * i_unit
    inside = np.minimum(v, i) > -_PAST_THE_AXIS
    off_curve = np.abs(v - v_smooth * v_unit) + np.abs(i - i_smooth * i_unit)
    wild = np.maximum(v, i) > points.each(
        np.where(points.counts > MOST_SPARSE_POINTS, _WILD_END, _WILD_OF_FEW)
    )
    spike = inside & ((off_curve > _SPIKE) | wild)
    return Cleaned(_thinned(points.where(inside & ~spike)), points.count(spike), flags)


def _reciprocal(scale: Floats) -> Floats:
    return 1 / np.maximum(scale, 1e-12)


def _without_repeats(points: Points) -> Points:
    new = points.at(points.counts * 0)
    new[1:] |= (points.voltage[1:] != points.voltage[:-1]) | (
        points.current[1:] != points.current[:-1]
    )
    return points.where(new)


def _thinned(points: Points) -> Points:
    """Average dense curves down, so that their noise does not pass for shape."""
    if not len(points) or points.counts.max() <= _DENSE:
        return points
    width = np.maximum(1, -(-points.counts // _DENSE))
    rank = np.arange(len(points.voltage)) - points.each(points.starts)
    first = np.flatnonzero(rank % points.each(width) == 0)
    size = np.diff(first, append=len(rank))
    return Points(
        np.add.reduceat(points.voltage, first) / size,
        np.add.reduceat(points.current, first) / size,
        -(-points.counts // width),
    )
