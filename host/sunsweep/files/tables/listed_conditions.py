"""Gives curves the conditions that are listed apart: on another sheet, or in another table."""

from collections.abc import Callable, Sequence

import numpy as np

from sunsweep.curves.arrays import Ints, Texts
from sunsweep.curves.curves import Conditions
from sunsweep.files.checks.conditions import follows_the_light
from sunsweep.files.raw_curves import Claims, RawCurves
from sunsweep.files.string_names import key_of, parts_of
from sunsweep.files.tables.cells import KEYS, Attempt, Cells
from sunsweep.files.tables.header import Header
from sunsweep.files.tables.notes import Note, Notes, best_of, unused_sensors
from sunsweep.files.tables.table import SheetTable
from sunsweep.files.text.sheet import Grid
from sunsweep.files.vocabulary.names import CLAIMS, SENSORS, Column
from sunsweep.files.vocabulary.words import plain
from sunsweep.model.measure import measure

_BY_ORDER = "matched by their order"


def with_conditions_from(
    found: Sequence[Note],
    grid: Grid,
    batch: RawCurves,
    attempt: Attempt,
    explain: Callable[[str], None],
) -> RawCurves:
    """Return the batch with the listed conditions filled in.

    Only what the curves lack is filled in.
    """
    notes = {q: own for q, own in best_of(found).items() if q in (*KEYS, *SENSORS, *CLAIMS, "zone")}
    if not notes.keys() - {"zone"}:
        return batch
    count = max(map(len, notes.values()))
    notes = {quantity: own for quantity, own in notes.items() if len(own) in (1, count)}
    conditions, claims = _records(grid, notes, count, attempt)
    rows, how = _matched(batch, conditions, claims)
    own = batch.curves.conditions
    lacking = [name for name in ("time", *SENSORS) if np.isnan(getattr(own, name)).any()]
    where = f"on sheet {grid.sheet.name!r}" if grid.sheet.name else "outside the table"
    if rows is None:
        if notes.keys() & {*lacking}:
            attempt.warn(f"the conditions {where} are not used: {how}")
        return batch
    if (len(conditions), len(batch)) == (2, 1) and _differ(conditions):
        attempt.warn(f"{where} stand two readings that differ, and the first is used")
    if how == _BY_ORDER and not follows_the_light(batch.curves, conditions.irradiance[rows]):
        attempt.warn(f"the conditions {where} are {how} alone, but the currents do not follow them")
    explain(f"{where} stand {', '.join(notes)}, {how}")
    for warning in unused_sensors(found, [*notes, *(set(SENSORS) - set(lacking))]):
        attempt.warn(warning)
    return filled_in(batch, conditions[rows], relabel=count > 1 and len(batch) > 1)


def _differ(two: Conditions) -> bool:
    """Return whether two readings differ by enough to move STC power by about a percent."""
    irradiance, temperature = two.irradiance, two.temperature
    return bool(np.ptp(irradiance) > 0.01 * irradiance[0] or np.ptp(temperature) > 2)


def filled_in(batch: RawCurves, theirs: Conditions, relabel: bool) -> RawCurves:
    """Return the batch with those conditions wherever its own are missing."""
    own = batch.curves.conditions
    filled = {
        name: np.where(np.isnan(getattr(own, name)), getattr(theirs, name), getattr(own, name))
        for name in ("time", *SENSORS)
    }
    strings = [
        key_of(parts_of(a) | parts_of(b)) for a, b in zip(theirs.string, own.string, strict=True)
    ]
    return batch.with_conditions(
        string=np.array(strings, dtype=object),
        curve=np.where((theirs.curve != "") & relabel, theirs.curve, own.curve),
        utc_offset=np.where(np.isnan(own.time), theirs.utc_offset, own.utc_offset),
        **filled,
    )


def _records(grid: Grid, notes: Notes, count: int, attempt: Attempt) -> tuple[Conditions, Claims]:
    once = {q: own[0] for q, own in notes.items() if len(own) == 1 and not own[0].column.per_area}
    each = {q: own for q, own in notes.items() if len(own) > 1 and not own[0].column.per_area}
    texts = {
        q: [repr(n.number("point")) if q in (*SENSORS, *CLAIMS) else n.text for n in own]
        for q, own in each.items()
    }
    columns = {q: Column(q, utc=own[0].column.utc) for q, own in each.items()}
    cells = Cells(SheetTable(grid, Header([], [columns]), columns, end=0, notes=once), attempt)
    cells.mark = "point"
    return cells.describe(texts, np.arange(count) + 1)


def _matched(batch: RawCurves, records: Conditions, claims: Claims) -> tuple[Ints | None, str]:
    """Return each curve's record, and how it was found."""
    own = batch.curves.conditions
    if len(records) == 1 and (len(batch) == 1 or np.isnan(claims.pmp[0])):
        return np.zeros(len(batch), dtype=np.int64), "for all curves"
    for mine in _names(own):
        for theirs in _names(records):
            places = {name: row for row, name in enumerate(theirs)}
            if len(places) == len(records) > 1 and all(name and name in places for name in mine):
                return np.array([places[name] for name in mine]), "matched by name"
    if (len(records), len(batch)) == (2, 1):
        return np.zeros(1, dtype=np.int64), "the first of two, as before and after"
    if len(records) != len(batch):
        return None, f"it describes {len(records)} curve(s), and there are {len(batch)}"
    power, rows = measure(batch.curves).key.pmp, np.arange(len(batch))
    if not (claims.pmp > 0).any():
        return rows, _BY_ORDER
    misfits = {
        "matched by their order and Pmp": rows,
        "matched in reverse order by Pmp": rows[::-1],
        "matched by Pmp": np.argsort(claims.pmp)[np.argsort(np.argsort(power))],
    }

    def misfit(how: str) -> float:
        stated = claims.pmp[misfits[how]]
        return float(
            np.fmax.reduce((np.abs(power - stated) - 0.5) / np.fmax(stated, 1e-9), initial=0)
        )

    # Sorting always fits best, so an order that fits nearly as well goes first.
    least = min(map(misfit, misfits))
    how = next(how for how in misfits if misfit(how) <= 2 * least + 0.01)
    if misfit(how) < 0.1:
        return misfits[how], how
    with np.errstate(all="ignore"):
        modules = power / claims.pmp
        if (np.abs(modules - np.round(modules)) < np.fmin(0.01 * modules, 0.2)).all():
            return rows, "matched by their order and the Pmp of one module"
    return None, "its Pmp is not that of the curves"


def _names(conditions: Conditions) -> Sequence[Sequence[str]]:
    def spelled(texts: Texts) -> list[str]:
        return [plain(text) for text in texts]

    times = ["" if np.isnan(time) else str(time) for time in conditions.time]
    owners, labels = spelled(conditions.string), spelled(conditions.curve)
    strings = [plain(parts_of(key).get("string", "")) for key in conditions.string]
    both = [[a + b for a, b in zip(owners, other, strict=True)] for other in (labels, times)]
    return [*both, labels, times, owners, strings]
