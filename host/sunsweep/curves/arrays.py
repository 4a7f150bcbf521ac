"""Array types, tables of equally long columns, and robust statistics."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]
Values = Floats | float
Index = Ints | Bools | slice
Item = TypeVar("Item")

MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Table:
    """Base of dataclasses whose fields hold one row per curve."""

    def __len__(self) -> int:
        return len(getattr(self, next(iter(self.__dataclass_fields__))))

    def __getitem__(self, index: Index) -> Self:
        part = object.__new__(type(self))  # a frozen dataclass's own way is twice as slow
        columns = vars(self)
        vars(part).update({name: columns[name][index] for name in self.__dataclass_fields__})
        return part

    def replaced(self, rows: Bools, new: Self) -> Self:
        """Return this table with `new` in place of the marked rows."""
        return self.concat([self, new])[rows_after_replacing(rows)] if rows.any() else self

    def columns(self) -> dict[str, NDArray[Any]]:
        """Return every column by name, those of nested tables included."""
        named: dict[str, NDArray[Any]] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            named.update(value.columns() if isinstance(value, Table) else {field.name: value})
        return named

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        """Return the parts joined, one after the other."""
        joined = {}
        for field in fields(cls):
            values = [getattr(part, field.name) for part in parts]
            joined[field.name] = getattr(values[0], "concat", np.concatenate)(values)
        return cls(**joined)

    @classmethod
    def reunited(cls, parts: Sequence[Self], rows: Iterable[Ints]) -> Self:
        """Return the table that has each part in those rows."""
        whole, order = cls.concat(parts), np.concatenate(list(rows))
        return whole if (order[1:] > order[:-1]).all() else whole[np.argsort(order)]


def rows_after_replacing(marked: Bools) -> Ints:
    """Return where each row is found once new ones for the marked have been put at the end."""
    return np.where(marked, len(marked) + np.cumsum(marked) - 1, np.arange(len(marked)))


def stacked(items: Sequence[Item]) -> Item:
    """Return one dataclass that holds the items as arrays, with a row for each."""
    first: Any = items[0]
    if first is None or isinstance(first, str):
        return items[0]
    if not is_dataclass(first):
        return cast(Item, np.array(items))
    columns = {f.name: stacked([getattr(item, f.name) for item in items]) for f in fields(first)}
    return type(items[0])(**columns)


def floats(values: ArrayLike | Sequence[Any]) -> Floats:
    """Return the values as an array of floats. None becomes NaN."""
    return np.asarray(values, dtype=np.float64)


def missing(count: int) -> Floats:
    """Return so many NaNs."""
    return np.full(count, np.nan)


def interpolated(wanted: Floats, x: Floats, y: Floats) -> Floats:
    """Return y at the wanted x, for each row by itself, in a single call of `np.interp`.

    Each row's x rises from left to right. Only its part from −4 to 4 counts.
    """
    lanes = 16.0 * np.arange(len(x))[:, None]
    rising = np.maximum.accumulate(np.fmin(np.fmax(x, -4), 4), axis=1)
    inside = np.fmin(np.fmax(wanted, rising[:, :1]), rising[:, -1:])
    return floats(np.interp(inside + lanes, (rising + lanes).ravel(), y.ravel()))


def groups(names: NDArray[Any]) -> Iterator[tuple[Any, Ints]]:
    """Yield each distinct value with its row numbers, in order of first appearance."""
    rows: dict[Any, list[int]] = {}
    for row, name in enumerate(names.tolist()):
        rows.setdefault(name, []).append(row)
    for name, numbers in rows.items():
        yield name, np.array(numbers)


def median(values: ArrayLike) -> float:
    """Return the median of the finite values; NaN where there is none."""
    finite = np.asarray(values, dtype=np.float64)
    finite = finite[np.isfinite(finite)]
    finite.sort()
    count = len(finite)
    return float(finite[(count - 1) // 2] / 2 + finite[count // 2] / 2) if count else np.nan


def spread(values: ArrayLike) -> float:
    """Return a robust standard deviation, from the median absolute deviation."""
    return MAD_TO_SIGMA * median(np.abs(floats(values) - median(values)))


def weighted_median(values: Floats, weights: Floats) -> float:
    """Return the value that has half of the weight on either side."""
    order = values.argsort()
    weights = weights[order]
    below = weights.cumsum()
    return float(np.interp(below[-1] / 2, below - weights / 2, values[order]))
