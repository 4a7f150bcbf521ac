"""The status JSON, which the command line, the API and MQTT all give."""

import base64
import json
import time
from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import ivcore
from sunsweep.health.alerts import kind_of
from sunsweep.health.answers import LAPSED, has_lapsed
from sunsweep.health.assessment import STALE, STALE_S, Health
from sunsweep.health.history import STOPPED
from sunsweep.health.work.actions import is_fire_risk, work_for
from sunsweep.health.work.cost import is_minimum
from sunsweep.health.work.terms import Terms
from sunsweep.output.tables import iso_time
from sunsweep.store import Connection, Row
from sunsweep.store.tables import overview, refusals, sites, strings, tracers
from sunsweep.store.tables.health import alerts, judging

Json = dict[str, Any]
_WORST_FIRST = ("degraded", "unknown", "learning", "healthy")
_NEW = asdict(Health())
_DEAD_PERCENT, _DEAD = 99, "the string gives no power"


def string_statuses(
    connection: Connection, ids: Collection[int] | None = None, now: float | None = None
) -> list[Json]:
    """Return the status of those strings or of all, worst first, without the removed ones."""
    now = now or time.time()
    open_alerts = defaultdict(list)
    for row in alerts.open_of(connection, ids):
        open_alerts[row.string_id].append(row)
    columns = (
        "id",
        "name",
        "slug",
        "origin",
        "tracer",
        "channel",
        "last_time",
        "last_received",
        "site",
    )
    healths = judging.healths(connection, ids)
    rows = strings.with_tracers(connection, columns, ("heard",), ids)
    terms = sites.terms_of(connection, {row.site for row in rows})
    statuses = [
        _status(row, healths.get(row.id, "{}"), open_alerts[row.id], now, terms[row.site])
        for row in rows
        if row.origin != "removed"
    ]
    return sorted(statuses, key=_worst_first)


def statuses_of_site(connection: Connection, site: str | None, now: float) -> list[Json]:
    """Return the status of one site's strings, or of all."""
    ids = None if site is None else overview.ids_of_site(connection, site)
    return string_statuses(connection, ids, now)


def tracers_of_site(connection: Connection, site: str | None) -> list[Json]:
    """Return the status of one site's tracers, or of all."""
    names = None if site is None else overview.tracers_of_site(connection, site)
    return tracer_statuses(connection, names)


def _worst_first(status: Json) -> tuple[object, ...]:
    told = status["alerts"]
    loss = sum(alert["loss_percent"] or 0 for alert in told)
    calm = not any(alert["urgent"] for alert in told)
    return calm, _WORST_FIRST.index(status["state"]), not told, -loss, status["string"]


def is_live(string: Row) -> bool:
    """Return whether a tracer or a source reports on the string, rather than files alone."""
    return bool(string.tracer or (string.last_received and string.origin != "removed"))


def alert_json(row: Row, terms: Terms) -> Json:
    """Return a stored alert as the status gives it."""
    kind, urgent = kind_of(row.cause), row.urgent and row.cleared is None
    return {
        "kind": kind,
        "title": work_for(kind, is_fire_risk(kind, urgent, row.intermittent)).title,
        "since": iso_time(int(row.since)),
        "raised": iso_time(int(row.raised)),
        "loss_percent": row.loss_percent,
        "message": row.message,
        "evidence": row.evidence,
        "against": row.against,
        "intermittent": row.intermittent,
        "urgent": urgent,
        "heat_watts": row.heat_watts,
        "kwh_per_year": row.kwh_per_year,
        "cost_per_year": terms.cost_of(row.kwh_per_year),
        "cost_basis": row.cost_basis,
        "cost_is_minimum": is_minimum(row.cost_basis),
        "id": row.id,
        "acknowledged": row.acknowledged is not None,
        "cleared": iso_time(row.cleared and int(row.cleared)),
    }


def tracer_statuses(connection: Connection, names: Collection[str] | None = None) -> list[Json]:
    """Return the tracers' statuses. One that has never connected has no telemetry."""
    return [
        {
            "tracer": row.name,
            "online": row.online,
            "heard": iso_time(int(row.heard) or None),
            "clock_error_s": row.clock_error_s,
            **(_with_firmware(json.loads(row.status)) if row.status else {}),
        }
        for row in tracers.in_service(connection, names)
    ]


