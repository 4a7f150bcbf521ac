"""Alerts about a source that has fallen silent, or repeats a frozen value."""

import numpy as np

from sunsweep.config.site import Site, SiteString
from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Alert
from sunsweep.service.judging.alert_history import OF_A_SOURCE, set_watched
from sunsweep.service.sources.collector import Collector
from sunsweep.service.tracers.watch import missed_daylight
from sunsweep.store import Row
from sunsweep.store.database import Database
from sunsweep.store.tables import strings
from sunsweep.store.tables.health import alerts

_SILENT, _FROZEN = OF_A_SOURCE


def watch_sources(
    database: Database, site: Site, collector: Collector, listening_since: float, now: float
) -> None:
    """Open and clear the alerts. An open one stands until a new reading comes."""
    with database.reading() as connection:
        opened = alerts.open_causes(connection, OF_A_SOURCE)
        wanted = {string.name: string for string in site.strings if string.source}
        rows = (
            strings.with_tracers(connection, ("id", "name", "last_received"), ())
            if wanted or opened
            else ()
        )
    for row in rows:
        alert, string = None, wanted.get(row.name)
        if string:
            alert = _trouble(string, row, collector, listening_since, now)
        unheard = (
            string and not alert and not listening_since < (row.last_received or 0) <= now + DAY
        )
        for cause in OF_A_SOURCE:
            is_open = (row.id, cause) in opened
            found = alert if alert and alert.cause == cause else None
            if bool(found) != is_open and not (is_open and unheard):
                with database.writing() as connection:
                    set_watched(connection, row.id, cause, found, now)


def _trouble(
    string: SiteString, row: Row, collector: Collector, listening_since: float, now: float
) -> Alert | None:
    name = string.source or ""
    if string.readings and (since := collector.frozen_since(string)):
        message = (
            f"The source {name} repeats one value for this string, so it is not watched. Check "
            "its link to the inverter."
        )
        return Alert(_FROZEN, since, now, message, "the same voltage and current for two hours")
    heard = row.last_received if (row.last_received or np.inf) <= now + DAY else 0.0
    if not (evidence := missed_daylight(string.profile.location, max(heard, listening_since), now)):
        return None
    why = f": {collector.silence[name]}" if name in collector.silence else ""
    message = (
        f"The source {name} has {'fallen silent' if heard else 'never given a reading'} for this "
        f"string{why}. Check that the inverter runs, and then run sunsweep doctor."
    )
    return Alert(_SILENT, heard or listening_since, now, message, evidence)
