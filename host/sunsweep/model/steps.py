"""Fits an unevenly lit string to stepped curves: each group's light, and the string under it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, Table, Values, floats, groups, interpolated
from sunsweep.curves.keypoints import KeyPoints, key_points
from sunsweep.curves.points import Points
from sunsweep.model.least_squares import Prior, Solution, minimise
from sunsweep.model.padded import Padded
from sunsweep.model.uneven_string import BYPASS_DROP, COMMON, PER_GROUP, UnevenString

MOST_GROUPS = 4
FITTED_POINTS = 64
# All as shares of Voc and Isc, at right angles to the curve.
_MODEL_ERROR = 0.002  # what the points of a real curve lie off the equation, noise aside
_SHARED_ERROR, _LEAST_ERROR = 2.5, 3e-4
_CLOSE_ENOUGH = 0.0015  # a further group could only fit that error
_MOST_MISFIT = 0.008  # beyond it and the noise, the string under the steps is a guess
_CLEAR_CORNER = 0.003
_WORTH_A_GROUP, _WORTH_A_COVER = 0.8, 0.55  # of the misfit without it
_MOST_ERROR = 0.1  # of the evenly lit power, at 95%
_CORNER_GRID = np.linspace(-1, 1, 161)
_SLOPE_GRID = np.linspace(0.02, 0.8, 14)
_LARGE_LEAK = 0.03  # so far past the prior that the fit would make steps of it
_CORNER_REACHES = (1, 2, 4, 8)
_CURVES_AT_ONCE = 256
_CELL_SHUNT = 0.008  # of Isc at Voc: a usual cell's leakage
# Lower and upper bound, mean and width of each parameter, in the order of `UnevenString`.
_COMMON_PRIOR = [
    (0.9, 30.0, 1.0, 3.0),
    (0.6, 2.0, 1.0, 0.3),
    (np.log(0.015), np.log(0.2), np.log(0.047), 0.15),
    (0.0, 0.3, 0.06, 0.03),
    (-0.01, 0.8, 0.005, 0.03),
    (2e-4, 0.3, 0.008, 0.012),
    (-0.002, 0.7, 0.0, 0.008),
]
_GROUP_PRIOR = [
    (1e-4, 1.5, 0.5, 3.0),
    (0.002, 1.0, 0.3, 3.0),
    (np.log(0.003), 0.0, np.log(0.3), 1.5),
    (np.log(1e-4), np.log(0.5), np.log(_CELL_SHUNT), 1.5),
    (0.0, 1.0, 1.0, 0.3),
]


@dataclass(frozen=True)
class Steps(Table):
    """What the fit found under each curve's steps; NaN for a smooth curve, or where it failed.

    `even_rows` holds the key points with every substring lit like the brightest, and `error` the
    95% interval of their power, as a share. `share` has each group's share of the substrings,
    dimmest first, and `relative_irradiance` its light over the brightest's.
    """

    even_rows: Floats
    error: Floats
    share: Floats
    relative_irradiance: Floats

    WIDTH = 5 + 2 * MOST_GROUPS

    @classmethod
    def from_rows(cls, rows: Floats) -> Self:
        """Return the table whose `rows` these are."""
        share, relative_irradiance = np.split(rows[:, 5:], 2, axis=1)
        return cls(rows[:, :4], rows[:, 4], share, relative_irradiance)

    @classmethod
    def none(cls, count: int) -> Self:
        """Return so many rows without steps."""
        return cls.from_rows(np.full((count, cls.WIDTH), np.nan))

    @property
    def even(self) -> KeyPoints:
        return KeyPoints(*self.even_rows.T)

    def rows(self) -> Floats:
        """Return each curve's values as one row of WIDTH numbers."""
        return floats(np.column_stack(list(self.columns().values())))


@dataclass(frozen=True)
class StepFit(Table):
    """The fit of an unevenly lit string to each curve.

    `misfit` is the RMS distance of the points. `rs` (Ω) and `thermal_voltage` (V) are the
    evenly lit string's.
    """

    steps: Steps
    misfit: Floats
    rs: Floats
    thermal_voltage: Floats


