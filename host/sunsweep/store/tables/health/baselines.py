"""A string's baselines and its readings of Kphox."""

from collections.abc import Collection, Sequence

from sqlalchemy import Connection, select, update

from sunsweep.methods.phox import Kphox
from sunsweep.store import Row
from sunsweep.store.database import upsert
from sunsweep.store.schema import baselines, k_phox


def of_string(connection: Connection, string_id: int) -> Sequence[Row]:
    """Return a string's baselines, the earliest first."""
    wanted = select(baselines).where(baselines.c.string_id == string_id)
    return connection.execute(wanted.order_by(baselines.c.start)).all()


def start(connection: Connection, string_id: int, time: float, reason: str, note: str) -> None:
    """Store the start of a baseline."""
    row = {"string_id": string_id, "start": time, "reason": reason, "note": note}
    upsert(connection, baselines, [row])


def set_calibration(connection: Connection, string_id: int, start: float, document: str) -> None:
    """Store a baseline's calibration, if it has changed."""
    this = (baselines.c.string_id == string_id) & (baselines.c.start == start)
    changed = baselines.c.calibration.is_distinct_from(document)
    connection.execute(update(baselines).where(this, changed).values(calibration=document))


def newest_calibrations(connection: Connection, ids: Collection[int]) -> dict[int, str | None]:
    """Return the calibration of each string's newest baseline."""
    wanted = select(baselines).where(baselines.c.string_id.in_(ids)).order_by(baselines.c.start)
    return {row.string_id: row.calibration for row in connection.execute(wanted)}


def k_phox_readings(connection: Connection, string_id: int) -> Sequence[Row]:
    """Return a string's readings, the earliest first."""
    wanted = select(k_phox).where(k_phox.c.string_id == string_id)
    return connection.execute(wanted.order_by(*k_phox.c["time", "id"])).all()


def add_k_phox(connection: Connection, string_id: int, time: float, reading: Kphox) -> None:
    """Store a reading of Kphox."""
    connection.execute(k_phox.insert().values(string_id=string_id, time=time, **vars(reading)))
