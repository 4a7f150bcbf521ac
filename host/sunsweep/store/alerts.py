"""Stored alerts keep their number, acknowledgement and deliveries while they are judged anew."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from sqlalchemy import Connection, Row, delete, select, update

from sunsweep.health.alerts import Alert
from sunsweep.store.schema import alerts, deliveries, strings

# These come from watching the tracers, not from judging sweeps.
WATCHED = ("silent", "tracer")


def replace_judged(
    connection: Connection,
    string_id: int,
    found: Sequence[Alert],
    since: float,
    last_sweep: float | None,
) -> None:
    """Those that were open at `since` or later. A late sweep may move an alert's dates; it stays
    the same alert."""
    affected = select(alerts).where(
        alerts.c.string_id == string_id,
        alerts.c.cause.not_in(WATCHED),
        alerts.c.cleared.is_(None) | (alerts.c.cleared >= since),
    )
    stored, same = list(connection.execute(affected.order_by(alerts.c.id))), {}
    # Open ones first: where one alert has become two, its owner knows it as the one that is open.
    in_turn = sorted(range(len(found)), key=lambda k: found[k].cleared is not None)
    for matches in (_is_same, _is_named_now):
        for k in in_turn:
            rows = [row for row in stored if k not in same and matches(row, found[k])]
            if rows:
                same[k] = min(rows, key=lambda r: (r.cleared is None) != (found[k].cleared is None))
                stored.remove(same[k])
    for k, alert in enumerate(found):
        if k in same:
            _update(connection, same[k], alert)
        else:
            connection.execute(alerts.insert().values(string_id=string_id, **asdict(alert)))
    for row in stored:
        this = alerts.c.id == row.id
        if not row.inherited:
            connection.execute(delete(alerts).where(this))
        elif row.cleared is None:  # an upgrade takes no number out of the history
            connection.execute(update(alerts).where(this).values(cleared=last_sweep or row.raised))


def _update(connection: Connection, row: Row[Any], alert: Alert) -> None:
    values = asdict(alert) | {"inherited": False, "urgent": alert.urgent or row.urgent}
    if alert.urgent and not (row.urgent or row.inherited or alert.cleared):
        # Whoever acknowledged a small loss has not yet heard that it is now a danger.
        values["acknowledged"] = None
        connection.execute(delete(deliveries).where(deliveries.c.alert_id == row.id))
    if any(getattr(row, key) != value for key, value in values.items()):
        connection.execute(update(alerts).where(alerts.c.id == row.id).values(values))


def set_watched(
    connection: Connection, string_id: int, cause: str, alert: Alert | None, now: float
) -> None:
    """Open or clear one of WATCHED. The string's row is the lock between workers."""
    connection.execute(update(strings).where(strings.c.id == string_id).values(published=False))
    is_open = (
        (alerts.c.string_id == string_id) & (alerts.c.cause == cause) & alerts.c.cleared.is_(None)
    )
    if alert is None:
        connection.execute(update(alerts).where(is_open).values(cleared=now))
    elif connection.scalar(select(alerts.c.id).where(is_open)) is None:
        connection.execute(alerts.insert().values(string_id=string_id, **asdict(alert)))


def acknowledge(connection: Connection, alert_id: int, now: float) -> bool:
    """False if there is no such alert."""
    string_id = (
        connection.scalar(select(alerts.c.string_id).where(alerts.c.id == alert_id))
        if 0 < alert_id < 2**31
        else None
    )
    if string_id is None:
        return False
    connection.execute(update(strings).where(strings.c.id == string_id).values(published=False))
    unseen = (alerts.c.id == alert_id) & alerts.c.acknowledged.is_(None)
    connection.execute(update(alerts).where(unseen).values(acknowledged=now))
    return True


def _is_same(row: Row[Any], alert: Alert) -> bool:
    return bool(
        row.cause == alert.cause
        and row.since < (alert.cleared or float("inf"))
        and alert.since < (row.cleared or float("inf"))
    )


def _is_named_now(row: Row[Any], alert: Alert) -> bool:
    return bool(row.cause == "power_loss" and row.raised == alert.raised)
