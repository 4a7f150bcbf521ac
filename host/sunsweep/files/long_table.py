"""A table with one row per point to curves, in bounded memory."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sunsweep.curves.arrays import Floats, Ints
from sunsweep.curves.curves import Curves
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.keypoints import MIN_POINTS
from sunsweep.curves.points import Points
from sunsweep.errors import InputError
from sunsweep.files.cells import KEYS, SENSORS, Cells, check_points
from sunsweep.files.long_rows import Runs, read_runs

WINDOW_ROWS = 500_000  # within this many rows, those of a curve may lie anywhere


def read_long_table(blocks: Iterator[tuple[int, bytes]], cells: Cells) -> Iterator[Curves]:
    assembler, waiting = _Assembler(cells), []
    for first_line, block in blocks:
        waiting.append(read_runs(block, first_line, cells))
        if sum(len(runs.points.voltage) for runs in waiting) >= WINDOW_ROWS:
            yield assembler.take(waiting, final=False)
            waiting = []
    yield assembler.take(waiting, final=True)


class _Assembler:
    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._held: list[Curves] = []
        self._finished: set[int] = set()
        self._last = dict.fromkeys(KEYS, "")
        self._by_time: bool | None = None

    def take(self, waiting: list[Runs], final: bool) -> Curves:
        """The curves that are complete. Those near the window's end are held for the next."""
        runs = Curves.concat([*self._held, self._described(waiting)])
        sensors, count = runs.conditions, len(runs)
        if self._by_time is None:
            self._by_time = self._times_name_curves(runs)
        times = np.nan_to_num(sensors.time, nan=-1.0).tolist() if self._by_time else [0.0] * count
        keys = list(
            map(hash, zip(sensors.string.tolist(), sensors.curve.tolist(), times, strict=True))
        )
        if not self._finished.isdisjoint(keys):
            raise InputError(
                f"the rows of one curve lie more than {WINDOW_ROWS // 5:,} rows apart; sort the "
                "file by time"
            )
        numbers: dict[int, int] = {}
        owner = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
        curves = _merged(runs, owner)
        check_points(curves.points.counts)
        if final:
            return self._labelled(curves)
        late = runs.points.starts + runs.points.counts > len(runs.points.voltage) - WINDOW_ROWS // 5
        complete = int(owner[late].min())
        if len(runs.points.voltage) > 20 * WINDOW_ROWS:
            raise InputError("too many curves are interleaved; sort the file by time")
        self._held = [curves[complete:]]
        self._finished.update(list(numbers)[:complete])
        return self._labelled(curves[:complete])

    def _described(self, waiting: list[Runs]) -> Curves:
        texts = {
            name: [t for runs in waiting for t in runs.texts[name]]
            for name in self._cells.described
        }
        for name in texts.keys() & self._last.keys():  # a blank continues the cell above
            for row, text in enumerate(texts[name]):
                self._last[name] = texts[name][row] = text if text.strip() else self._last[name]
        lines = np.concatenate([np.empty(0, dtype=np.int64), *(runs.lines for runs in waiting)])
        damaged = np.concatenate([np.empty(0, dtype=bool), *(runs.damaged for runs in waiting)])
        points = Points.concat([Points.of([]), *(runs.points for runs in waiting)])
        curves = Curves.of_points(self._cells.conditions(texts, lines), points)
        return replace(curves, flags=flag_where(damaged, Flag.GLITCH))

    @staticmethod
    def _times_name_curves(runs: Curves) -> bool:
        """Not where each point has a time of its own and the curves have labels."""
        labelled = all(runs.conditions.curve.tolist())
        distinct = len(np.unique(runs.conditions.time))
        return not labelled or len(runs.points.voltage) >= MIN_POINTS * distinct

    def _labelled(self, curves: Curves) -> Curves:
        """Curves that nothing in the table names get the file's name, and are told apart."""
        if {"time", "date", "curve"} & set(self._cells.described) or not len(curves):
            return curves
        parts = []
        for number in range(len(curves)):
            counts = _sweeps(*curves.points.curve(number))
            repeated = curves[np.full(len(counts), number)]
            one = curves.points[number : number + 1]
            stem = repeated.conditions.curve[0] or self._cells.path.name.partition(".")[0]
            labels = [stem] if len(counts) == 1 else [f"{stem}-{k + 1}" for k in range(len(counts))]
            conditions = replace(repeated.conditions, curve=np.array(labels, dtype=object))
            parts.append(
                replace(repeated, conditions=conditions, points=replace(one, counts=counts))
            )
        return Curves.concat(parts)


def _merged(runs: Curves, owner: Ints) -> Curves:
    """One curve for each owner, with the mean of its sensor readings."""
    if not len(owner) or owner[-1] == len(owner) - 1:
        return runs
    if (np.diff(owner) < 0).any():
        order = np.argsort(owner, kind="stable")
        runs, owner = runs[order], owner[order]
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    means: dict[str, Any] = {}
    for name in SENSORS:
        values = getattr(runs.conditions, name)
        weight = np.where(np.isnan(values), 0, runs.points.counts)
        with np.errstate(invalid="ignore"):
            means[name] = np.add.reduceat(np.nan_to_num(values) * weight, first) / np.add.reduceat(
                weight, first
            )
    return Curves(
        replace(runs.conditions[first], **means),
        replace(runs.points, counts=np.add.reduceat(runs.points.counts, first)),
        runs.stated[first],
        np.bitwise_or.reduceat(runs.flags, first),
    )


def _sweeps(voltage: Floats, current: Floats) -> Ints:
    """The lengths of sweeps that follow one another, each jumping back across the whole range."""
    known = np.nan_to_num(voltage)
    jumps = np.flatnonzero(np.abs(np.diff(known)) > 0.7 * np.ptp(known)) + 1
    pieces = np.split(known, jumps)
    whole = all(
        len(piece) >= MIN_POINTS and np.abs(np.diff(piece)).sum() < 1.5 * np.ptp(piece)
        for piece in pieces
    )
    differ = len({round(float(np.nansum(part)), 9) for part in np.split(current, jumps)}) > 1
    return np.array([len(piece) for piece in pieces] if whole and differ else [len(voltage)])
