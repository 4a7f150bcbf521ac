"""Alerts about the instrument: a tracer that fell silent, or reports a stuck switch."""

import json
from typing import Any

from sqlalchemy import Row, select

from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Alert
from sunsweep.store import alerts, schema
from sunsweep.store.database import Database

UNHEARD_S = 2 * 3600.0
UNSWEPT_S = 3 * DAY


def watch_tracers(database: Database, listening_since: float, now: float) -> None:
    """A tracer is not blamed for the time in which the service could not hear it."""
    strings, tracers, table = schema.strings, schema.tracers, schema.alerts
    columns = (
        *strings.c["id", "tracer", "channel", "origin", "last_received"],
        *tracers.c["heard", "status"],
    )
    with database.reading() as connection:
        rows = connection.execute(
            select(*columns).outerjoin(tracers, tracers.c.name == strings.c.tracer)
        ).all()
        is_open = select(*table.c["string_id", "cause"]).where(
            table.c.cause.in_(alerts.WATCHED), table.c.cleared.is_(None)
        )
        opened = {(row.string_id, row.cause) for row in connection.execute(is_open)}
    for row in rows:
        watched = row.tracer and row.origin != "waiting"
        status = json.loads(row.status or "{}")
        # An open alert needs no patience: it must not clear just because the service restarted.
        patient_from = 0.0 if (row.id, "silent") in opened else listening_since
        found = {
            "silent": _silence(row, status, patient_from, now),
            "tracer": _fault(row, status, now),
        }
        for cause, alert in found.items():
            alert = alert if watched else None
            if (alert is not None) != ((row.id, cause) in opened):
                with database.writing() as connection:
                    alerts.set_watched(connection, row.id, cause, alert, now)


def _silence(
    row: Row[Any], status: dict[str, Any], patient_from: float, now: float
) -> Alert | None:
    heard = max(row.heard or 0, row.last_received or 0)
    if heard and now - max(heard, patient_from) > UNHEARD_S:
        message = f"Tracer {row.tracer} has fallen silent. Check its power and its Wi-Fi or cable."
        return Alert("silent", heard, now, message, "no message for two hours")
    if (
        row.last_received
        and not status.get("fault")
        and now - max(row.last_received, patient_from) > UNSWEPT_S
    ):
        why = [*status.get("refusals", [])[row.channel :], ""][0] or "no reason given"
        message = (
            f"Tracer {row.tracer} is online, but has not swept this string for three days ({why})."
        )
        return Alert("silent", row.last_received, now, message, "no sweep for three days")
    return None


def _fault(row: Row[Any], status: dict[str, Any], now: float) -> Alert | None:
    if not status.get("fault"):
        return None
    message = (
        f"Tracer {row.tracer} has stopped sweeping: {status['fault']}. Have "
        "an electrician check it, "
        "and that the string feeds the inverter."
    )
    return Alert("tracer", row.heard, now, message, "the tracer's own check of its switches")