def _with_firmware(telemetry: Json) -> Json:
    """Firmware 1 reports no version, and cannot be updated over its link."""
    version = telemetry.get("firmware", 1)
    return telemetry | {
        "firmware": version,
        "latest_firmware": ivcore.FIRMWARE_VERSION,
        "update_available": version < ivcore.FIRMWARE_VERSION,
        "needs_cable": version == 1,
    }


def latest_refusals(connection: Connection) -> list[Json]:
    """Return the latest refused messages, newest first."""
    return [
        {
            "time": iso_time(int(row.time)),
            "source": row.source,
            "reason": row.reason,
            "payload_base64": base64.b64encode(row.payload).decode(),
        }
        for row in refusals.newest_first(connection)
    ]


def _status(row: Row, judged: str, alert_rows: list[Row], today: float, terms: Terms) -> Json:
    open_alerts = [alert_json(alert, terms) for alert in alert_rows]
    causes = {a.cause for a in alert_rows}
    health = _NEW | json.loads(judged)
    now = today if is_live(row) else None  # an imported history stands as of its last sweep
    if row.origin == "waiting":
        health |= {
            "state": "unknown",
            "needs": f'a string with tracer = "{row.tracer}" and channel = '
            f"{row.channel + 1} in the site file",
        }
        health["reason"] = "it waits to be assigned"
    elif health["state"] != "degraded" and "twins" in causes:
        health |= {"state": "unknown", "reason": "two tracers use its tracer's name"}
    elif health["state"] != "degraded" and causes & {"source_silent", "source_frozen"}:
        health |= {"state": "unknown", "reason": "its readings have stopped"}
    elif health["state"] != "degraded" and any(alert["kind"] == "silent" for alert in open_alerts):
        health |= {"state": "unknown", "reason": STOPPED}
    elif health["state"] == "learning" and row.tracer and not (row.heard or row.last_time):
        health |= {"state": "unknown", "reason": "its tracer has never connected"}
    elif health["state"] == "healthy" and health["last_usable_sweep"] is None:
        health |= {"state": "unknown", "reason": "it has not been judged since the upgrade"}
    elif health["state"] == "healthy" and (now or 0) - health["last_usable_sweep"] > STALE_S:
        health |= {"state": "unknown", "reason": STALE}
    if "outage" in causes and (health["loss_percent"] or 0) >= _DEAD_PERCENT:
        health |= _while_dead(health)
    health["last_usable_sweep"] = _whole_time(health["last_usable_sweep"])
    health["checks"] = [_check_json(check, now) for check in health["checks"]]
    if health["repair"]:
        health["repair"] |= {"time": _whole_time(health["repair"]["time"])}
    return {
        "string": row.name,
        **health,
        "alerts": open_alerts,
        "id": row.slug,
        "site": row.site or None,
        "currency": terms.currency,
        "tracer": row.tracer,
        "waiting": row.origin == "waiting",
        "last_sweep": iso_time(row.last_time),
    }


def _while_dead(health: Json) -> Json:
    """Return the loss and the checks of a string that gives no curve to look at."""
    blind = {"answer": "blind", "smallest_loss_percent": None, "detail": _DEAD, "help": None}
    lost = round(sum(health["loss_watts"].values()), 3)
    return {
        "loss_watts": dict.fromkeys(health["loss_watts"], 0.0) | ({"outage": lost} if lost else {}),
        "checks": [c | blind if c["answer"] == "passed" else c for c in health["checks"]],
    }


def _check_json(check: Json, now: float | None) -> Json:
    if now and check["answer"] == "passed" and has_lapsed(check["check"], check["date"], now):
        check |= {"answer": "blind", "smallest_loss_percent": None, "detail": LAPSED}
    return check | {"date": _whole_time(check["date"])}


@lru_cache(maxsize=4096)  # a fleet's checks share few dates
def _whole_time(moment: float | None) -> str | None:
    return iso_time(moment and int(moment))
