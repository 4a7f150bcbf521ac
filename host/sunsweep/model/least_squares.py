"""Many small least-squares problems at once, by the method of Levenberg and Marquardt."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, Table, floats

# From the parameters of some problems and their row numbers, to the residuals by problem and
# point, and their derivatives by problem, parameter and point.
Linearise = Callable[[Floats, Ints], tuple[Floats, Floats]]
_HOPELESS_DAMPING = 1e4


class Prior(NamedTuple):
    """Each parameter's bounds, and the mean and width of a Gaussian belief about it."""

    lower: Floats
    upper: Floats
    mean: Floats
    width: Floats

    @classmethod
    def of(cls, rows: list[tuple[float, float, float, float]]) -> "Prior":
        """Return the prior that has one such row for each parameter."""
        return cls(*floats(rows).T)


@dataclass(frozen=True)
class Solution(Table):
    """The solutions of many least-squares problems.

    A row for each problem. `squares` sums the squared residuals, and `cost` adds the prior's.
    """

    parameters: Floats
    squares: Floats
    cost: Floats
    gradient: Floats
    curvature: Floats

    @property
    def covariance(self) -> Floats:
        """The parameters' covariance, if the residuals are in units of their standard errors."""
        return floats(np.linalg.inv(_damped(self.curvature, np.full(len(self), 1e-12))))


def minimise(
    linearise: Linearise, start: Floats, prior: Prior, rounds: int, tolerance: float
) -> Solution:
    """Return the best parameters found within so many rounds.

    A problem is left alone once a step lowers its cost by less than the share `tolerance`. So its
    result does not depend on the others, and only the hard ones pay for every round.
    """
    rows, damping = np.arange(len(start)), np.full(len(start), 1e-3)
    best = _evaluate(
        linearise, np.clip(np.nan_to_num(start), prior.lower, prior.upper), rows, prior
    )
    for _ in range(rounds):
        now = best[rows]
        tried = _evaluate(linearise, _stepped(now, damping[rows], prior), rows, prior)
        better = tried.cost < now.cost
        for name, column in tried.columns().items():
            getattr(best, name)[rows[better]] = column[better]
        settled = (np.abs(now.cost - tried.cost) <= tolerance * now.cost) & (damping[rows] < 0.1)
        damping[rows] *= np.where(better, 0.15, 10)
        rows = rows[~settled & (damping[rows] < _HOPELESS_DAMPING)]
        if not len(rows):
            break
    return best


def _evaluate(linearise: Linearise, parameters: Floats, rows: Ints, prior: Prior) -> Solution:
    residuals, slopes = linearise(parameters, rows)
    belief = (parameters - prior.mean) / prior.width
    squares = np.einsum("km,km->k", residuals, residuals)
    gradient = (slopes @ residuals[..., None])[..., 0] + belief / prior.width
    curvature = slopes @ slopes.transpose(0, 2, 1) + np.diag(prior.width**-2.0)
    lost = ~np.isfinite(squares + curvature.sum(axis=(1, 2)))
    squares[lost], gradient[lost], curvature[lost] = np.inf, 0, np.eye(parameters.shape[1])
    return Solution(parameters, squares, squares + (belief**2).sum(axis=1), gradient, curvature)


def _stepped(now: Solution, damping: Floats, prior: Prior) -> Floats:
    """Return the next parameters to try. One that presses against its bound stays there."""
    free = ~np.where(now.gradient > 0, now.parameters <= prior.lower, now.parameters >= prior.upper)
    curvature = now.curvature * (free[:, :, None] & free[:, None, :])
    step = np.linalg.solve(_damped(curvature, damping + 1e-12), (now.gradient * free)[..., None])
    return floats(np.clip(now.parameters - step[..., 0], prior.lower, prior.upper))


def _damped(curvature: Floats, damping: Floats) -> Floats:
    return floats(
        curvature + np.eye(curvature.shape[1]) * (curvature * damping[:, None, None] + 1e-18)
    )
