"""Mends what only looks like a step: one or two bad points, or an end drawn as a straight line.

Inverters stop their scan short of an axis, and some fill the rest in along the last slope.
"""

from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import MAD_TO_SIGMA, Bools, Floats, floats
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.model.diode import Diode
from sunsweep.model.one_diode import distance_from, fit_smooth
from sunsweep.model.padded import Padded

# Lengths are in shares of Voc and Isc.
_FITTED_POINTS = 80
_MOST_BAD_POINTS = 2
_BAD, _SIGMAS = 0.005, 4.0
_SMOOTH = 0.003  # RMS distance of a real curve from the equation, noise aside
_ROUNDING = 2e-4
_FEWEST_ON_A_LINE = 4
_LONGEST_LINE = 0.45
_FLATTEST_TAIL = 1.0  # −dI/dV; flatter, and it is a dark substring's leakage


class Mended(NamedTuple):
    """Curves without their false steps.

    `changed` marks the mended curves. `misfit` is the RMS distance of each curve, as it now is,
    from one diode. `noise` is the scatter of its points, the meter's resolution included.
    """

    points: Points
    changed: Bools
    misfit: Floats
    noise: Floats


def mended(points: Points, key: KeyPoints) -> Mended:
    """Return tidy curves, mended where all their other points lie on one diode's curve."""
    units = points.each(key.voc), points.each(key.isc)
    scaled = Points(points.voltage / units[0], points.current / units[1], points.counts)
    resolution, rows = _resolution(scaled), _padded(scaled)
    fit = fit_smooth(rows, robust=True)
    zigzag = np.where(rows.used[:, 2:], np.abs(np.diff(fit.distance, 2)), np.nan)
    noise = np.fmax(MAD_TO_SIGMA * np.nanmedian(zigzag, axis=1) / 6**0.5, resolution / 12**0.5)
    distance = distance_from(_for_each_point(fit.diode, scaled), *scaled.both)
    misfit = np.sqrt(scaled.mean(distance**2))

    # Some tracers read Isc on its own; where that differs, the light has changed.
    read_apart = scaled.at(scaled.counts * 0) & (scaled.voltage < 0.02)
    bad = (np.abs(distance) > scaled.each(np.maximum(_BAD, _SIGMAS * noise))) & ~read_apart
    count, rest = scaled.count(bad), np.sqrt(scaled.mean(distance**2 * ~bad))
    changed = (count > 0) & (count <= _MOST_BAD_POINTS) & (rest < np.hypot(_SMOOTH, 1.2 * noise))
    changed &= scaled.counts >= 6 * count
    misfit, result = np.where(changed, rest, misfit), scaled.where(~(bad & scaled.each(changed)))

    head = _straight_run(rows.voltage, rows.current, resolution + _ROUNDING)
    tail = _straight_run(rows.current[:, ::-1], rows.voltage[:, ::-1], resolution / 4 + _ROUNDING)
    for tail_too in (False, True):
        tried = ~changed & ((tail if tail_too else head) > -1) & (misfit > 1.2 * noise)
        if tried.any():
            ends = head[tried], tail[tried] if tail_too else np.full(tried.sum(), -1.0)
            lines, left = _with_ends_redrawn(scaled[tried], *ends, noise[tried])
            better = left < np.minimum(np.hypot(_SMOOTH, 1.2 * noise[tried]), 0.8 * misfit[tried])
            tried[tried] = better
            result, misfit[tried] = result.replaced(tried, lines[better]), left[better]
            changed |= tried
    volts, amps = result.each(key.voc), result.each(key.isc)
    result = Points(result.voltage * volts, result.current * amps, result.counts)
    return Mended(result, changed, misfit, noise)


def _padded(scaled: Points) -> Padded:
    return Padded.of(scaled, np.ones(len(scaled)), np.ones(len(scaled)), _FITTED_POINTS)


def _for_each_point(diode: Diode, points: Points) -> Diode:
    return Diode(*(points.each(np.ravel(field)) for field in diode))


def _resolution(scaled: Points) -> Floats:
    """Return the meter's step of current, where all readings are multiples of it; else 0."""
    step = np.abs(np.diff(scaled.current, prepend=0.0)) * ~scaled.at(scaled.counts * 0)
    least = scaled.reduce(np.minimum, np.where(step > 1e-9, step, np.inf))
    multiple = step / scaled.each(least)
    whole = scaled.count(np.abs(multiple - np.round(multiple)) > 0.01) == 0
    return np.where(whole & np.isfinite(least), least, 0.0)


def _straight_run(x: Floats, y: Floats, tolerance: Floats) -> Floats:
    """Return the x up to which each row's first points lie on one line; −1 where too few do."""
    run = x[:, 1:] - x[:, :1]
    slope, slack = (y[:, 1:] - y[:, :1]) / run, tolerance[:, None] / np.abs(run)
    inside = (slope >= np.fmax.accumulate(slope - slack, axis=1)) & (
        slope <= np.fmin.accumulate(slope + slack, axis=1)
    )
    last = np.argmax(~inside & (run != 0), axis=1)
    count = (np.cumsum(run != 0, axis=1) + 1)[np.arange(len(x)), np.maximum(last - 1, 0)]
    end = x[np.arange(len(x)), last]
    return np.where((count >= _FEWEST_ON_A_LINE) & (end < _LONGEST_LINE), end, -1.0)


def _with_ends_redrawn(
    scaled: Points, head: Floats, tail: Floats, noise: Floats
) -> tuple[Points, Floats]:
    """Return the curves redrawn below that voltage and that current, and the rest's RMS misfit.

    The misfit is infinite where a point of the rest lies far off, as that of a step's edge does.
    """
    v, i = scaled.both
    in_head, in_tail = v < scaled.each(head), i < scaled.each(tail)
    rest, drawn = scaled.where(~(in_head | in_tail)), scaled.where(in_tail)
    if (rest.counts < 1).any():
        return scaled, np.full(len(scaled), np.inf)
    fitted = fit_smooth(_padded(rest)).diode
    distance = distance_from(_for_each_point(fitted, rest), *rest.both)
    limit = np.maximum(_BAD, _SIGMAS * noise)
    holds = (rest.reduce(np.maximum, np.abs(distance)) < limit) & (rest.counts >= 12)
    holds &= ~(drawn.fit([drawn.current], drawn.voltage)[1] < -1 / _FLATTEST_TAIL)
    diode = _for_each_point(fitted, scaled)
    v, i = np.where(in_tail, diode.voltage(i), v), np.where(in_head, diode.current(v), i)
    misfit = np.where(holds, np.sqrt(rest.mean(distance**2)), np.inf)
    return Points(floats(v), floats(i), scaled.counts), misfit
