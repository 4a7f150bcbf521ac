"""Sweeps from the gate: measured, stored, confirmed and published, a batch at a time."""

import contextlib
import json
import queue
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, select

from ivcore import wire
from sunsweep.config.site import Site
from sunsweep.curves.arrays import groups
from sunsweep.curves.curves import DAY
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.measure import Measurements, measure
from sunsweep.links import topics
from sunsweep.output.tables import records
from sunsweep.service.due import alarming, look_at, look_at_darkness
from sunsweep.service.gate import Arrival, Gate, TracerStatus
from sunsweep.stc.calibration import Calibration, Setup
from sunsweep.stc.results import translate_each
from sunsweep.store import darkness, raw, schema, strings, sweeps, tracers
from sunsweep.store.baselines import stored_calibration
from sunsweep.store.database import Database

_BATCH = 500
_GATHER_S = 0.05
_EARLIEST = 946_684_800.0  # 2000: an older time, or one in the future, is a clock that is wrong
_DARK_PAUSE_S = 1800  # the firmware's, after it has switched and found no voltage

Publish = Callable[[str, str, bool], None]


class Ingest:
    """`stored` counts the new sweeps of this process, `confirmed` the repeated ones too."""

    def __init__(self, database: Database, site: Site, gate: Gate, publish: Publish) -> None:
        self._database, self._site, self._gate, self._publish = database, site, gate, publish
        self._calibrations: dict[int, tuple[int, Calibration]] = {}
        self.stored = self.confirmed = 0
        self._busy = False

    def step(self) -> None:
        """If storing fails, nothing is confirmed, and the tracers send their sweeps again."""
        batch = self._gather()
        statuses = [(a, a.content) for a in batch if isinstance(a.content, TracerStatus)]
        for arrival, status in statuses:
            now_s = int(arrival.received)
            arrival.reply(
                arrival.tracer,
                wire.encode_control(wire.TIME, arrival.tracer, status.boot, status.uptime_s, now_s),
            )
        if arrivals := [(a, a.content) for a in batch if isinstance(a.content, wire.Sweep)]:
            self._take_sweeps(arrivals)
        if dark := _darkness(statuses):
            self._take_darkness(dark)
        online = {
            a.tracer: a.content is not False for a in batch if not isinstance(a.content, wire.Sweep)
        }
        refused, counts = self._gate.take_refusals()
        if online or refused:
            reports = {a.tracer: (status.boot, status.model_dump_json()) for a, status in statuses}
            with self._database.writing() as connection:
                tracers.note_status(connection, reports, time.time())
                tracers.note_online(connection, online)
                if refused:
                    tracers.note_refusals(connection, refused, counts)
            for name, (_, text) in reports.items():
                self._publish(wire.topic(name, "health"), text, True)

    def _gather(self) -> list[Arrival]:
        """Under load, wait a moment: a large batch costs far less for each sweep."""
        if self._busy and self._gate.arrivals.qsize() < _BATCH:
            time.sleep(_GATHER_S)
        batch = []
        with contextlib.suppress(queue.Empty):
            batch.append(self._gate.arrivals.get(timeout=0.2))
            while len(batch) < _BATCH:
                batch.append(self._gate.arrivals.get_nowait())
        self._busy = len(batch) > 8
        return batch

    def _take_sweeps(self, arrivals: list[tuple[Arrival, wire.Sweep]]) -> None:
        owners = self._owners({(a.tracer, sweep.channel) for a, sweep in arrivals})
        for arrival, sweep in arrivals:
            if (arrival.tracer, sweep.channel) not in owners:
                self._gate.refuse(arrival.tracer, "unknown", "too many tracers wait to be assigned")
        identified = {
            f"{a.tracer}/{s.boot}/{s.sequence}": (a, s)
            for a, s in arrivals
            if (a.tracer, s.channel) in owners
        }
        if not identified:
            return
        identities = sorted(identified)  # so that workers cannot lock each other out
        arrivals = [identified[identity] for identity in identities]
        rows = [owners[a.tracer, sweep.channel] for a, sweep in arrivals]
        measured, now = _measure(arrivals, rows), time.time()
        ids, times = np.array([row.id for row in rows]), measured.conditions.time
        calibrations = [self._calibrations[row.id][1] for row in rows]
        results = translate_each(measured, calibrations)
        urgent = alarming(results, calibrations)
        with self._database.writing() as connection:
            new = sweeps.store_sweeps(
                connection,
                identities,
                ids.tolist(),
                measured,
                [raw.of_message(a.body) for a, _ in arrivals],
            )
            spans, newest = {}, []
            for string_id, own in groups(np.where(new, ids, -1)):
                if string_id >= 0:
                    moments = times[own].tolist()
                    first, last = min(moments), max(moments)
                    due = look_at(calibrations[own[0]], first, bool(urgent[own].any()), now)
                    spans[string_id] = (first, last, due)
                    # A late sweep is not the latest result.
                    if last >= (rows[own[0]].last_time or 0):
                        newest.append(own[moments.index(last)])
            sweeps.note_arrivals(connection, spans, now)
        self.stored += int(new.sum())
        for arrival, sweep in arrivals:
            arrival.reply(
                arrival.tracer,
                wire.encode_control(wire.STORED, arrival.tracer, sweep.boot, sweep.sequence),
            )
        self.confirmed += len(arrivals)
        if newest:
            for k, record in zip(newest, records(results[np.array(newest)]), strict=True):
                self._publish(topics.of_string(rows[k].slug, "result"), json.dumps(record), True)

    def _take_darkness(self, dark: set[tuple[str, int, float]]) -> None:
        """Also of a string that has never had a sweep, if the site file knows of it."""
        with self._database.reading() as connection:
            owners = self._look_up(connection, {(tracer, channel) for tracer, channel, _ in dark})
        moments = {(owners[t, c].id, moment) for t, c, moment in dark if (t, c) in owners}
        if not moments:
            return
        with self._database.writing() as connection:
            spans: dict[int, tuple[float, float | None, float]] = {}
            for string_id, moment in sorted(darkness.note(connection, moments), reverse=True):
                due = look_at_darkness(self._calibrations[string_id][1], moment, time.time())
                spans[string_id] = (moment, None, min(due, spans.get(string_id, (0, 0, due))[2]))
            sweeps.note_arrivals(connection, spans, None)

    def _owners(self, channels: set[tuple[str, int]]) -> dict[tuple[str, int], Row[Any]]:
        with self._database.reading() as connection:
            found = self._look_up(connection, channels)
        if unknown := sorted(channels - found.keys()):
            with self._database.writing() as connection:
                for tracer, channel in unknown:
                    strings.adopt(connection, tracer, channel, self._site)
                found = self._look_up(connection, channels)
        return found

    def _look_up(
        self, connection: Connection, channels: set[tuple[str, int]]
    ) -> dict[tuple[str, int], Row[Any]]:
        table = schema.strings
        columns = table.c["id", "name", "slug", "tracer", "channel", "revision", "last_time"]
        rows = connection.execute(
            select(*columns).where(table.c.tracer.in_({name for name, _ in channels}))
        ).all()
        if stale := [
            row.id for row in rows if self._calibrations.get(row.id, (-1,))[0] != row.revision
        ]:
            for row in connection.execute(
                select(*table.c["id", "revision", "profile", "calibration"]).where(
                    table.c.id.in_(stale)
                )
            ):
                calibration = stored_calibration(
                    row.calibration, Setup(strings.profile_of(row).module)
                )
                self._calibrations[row.id] = (row.revision, calibration)
        return {(row.tracer, row.channel): row for row in rows}


