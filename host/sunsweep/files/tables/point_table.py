"""A table with one row per point to curves, in bounded memory."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, median
from sunsweep.curves.branches import branches
from sunsweep.curves.curves import Curves
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.keypoints import MIN_POINTS
from sunsweep.curves.points import Points
from sunsweep.curves.speed import speed_from_times
from sunsweep.files.checks.physics import check_power_column
from sunsweep.files.raw_curves import Claims, RawCurves
from sunsweep.files.refusal import Refuted
from sunsweep.files.tables.cells import KEYS, MAX_POINTS, Cells, check_points
from sunsweep.files.tables.point_rows import Runs, read_runs
from sunsweep.files.vocabulary.names import SENSORS, WHEN

WINDOW_ROWS = 500_000  # within this many rows, those of a curve may lie anywhere
_ROW_BY_ROW = "nearly every row is a curve of its own; add a column that numbers them"
_PROBED_RUNS = 2000
_JUMP = 0.3  # of the range of voltage; the next string may be much shorter


def read_long_table(cells: Cells) -> Iterator[RawCurves]:
    """Yield the curves of a table with one row for each point, a batch at a time."""
    check_power_column(cells)
    assembler, waiting = _Assembler(cells), []
    for runs in read_runs(cells):
        waiting.append(runs)
        assembler.refuse_early(waiting)
        if sum(len(runs.points.voltage) for runs in waiting) >= WINDOW_ROWS:
            yield assembler.take(waiting, final=False)
            waiting = []
    yield assembler.take(waiting, final=True)


class _Assembler:
    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._held: list[RawCurves] = []
        self._finished: set[int] = set()
        self._last = dict.fromkeys(KEYS, "")
        self._by_time: bool | None = None
        self._probed = False
        self._unlabelled = not {"time", "date", "curve"} & set(cells.described)

    def refuse_early(self, waiting: list[Runs]) -> None:
        """Raise for what the first rows already show, before a whole window of them is read."""
        if self._probed or sum(len(runs.points.voltage) for runs in waiting) <= MAX_POINTS:
            return
        self._probed, points = True, Points.concat([runs.points for runs in waiting])
        keys = [name for name in self._cells.described if name in KEYS]
        columns = ([text for runs in waiting for text in runs.texts[name]] for name in keys)
        distinct = len(set(zip(*columns, strict=True)))
        if distinct <= 1:
            whole = replace(points, counts=np.array([len(points.voltage)]))
            check_points(np.diff([0, *_sweep_starts(whole), len(points.voltage)]))
        elif distinct > MAX_POINTS and distinct > 0.9 * len(points.voltage):
            first = _Assembler(self._cells)._described([waiting[0].first(_PROBED_RUNS)]).curves
            if not {*WHEN} & {*keys} or _times_name_curves(first):
                raise Refuted(_ROW_BY_ROW)

    def take(self, waiting: list[Runs], final: bool) -> RawCurves:
        """Return the complete curves. Those near the window's end are held for the next call."""
        runs = self._described(waiting)
        runs = RawCurves.concat([*self._held, runs]) if self._held else runs
        if not len(runs):
            return runs
        if self._by_time is None:
            self._by_time = _times_name_curves(runs.curves)
        keys = list(map(hash, runs.identities(self._by_time)))
        if not self._finished.isdisjoint(keys):
            raise Refuted(
                f"the rows of one curve lie more than {WINDOW_ROWS // 5:,} rows apart; sort the "
                "file by time"
            )
        numbers: dict[int, int] = {}
        owner = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
        points, complete = runs.curves.points, len(numbers)
        if not final:
            if len(points.voltage) > 20 * WINDOW_ROWS:
                raise Refuted("too many curves are interleaved; sort the file by time")
            late = points.starts + points.counts > len(points.voltage) - WINDOW_ROWS // 5
            complete = int(owner[late].min())
        if (np.diff(owner) < 0).any():
            order = np.argsort(owner, kind="stable")
            runs, owner = runs[order], owner[order]
        cut = int(np.searchsorted(owner, complete))
        self._held = [runs[cut:]]
        self._finished.update(list(numbers)[:complete])
        check_points(
            np.bincount(owner[cut:] - complete, runs.curves.points.counts[cut:]).astype(int)
        )
        return self._curves(runs[:cut], owner[:cut]) if cut else runs[:0]

    def _described(self, waiting: list[Runs]) -> RawCurves:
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
        conditions, claims = self._cells.describe(texts, lines, points.counts)
        curves = Curves.of_points(conditions, points)
        return RawCurves(replace(curves, flags=flag_where(damaged, Flag.GLITCH)), claims)

    def _curves(self, runs: RawCurves, owner: Ints) -> RawCurves:
        points = runs.curves.points
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        grouped = replace(points, counts=np.add.reduceat(points.counts, first))
        cuts = _sweep_starts(grouped)
        if cuts and self._by_time and not self._unlabelled:
            self._cells.warn(
                "several sweeps share one time and name; if they are of different strings, name "
                "the column that tells them apart with --column string=HEADER"
            )
        batch = _merged(runs, np.union1d(grouped.starts, cuts) if cuts else grouped.starts)
        check_points(batch.curves.points.counts)
        if self._unlabelled:
            stem = self._cells.attempt.path.name.partition(".")[0]
            labels = [label or stem for label in batch.curves.conditions.curve]
            batch = batch.with_conditions(curve=np.array(labels, dtype=object))
        if len(batch) > 20 and median(batch.curves.points.counts) < 2:
            raise Refuted(_ROW_BY_ROW)
        return batch.told_apart() if cuts else batch


