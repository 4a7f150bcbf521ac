"""Fills in curves of 6 to 15 points with the one diode that fits them best."""

from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, floats
from sunsweep.curves.points import Points
from sunsweep.curves.tidy import FEWEST_POINTS, MOST_SPARSE_POINTS

ERROR = 0.03  # of Pmp, at 95%
_NOISE = 0.002  # of Isc and Voc
_MISFIT = 0.012  # more, and the curve has steps or noise
# Isc, Voc, ln of the thermal voltage, series resistance and leakage, in units of the top readings.
_TYPICAL = np.array([1.0, 1.0, np.log(0.05), 0.06, 0.01])
_ODD_DIODE = np.log(3)
_WIDTHS = np.array([0.2, 0.2, 0.25, 0.1, 0.1])
_ALONG = np.concatenate([np.linspace(0, 0.6, 16, endpoint=False), np.linspace(0.6, 1, 48)])


class Filled(NamedTuple):
    """`sparse` marks the curves of so few points, and `fitted` those that were replaced."""

    points: Points
    sparse: Bools
    fitted: Bools


def filled_in(points: Points) -> Filled:
    """Of tidy curves. One that stops far from an axis, or fits no diode, stays as it is."""
    sparse = (points.counts >= FEWEST_POINTS) & (points.counts <= MOST_SPARSE_POINTS)
    if not sparse.any():
        return Filled(points, sparse, sparse)
    few = points[sparse]
    place = np.arange(MOST_SPARSE_POINTS)
    rows = few.starts[:, None] + np.minimum(place, few.counts[:, None] - 1)
    with np.errstate(all="ignore"):
        volts, amps = (x[rows].max(axis=1, keepdims=True) for x in few.both)
        v, i = np.nan_to_num(few.voltage[rows] / volts), np.nan_to_num(few.current[rows] / amps)
        used = place < few.counts[:, None]
        diode = _fit(v, i, used)
        misfit = np.sqrt((_distances(diode, v, i) ** 2 * used).sum(axis=1) / few.counts)
        dense_v, dense_i = _curve(diode)
        # Without a point on the knee or near it, its place is a guess.
        knee = (v * i).max(axis=1) > 0.7 * (dense_v * dense_i).max(axis=1)
        is_diode = (misfit < _MISFIT) & (np.abs(diode[:, 2] - _TYPICAL[2]) < _ODD_DIODE)
        good = is_diode & knee & (v.min(axis=1) < 0.4) & (i.min(axis=1) < 0.4)
    fitted = sparse.copy()
    fitted[sparse] = good
    counts = np.full(good.sum(), len(_ALONG))
    dense = Points((dense_v * volts)[good].ravel(), (dense_i * amps)[good].ravel(), counts)
    order = np.argsort(np.concatenate([np.flatnonzero(~fitted), np.flatnonzero(fitted)]))
    return Filled(Points.concat([points[~fitted], dense])[order], sparse, fitted)


def _current(diode: Floats, junction: Floats) -> tuple[Floats, Floats]:
    """At a junction voltage, and how steeply it falls there."""
    isc, voc, thermal, series, leakage = diode.T[..., None]
    thermal, photo = np.exp(thermal), isc * (1 + leakage * series)
    lost = (photo - leakage * voc) * np.exp(np.minimum((junction - voc) / thermal, 20))
    return photo - leakage * junction - lost, np.abs(leakage + lost / thermal)


def _distances(diode: Floats, v: Floats, i: Floats) -> Floats:
    """From each point to the curve, at right angles."""
    series = diode[:, 3:4]
    current, slope = _current(diode, v + i * series)
    return floats((i - current) / np.hypot(slope, 1 + slope * series))


def _fit(v: Floats, i: Floats, used: Bools) -> Floats:
    """Levenberg and Marquardt's method on all curves at once, with a prior on each parameter."""

    def residuals(diode: Floats) -> Floats:
        both = [_distances(diode, v, i) * used / _NOISE, (diode - _TYPICAL) / _WIDTHS]
        return np.nan_to_num(np.hstack(both), nan=1e6, posinf=1e6, neginf=1e6)

    diode, damping, unit = np.tile(_TYPICAL, (len(v), 1)), np.ones(len(v)), np.eye(len(_TYPICAL))
    for _ in range(40):
        now = residuals(diode)
        slopes = np.stack([(residuals(diode + 1e-6 * step) - now) / 1e-6 for step in unit], axis=1)
        normal = slopes @ slopes.transpose(0, 2, 1)
        normal += unit * (normal * damping[:, None, None] + 1e-9)
        tried = diode - np.linalg.solve(normal, slopes @ now[..., None])[..., 0]
        better = (residuals(tried) ** 2).sum(axis=1) < (now**2).sum(axis=1)
        diode[better] = tried[better]
        damping = np.maximum(damping * np.where(better, 0.2, 8), 1e-9)
    return diode


def _curve(diode: Floats) -> tuple[Floats, Floats]:
    isc, voc, _, series, _ = diode.T[..., None]
    junction = isc * series + (voc - isc * series) * _ALONG
    current = _current(diode, junction)[0]
    return junction - current * series, current
