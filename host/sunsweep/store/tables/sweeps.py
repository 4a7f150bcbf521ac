"""Storing sweeps once, and reading them back as measurements."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    bindparam,
    case,
    delete,
    func,
    select,
    update,
)

from sunsweep.curves.arrays import Bools, Floats, Ints, floats
from sunsweep.curves.curves import Conditions
from sunsweep.curves.flags import OF_THE_SWEEP
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.model.diode_law import DiodeLaw
from sunsweep.model.measure import Measurements
from sunsweep.model.steps import Steps
from sunsweep.store import Row
from sunsweep.store.database import insert
from sunsweep.store.schema import CONDITIONS, MEASURED, strings, sweeps

_MANY = 100
_MEASURED = select(
    sweeps.c.id,
    sweeps.c.string_id,
    sweeps.c.curve,
    sweeps.c.flags,
    sweeps.c.steps,
    *sweeps.c[MEASURED],
)
_WITH_RAW = _MEASURED.add_columns(sweeps.c.raw)


def measured_columns(measured: Measurements) -> dict[str, list[Any]]:
    """Return the values of the table's columns, with NULL for NaN."""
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
    import_id: int | None = None,
) -> Bools:
    """Store sweeps, and return which were new. One whose identity is known is left as it is."""
    columns = {
        "identity": identities,
        "string_id": string_ids,
        "raw": raws,
        "import_id": [import_id] * len(raws),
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
            **({} if now is None else {"last_received": now}),
        )
    )
    # In order of id, so that workers cannot lock each other out.
    rows = [{"string": k, "earliest": spans[k][0], "latest": spans[k][1]} for k in sorted(spans)]
    if not rows:
        return
    connection.execute(statement, rows)
    # Apart, since SQLite writes the index of a column that is set, even to the value that it has.
    dues = connection.execute(select(*strings.c["id", "due"]).where(strings.c.id.in_(spans)))
    if sooner := [
        {"string": k, "due": spans[k][2]} for k, due in dues if due is None or due > spans[k][2]
    ]:
        connection.execute(update(strings).where(strings.c.id == bindparam("string")), sooner)


def as_measurements(
    rows: Sequence[Sequence[Any]], names: Sequence[str] | str
) -> tuple[Measurements, Ints]:
    """Return rows of sweeps as measurements, and their ids."""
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


def between(connection: Connection, string_id: int, start: float, end: float) -> Sequence[Row]:
    """Return a string's sweeps from `start` up to `end`, in order of time."""
    wanted = _MEASURED.where(_of_string(string_id, start, end))
    return connection.execute(wanted.order_by(sweeps.c.time, sweeps.c.identity)).all()


def _of_string(string_id: int, start: float, end: float) -> ColumnElement[bool]:
    return (sweeps.c.string_id == string_id) & (sweeps.c.time >= start) & (sweeps.c.time < end)


def without_time(connection: Connection, string_id: int, count: int) -> Sequence[Row]:
    """Return a string's first sweeps that have no time."""
    wanted = _MEASURED.where(sweeps.c.string_id == string_id, sweeps.c.time.is_(None))
    return connection.execute(wanted.order_by(sweeps.c.id).limit(count)).all()


def latest(
    connection: Connection, string_id: int, count: int, before: float | None = None
) -> Sequence[Row]:
    """Return a string's newest sweeps, newest first."""
    earlier = sweeps.c.time.is_not(None) if before is None else sweeps.c.time < before
    wanted = _MEASURED.where(sweeps.c.string_id == string_id, earlier)
    return connection.execute(wanted.order_by(sweeps.c.time.desc()).limit(count)).all()


def next_in_order(
    connection: Connection, string_id: int | None, after: Row | None, below_id: int, count: int
) -> Sequence[Row]:
    """Return the next of one string's sweeps or of all, by time and id. Those without come last."""
    wanted = _MEASURED.where(sweeps.c.id < below_id).limit(count)
    if string_id is not None:
        wanted = wanted.where(sweeps.c.string_id == string_id)
    if after is None or after.time is not None:
        later = sweeps.c.time.is_not(None)
        if after:
            later = (sweeps.c.time >= after.time) & (
                (sweeps.c.time > after.time) | (sweeps.c.id > after.id)
            )
        if rows := connection.execute(wanted.where(later).order_by(*sweeps.c["time", "id"])).all():
            return rows
    last_id = after.id if after and after.time is None else 0
    undated = wanted.where(sweeps.c.time.is_(None), sweeps.c.id > last_id)
    return connection.execute(undated.order_by(sweeps.c.id)).all()


def next_id(connection: Connection) -> int:
    """Return an id above that of every stored sweep."""
    return int(connection.scalar(select(func.max(sweeps.c.id))) or 0) + 1


