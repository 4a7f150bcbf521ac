"""Isc, Voc and the maximum power point from local fits."""

from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Table, floats
from sunsweep.curves.points import Points

MIN_POINTS = 8
# The integer core uses the same windows, so that tracer and host agree.
_AXIS_WINDOW = 0.16
_PEAK_WINDOW = 0.06
_FARTHEST = 1.25


@dataclass(frozen=True)
class KeyPoints(Table):
    """Short-circuit current (A), open-circuit voltage (V) and the maximum power point."""

    isc: Floats
    voc: Floats
    imp: Floats
    vmp: Floats

    @property
    def pmp(self) -> Floats:
        return self.imp * self.vmp

    @property
    def ff(self) -> Floats:
        return self.pmp / (self.isc * self.voc)

    @property
    def valid(self) -> Bools:
        # Light that rises during a sweep can lift Imp a little above Isc.
        current = (self.imp > 0) & (self.imp < 1.5 * self.isc) & np.isfinite(self.isc)
        return current & (self.vmp > 0) & (self.vmp < self.voc) & np.isfinite(self.voc)

    @property
    def absent(self) -> Bools:
        return np.asarray(np.isnan(floats(list(self.columns().values()))).all(axis=0))

    def over(self, other: "KeyPoints") -> Floats:
        """Return Isc, Voc, Imp and Vmp as shares of the other's, in four rows."""
        with np.errstate(invalid="ignore"):  # an operating point may have no power
            return floats(list(self.columns().values())) / floats(list(other.columns().values()))

    def times(self, factors: Floats) -> "KeyPoints":
        """Return Isc, Voc, Imp and Vmp, each multiplied by its row of factors."""
        return KeyPoints(*(floats(list(self.columns().values())) * factors))

    def only(self, keep: Bools) -> "KeyPoints":
        """Return the same rows, emptied where `keep` is false."""
        return KeyPoints(*(np.where(keep, column, np.nan) for column in self.columns().values()))


def key_points(points: Points) -> KeyPoints:
    """Return the key points of tidy curves; NaN where there are too few points or no power.

    Isc and Voc come from straight lines through the points within 16% of either end. The maximum
    power point is the top of a cubic through the power within 6% of its voltage.
    """
    return _key_points(points, _AXIS_WINDOW)


def key_points_of_stepped(points: Points) -> KeyPoints:
    """Return the same from lines through the last 4%, since a step may lie close to either axis."""
    return _key_points(points, _AXIS_WINDOW / 4)


def _key_points(points: Points, window: float) -> KeyPoints:
    if not len(points.voltage):
        return KeyPoints(*np.full((4, len(points)), np.nan))
    with np.errstate(all="ignore"):
        start, end = points.counts * 0, points.counts - 1
        isc = _intercept(points, points.at(start) | points.at(start + 1), window)
        turned = Points(points.current, points.voltage, points.counts)
        voc = _intercept(turned, points.at(end) | points.at(end - 1), window)
        vmp, pmp = _peak(points)
        key = KeyPoints(isc, voc, pmp / vmp, vmp)
        return key.only(key.valid & (points.counts >= MIN_POINTS))


def _intercept(points: Points, always: Bools, window: float) -> Floats:
    """Return the current at zero voltage. Points far from the others' line lose weight."""
    low, high = points.reduce(np.minimum, points.voltage), points.reduce(np.maximum, points.voltage)
    near = points.where(always | (points.voltage <= points.each(low + window * high)))
    x, y = near.voltage / near.each(high), near.current
    level, slope = near.fit([x], y)
    for _ in range(2):
        error = np.abs(y - near.each(level) - near.each(slope) * x)
        limit = 1.5 * near.reduce(np.add, error) / near.counts + 2e-4 * np.abs(level)
        level, slope = near.fit([x], y, 1 / (1 + np.square(np.square(error / near.each(limit)))))
    # A sweep cut short may point anywhere; its last reading is then the better guess.
    top = points.reduce(np.maximum, points.current)
    wild = (low > _AXIS_WINDOW * high) & ~((level > top) & (level < _FARTHEST * top))
    return np.where(wild, top * (1 + 1e-9), level)


def _peak(points: Points) -> tuple[Floats, Floats]:
    power = points.voltage * points.current
    highest = points.reduce(np.maximum, power)
    at_top = np.append(np.flatnonzero(power == points.each(highest)), len(power) - 1)
    top = at_top[np.minimum(np.searchsorted(at_top, points.starts), len(at_top) - 1)]
    centre, place = points.voltage[top], top - points.starts

    close = np.abs(points.voltage - points.each(centre)) <= points.each(_PEAK_WINDOW * centre)
    close |= points.at(place - 2) | points.at(place + 2)
    # Beyond a step the power falls off a cliff, which no cubic follows.
    close &= power > points.each(0.9 * highest)
    near = points.where(close | points.at(place - 1) | points.at(place + 1))
    x = (near.voltage / near.each(centre) - 1) / _PEAK_WINDOW
    terms = [x, x * x, x * x * x * near.each(near.counts > 4)]
    c0, c1, c2, c3 = near.fit(terms, near.voltage * near.current / near.each(highest))

    at = c1 / (np.sqrt(c2 * c2 - 3 * c1 * c3) - c2)
    height = c0 + at * (c1 + at * (c2 + at * c3))
    among = (at >= near.reduce(np.minimum, x)) & (at <= near.reduce(np.maximum, x))
    fitted = among & (np.abs(at) <= 1) & (np.abs(height - 1) < 0.05)
    vmp = centre * np.where(fitted, 1 + _PEAK_WINDOW * at, 1)
    return floats(vmp), floats(highest * np.where(fitted, height, 1))
