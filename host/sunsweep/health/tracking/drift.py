"""The slow rate of loss, in percent a year, from sums that do not grow with the string's age."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, floats, median, spread

_SHORTEST_SPAN_DAYS = 90
_FEWEST_DAYS = 30
_INSTRUMENT_PERCENT_PER_YEAR = 0.1
_SEASON_PERCENT = 0.15  # what the weather terms leave of the yearly cycle
_DAY_PERCENT = 0.1  # the error that a day's sweeps share
_WAITING_DAYS = 14  # a fault is found, and its first days taken out, before they reach the sums
_DAYS_AT_ONCE = 7
_COLUMNS = 6
NO_BASELINE = "the string is still learning its baseline"


@dataclass(frozen=True)
class Drift:
    """Loss of STC power in %/year, current loss aside, with its 95% interval."""

    percent_per_year: float
    low: float
    high: float


class DailyLoss(NamedTuple):
    """One day's loss.

    In percent, with the day's first time, its light (W/m²) and its temperature (°C).
    """

    time: float
    loss: float
    error: float
    irradiance: float
    temperature: float


def _zeros() -> list[list[float]]:
    return [[0.0] * _COLUMNS for _ in range(_COLUMNS)]


@dataclass
class DriftLine:
    """A weighted line through the daily losses, with the weather as further terms.

    Coefficients learned in one season are a little off in the others. That error follows light and
    temperature, so fitting them keeps it out of the slope. `products` sums each day's weighted
    terms and loss with themselves, and `lagged` with the day's before, which is `previous`.
    """

    waiting: list[DailyLoss] = field(default_factory=list)
    products: list[list[float]] = field(default_factory=_zeros)
    lagged: list[list[float]] = field(default_factory=_zeros)
    previous: list[float] = field(default_factory=lambda: [0.0] * _COLUMNS)
    days: int = 0
    start: float | None = None

    def add(self, today: DailyLoss | None, sudden_fault_since: float) -> None:
        """Take in a day. Those with a sudden fault would pass for drift, and are left out."""
        days = [*self.waiting, today] if today else self.waiting
        self.waiting = [day for day in days if day.time < sudden_fault_since]
        if self.waiting and self.start is None:
            self.start = self.waiting[0].time
        if len(self.waiting) >= _WAITING_DAYS + _DAYS_AT_ONCE:
            rows = self._rows()[:_DAYS_AT_ONCE]
            self.products = (self.products + rows.T @ rows).tolist()
            self.lagged = (self.lagged + rows.T @ np.vstack([self.previous, rows[:-1]])).tolist()
            self.previous, self.waiting = rows[-1].tolist(), self.waiting[_DAYS_AT_ONCE:]
            self.days += _DAYS_AT_ONCE

    def lacking(self) -> str | None:
        """Return why there is no result, if there is none."""
        count = self.days + len(self.waiting)
        if count and not self.waiting:
            return "a sudden fault is open, and would pass for drift"
        if count < _FEWEST_DAYS or self._span_days < _SHORTEST_SPAN_DAYS:
            return (
                f"it needs {_FEWEST_DAYS} sunny days without a sudden fault, over "
                f"{_SHORTEST_SPAN_DAYS} days; it has {count}, over {self._span_days:.0f}"
            )
        return None

    @property
    def _span_days(self) -> float:
        return (self.waiting[-1].time - (self.start or 0)) / 86_400 if self.waiting else 0.0

    def result(self, sensor_drift: float = 0.0, seasons: float = 1.0) -> Drift | None:
        """Return the rate. Its interval allows for a sensor's drift and that many `seasons`."""
        if self.lacking():
            return None
        rows, count, span = self._rows(), self.days + len(self.waiting), self._span_days
        products = self.products + rows.T @ rows
        lagged = self.lagged + rows.T @ np.vstack([self.previous, rows[:-1]])
        inverse = np.linalg.pinv(products[:-1, :-1], hermitian=True)
        solution = inverse @ products[:-1, -1]
        to_residual = np.append(-solution, 1)
        squares = max(float(to_residual @ products @ to_residual), 1e-12)
        memory = float(np.clip(to_residual @ lagged @ to_residual / squares, 0, 0.9))
        statistical = math.sqrt(inverse[0, 0] * squares / count * (1 + memory) / (1 - memory))
        seasonal = seasons * _SEASON_PERCENT / (span / 365.25) ** 2
        half = math.hypot(2 * statistical, _INSTRUMENT_PERCENT_PER_YEAR, seasonal, sensor_drift)
        rate = float(solution[0])
        return Drift(round(rate, 2), round(rate - half, 2), round(rate + half, 2))

    def _rows(self) -> Floats:
        """Return the waiting days' weighted terms. A day far from those around it loses weight."""
        time, loss, error, irradiance, temperature = floats(self.waiting).T
        warmer, load = temperature - 25, 1000 / irradiance
        years = (time - (self.start or 0)) / 86_400 / 365.25
        scale = max(spread(loss), _DAY_PERCENT)
        root = 1 / np.sqrt(error**2 + scale**2 + ((loss - median(loss)) / 3) ** 2)
        columns = [years, np.ones(len(time)), warmer, load, warmer * load, loss]
        return floats(np.stack(columns, axis=1) * root[:, None])