def _times_name_curves(runs: Curves) -> bool:
    """Return whether the rows of a curve share their time.

    Where each point has a time of its own, labels or the sweeps must tell curves apart.
    """
    own = runs.conditions
    times = np.unique(own.time[np.isfinite(own.time)])
    if all(own.curve.tolist()) or len(times) < 2:
        return len(runs.points.voltage) >= MIN_POINTS * len(times)
    if median(np.diff(times)) > 10:  # no sweep is so slow
        return True
    # A clock that ticks during a sweep: no one time has the whole range of voltage.
    volts = np.nan_to_num(runs.points.voltage)
    place = runs.points.each(np.searchsorted(times, own.time))
    low, high = np.full(len(times) + 1, np.inf), np.full(len(times) + 1, -np.inf)
    np.minimum.at(low, place, volts)
    np.maximum.at(high, place, volts)
    rows = np.bincount(place)
    reach = np.fmax(np.abs(high), np.abs(low))[:-1]
    whole = (high - low)[:-1] > 0.7 * reach
    dark = reach < 0.05 * np.abs(volts).max()
    return bool((whole & ~dark & (rows[: len(times)] >= MIN_POINTS)).sum() >= 0.8 * (~dark).sum())


def _merged(runs: RawCurves, starts: Ints) -> RawCurves:
    """Return a curve from each of those points on, with the mean of its sensor readings."""
    points = runs.curves.points
    if np.array_equal(starts, points.starts):
        return runs
    edges = np.union1d(points.starts, starts)
    source = np.searchsorted(points.starts, edges, "right") - 1
    first, sizes = np.searchsorted(edges, starts), np.diff(edges, append=len(points.voltage))

    def mean(per_run: Floats) -> Floats:
        values = per_run[source]
        weight = np.where(np.isnan(values), 0, sizes)
        with np.errstate(all="ignore"):
            total = np.add.reduceat(np.nan_to_num(values) * weight, first)
            return total / np.add.reduceat(weight, first)

    own = runs.curves.conditions
    sensors: dict[str, Any] = {name: mean(getattr(own, name)) for name in SENSORS}
    merged = replace(points, counts=np.add.reduceat(sizes, first))
    seconds = np.where(np.isnan(runs.claims.elapsed), own.time, runs.claims.elapsed)
    if (np.fmax.reduceat(seconds[source], first) > np.fmin.reduceat(seconds[source], first)).any():
        sensors["capacitor"], sensors["ramp"] = speed_from_times(merged, points.each(seconds))
    curves = Curves(
        replace(own[source[first]], **sensors),
        merged,
        runs.curves.stated[source[first]],
        np.bitwise_or.reduceat(runs.curves.flags[source], first),
    )
    return RawCurves(curves, Claims(*map(mean, runs.claims.columns().values())))


def _sweep_starts(groups: Points) -> list[int]:
    """Return the points at which a further sweep begins within a group."""
    if not len(groups.voltage):
        return []
    with np.errstate(all="ignore"):
        span = groups.reduce(np.fmax, groups.voltage) - groups.reduce(np.fmin, groups.voltage)
        steps = np.abs(np.diff(groups.voltage, prepend=0.0))
        steps[groups.starts] = 0
        jumps = groups.reduce(np.fmax, steps) > _JUMP * span
        there_and_back = ~(groups.reduce(np.add, steps) < 1.8 * span)
        return [
            int(groups.starts[number] + place)
            for number in np.flatnonzero(jumps & there_and_back & (groups.counts >= 2 * MIN_POINTS))
            for place in _sweeps(*groups.curve(int(number)))
        ]


def _sweeps(voltage: Floats, current: Floats) -> Ints:
    """Return the points at which the voltage jumps back across its range for a new sweep."""
    real = np.flatnonzero(np.isfinite(voltage + current) & ((voltage != 0) | (current != 0)))
    if len(real) < 2 * MIN_POINTS:
        return real[:0]
    volts, amps = voltage[real], np.abs(current[real])
    if _comes_back(np.abs(volts) / np.abs(volts).max(), amps / amps.max()):
        return real[:0]
    steps = np.diff(volts)
    back = -steps * np.sign(np.sign(steps).sum())
    jumps = np.flatnonzero(back > _JUMP * np.ptp(volts)) + 1
    whole = all(
        len(piece) >= MIN_POINTS and np.abs(np.diff(piece)).sum() < 1.5 * np.ptp(piece)
        for piece in np.split(volts, jumps)
    )
    differ = whole and len({round(float(p.sum()), 9) for p in np.split(current[real], jumps)}) > 1
    return real[jumps if differ else jumps[:0]]


def _comes_back(v: Floats, i: Floats) -> bool:
    """Return whether the points are one sweep there and back, which may jump across the knee."""
    return branches(v, i) is not None and np.count_nonzero(np.diff(v > i)) == 2