def _measure(arrivals: list[tuple[Arrival, wire.Sweep]], rows: list[Row[Any]]) -> Measurements:
    curves = raw.curves_of([sweep for _, sweep in arrivals])
    received, said = np.array([arrival.received for arrival, _ in arrivals]), curves.conditions.time
    undated = (said < _EARLIEST) | (said > received + DAY)
    names = np.array([row.name for row in rows], dtype=object)
    conditions = replace(curves.conditions, string=names, time=np.where(undated, received, said))
    return measure(
        replace(
            curves, conditions=conditions, flags=curves.flags | flag_where(undated, Flag.UNDATED)
        )
    )


def _darkness(statuses: list[tuple[Arrival, TracerStatus]]) -> set[tuple[str, int, float]]:
    """Tracer, channel and time of each last attempt that found no voltage."""
    found = set()
    for arrival, status in statuses:
        dated = _EARLIEST <= status.time_s <= arrival.received + DAY
        now_s = status.time_s if dated else int(arrival.received)
        for channel, refusal in enumerate(status.refusals):
            if refusal == "night" or refusal.startswith("dark"):
                # A refusal is told until the next attempt, by when the sun may have risen.
                tried_s = now_s - _DARK_PAUSE_S * (refusal != "night")
                every_s = max(status.interval_s, 300)
                found.add((arrival.tracer, channel, float(tried_s // every_s * every_s)))
    return found
