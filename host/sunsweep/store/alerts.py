"""Stored alerts keep their number, acknowledgement and deliveries while they are judged anew."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from sqlalchemy import Connection, Row, Table, delete, select, update

from sunsweep.health.alerts import Alert
from sunsweep.store.schema import alerts, all_clears, deliveries, strings

# These come from watching the tracers, not from judging sweeps.
WATCHED = ("silent", "unheard", "tracer", "clock", "lost_sweeps")
_WORSE_FACTOR, _WORSE_POINTS = 2.0, 3.0  # both, so that noise on a small loss is no news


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
            new = asdict(alert) | {"string_id": string_id, "announced_loss": alert.loss_percent}
            connection.execute(alerts.insert().values(new))
    for row in stored:
        this = alerts.c.id == row.id
        if not row.inherited and not _was_sent(connection, deliveries, row.id):
            connection.execute(delete(alerts).where(this))
        elif row.cleared is None:  # a number that the owner knows stays in the history
            connection.execute(update(alerts).where(this).values(cleared=last_sweep or row.raised))


def _update(connection: Connection, row: Row[Any], alert: Alert) -> None:
    values = asdict(alert) | {"inherited": False, "grave": alert.grave or row.grave}
    worse = _is_much_worse(row, alert) and not (row.inherited or alert.cleared)
    back = row.cleared and not alert.cleared and _was_sent(connection, all_clears, row.id)
    if worse or back or row.announced_loss is None:
        values["announced_loss"] = alert.loss_percent
    if worse or back:
        # Whoever acknowledged a small loss has not yet heard that it is now a large one.
        values |= {
            "acknowledged": None,
            "worse": worse and _was_sent(connection, deliveries, row.id),
        }
        for table in (deliveries, all_clears):
            connection.execute(delete(table).where(table.c.alert_id == row.id))
    if any(getattr(row, key) != value for key, value in values.items()):
        connection.execute(update(alerts).where(alerts.c.id == row.id).values(values))


def _is_much_worse(row: Row[Any], alert: Alert) -> bool:
    told, loss = row.announced_loss, alert.loss_percent or 0
    grown = told is not None and loss >= max(_WORSE_FACTOR * told, told + _WORSE_POINTS)
    return grown or (alert.grave and not row.grave) or (alert.urgent and not row.urgent)


def _was_sent(connection: Connection, table: Table, alert_id: int) -> bool:
    sent = select(table).where(table.c.alert_id == alert_id, table.c.next_try.is_(None))
    return connection.execute(sent).first() is not None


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
