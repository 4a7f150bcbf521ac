"""Stored alerts, open and past."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, delete, select, update

from sunsweep.store import Row
from sunsweep.store.schema import alerts, strings


def by_id(connection: Connection, alert_id: int) -> Row | None:
    """Return the alert of that number, if there is one."""
    if not 0 < alert_id < 2**31:
        return None
    return connection.execute(select(alerts).where(alerts.c.id == alert_id)).first()


def open_since(connection: Connection, string_id: int, since: float) -> Sequence[Row]:
    """Return a string's alerts that were open at that time or later, in order of their numbers."""
    wanted = select(alerts).where(
        alerts.c.string_id == string_id, alerts.c.cleared.is_(None) | (alerts.c.cleared >= since)
    )
    return connection.execute(wanted.order_by(alerts.c.id)).all()


def open_of(connection: Connection, string_ids: Collection[int] | None = None) -> Sequence[Row]:
    """Return the open alerts of those strings, or of all, the oldest first."""
    wanted = select(alerts).where(alerts.c.cleared.is_(None))
    if string_ids is not None:
        wanted = wanted.where(alerts.c.string_id.in_(string_ids))
    return connection.execute(wanted.order_by(alerts.c.raised, alerts.c.cause)).all()


def open_causes(connection: Connection, causes: Collection[str]) -> set[tuple[int, str]]:
    """Return the string and the cause of each open alert that has one of those causes."""
    wanted = select(*alerts.c["string_id", "cause"]).where(
        alerts.c.cause.in_(causes), alerts.c.cleared.is_(None)
    )
    return {(row.string_id, row.cause) for row in connection.execute(wanted)}


def past(connection: Connection, string_id: int, count: int) -> Sequence[Row]:
    """Return a string's latest cleared alerts, the newest first."""
    wanted = select(alerts).where(alerts.c.string_id == string_id, alerts.c.cleared.is_not(None))
    return connection.execute(wanted.order_by(alerts.c.raised.desc()).limit(count)).all()


def with_cause(connection: Connection, string_id: int, cause: str) -> Sequence[Row]:
    """Return a string's alerts of that cause, open and past."""
    wanted = select(alerts).where(alerts.c.string_id == string_id, alerts.c.cause == cause)
    return connection.execute(wanted).all()


def add(connection: Connection, string_id: int, values: Mapping[str, Any]) -> None:
    """Store a new alert."""
    connection.execute(alerts.insert().values(string_id=string_id, **values))


def change(connection: Connection, alert_id: int, values: Mapping[str, Any]) -> None:
    """Change an alert's columns."""
    connection.execute(update(alerts).where(alerts.c.id == alert_id).values(values))


def remove(connection: Connection, alert_id: int) -> None:
    """Delete an alert."""
    connection.execute(delete(alerts).where(alerts.c.id == alert_id))


def acknowledge(connection: Connection, alert_id: int, now: float) -> bool:
    """Mark an alert as seen. Returns False if there is no such alert."""
    if (row := by_id(connection, alert_id)) is None:
        return False
    connection.execute(update(strings).where(strings.c.id == row.string_id).values(published=False))
    unseen = (alerts.c.id == alert_id) & alerts.c.acknowledged.is_(None)
    connection.execute(update(alerts).where(unseen).values(acknowledged=now))
    return True


def set_costs(
    connection: Connection, string_id: int, costs: Mapping[str, tuple[float, str]]
) -> None:
    """Give a string's open alerts their kWh a year and its basis, by their causes."""
    for row in open_of(connection, [string_id]):
        kwh, basis = costs.get(row.cause, (None, None))
        values = {"kwh_per_year": kwh and round(kwh, 1), "cost_basis": basis}
        if (row.kwh_per_year, row.cost_basis) != tuple(values.values()):
            change(connection, row.id, values)
