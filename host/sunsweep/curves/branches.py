"""Joins the branches of a sweep that goes there and back into one curve.

The cells' capacitance, or a change of temperature, sets the branches apart. Sorted together they
would zigzag like steps. Their mean has no hysteresis, to first order.
"""

from itertools import pairwise

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, floats
from sunsweep.curves.points import Points

# Lengths are in shares of the highest voltage and current. V − I runs from −1 to 1 along a curve.
_PAST_THE_MIDDLE, _NEAR_AN_END = 0.3, 0.9
_FEWEST_IN_A_BRANCH = 4  # points between the ends; fewer are a jump back to the start
_LONGEST_CHORD = 0.3  # a longer one cuts the knee short, and says nothing of the offset
_LEAST_OFFSET = 0.002


def branches(v: Floats, i: Floats) -> tuple[Bools, Bools] | None:
    """Return which points rise towards Voc and which fall from it; None unless the sweep does both.

    The points are in the order of sampling, as shares of the highest voltage and current.
    """
    along = v - i
    clear = np.flatnonzero(np.abs(along) > _PAST_THE_MIDDLE)
    crossings = clear[1:][np.diff(np.sign(along[clear])) != 0].tolist()
    if len(crossings) < 2:
        return None
    stays = pairwise([0, *crossings, len(along)])
    turns = [start + int(np.abs(along[start:end]).argmax()) for start, end in stays]
    inner, found = np.abs(along) < _NEAR_AN_END, np.zeros((2, len(along)), dtype=bool)
    for start, end in pairwise([0, *turns[1:-1], len(along)]):
        run = along[start:end][inner[start:end]]
        if len(run) >= _FEWEST_IN_A_BRANCH and np.abs(np.diff(run)).sum() < 1.3 * np.ptp(run):
            found[int(run[-1] < run[0]), start:end] = True
    whole = found.any(axis=1).all() and found[:, inner].any(axis=0).mean() > 0.9
    return (found[0], found[1]) if whole else None


def without_hysteresis(points: Points) -> tuple[Points, Bools]:
    """Return the curves with their branches joined in order, and which had lain apart."""
    volts, amps = (points.top(x) for x in points.both)
    v, i = points.voltage / points.each(volts), points.current / points.each(amps)
    crossed = np.diff(v > i, prepend=False) & ~points.at(points.counts * 0)
    joined, scaled = {}, Points(v, i, points.counts)
    for row in np.flatnonzero(points.count(crossed) >= 2).tolist():
        if line := _mean_curve(*scaled.curve(row)):
            joined[row] = (line[0] * volts[row], line[1] * amps[row])
    apart = np.isin(np.arange(len(points)), list(joined))
    return points.replaced(apart, Points.of(list(joined.values()))), apart


def _mean_curve(v: Floats, i: Floats) -> tuple[Floats, Floats] | None:
    if not (found := branches(v, i)):
        return None
    rising, falling = (_in_order(v[rows], i[rows]) for rows in found)
    gaps = _gap(rising, falling), _gap(falling, rising)
    if not all(len(places) for places, _ in gaps):
        return None
    along, height = np.hstack([rising, falling])
    # A chord lies inside the curve. Measured from both sides, that error cancels.
    offset = (np.interp(along, *gaps[0]) - np.interp(along, *gaps[1])) / 4
    if np.abs(offset).max() < _LEAST_OFFSET:
        return None
    height += np.where(np.arange(len(along)) < rising.shape[1], offset, -offset)
    order = np.argsort(along)
    return (height + along)[order] / 2, (height - along)[order] / 2


def _in_order(v: Floats, i: Floats) -> Floats:
    """Return V − I and V + I from Isc to Voc, less any run past Voc that was written as zeros."""
    zeros = i == 0
    keep = ~zeros if zeros.any() and np.ptp(v[zeros]) > 0.005 else np.ones(len(v), dtype=bool)
    return floats([v - i, v + i])[:, keep][:, np.argsort((v - i)[keep])]


def _gap(own: Floats, other: Floats) -> tuple[Floats, Floats]:
    """Return the places at which the other branch is well known, and its height above this one."""
    if other.shape[1] < 2:
        return np.empty(0), np.empty(0)
    after = np.clip(np.searchsorted(other[0], own[0]), 1, other.shape[1] - 1)
    known = (own[0] >= other[0, 0]) & (own[0] <= other[0, -1])
    known &= other[0, after] - other[0, after - 1] < _LONGEST_CHORD
    return own[0, known], np.interp(own[0, known], *other) - own[1, known]
