"""The points of many curves in two flat arrays, so that numpy works across curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sunsweep.curves.arrays import Bools, Floats, Index, Ints, floats, rows_after_replacing

_POINTS_PER_BLOCK = 60_000  # keeps the temporaries in the processor's cache


@dataclass(frozen=True)
class Points:
    """The points of many curves.

    Voltage (V) and current (A), curve after curve; `counts` holds each curve's length.
    """

    voltage: Floats
    current: Floats
    counts: Ints

    @classmethod
    def of(cls, curves: Sequence[tuple[ArrayLike, ArrayLike]]) -> Self:
        """Return the points of these pairs of voltages and currents."""
        voltages = [floats(voltage) for voltage, _ in curves]
        currents = [floats(current) for _, current in curves]
        counts = np.array([len(voltage) for voltage in voltages], dtype=np.int64)
        return cls(np.concatenate([[], *voltages]), np.concatenate([[], *currents]), counts)

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        """Return the parts joined, one after the other."""
        return cls(
            np.concatenate([part.voltage for part in parts]),
            np.concatenate([part.current for part in parts]),
            np.concatenate([part.counts for part in parts]),
        )

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.counts) - self.counts

    @property
    def both(self) -> tuple[Floats, Floats]:
        return self.voltage, self.current

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, index: Index) -> "Points":
        counts = self.counts[index]
        if isinstance(index, slice) and index.step is None and len(counts):
            first = self.starts[index][0]
            run = slice(first, first + counts.sum())
            return Points(self.voltage[run], self.current[run], counts)
        shift = self.starts[index] - (np.cumsum(counts) - counts)
        rows = np.repeat(shift, counts) + np.arange(counts.sum())
        return Points(self.voltage[rows], self.current[rows], counts)

    def replaced(self, rows: Bools, new: "Points") -> "Points":
        """Return these curves with `new` in place of the marked ones."""
        return Points.concat([self, new])[rows_after_replacing(rows)] if rows.any() else self

    def curve(self, number: int) -> tuple[Floats, Floats]:
        """Return one curve's voltages and currents."""
        rows = slice(self.starts[number], self.starts[number] + self.counts[number])
        return self.voltage[rows], self.current[rows]

    def blocks(self) -> Iterator["Points"]:
        """Yield whole curves, in blocks of about one size."""
        edges = np.flatnonzero(np.diff(self.starts // _POINTS_PER_BLOCK)) + 1
        for first, last in zip([0, *edges], [*edges, len(self)], strict=True):
            yield self[first:last]

    def where(self, keep: Bools) -> "Points":
        """Return the same curves with only the marked points."""
        if keep.all():
            return self
        ends = np.searchsorted(rows := np.flatnonzero(keep), self.starts + self.counts)
        return Points(self.voltage[rows], self.current[rows], np.diff(ends, prepend=0))

    def sorted_by(self, key: Floats) -> "Points":
        """Return the same curves with their points in the order of that key."""
        lanes = self.each(2.0 * np.arange(len(self)))
        order = np.argsort(lanes + key / (1 + np.abs(key)), kind="stable")
        return Points(self.voltage[order], self.current[order], self.counts)

    def at(self, position: Ints) -> Bools:
        """Return a mark for the point at that place of each curve, where there is one."""
        marked = np.zeros(len(self.voltage), dtype=bool)
        marked[(self.starts + position)[(position >= 0) & (position < self.counts)]] = True
        return marked

    def each(self, per_curve: NDArray[Any]) -> NDArray[Any]:
        """Repeat one value per curve for each of its points."""
        return np.repeat(per_curve, self.counts)

    def reduce(self, operation: np.ufunc, per_point: Floats) -> Floats:
        """Return one value per curve, NaN for a curve without points."""
        result = np.full(len(self), np.nan)
        filled = self.counts > 0
        if filled.any():
            result[filled] = operation.reduceat(per_point, self.starts[filled])
        return result

    def count(self, marked: Bools) -> Ints:
        """Return how many of each curve's points are marked."""
        ends = np.searchsorted(np.flatnonzero(marked), self.starts + self.counts)
        return np.diff(ends, prepend=0)

    def mean(self, per_point: Floats) -> Floats:
        """Return each curve's mean of these values."""
        return self.reduce(np.add, per_point) / np.maximum(self.counts, 1)

    def top(self, per_point: Floats) -> Floats:
        """Return each curve's highest value, which is always above zero.

        One or two values that are over twice any other are left out.
        """
        highest = self.reduce(np.maximum, per_point)
        for _ in range(2):
            high = per_point > self.each(highest / 2)
            if not (wild := (self.count(high) < 3) & (self.counts > 15)).any():
                break
            highest = np.where(wild, self.reduce(np.maximum, per_point * ~high), highest)
        return np.fmax(highest, 1e-12)

    def median_of_three(self, values: Floats) -> Floats:
        """Return each value's median with its neighbours in the curve; ends stay as they are."""
        result = values.copy()
        low, high = np.minimum(values[:-2], values[2:]), np.maximum(values[:-2], values[2:])
        result[1:-1] = np.minimum(np.maximum(values[1:-1], low), high)
        filled = self.counts > 0
        for ends in (self.starts[filled], (self.starts + self.counts - 1)[filled]):
            result[ends] = values[ends]
        return result

    def fit(self, terms: Sequence[Floats], y: Floats, weight: Floats | None = None) -> Floats:
        """Fit y to a constant and the terms by least squares, and return a row for each term.

        A term that a curve's points cannot determine gets zero; a curve without points, NaN.
        """
        size = len(terms) + 1
        rows = [weight, *terms] if weight is None else [weight, *(weight * x for x in terms)]
        sums = np.zeros((size, size + 1, len(self)))
        for row, left in enumerate(rows):
            for column, right in list(enumerate([None, *terms, y]))[row:]:
                product = right if left is None else left if right is None else left * right
                sums[row, column] = self.counts if product is None else self.reduce(np.add, product)
        # Gaussian elimination on all curves at once: for so few terms it beats LAPACK's set-up.
        with np.errstate(all="ignore"):
            for row in range(1, size):
                sums[row, row] += 1e-11 * (sums[row, row] + sums[0, 0])
            for row in range(size):
                for below in range(row + 1, size):
                    sums[below, below:] -= sums[row, below] / sums[row, row] * sums[row, below:]
            solution = sums[:, size]
            for row in reversed(range(size)):
                known = (sums[row, row + 1 : size] * solution[row + 1 :]).sum(axis=0)
                solution[row] = (solution[row] - known) / sums[row, row]
        return solution
