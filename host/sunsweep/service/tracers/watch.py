"""Alerts about the instrument: a tracer that is not heard, or tells of a fault of its own."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Alert
from sunsweep.methods.sun import Location, toward_sun
from sunsweep.service.clock.dating import TOLERANCE_S, clock_words
from sunsweep.service.judging.alert_history import WATCHED, set_watched
from sunsweep.store import Connection, Row
from sunsweep.store.database import Database
from sunsweep.store.tables import strings, tracers
from sunsweep.store.tables.health import alerts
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
    now: float
    patient_from: float
    time_confirmed: bool

    @cached_property
    def status(self) -> dict[str, Any]:
        return dict(json.loads(self.row.status or "{}"))

    @property
    def swept(self) -> float:
        return self._past(self.row.last_received)

    @property
    def heard(self) -> float:
        return max(self._past(self.row.heard), self.swept)

    def _past(self, moment: float | None) -> float:
        """Return a stored time, or a stand-in if it lies in the future.

        Such a time was noted by a wrong clock, and would mute every alert.
        """
        if moment and moment > self.now + TOLERANCE_S:
            return self.patient_from or self.now - UNSWEPT_S - 1
        return moment or 0.0


def watch_tracers(
    database: Database,
    listening_since: float,
    now: float,
    deaf_since: float | None = None,
    time_confirmed: bool = False,
) -> None:
    """Open and clear the alerts about tracers. None is blamed while the service could not hear."""
    with database.reading() as connection:
        rows, opened = _strings_and_tracers(connection), alerts.open_causes(connection, WATCHED)
        # No last will comes from a serial port, or from a broker that died.
        gone = [
            n for n, heard in tracers.online(connection).items() if abs(now - heard) > OFFLINE_S
        ]
    if gone:
        with database.writing() as connection:
            tracers.note_offline(connection, gone)
    for row in rows:
        # An open alert needs no patience: it must not clear just because the service restarted.
        is_silent = (row.id, "silent") in opened
        watched = _Watched(row, now, 0.0 if is_silent else listening_since, time_confirmed)
        found, in_use = _alerts(watched), row.tracer and row.origin != "waiting"
        if not found[0]:
            found.append(_unheard(watched, 0.0 if (row.id, "unheard") in opened else deaf_since))
        by_cause = {alert.cause: alert for alert in found if alert and in_use}
        # Nor because the clock was set back: only a message ends it.
        stands = {"silent"} if is_silent and in_use and watched.heard <= listening_since else ()
        for cause in WATCHED:
            if (cause in by_cause or cause in stands) != ((row.id, cause) in opened):
                with database.writing() as connection:
                    set_watched(connection, row.id, cause, by_cause.get(cause), now)


def instrument_alerts(
    connection: Connection, now: float, time_confirmed: bool
) -> dict[str, list[str]]:
    """Return, by tracer, the alerts that would be raised now without any waiting."""
    found: dict[str, dict[str, str]] = {}
    for row in _strings_and_tracers(connection):
        for alert in _alerts(_Watched(row, now, 0.0, time_confirmed)):
            if alert and row.tracer:
                found.setdefault(row.tracer, {})[alert.cause] = alert.message
    return {tracer: list(messages.values()) for tracer, messages in found.items()}


def _strings_and_tracers(connection: Connection) -> Sequence[Row]:
    own = ("id", "tracer", "channel", "origin", "last_received", "profile")
    return strings.with_tracers(
        connection, own, ("heard", "status", "clock_error_s", "lost_at", "twins_at")
    )


def _alerts(watched: _Watched) -> list[Alert | None]:
    return [find(watched) for find in (_silence, _fault, _clock, _lost_sweeps, _twins)]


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
    swept = watched.swept
    if swept and not status.get("fault") and now - max(swept, watched.patient_from) > UNSWEPT_S:
        why = [*status.get("refusals", [])[row.channel :], ""][0] or "no reason given"
        message = (
            f"Tracer {row.tracer} is online, but has not swept this string for three days ({why})."
        )
        return Alert("silent", swept, now, message, "no sweep for three days")
    return None


def sleeps_at_night(status: dict[str, Any]) -> bool:
    """Return whether a tracer lives on its module's power."""
    return status.get("front_end") == "inline" or status.get("power") == "module"


def missed_daylight(location: Location | None, since: float, now: float) -> str:
    """Return in words how much daylight has passed without a message, if that is too much.

    Without a location, only a whole day is sure to have had daylight.
    """
    if location is None:
        return "no message for a whole day" if now - since > DAY + UNHEARD_S else ""
    times = np.arange(max(since, now - 200 * DAY), now, _SUN_STEP_S)
    lit_s = _SUN_STEP_S * (toward_sun(times, location)[:, 2] > _SUN_UP).sum()
    return "no message in six hours of daylight" if lit_s > _UNHEARD_DAYLIGHT_S else ""


def _silence_in_daylight(watched: _Watched, since: float) -> Alert | None:
    evidence = missed_daylight(profile_of(watched.row).location, since, watched.now)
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
    tracer, words = watched.row.tracer, clock_words(error)
    message = (
        f"The clock of tracer {tracer} is {words} the true time, so its sweeps are dated from its "
        "uptime. Check its clock setting."
        if watched.time_confirmed
        else f"This computer's clock or the clock of tracer {tracer} is wrong: the tracer's is "
        f"{words} it. Set this computer's by NTP; the sweeps then get their right dates."
    )
    evidence = "its time against the arrival of its status"
    return Alert("clock", watched.heard, watched.now, message, evidence)


def _twins(watched: _Watched) -> Alert | None:
    seen = watched.row.twins_at
    if not seen or watched.now - seen > DAY:
        return None
    message = (
        f"Two tracers use the name {watched.row.tracer}, so their sweeps are mixed, and are not "
        "judged. Give one of them another name in its settings."
    )
    return Alert("twins", seen, watched.now, message, "two boots of it are alive at the same time")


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