def one_with_raw(connection: Connection, string_id: int, sweep_id: int) -> Row | None:
    """Return a sweep with its raw record as a last column."""
    this = (sweeps.c.string_id == string_id) & (sweeps.c.id == sweep_id)
    return connection.execute(_WITH_RAW.where(this)).first()


def sound_one_near(
    connection: Connection, string_id: int, start: float, end: float, isc: float
) -> Row | None:
    """Return the unflagged sweep of that time whose Isc is nearest, with its raw record."""
    sound = _WITH_RAW.where(
        _of_string(string_id, start, end), sweeps.c.flags == 0, sweeps.c.raw.is_not(None)
    )
    distance = (sweeps.c.isc - isc) * (sweeps.c.isc - isc)
    return connection.execute(sound.order_by(distance).limit(1)).first()


def with_raw_after(connection: Connection, sweep_id: int, count: int) -> Sequence[Row]:
    """Return the next sweeps by id that still have their raw record, with it."""
    wanted = _WITH_RAW.where(sweeps.c.id > sweep_id, sweeps.c.raw.is_not(None))
    return connection.execute(wanted.order_by(sweeps.c.id).limit(count)).all()


def replace_measured(connection: Connection, ids: Ints, measured: Measurements, kept: int) -> None:
    """Store what the points show. The conditions and the `kept` flags stay as they are by now."""
    columns = {k: v for k, v in measured_columns(measured).items() if k not in CONDITIONS}
    columns["found"] = [flags & ~kept for flags in columns.pop("flags")]
    values = [
        dict(zip(["row", *columns], row, strict=True))
        for row in zip(ids.tolist(), *columns.values(), strict=True)
    ]
    flags = sweeps.c.flags.bitwise_and(kept).bitwise_or(bindparam("found", type_=BigInteger))
    changing = update(sweeps).where(sweeps.c.id == bindparam("row")).values(flags=flags)
    connection.execute(changing, values)


def any_dated(connection: Connection) -> bool:
    """Return whether any sweep has a time."""
    return (
        connection.scalar(select(sweeps.c.id).where(sweeps.c.time.is_not(None)).limit(1))
        is not None
    )


def any_labelled(connection: Connection) -> bool:
    """Return whether any sweep has a curve's label."""
    return connection.scalar(select(sweeps.c.id).where(sweeps.c.curve != "").limit(1)) is not None


def times_of(connection: Connection, string_id: int) -> Sequence[float]:
    """Return the times of a string's sweeps."""
    dated = (sweeps.c.string_id == string_id) & sweeps.c.time.is_not(None)
    return connection.scalars(select(sweeps.c.time).where(dated)).all()


def next_time(connection: Connection, string_id: int, start: float) -> float | None:
    """Return the time of a string's first sweep from `start` on."""
    later = (sweeps.c.string_id == string_id) & (sweeps.c.time >= start)
    found: float | None = connection.scalar(select(func.min(sweeps.c.time)).where(later))
    return found


def with_points_before(
    connection: Connection, start: float, end: float, count: int
) -> dict[int, float]:
    """Return the id and time of the first sweeps of that span that still have their points."""
    old = (sweeps.c.time >= start) & (sweeps.c.time < end) & sweeps.c.raw.is_not(None)
    wanted = select(*sweeps.c["id", "time"]).where(old).order_by(sweeps.c.time).limit(count)
    return {row.id: row.time for row in connection.execute(wanted)}


def drop_points(connection: Connection, ids: Collection[int]) -> None:
    """Forget these sweeps' raw records, and keep what was measured from them."""
    these = sweeps.c.id.in_(ids)
    if connection.dialect.name != "sqlite":
        connection.execute(update(sweeps).where(these).values(raw=None))
        return
    # A row that shrinks leaves a gap in its page, which no later row takes. New rows pack.
    kept = [column for column in sweeps.c if column.name != "raw"]
    if rows := sorted(connection.execute(delete(sweeps).where(these).returning(*kept))):
        connection.execute(sweeps.insert(), [row._asdict() for row in rows])


def count_up_to(connection: Connection, string_id: int, most: int) -> int:
    """Return how many sweeps a string has, without counting past `most`."""
    some = select(sweeps.c.id).where(sweeps.c.string_id == string_id).limit(most).subquery()
    return connection.scalar(select(func.count()).select_from(some)) or 0


def light_between(connection: Connection, string_id: int, start: float, end: float) -> Floats:
    """Return the sweeps' times, Isc and module temperatures, as three rows."""
    wanted = select(*sweeps.c["time", "isc", "temperature"]).where(
        _of_string(string_id, start, end)
    )
    rows = connection.execute(wanted.order_by(sweeps.c.time))
    return floats([tuple(row) for row in rows]).reshape(-1, 3).T
