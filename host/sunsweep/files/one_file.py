"""The curves of one file, from whichever of its sheets hold some."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sunsweep.curves.arrays import missing
from sunsweep.curves.curves import DEFAULT_STRING, Curves
from sunsweep.errors import InputError
from sunsweep.files import explaining
from sunsweep.files.checks import physics
from sunsweep.files.checks.conditions import without_impossible
from sunsweep.files.checks.left_out import left_out
from sunsweep.files.checks.side_tables import why_no_curve
from sunsweep.files.layouts import LAYOUTS
from sunsweep.files.options import ReadOptions
from sunsweep.files.raw_curves import RawCurves
from sunsweep.files.reading import SourceFile
from sunsweep.files.refusal import what_is_missing
from sunsweep.files.remarks import Remark
from sunsweep.files.string_names import MAX_NAME, Namer, NamesSoFar, clean_name
from sunsweep.files.tables.cells import Attempt, Cells
from sunsweep.files.tables.listed_conditions import filled_in, with_conditions_from
from sunsweep.files.tables.notes import notes_in, of_title
from sunsweep.files.text.containers import sheets_of
from sunsweep.files.text.sheet import Sheet
from sunsweep.files.trial import Accepted, Trial
from sunsweep.files.vocabulary.names import WHEN
from sunsweep.files.vocabulary.times import TimeReader

_MOST_IN_VAIN, _BYTES_IN_VAIN = 100, 20 << 20  # searched before the first curve


class OneFile:
    """Reads one file. `names` are those that its command's other files have given."""

    def __init__(self, path: Path, options: ReadOptions, names: NamesSoFar) -> None:
        self._path, self._options, self._names = path, options, names
        self._attempt = Attempt(path, options)
        self._attempt.remarks.tell_to(lambda remark: options.warn(f"{path}: {remark}"))
        self._others: list[str] = []

    def curves(self) -> Iterator[Curves]:
        """Yield the file's curves, checked and named."""
        path, options, warn, count = self._path, self._options, self._attempt.warn, 0
        own = str(path)[-MAX_NAME:] if options.string_per_file else DEFAULT_STRING
        namer = Namer(self._names.by_file.get(path, own), options, warn, self._names)
        with sheets_of(path, options, warn) as sheets:
            used, others = self._sorted_out(sheets)
            streams = len(sheets) == 1 and not used[0].reading.tables[0].records
            batches = used[0].batches() if streams else [self._joined(used, others)]
            clocks = [each.attempt.times for each in used] + [self._attempt.times]
            for batch in batches:
                batch = _without_unclear_times(without_impossible(batch, warn), clocks)
                if len(curves := namer.named(batch.curves)):
                    count += len(curves)
                    yield curves
        if DEFAULT_STRING in namer.names and not options.string:
            options.pooled(str(path))
        options.tell(f"{path}: {explaining.summary(used, count, len(namer.names), self._others)}")

    def _explain(self, sheet: Sheet | None, message: str) -> None:
        where = f"sheet {sheet.name!r}: " if sheet and sheet.name else ""
        self._options.explain(f"{self._path}: {where}{clean_name(message)}")

    def _sorted_out(self, sheets: list[Sheet]) -> tuple[list[Accepted], list[Sheet]]:
        """Return the readings of the sheets with curves, and the other sheets."""
        if not any(
            sheet.opening.strip() or sheet.whole is None or any(sheet.whole) for sheet in sheets
        ):
            raise InputError("the file is empty")
        source = SourceFile(self._path, self._options)
        trials, found, searched = list[Trial](), dict[Sheet, Accepted](), 0
        for sheet in sheets:
            if not found and (len(trials) >= _MOST_IN_VAIN or searched > _BYTES_IN_VAIN):
                why = self._why_not(trials)
                raise InputError(
                    f"the first {len(trials)} sheets hold no curve, which is the limit: {why}"
                )
            trials.append(trial := Trial(sheet, source, partial(self._explain, sheet)))
            if accepted := trial.run():
                found[sheet] = accepted
            searched += sheet.size
        if not found:
            raise InputError(self._why_not(trials))
        aside = self._side_sheets(found)
        pointed = any(each.has_points and each.finding.curve_like for each in found.values())
        for trial in trials:
            sheet = trial.sheet
            if sheet in aside:
                self._left_out(Remark(f"it is left out: {aside[sheet]}"), sheet)
            elif accepted := found.get(sheet):
                if pointed and not accepted.has_points:
                    continue
                self._accept(accepted, sheet.name if len(sheets) > 1 else None)
            elif trial.lost_points or (trial.refusals and not pointed):
                self._left_out(Remark(f"it is not read: {trial.refusals[0]}"), sheet)
        # Beside points, key points are their summary.
        used = {s: a for s, a in found.items() if s not in aside and (a.has_points or not pointed)}
        return list(used.values()), [s for s in sheets if s not in used and s not in aside]

    def _side_sheets(self, found: dict[Sheet, Accepted]) -> dict[Sheet, str]:
        """Return the sheets of points that only go with another's, and why."""
        pointed = {sheet: each for sheet, each in found.items() if each.has_points}
        reasons = {s: why_no_curve(a.first, s.name) for s, a in pointed.items() if len(pointed) > 1}
        return {} if all(reasons.values()) else {s: why for s, why in reasons.items() if why}

    def _left_out(self, remark: Remark, sheet: Sheet) -> None:
        self._attempt.remarks.add(replace(remark, sheet=sheet.name, left_out=True))

    def _why_not(self, trials: list[Trial]) -> str:
        if refusals := [why for trial in trials for why in trial.refusals]:
            return "; ".join(list(dict.fromkeys(refusals))[:3]).removeprefix("as ")
        if misses := [why for trial in trials for why in trial.misses]:
            tried = "; ".join(list(dict.fromkeys(misses))[:4])
            return f"no header names a voltage and a current, and it cannot be read {tried}"
        largest = max(trials, key=lambda trial: len(trial.sheet.opening))
        tried = ", ".join(dict.fromkeys(layout.kind for layout in LAYOUTS))
        return f"{what_is_missing(largest.grids, self._options)} (tried: {tried})"

    def _accept(self, accepted: Accepted, sheet: str | None) -> None:
        for reason in explaining.reasons(accepted):
            self._explain(accepted.grid.sheet, reason)
        remarks, warn = accepted.attempt.remarks, accepted.attempt.warn
        remarks.tell_to(
            lambda r: self._attempt.remarks.add(r if r.of_the_file else replace(r, sheet=sheet))
        )
        for remark in left_out(accepted.grid, accepted.reading.tables):
            remarks.add(remark)
        for doubt in accepted.finding.doubts:
            warn(doubt)
        if not accepted.finding.curve_like:
            warn("its numbers do not look like I-V curves; --explain shows how they were read")
        columns = accepted.reading.tables[0].columns
        for quantity, unit in physics.unstated_units(accepted.first).items():
            if quantity not in self._options.columns:
                place = columns[quantity].index + 1 if quantity in columns else "NUMBER"
                warn(
                    f"the {quantity} looks like {unit}; if it is, say so in its header or with "
                    f"--column {quantity}={place}:{unit}"
                )

    def _joined(self, used: list[Accepted], others: list[Sheet]) -> RawCurves:
        parts, explain = [], partial(self._explain, None)
        for accepted in used:
            batch, table = RawCurves.concat(list(accepted.batches())), accepted.reading.tables[0]
            parts.append(
                with_conditions_from(table.records, table.grid, batch, self._attempt, explain)
            )
        if len(used) > 1:
            parts = [self._titled(part, each) for part, each in zip(parts, used, strict=True)]
        batch = RawCurves.concat(parts)
        for sheet in others:
            grid, before = sheet.grids()[0].whole(), batch
            batch = with_conditions_from(notes_in(grid.rows), grid, batch, self._attempt, explain)
            if batch is not before:
                self._others.append(sheet.name)
            else:
                for remark in left_out(grid, []):
                    self._left_out(remark, sheet)
        return batch.told_apart() if len(used) > 1 else batch

    def _titled(self, batch: RawCurves, accepted: Accepted) -> RawCurves:
        """Return the curves with what their sheet's name says and the sheet itself does not."""
        table = accepted.reading.tables[0]
        titled = replace(table, columns={}, notes=of_title(table.grid.sheet.name), warnings=())
        conditions, _ = Cells(titled, self._attempt).describe({}, np.ones(len(batch), dtype=int))
        unnamed = not {"curve", *WHEN} & {*table.columns} and "curve" not in table.notes
        return filled_in(batch, conditions, relabel=unnamed)


def _without_unclear_times(batch: RawCurves, readers: list[TimeReader]) -> RawCurves:
    """Return the curves with their dates as labels, if day and month cannot be told apart."""
    reader, own = next((each for each in readers if each.unclear), None), batch.curves.conditions
    if reader is None:
        return batch
    labels = [
        label if np.isnan(time) else f"{label} {reader.as_written(time, offset)}".strip()
        for label, time, offset in zip(own.curve, own.time, own.utc_offset, strict=True)
    ]
    return batch.with_conditions(time=missing(len(own)), curve=np.array(labels, dtype=object))
