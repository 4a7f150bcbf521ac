"""Finds the samples that are the instrument's doing: idle ones, ringing and overshoot."""

from collections.abc import Callable

import numpy as np

from sunsweep.curves.arrays import Bools, Floats
from sunsweep.curves.points import Points

# All as shares of the curve's highest voltage and current.
_NEAR_AN_AXIS, _FAR_INSIDE = 0.08, 0.6
_START, _FLAT_END = 0.2, 0.55
_RINGING, _SETTLED = 0.006, 0.0015
_TAIL, _STEEP_END = 0.015, 0.6
_OVERSHOOT = 0.004
_MOST_IN_TAIL = 12


def transients(points: Points) -> Bools:
    """Return which samples are the instrument's doing.

    The curves must generate at positive values, with the points in the order of sampling.
    """
    v, i = (x / points.each(points.top(x)) for x in points.both)
    scaled, found = Points(v, i, points.counts), np.zeros(len(v), dtype=bool)

    def look(suspects: Bools, find: Callable[[Points], Bools]) -> None:
        if suspects.any():
            rows = points.each(suspects) & ~found
            found[rows] = find(scaled.where(~found)[suspects])

    with np.errstate(all="ignore"):
        idle = (np.minimum(v, i) < _NEAR_AN_AXIS) & (np.maximum(v, i) < _FAR_INSIDE)
        look(points.count(idle) >= 3, _idle)
        start = scaled.where((v < _START) & (v > -_SETTLED) & ~found)
        swing = start.reduce(np.maximum, start.current) - start.reduce(np.minimum, start.current)
        look((swing > 2 * _RINGING) & (start.counts >= 3), _ringing)
        look(points.count((np.abs(i) < _TAIL) & ~found) >= 2, _overshoot)
    return found


def _idle(points: Points) -> Bools:
    """Return the points from before the switch closed, and from after the sweep."""
    v, i = points.both
    flat, steep = (
        points.where((along > 2 * _NEAR_AN_AXIS) & (along < _FLAT_END) & (across > _NEAR_AN_AXIS))
        for along, across in ((v, i), (i, v))
    )
    least_i, least_v = flat.mean(flat.current), steep.mean(steep.voltage)
    shorted = (v < _NEAR_AN_AXIS) & (i < points.each(0.99 * least_i))
    return shorted | ((i < _NEAR_AN_AXIS) & (v < points.each(least_v)))


def _ringing(points: Points) -> Bools:
    """Return the points at which the current still rings.

    Ringing swings to both sides of the flat part's line, while a step stays above it.
    """
    v = points.voltage
    off, noise = _off_the_line(points, (v >= _START) & (v < _FLAT_END))
    start = Points(v, off, points.counts).where((v < _START) & (v > -_SETTLED))
    above, below = (start.reduce(np.maximum, sign * start.current) for sign in (1, -1))
    rings = (np.minimum(above, below) > _RINGING / 2 + 5 * noise) & (noise < _RINGING)
    unsettled = np.abs(start.current) > start.each(_SETTLED + 3 * noise)
    until = start.reduce(np.maximum, start.voltage * unsettled)
    return np.asarray(points.each(rings) & (v <= points.each(until)))


def _overshoot(points: Points) -> Bools:
    """Return the points at which the voltage overshoots.

    It then passes the steep part's line and comes back. That of a deep step stays past it.
    """
    v, i = points.both
    in_tail = np.abs(i) < _TAIL
    # Along this measure of the current, a diode's voltage is close to a straight line.
    along = i - np.log1p(-np.minimum(i, _STEEP_END))
    off, noise = _off_the_line(Points(along, v, points.counts), (i >= _TAIL) & (i < _STEEP_END))
    tail = Points(v, off, points.counts).where(in_tail)
    last = tail.current[np.maximum(tail.starts + tail.counts - 1, 0)]
    peak = tail.reduce(np.maximum, tail.current)
    zigzag = tail.mean(np.abs(tail.current - tail.median_of_three(tail.current)))
    returned = peak - last > np.maximum(_OVERSHOOT, zigzag * np.minimum(tail.counts, 30))
    returned |= last < -2 * _OVERSHOOT - 2 * noise
    settled = np.where((np.abs(last) < _TAIL) & (peak > -last), last, 0)  # else it runs down
    limit = _SETTLED + 2 * noise * (settled == 0)
    astray = points.each(returned) & (np.abs(off - points.each(settled)) > points.each(limit))
    # Long idling at open circuit would crowd the sweep out when dense curves are thinned.
    kept = in_tail & ~astray & (np.abs(off) < 2 * _TAIL)
    rank = np.cumsum(kept)
    to_end = points.each(rank[points.starts + points.counts - 1]) - rank
    crowded = points.each(points.count(kept) > points.count(~in_tail)) & (to_end >= _MOST_IN_TAIL)
    return np.asarray((in_tail & astray) | (kept & crowded))


def _off_the_line(points: Points, chosen: Bools) -> tuple[Floats, Floats]:
    """Return each point's current above the chosen ones' line, and their scatter about it."""
    part = points.where(chosen)
    level, slope = part.fit([part.voltage], part.current)
    off = points.current - points.each(level) - points.each(slope) * points.voltage
    scatter = np.sqrt(part.mean(off[chosen] ** 2))
    return off, np.where(part.counts >= 2, scatter, np.nan)
