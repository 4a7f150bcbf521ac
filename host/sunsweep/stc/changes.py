"""Finds a fault that began or ended while a string was learning, so that it is not learned."""

from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, floats, groups, median, spread
from sunsweep.model.measure import Measurements
from sunsweep.model.module import Module
from sunsweep.stc.exposure import Exposure
from sunsweep.stc.learned import model_terms, unexplained
from sunsweep.stc.physics import physics_of

_FEWEST = 4  # curves on either side of a change
_CURVES_LIKE_A_DAY = 8
_SIGMAS = 4.0
_MOST_CHANGES = 3
# All of STC power. New cells settle by about 1% in their first days, which is no fault.
_LEAST_CHANGE, _DAY_ERROR = 0.01, 0.003
_LEAST_CHANGE_OF_CURRENT, _SENSOR_DAY_ERROR = 0.03, 0.01
_DIRTIEST_SENSOR = 0.3
_SENSOR_TRUSTED_FROM = 400.0  # W/m²


@dataclass(frozen=True)
class _Change:
    """A step in a series of values.

    `size` is the rise from row `at` on; `excess` what is left of it beyond all doubt.
    """

    at: int
    size: float
    excess: float


def unharmed(
    window: Measurements, exposure: Exposure, sound: Bools, days: Ints, module: Module
) -> Bools:
    """Return the sound curves, less those on the worse side of a change of shape.

    The curves must be in order of time.
    """
    keep = sound.copy()
    for _ in range(_MOST_CHANGES):
        rows = np.flatnonzero(keep)
        if len(rows) < 2 * _FEWEST:
            break
        irradiance, temperature = exposure.e_eff[rows], exposure.temperature[rows]
        sample = exposure[rows].sample(window[rows])
        # By the first curves: a fault that is taken into the physics shows less as a step.
        physics = physics_of(sample[: max(len(rows) // 4, _FEWEST)], module)
        left = unexplained(sample, physics, module)
        terms, suns = model_terms(irradiance, temperature), irradiance / 1000
        # Lost cells cost the same in any light, a resistor more in strong, a shunt in weak light.
        signs = (
            (left["voc"].values, np.ones(len(rows)), left["voc"].widths),
            (left["pmp"].values - left["voc"].values, suns, left["pmp"].widths),
            (left["ratio"].values, 1 / suns, left["ratio"].widths),
        )
        change = max(
            (
                _largest(values, effect, terms * widths, days[rows], _DAY_ERROR)
                for values, effect, widths in signs
            ),
            key=lambda found: found.excess,
        )
        if change.excess < _LEAST_CHANGE:
            break
        keep[rows[change.at :] if change.size < 0 else rows[: change.at]] = False
    return keep


def before_current_changed(window: Measurements, days: Ints) -> Bools:
    """Return the curves from before the string's current and the light sensor part ways.

    The curves must be in order of time.

    Or from then on, where the string began in a shadow, under snow or very dirty.
    """
    keep, irradiance = np.ones(len(window), dtype=bool), window.conditions.irradiance
    rows = np.flatnonzero((irradiance >= _SENSOR_TRUSTED_FROM) & window.key.valid)
    if len(rows) >= 2 * _FEWEST:
        ratio, ones = np.log(window.key.isc[rows] / irradiance[rows]), np.ones(len(rows))
        daily = [median(ratio[own]) for _, own in groups(days[rows])]
        day_error = float(np.fmax(spread(np.diff(daily)) / np.sqrt(2), _SENSOR_DAY_ERROR))
        change = _largest(ratio, ones, 10 * ones[:, None], days[rows], day_error)
        if change.excess >= _LEAST_CHANGE_OF_CURRENT:
            first_day_only = days[rows[change.at - 1]] == days[rows[0]]
            uncovered = change.size > (0 if first_day_only else _DIRTIEST_SENSOR)
            keep = (np.arange(len(window)) >= rows[change.at]) == uncovered
    return keep


def _largest(
    values: Floats, effect: Floats, terms: Floats, days: Ints, day_error: float
) -> _Change:
    """Least squares for a step at every row at once, beside `terms` with a unit Gaussian prior."""
    count = len(values)
    noise = max(spread(np.diff(values)) / np.sqrt(2), 0.002)
    near = np.lib.stride_tricks.sliding_window_view(np.pad(values, 2, "reflect"), 5)
    smooth = np.median(near, axis=1)  # a stray curve is no change
    y, x, step = (smooth - median(smooth)) / noise, terms / noise, effect / noise
    covariance = np.linalg.inv(x.T @ x + np.eye(x.shape[1]))
    residual = y - x @ (covariance @ (x.T @ y))

    at = np.arange(_FEWEST, count - _FEWEST + 1)

    def from_each(column: Floats) -> Floats:
        return floats(np.cumsum(column[::-1], axis=0)[::-1][at])

    overlap = from_each(x * step[:, None])
    weight = np.maximum(from_each(step**2) - ((overlap @ covariance) * overlap).sum(axis=1), 1e-9)
    size = from_each(step * residual) / weight
    best = int(np.argmax(size**2 * weight))
    shared = 0.0
    for side in (slice(at[best]), slice(at[best], None)):
        like_days = min(len(np.unique(days[side])), len(days[side]) / _CURVES_LIKE_A_DAY)
        # A resistor hardly shows in weak light, so there a day's error stands for a larger one.
        shared += 1 / like_days / min(float(np.mean(effect[side] ** 2)), 1)
    error = np.sqrt(1 / weight[best] + day_error**2 * shared)
    return _Change(int(at[best]), float(size[best]), float(abs(size[best]) - _SIGMAS * error))
