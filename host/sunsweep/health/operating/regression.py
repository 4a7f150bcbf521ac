"""A linear model that starts from physics, and learns from one day after another."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, floats, median, spread

_POINTS_A_DAY = 6.0  # a day's errors go together, so its many points count as so few
_LEAST_SCATTER = 0.006


class RegressionPrior(NamedTuple):
    """What physics expects of each term's coefficient, and how far it may be off."""

    mean: Floats
    width: Floats


@dataclass
class Regression:
    """A linear model that learns day by day.

    `products` sums the weighted terms and value with themselves. The first term is the level.
    """

    products: list[list[float]] = field(default_factory=list)
    days: int = 0

    def learn(self, terms: Floats, values: Floats) -> None:
        """Take a day's points, which should have been screened already."""
        rows = np.c_[terms, values] * np.sqrt(min(_POINTS_A_DAY / len(values), 1.0))
        self.products = (floats(self.products or 0.0) + rows.T @ rows).tolist()
        self.days += 1

    def solve(self, prior: RegressionPrior, scatter: float) -> tuple[Floats, Floats]:
        """Return the coefficients and their covariance, for points that scatter so far."""
        products = floats(self.products) / max(scatter, _LEAST_SCATTER) ** 2
        covariance = np.linalg.inv(products[:-1, :-1] + np.diag(prior.width**-2.0))
        solution = covariance @ (products[:-1, -1] + prior.mean / prior.width**2)
        return floats(solution), floats(covariance)


def typical(terms: Floats, values: Floats, prior: RegressionPrior) -> tuple[Floats, float]:
    """Return each point's distance from a robust fit, and how far the usual ones scatter.

    Shade and throttling move points far and to one side, so the fit starts from physics alone.
    """
    rest = values - terms[:, 1:] @ prior.mean[1:]
    level = median(rest)
    off, widths = rest - level, np.diag(prior.width**-2.0)
    for _ in range(6):
        scatter = max(spread(off), _LEAST_SCATTER)
        weights = np.clip(1 - (off / (3.5 * scatter)) ** 2, 0, 1) ** 2 / scatter**2
        weighted = terms.T * weights * min(40 / len(off), 1.0)
        off = (
            rest
            - level
            - terms @ np.linalg.solve(weighted @ terms + widths, weighted @ (rest - level))
        )
    return floats(off), max(spread(off), _LEAST_SCATTER)
