"""The curves of one file, from whichever of its sheets hold some."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sunsweep.curves.curves import DEFAULT_STRING, Curves
from sunsweep.errors import InputError
from sunsweep.files import explaining
from sunsweep.files.checks import physics
from sunsweep.files.layouts import LAYOUTS
from sunsweep.files.options import ReadOptions
from sunsweep.files.raw_curves import RawCurves
from sunsweep.files.reading import Source
from sunsweep.files.refusal import what_is_missing
from sunsweep.files.string_names import MAX_NAME, Namer, clean_name
from sunsweep.files.tables.cells import Attempt, Cells
from sunsweep.files.tables.listed_conditions import filled_in, with_conditions_from
from sunsweep.files.tables.notes import notes_in, of_title
from sunsweep.files.text.containers import sheets_of
from sunsweep.files.text.sheet import Sheet
from sunsweep.files.trial import Accepted, Trial
from sunsweep.files.vocabulary.names import WHEN
from sunsweep.files.vocabulary.times import TAKEN_AS_UTC


class OneFile:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path, self._options = path, options
        self._attempt = Attempt(path, options)
        self._attempt.accept(lambda message: options.warn(f"{path}: {message}"))
        self._others: list[str] = []

    def curves(self) -> Iterator[Curves]:
        path, options, warn, count = self._path, self._options, self._attempt.warn, 0
        default = str(path)[-MAX_NAME:] if options.string_per_file else DEFAULT_STRING
        namer = Namer(default, options, warn)
        with sheets_of(path, options, warn) as sheets:
            used, others = self._sorted_out(sheets)
            streams = len(sheets) == 1 and not used[0].reading.tables[0].records
            batches = used[0].batches() if streams else [self._joined(used, others)]
            for batch in batches:
                if len(curves := namer.named(batch.curves)):
                    count += len(curves)
                    yield curves
        options.tell(f"{path}: {explaining.summary(used, count, namer.count, self._others)}")

    def _explain(self, sheet: Sheet | None, message: str) -> None:
        where = f"sheet {sheet.name!r}: " if sheet and sheet.name else ""
        self._options.explain(f"{self._path}: {where}{clean_name(message)}")

    def _sorted_out(self, sheets: list[Sheet]) -> tuple[list[Accepted], list[Sheet]]:
        """The readings of the sheets with curves, and the other sheets."""
        if not any(
            sheet.opening.strip() or sheet.whole is None or any(sheet.whole) for sheet in sheets
        ):
            raise InputError("the file is empty")
        source = Source(self._path, self._options)
        trials = [Trial(sheet, source, partial(self._explain, sheet)) for sheet in sheets]
        found = {trial.sheet: accepted for trial in trials if (accepted := trial.run())}
        if not found:
            raise InputError(self._why_not(trials))
        # Beside points, key points are their summary.
        if pointed := any(each.has_points and each.finding.curve_like for each in found.values()):
            found = {sheet: each for sheet, each in found.items() if each.has_points}
        for trial in trials:
            if accepted := found.get(trial.sheet):
                self._accept(accepted, trial.sheet, len(sheets) > 1)
            elif trial.lost_points or (trial.refusals and not pointed):
                self._attempt.warn(f"sheet {trial.sheet.name!r} is not read: {trial.refusals[0]}")
        return list(found.values()), [sheet for sheet in sheets if sheet not in found]

    def _why_not(self, trials: list[Trial]) -> str:
        if refusals := [why for trial in trials for why in trial.refusals]:
            return "; ".join(list(dict.fromkeys(refusals))[:3]).removeprefix("as ")
        if misses := [why for trial in trials for why in trial.misses]:
            tried = "; ".join(list(dict.fromkeys(misses))[:4])
            return f"no header names a voltage and a current, and it cannot be read {tried}"
        largest = max(trials, key=lambda trial: len(trial.sheet.opening))
        tried = ", ".join(dict.fromkeys(layout.kind for layout in LAYOUTS))
        return f"{what_is_missing(largest.grids, self._options)} (tried: {tried})"

    def _accept(self, accepted: Accepted, sheet: Sheet, one_of_many: bool) -> None:
        for reason in explaining.reasons(accepted):
            self._explain(sheet, reason)
        where = f"sheet {sheet.name!r}: " * one_of_many

        def warn(message: str) -> None:
            of_every_sheet = message.startswith(TAKEN_AS_UTC)  # and so said once
            self._attempt.warn(message if of_every_sheet else where + message)

        accepted.attempt.accept(warn)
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
            self._others += [sheet.name] * (batch is not before)
        return batch.told_apart() if len(used) > 1 else batch

    def _titled(self, batch: RawCurves, accepted: Accepted) -> RawCurves:
        """A sheet's name says what nothing on the sheet does."""
        table = accepted.reading.tables[0]
        titled = replace(table, columns={}, notes=of_title(table.grid.sheet.name), warnings=())
        conditions, _ = Cells(titled, self._attempt).describe({}, np.ones(len(batch), dtype=int))
        unnamed = not {"curve", *WHEN} & {*table.columns} and "curve" not in table.notes
        return filled_in(batch, conditions, relabel=unnamed)
