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
from sunsweep.output.tables import iso_time
from sunsweep.store import Connection, Row
from sunsweep.store.tables import alerts, judging, refusals, strings, tracers

Json = dict[str, Any]
_WORST_FIRST = ("degraded", "unknown", "learning", "healthy")
_NEW = asdict(Health())


def string_statuses(
    connection: Connection, ids: Collection[int] | None = None, now: float | None = None
) -> list[Json]:
    """Return the status of those strings or of all, worst first, without the removed ones."""
    now = now or time.time()
    open_alerts = defaultdict(list)
    for row in alerts.open_of(connection, ids):
        open_alerts[row.string_id].append(row)
    columns = ("id", "name", "slug", "origin", "tracer", "channel", "last_time", "last_received")
    healths = judging.healths(connection, ids)
    rows = strings.with_tracers(connection, columns, ("heard",), ids)
    statuses = [
        _status(row, healths.get(row.id, "{}"), open_alerts[row.id], now)
        for row in rows
        if row.origin != "removed"
    ]
    statuses.sort(
        key=lambda s: (
            _WORST_FIRST.index(s["state"]),
            not any(alert["urgent"] for alert in s["alerts"]),
            not s["alerts"],
            -(s["loss_percent"] or 0) * bool(s["alerts"]),
            s["string"],
        )
    )
    return statuses


def is_live(string: Row) -> bool:
    """Return whether a tracer or a source reports on the string, rather than files alone."""
    return bool(string.tracer or (string.last_received and string.origin != "removed"))


def alert_json(row: Row) -> Json:
    return {
        "kind": kind_of(row.cause),
        "since": iso_time(int(row.since)),
        "raised": iso_time(int(row.raised)),
        "loss_percent": row.loss_percent,
        "message": row.message,
        "evidence": row.evidence,
        "against": row.against,
        "intermittent": row.intermittent,
        "urgent": row.urgent and row.cleared is None,
        "heat_watts": row.heat_watts,
        "id": row.id,
        "acknowledged": row.acknowledged is not None,
        "cleared": iso_time(row.cleared and int(row.cleared)),
    }


def tracer_statuses(connection: Connection, names: Collection[str] | None = None) -> list[Json]:
    """One that has never connected has no telemetry."""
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
    return [
        {
            "time": iso_time(int(row.time)),
            "source": row.source,
            "reason": row.reason,
            "payload_base64": base64.b64encode(row.payload).decode(),
        }
        for row in refusals.newest_first(connection)
    ]


def _status(row: Row, judged: str, alert_rows: list[Row], today: float) -> Json:
    open_alerts, causes = list(map(alert_json, alert_rows)), {a.cause for a in alert_rows}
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
    health["last_usable_sweep"] = _whole_time(health["last_usable_sweep"])
    health["checks"] = [_check_json(check, now) for check in health["checks"]]
    return {
        "string": row.name,
        **health,
        "alerts": open_alerts,
        "id": row.slug,
        "tracer": row.tracer,
        "waiting": row.origin == "waiting",
        "last_sweep": iso_time(row.last_time),
    }


def _check_json(check: Json, now: float | None) -> Json:
    if now and check["answer"] == "passed" and has_lapsed(check["check"], check["date"], now):
        check |= {"answer": "blind", "smallest_loss_percent": None, "detail": LAPSED}
    return check | {"date": _whole_time(check["date"])}


@lru_cache(maxsize=4096)  # a fleet's checks share few dates
def _whole_time(moment: float | None) -> str | None:
    return iso_time(moment and int(moment))
