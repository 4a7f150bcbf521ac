"""Stored alerts keep their number, acknowledgement and deliveries while they are judged anew."""

from collections.abc import Sequence
from dataclasses import asdict

from sunsweep.health.alerts import Alert
from sunsweep.store import Connection, Row
from sunsweep.store.tables import strings
from sunsweep.store.tables.health import alerts, deliveries

# These come from watching the tracers, not from judging sweeps.
WATCHED = ("silent", "unheard", "tracer", "clock", "lost_sweeps", "twins")
OF_A_SOURCE = ("source_silent", "source_frozen")
_WORSE_FACTOR, _WORSE_POINTS = 2.0, 3.0  # both, so that noise on a small loss is no news


def replace_judged(
    connection: Connection,
    string_id: int,
    found: Sequence[Alert],
    since: float,
    last_sweep: float | None,
) -> None:
    """Put the found alerts in place of those that were open at `since` or later.

    A late sweep may move an alert's dates; it stays the same alert.
    """
    affected = alerts.open_since(connection, string_id, since)
    stored, same = [row for row in affected if row.cause not in WATCHED + OF_A_SOURCE], {}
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
            new = asdict(alert) | {"announced_loss": alert.loss_percent}
            alerts.add(connection, string_id, new)
    for row in stored:
        if not row.inherited and not deliveries.was_sent(connection, "alarm", row.id):
            alerts.remove(connection, row.id)
        elif row.cleared is None:  # a number that the owner knows stays in the history
            alerts.change(connection, row.id, {"cleared": last_sweep or row.raised})


def _update(connection: Connection, row: Row, alert: Alert) -> None:
    values = asdict(alert) | {"inherited": False, "grave": alert.grave or row.grave}
    worse = _is_much_worse(row, alert) and not (row.inherited or alert.cleared)
    back = (
        row.cleared and not alert.cleared and deliveries.was_sent(connection, "all-clear", row.id)
    )
    if worse or back or row.announced_loss is None:
        values["announced_loss"] = alert.loss_percent
    if worse or back:
        # Whoever acknowledged a small loss has not yet heard that it is now a large one.
        values |= {
            "acknowledged": None,
            "worse": worse and deliveries.was_sent(connection, "alarm", row.id),
        }
        deliveries.forget(connection, row.id)
    if any(getattr(row, key) != value for key, value in values.items()):
        alerts.change(connection, row.id, values)


def _is_much_worse(row: Row, alert: Alert) -> bool:
    told, loss = row.announced_loss, alert.loss_percent or 0
    grown = told is not None and loss >= max(_WORSE_FACTOR * told, told + _WORSE_POINTS)
    return grown or (alert.grave and not row.grave) or (alert.urgent and not row.urgent)


def set_watched(
    connection: Connection, string_id: int, cause: str, alert: Alert | None, now: float
) -> None:
    """Open or clear a watched alert. The string's row is the lock between workers."""
    strings.change(connection, string_id, published=False)
    opened = [row for row in alerts.open_of(connection, [string_id]) if row.cause == cause]
    if alert is None:
        for row in opened:
            alerts.change(connection, row.id, {"cleared": now})
    elif not opened:
        alerts.add(connection, string_id, asdict(alert))


def _is_same(row: Row, alert: Alert) -> bool:
    return bool(
        row.cause == alert.cause
        and row.since < (alert.cleared or float("inf"))
        and alert.since < (row.cleared or float("inf"))
    )


def _is_named_now(row: Row, alert: Alert) -> bool:
    return bool(row.cause == "power_loss" and row.raised == alert.raised)