def fit_steps(curves: Padded, noise: Floats) -> StepFit:
    """Return the fit with the fewest groups that describes each curve.

    `noise` is the scatter of a curve's points, as a share of its Isc.
    """
    with np.errstate(all="ignore"):
        corners, sharpness = _corners(curves)
        clear = sharpness > np.maximum(_CLEAR_CORNER, 3 * noise)[:, None]
        count = np.maximum(clear.sum(axis=1), 1)
        best = _fit_each(curves, noise, corners, count, False)
        leak = _flattest(curves)
        if (leaky := leak > _LARGE_LEAK).any():
            some = curves[leaky], noise[leaky], corners[leaky], count[leaky]
            best, better = _improved(best, leaky, _fit_each(*some, False, leak[leaky]), 1.0)
            leaky = better
        leak, poor = leak * leaky, np.ones(len(curves), dtype=bool)
        while (poor := poor & _is_poor(best, noise) & (count < MOST_GROUPS)).any():
            count = count + poor
            more = _fit_each(
                curves[poor], noise[poor], corners[poor], count[poor], False, leak[poor]
            )
            best, poor = _improved(best, poor, more, _WORTH_A_GROUP)
        count = np.clip(clear.sum(axis=1), 1, MOST_GROUPS - 1)
        if (poor := _is_poor(best, noise)).any():
            covered = _fit_each(curves[poor], noise[poor], corners[poor], count[poor], True)
            best, _ = _improved(best, poor, covered, _WORTH_A_COVER)
    holds = (best.misfit < _MOST_MISFIT + noise) & (best.steps.error < _MOST_ERROR)
    holds &= best.steps.even.valid
    rows = np.where(holds[:, None], best.steps.rows(), np.nan)
    rs, thermal = (np.where(holds, x, np.nan) for x in (best.rs, best.thermal_voltage))
    return StepFit(Steps.from_rows(rows), best.misfit, rs, thermal)


def _flattest(curves: Padded) -> Floats:
    """Return each curve's least slope. A leak past all cells tilts every part by as much."""
    current = interpolated(_SLOPE_GRID, curves.voltage, curves.current)
    inside = curves.voltage[:, :1] < _SLOPE_GRID[1:-1]
    slope = (current[:, :-2] - current[:, 2:]) / (_SLOPE_GRID[2] - _SLOPE_GRID[0])
    return floats(np.nan_to_num(np.where(inside, slope, np.inf).min(axis=1), posinf=0))


def _is_poor(fit: StepFit, noise: Floats) -> Bools:
    return np.asarray(~(fit.misfit < np.hypot(_CLOSE_ENOUGH, 1.2 * noise)))


def _improved(best: StepFit, tried: Bools, other: StepFit, ratio: float) -> tuple[StepFit, Bools]:
    """Return the fits with `other` in the rows where it is clearly better, and those rows."""
    better = np.zeros(len(best), dtype=bool)
    better[tried] = other.misfit < ratio * best.misfit[tried]
    return best.replaced(better, other[better[tried]]), better


def _corners(curves: Padded) -> tuple[Floats, Floats]:
    """Return V − I at the feet of the steps, the sharpest first, and how sharp they are.

    Seen along V − I, a smooth curve bends only one way. The foot of a step bends the other.
    """
    v, i = curves.voltage, curves.current
    height, size = interpolated(_CORNER_GRID, v - i, v + i), len(_CORNER_GRID)
    inside = ((v - i)[:, :1] < _CORNER_GRID) & ((v - i)[:, -1:] > _CORNER_GRID)
    height[~inside] = np.nan
    hollow = np.full(height.shape, -1.0)
    for reach in _CORNER_REACHES:
        depth = (height[:, : -2 * reach] + height[:, 2 * reach :]) / 2 - height[:, reach:-reach]
        hollow[:, reach:-reach] = np.fmax(hollow[:, reach:-reach], depth / np.sqrt(2 * reach**0.5))
    peak = (hollow >= np.roll(hollow, 1, axis=1)) & (hollow >= np.roll(hollow, -1, axis=1))
    hollow[~peak] = -1
    places, sharpness = [], []
    for _ in range(MOST_GROUPS):
        places.append(hollow.argmax(axis=1))
        sharpness.append(hollow.max(axis=1))
        hollow[np.abs(np.arange(size) - places[-1][:, None]) <= 3] = -2
    return _CORNER_GRID[np.stack(places, axis=1)], np.stack(sharpness, axis=1)


