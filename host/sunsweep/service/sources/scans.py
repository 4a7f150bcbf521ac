"""Decides when an inverter may scan, and stores its curves."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sunsweep.config.site import Site, SiteString
from sunsweep.curves.curves import DAY, Conditions, Curves
from sunsweep.curves.flags import Flag
from sunsweep.curves.operating_points import SENSORS
from sunsweep.curves.points import Points
from sunsweep.links.problems import Problems
from sunsweep.model.measure import measure
from sunsweep.service.sources.collector import Collector
from sunsweep.sources.modbus_registers import line_to
from sunsweep.sources.opening import SCANNERS
from sunsweep.sources.scanning import confirm, scan
from sunsweep.sources.source import Asleep, Scanned, SourceError, Wait
from sunsweep.store import raw
from sunsweep.store.database import Database
from sunsweep.store.tables import imports, operating_points, strings, sweeps

_APART_S, _ASK_AGAIN_S = 2 * 3600.0, 900.0
_SUNNY, _USUAL_AMPS = 0.4, 8.0  # of Imp; and an Imp where no datasheet gives one
_VOC_OVER_VMP = 1.3
_OF_THE_POWER = 0.6  # that the string gave just before: a curve with less is not of this moment


class Scans:
    """One source's scans. Each attempt is stored first, so that no restart or failure adds one."""

    def __init__(
        self,
        database: Database,
        site: Site,
        name: str,
        collector: Collector,
        problems: Problems,
        now: Callable[[], float],
    ) -> None:
        self._database, self._name, self._settings = database, name, site.sources[name]
        self._collector, self._problems, self._now = collector, problems, now
        self._strings = {s.input: s for s in site.strings if s.source == name and s.input}
        self._not_before = 0.0

    def step(self, wait: Wait) -> None:
        """Have the inverter scan if that is due, and store its curves."""
        now, settings = self._now(), self._settings
        if not settings.scan:
            return
        read = {number: self._collector.latest(string) for number, string in self._strings.items()}
        sunny = any(_is_sunny(self._strings[number], own) for number, own in read.items())
        if not sunny or 0 < self._not_before - now <= _ASK_AGAIN_S:
            return
        self._not_before, scanner = now + _ASK_AGAIN_S, SCANNERS[settings.scan]()
        if not self._is_due(now, claim=False):
            return
        voc = _VOC_OVER_VMP * float(np.nanmax([own["voltage"] for own in read.values()]))
        try:
            with line_to(settings) as line:
                confirm(scanner, line, settings.identity)
                if not self._is_due(now, claim=True):
                    return
                found = scan(scanner, line, settings.identity, read.keys(), voc, wait)
        except Asleep:
            return
        except SourceError as error:
            message = f"The source {self._name} does not scan: {error}."
            self._problems.report("source", message, self._name + " scans")
            return
        self._problems.clear("source", self._name + " scans")
        for number, curve in found.items():
            self._store(self._strings[number], curve, read[number], now)

    def _is_due(self, now: float, claim: bool) -> bool:
        with self._database.writing() as connection:
            # Those of a clock that was ahead count for a day, and no longer.
            asked = operating_points.scans_since(connection, self._name, now - DAY + _APART_S)
            asked = [time for time in asked if time < now + DAY]
            due = len(asked) < self._settings.scans_per_day
            due &= all(abs(now - time) >= _APART_S for time in asked)
            if due and claim:
                operating_points.note_scan(connection, self._name, now)
        return due

    def _store(
        self, string: SiteString, curve: Scanned, read: dict[str, float], now: float
    ) -> None:
        voltage, current = np.array(curve.voltage), np.array(curve.current)
        sensors = {name: read.get(name, math.nan) for name in SENSORS}
        conditions = Conditions.of(1, string=string.name, time=now, **sensors)
        curves = Curves.of_points(conditions, Points.of([(voltage, current)]))
        dimmer = (voltage * current).max() < _OF_THE_POWER * read["voltage"] * read["current"]
        flags = np.array([Flag.SCAN | Flag.UNSTABLE if dimmer else Flag.SCAN], dtype=np.int64)
        measured = measure(replace(curves, flags=flags))
        with self._database.writing() as connection:
            key = strings.find(connection, string.name).id
            # As a file's, it is known by its string and its time.
            identity = f"{imports.identity_prefix(key)}{now:.3f}/"
            points = raw.of_points(voltage, current)
            sweeps.store_sweeps(connection, [identity], [key], measured, [points])
            sweeps.note_arrivals(connection, {key: (now, now, now)}, now)


def _is_sunny(string: SiteString, read: dict[str, float]) -> bool:
    limited = read.get("limit", math.nan) < 100
    rated = string.profile.module.imp or _USUAL_AMPS
    return abs(read["current"]) >= _SUNNY * rated and read["voltage"] > 0 and not limited
