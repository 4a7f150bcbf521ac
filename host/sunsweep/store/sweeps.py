"""Storing sweeps once, and reading them back as measurements."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import (
    ColumnElement,
    Connection,
    Select,
    Table,
    bindparam,
    case,
    func,
    select,
    update,
)

from sunsweep.curves.arrays import Bools, Ints, floats
from sunsweep.curves.curves import Conditions
from sunsweep.curves.flags import OF_THE_SWEEP
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.model.diode_law import DiodeLaw
from sunsweep.model.measure import Measurements
from sunsweep.model.steps import Steps
from sunsweep.store.database import insert
from sunsweep.store.schema import CONDITIONS, MEASURED, strings, sweeps

_MANY = 100
SELECT_MEASURED = select(
    sweeps.c.id,
    sweeps.c.string_id,
    sweeps.c.curve,
    sweeps.c.flags,
    sweeps.c.steps,
    *sweeps.c[MEASURED],
)


def measured_columns(measured: Measurements) -> dict[str, list[Any]]:
    """The values of the table's columns, with NULL for NaN."""
    columns = measured.columns()
    nothing = np.array(None)
    values = {
        name: np.where(np.isfinite(columns[name]), columns[name], nothing).tolist()
        for name in MEASURED
    }
    return values | {
        "curve": columns["curve"].tolist(),
        "flags": (measured.flags & OF_THE_SWEEP).tolist(),
        "steps": _packed(measured.steps),
    }


def _packed(steps: Steps) -> list[bytes | None]:
    rows, packed = steps.rows().astype("<f8"), list[bytes | None]([None] * len(steps))
    for row in np.flatnonzero(np.isfinite(rows).any(axis=1)).tolist():
        packed[row] = rows[row].tobytes()
    return packed


def _unpacked(packed: Sequence[bytes | None]) -> Steps:
    rows = np.full((len(packed), Steps.WIDTH), np.nan)
    for row, fit in enumerate(packed):
        if fit:
            rows[row] = np.frombuffer(fit, "<f8")
    return Steps.from_rows(rows)


def store_sweeps(
    connection: Connection,
    identities: Sequence[str],
    string_ids: Sequence[int],
    measured: Measurements,
    raws: Sequence[bytes | None],
) -> Bools:
    """Which of them were new. One whose identity is known is left as it is."""
    columns = {
        "identity": identities,
        "string_id": string_ids,
        "raw": raws,
        **measured_columns(measured),
    }
    first: dict[str, int] = {}
    for row, identity in enumerate(identities):
        first.setdefault(identity, row)
    every = list(zip(*columns.values(), strict=True))
    if connection.dialect.name == "sqlite" and len(first) > _MANY:
        added = _insert_many(connection, list(columns), {k: every[row] for k, row in first.items()})
    else:
        statement = insert(connection, sweeps).on_conflict_do_nothing().returning(sweeps.c.identity)
        rows = [dict(zip(columns, every[row], strict=True)) for row in first.values()]
        added = list(connection.execute(statement, rows).scalars())
    new = np.zeros(len(identities), dtype=bool)
    new[[first[identity] for identity in added]] = True
    return new


def _insert_many(
    connection: Connection, names: list[str], rows: dict[str, tuple[Any, ...]]
) -> list[str]:
    """Insert the rows whose identity is new, and return those identities.

    SQLite has one writer, so none can come between; and its driver alone is four times as fast.
    """
    known = set(connection.scalars(select(sweeps.c.identity).where(sweeps.c.identity.in_(rows))))
    added = [identity for identity in rows if identity not in known]
    statement = f"INSERT INTO sweeps ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"
    if added:
        connection.exec_driver_sql(statement, [rows[identity] for identity in added])
    return added


def note_arrivals(
    connection: Connection, spans: dict[int, tuple[float, float | None, float]], now: float | None
) -> None:
    """Tell the judge, by string: the earliest and latest new time, and when it should look."""

    def extreme(column: ColumnElement[Any], name: str, lowest: bool) -> ColumnElement[Any]:
        value = bindparam(name, type_=column.type)
        return case(
            (column.is_(None) | (value < column if lowest else value > column), value), else_=column
        )

    statement = (
        update(strings)
        .where(strings.c.id == bindparam("string"))
        .values(
            arrivals=strings.c.arrivals + 1,
            unjudged_from=extreme(strings.c.unjudged_from, "earliest", True),
            last_time=extreme(strings.c.last_time, "latest", False),
            due=extreme(strings.c.due, "look_at", True),
            **({} if now is None else {"last_received": now}),
        )
    )
    # In order of id, so that workers cannot lock each other out.
    rows = [
        dict(zip(("string", "earliest", "latest", "look_at"), (k, *spans[k]), strict=True))
        for k in sorted(spans)
    ]
    if rows:
        connection.execute(statement, rows)


def as_measurements(
    rows: Sequence[Sequence[Any]], names: Sequence[str] | str
) -> tuple[Measurements, Ints]:
    """Rows of SELECT_MEASURED, and their ids."""
    ids, _, labels, flags, fits, *rest = (
        zip(*rows, strict=True) if rows else [()] * (5 + len(MEASURED))
    )
    values = dict(zip(MEASURED, map(floats, rest), strict=False))
    conditions = Conditions.of(
        len(rows), string=names, curve=list(labels), **{n: values[n] for n in CONDITIONS}
    )
    key = KeyPoints(*(values[name] for name in ("isc", "voc", "imp", "vmp")))
    law = DiodeLaw(values["rs"], values["thermal_voltage"])
    step, volts, amps = (values[name] for name in ("step", "top_voltage", "mean_current"))
    measured = Measurements(
        conditions, key, law, step, _unpacked(fits), volts, amps, np.array(flags, np.int64)
    )
    return measured, np.array(ids, dtype=np.int64)


def between(string_id: int, start: float, end: float) -> Select[Any]:
    """A string's sweeps from `start` up to `end`, in order of time."""
    return SELECT_MEASURED.where(
        sweeps.c.string_id == string_id, sweeps.c.time >= start, sweeps.c.time < end
    ).order_by(sweeps.c.time, sweeps.c.identity)


def next_time(
    connection: Connection, string_id: int, start: float, table: Table = sweeps
) -> float | None:
    earliest = select(func.min(table.c.time)).where(
        table.c.string_id == string_id, table.c.time >= start
    )
    found: float | None = connection.scalar(earliest)
    return found


def drop_points(connection: Connection, start: float, end: float) -> int:
    """The retention rule: forget the raw record, keep what was measured from it."""
    old = (sweeps.c.time >= start) & (sweeps.c.time < end) & sweeps.c.raw.is_not(None)
    return connection.execute(update(sweeps).where(old).values(raw=None)).rowcount


def latest(string_id: int, count: int, before: float | None = None) -> Select[Any]:
    """A string's newest sweeps, newest first."""
    earlier = sweeps.c.time.is_not(None) if before is None else sweeps.c.time < before
    return (
        SELECT_MEASURED.where(sweeps.c.string_id == string_id, earlier)
        .order_by(sweeps.c.time.desc())
        .limit(count)
    )