def _fit_each(
    curves: Padded, noise: Floats, corners: Floats, count: Ints, covered: bool, leak: Values = 0.0
) -> StepFit:
    """Fit each curve with its first `count` corners. If `covered`, no substring is fully lit.

    The string's leakage is taken to lie near `leak`.
    """
    parts, order, leak = [], [], np.zeros(len(curves)) + leak
    curves = replace(curves, current=curves.current + leak[:, None] * curves.voltage)
    for number, alike in groups(count):
        for rows in np.array_split(alike, -(-len(alike) // _CURVES_AT_ONCE)):
            start = _first_guess(curves[rows], corners[rows, :number], covered)
            solution, misfit = _solve(curves[rows], noise[rows], start, covered)
            solution.parameters[:, COMMON - 1] += leak[rows]
            parts.append(_described(curves[rows], solution, misfit, covered))
            order.append(rows)
    return StepFit.reunited(parts, order)


def _first_guess(curves: Padded, corners: Floats, covered: bool) -> Floats:
    """Return parameters that put a step's foot at each corner, the dimmest group first."""
    v, i, along = curves.voltage, curves.current, -np.sort(-corners, axis=1)
    foot_v, foot_i = (interpolated(along, v - i, x) for x in (v, i))
    common = np.tile(floats(_COMMON_PRIOR)[:, 2], (len(curves), 1))
    common[:, 0] = np.maximum(i.max(axis=1), 1) * (1.5 if covered else 1)
    lit = UnevenString(common).voltage(np.minimum(foot_i, 0.98))
    bypassed = np.clip((lit - foot_v) / (lit + BYPASS_DROP), 0.01, 0.97)
    if covered:
        foot_v, foot_i, bypassed = (
            np.pad(x, ((0, 0), (0, 1)), constant_values=last)
            for x, last in ((foot_v, 0), (foot_i, 1), (bypassed, 1))
        )
    share = np.maximum(np.diff(bypassed, prepend=0, axis=1), 0.01)
    run = 0.5 * share
    slope = np.clip((foot_i - interpolated(foot_v + run, v, i)) / run, 0.005, 1)
    # The fewer cells are shaded, the further each is driven backwards, and the more it leaks.
    cells = 0.1 if covered else np.clip(_CELL_SHUNT / (slope * share), 0.03, 0.3)
    level = np.maximum(foot_i - slope * share * (1 - cells), 0.2 * foot_i)
    by_group = np.broadcast_arrays(level, share, np.log(cells), np.log(slope * share * cells), 1.0)
    return floats(np.hstack([common, np.stack(by_group, axis=2).reshape(len(curves), -1)]))


def _solve(curves: Padded, noise: Floats, start: Floats, covered: bool) -> tuple[Solution, Floats]:
    """Return the solution, and the RMS distance of the points from its curve."""
    error = np.hypot(_MODEL_ERROR, noise)

    def linearise(parameters: Floats, rows: Ints) -> tuple[Floats, Floats]:
        string, v = UnevenString(parameters), curves.voltage[rows]
        i = curves.current[rows] + string.leakage * v
        # Each point is held against the tangent where the model has the same V − I. That works on
        # the flat parts and on the steep ones alike.
        grid = string.sample_currents()
        near = interpolated(v - i, string.voltage(grid) - grid, grid)
        voltage, steepness, slopes = string.linearised(near)
        slopes[:, COMMON - 1] = steepness * v
        scale = curves.used[rows] / error[rows, None] / np.hypot(1, steepness)
        distance, slopes = (voltage + steepness * (i - near) - v) * scale, slopes * scale[:, None]
        # The groups cannot be more than the whole string, and if it is covered they are all of it.
        surplus = string.groups.share.sum(axis=1) - 1
        binding = 1000.0 * ((surplus > 0) | covered)
        by_share = np.zeros((*parameters.shape, 1))
        by_share[:, COMMON + 1 :: PER_GROUP] = binding[:, None]
        return np.hstack([distance, binding * surplus]), np.concatenate([slopes, by_share], axis=2)

    prior = Prior.of(_COMMON_PRIOR + _GROUP_PRIOR * ((start.shape[1] - COMMON) // PER_GROUP))
    solution = minimise(linearise, start, prior, 14, 0.04)
    # Neighbouring points share the model's error, so a poor fit must leave more to the prior.
    error *= _SHARED_ERROR * curves.rms(solution.squares)
    error = np.fmax(error, np.maximum(noise, _LEAST_ERROR))
    solution = minimise(linearise, solution.parameters, prior, 5, 0.03)
    return solution, curves.rms(solution.squares) * error


def _described(curves: Padded, solution: Solution, misfit: Floats, covered: bool) -> StepFit:
    string = UnevenString(solution.parameters)
    photocurrent, share = string.groups.photocurrent[..., 0], string.groups.share[..., 0]
    diode = string.evenly_lit()
    if covered:
        even, error = _like_the_brightest(string), np.zeros(len(curves))
        brightest, photocurrent, share = photocurrent[:, -1], photocurrent[:, :-1], share[:, :-1]
    else:
        even, brightest = diode.key_points(), floats(diode.photocurrent)
        error = _error_of_power(string, even, solution.covariance)
    rows, order = np.full((len(curves), Steps.WIDTH), np.nan), np.argsort(photocurrent, axis=1)
    units = np.stack([curves.amps, curves.volts] * 2, axis=1)
    rows[:, :4] = np.column_stack(list(even.columns().values())) * units
    rows[:, 4] = 2 * np.hypot(error, misfit)
    for first, values in ((5, share), (5 + MOST_GROUPS, photocurrent / brightest[:, None])):
        rows[:, first : first + order.shape[1]] = np.take_along_axis(values, order, axis=1)
    rs = np.maximum(diode.series, 0) * curves.volts / curves.amps
    thermal = diode.thermal_voltage * curves.volts
    return StepFit(Steps.from_rows(rows), np.nan_to_num(misfit, nan=np.inf), rs, thermal)


def _error_of_power(string: UnevenString, even: KeyPoints, covariance: Floats) -> Floats:
    """Return the standard error of the evenly lit power, as a share of it."""
    current = (even.imp + string.leakage[:, 0] * even.vmp)[:, None]
    _, steepness, slopes = UnevenString(string.parameters[:, :COMMON]).linearised(current)
    slopes[:, COMMON - 1] = steepness * even.vmp[:, None]
    variance = slopes.transpose(0, 2, 1) @ covariance[:, :COMMON, :COMMON] @ slopes
    return floats(np.sqrt(np.abs(variance[:, 0, 0])) / even.vmp)


def _like_the_brightest(string: UnevenString) -> KeyPoints:
    """Return the key points with every substring shaded like the last group."""
    parameters = np.hstack([string.parameters[:, :COMMON], string.parameters[:, -PER_GROUP:]])
    parameters[:, COMMON + 1] = 1
    alike = UnevenString(parameters)
    grid = alike.sample_currents()
    current = interpolated(_CORNER_GRID[np.newaxis], alike.voltage(grid) - grid, grid)
    voltage = np.maximum(current + _CORNER_GRID, 0)
    current = np.maximum(current - alike.leakage * voltage, 0)
    voltage, current = (np.nan_to_num(x).ravel() for x in (voltage, current))
    counts = np.full(len(grid), len(_CORNER_GRID))
    return key_points(Points(voltage, current, counts))
