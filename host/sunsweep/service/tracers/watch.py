"""Alerts about the instrument: a tracer that is not heard, or tells of a fault of its own."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Alert
from sunsweep.methods.sun import toward_sun
from sunsweep.service.judging.alert_history import WATCHED, set_watched
from sunsweep.store import Connection, Row
from sunsweep.store.database import Database
from sunsweep.store.tables import alerts, strings, tracers
from sunsweep.store.tables.strings import profile_of

OFFLINE_S = 900.0  # three statuses missed
UNHEARD_S = 2 * 3600.0
UNSWEPT_S = 3 * DAY
# For a tracer that lives on its module. Overcast at that height of the sun still gives it watts.
_UNHEARD_DAYLIGHT_S, _SUN_UP, _SUN_STEP_S = 6 * 3600.0, np.sin(np.radians(10)), 900.0


@dataclass(frozen=True)
class _Watched:
    """A string and its tracer. `patient_from` is since when silence has been the tracer's doing."""

    row: Row
    status: dict[str, Any]
    now: float
    patient_from: float

    @property
    def heard(self) -> float:
        return float(max(self.row.heard or 0, self.row.last_received or 0))


def watch_tracers(
    database: Database, listening_since: float, now: float, deaf_since: float | None = None
) -> None:
    """A tracer is not blamed for the time in which the service could not hear it."""
    with database.writing() as connection:
        tracers.note_offline(connection, now - OFFLINE_S)
    with database.reading() as connection:
        rows = _strings_and_tracers(connection)
        opened = alerts.open_causes(connection, WATCHED)
    for row in rows:
        # An open alert needs no patience: it must not clear just because the service restarted.
        patient_from = 0.0 if (row.id, "silent") in opened else listening_since
        watched = _Watched(row, json.loads(row.status or "{}"), now, patient_from)
        found = _alerts(watched)
        if not found[0]:
            found.append(_unheard(watched, 0.0 if (row.id, "unheard") in opened else deaf_since))
        by_cause = {a.cause: a for a in found if a and row.tracer and row.origin != "waiting"}
        for cause in WATCHED:
            if (cause in by_cause) != ((row.id, cause) in opened):
                with database.writing() as connection:
                    set_watched(connection, row.id, cause, by_cause.get(cause), now)


def instrument_alerts(connection: Connection, now: float) -> dict[str, list[str]]:
    """By tracer, what would be raised now without any patience."""
    found: dict[str, dict[str, str]] = {}
    for row in _strings_and_tracers(connection):
        for alert in _alerts(_Watched(row, json.loads(row.status or "{}"), now, 0.0)):
            if alert and row.tracer:
                found.setdefault(row.tracer, {})[alert.cause] = alert.message
    return {tracer: list(messages.values()) for tracer, messages in found.items()}


def _strings_and_tracers(connection: Connection) -> Sequence[Row]:
    own = ("id", "tracer", "channel", "origin", "last_received", "profile")
    return strings.with_tracers(connection, own, ("heard", "status", "clock_error_s", "lost_at"))


def _alerts(watched: _Watched) -> list[Alert | None]:
    return [_silence(watched), _fault(watched), _clock(watched), _lost_sweeps(watched)]


def _silence(watched: _Watched) -> Alert | None:
    row, now, status = watched.row, watched.now, watched.status
    quiet_since = max(watched.heard, watched.patient_from)
    if sleeps_at_night(status) and now - quiet_since > UNHEARD_S:
        return _silence_in_daylight(watched, quiet_since)
    if now - quiet_since > UNHEARD_S:
        message = f"Tracer {row.tracer} has fallen silent. Check its power and its Wi-Fi or cable."
        if not watched.heard:
            message = (
                f"Tracer {row.tracer} has never connected. Check its power, and the name, "
                "Wi-Fi, broker and password in its settings."
            )
        since = watched.heard or watched.patient_from or now
        return Alert("silent", since, now, message, "no message for two hours")
    swept = row.last_received
    if swept and not status.get("fault") and now - max(swept, watched.patient_from) > UNSWEPT_S:
        why = [*status.get("refusals", [])[row.channel :], ""][0] or "no reason given"
        message = (
            f"Tracer {row.tracer} is online, but has not swept this string for three days ({why})."
        )
        return Alert("silent", swept, now, message, "no sweep for three days")
    return None


def sleeps_at_night(status: dict[str, Any]) -> bool:
    return status.get("front_end") == "inline"


def _silence_in_daylight(watched: _Watched, since: float) -> Alert | None:
    """Without a location, only a whole day is sure to have had daylight."""
    if location := profile_of(watched.row).location:
        times = np.arange(max(since, watched.now - 200 * DAY), watched.now, _SUN_STEP_S)
        lit_s = _SUN_STEP_S * (toward_sun(times, location)[:, 2] > _SUN_UP).sum()
        evidence = "no message in six hours of daylight" * bool(lit_s > _UNHEARD_DAYLIGHT_S)
    else:
        evidence = "no message for a whole day" * (watched.now - since > DAY + UNHEARD_S)
    message = (
        f"Tracer {watched.row.tracer} has not woken with the sun. Its module powers it, so that is "
        "covered, unplugged or dead; or its Wi-Fi is down."
    )
    return Alert("silent", watched.heard, watched.now, message, evidence) if evidence else None


def _unheard(watched: _Watched, deaf_since: float | None) -> Alert | None:
    if deaf_since is None or watched.now - max(watched.heard, deaf_since) < OFFLINE_S:
        return None
    message = (
        f"The service cannot hear tracer {watched.row.tracer}. The fault is not on the roof: run "
        "sunsweep doctor."
    )
    since = max(watched.heard, deaf_since) or watched.now
    return Alert("unheard", since, watched.now, message, "the service's own link is down")


def _fault(watched: _Watched) -> Alert | None:
    if not (fault := watched.status.get("fault")):
        return None
    message = (
        f"Tracer {watched.row.tracer} has stopped sweeping: {fault}. Have an electrician check it, "
        "and that the string feeds the inverter."
    )
    evidence = "the tracer's own check of its switches"
    return Alert("tracer", watched.heard, watched.now, message, evidence)


def _clock(watched: _Watched) -> Alert | None:
    if not (error := watched.row.clock_error_s):
        return None
    message = (
        f"The clock of tracer {watched.row.tracer} is {clock_words(error)} this computer's, so its "
        "sweeps are dated from its uptime. Check this computer's clock, then the tracer's setting."
    )
    evidence = "its time against the arrival of its status"
    return Alert("clock", watched.heard, watched.now, message, evidence)


def clock_words(error_s: float) -> str:
    units = (("years", 365.25 * DAY), ("days", DAY), ("hours", 3600.0))
    unit, size = next((each for each in units if abs(error_s) >= 2 * each[1]), ("minutes", 60.0))
    return f"{abs(error_s) / size:.0f} {unit} {'ahead of' if error_s > 0 else 'behind'}"


def _lost_sweeps(watched: _Watched) -> Alert | None:
    lost_at, status = watched.row.lost_at, watched.status
    if not lost_at or watched.now - lost_at > DAY:
        return None
    causes = {
        "dropped": "{} dropped from its full outbox: it was cut off for too long",
        "corrupt": "{} damaged on its flash: if that goes on, replace the board",
    }
    told = "; ".join(text.format(status[key]) for key, text in causes.items() if status.get(key))
    message = f"Tracer {watched.row.tracer} has lost sweeps" + (f" ({told})." if told else ".")
    return Alert("lost_sweeps", lost_at, watched.now, message, "the tracer's own count")
