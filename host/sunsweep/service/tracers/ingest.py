"""Sweeps from the gate: dated, measured, stored, confirmed and published, a batch at a time."""

import contextlib
import json
import queue
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ivcore import wire
from sunsweep.config.site import Site
from sunsweep.curves.arrays import floats, groups
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.links import topics
from sunsweep.model.measure import Measurements, measure
from sunsweep.output.tables import records
from sunsweep.service.clock import dating
from sunsweep.service.clock.timekeeper import Timekeeper
from sunsweep.service.judging.due import alarming, look_at
from sunsweep.service.strings import assignments
from sunsweep.service.tracers.channels import Channels
from sunsweep.service.tracers.gate import Arrival, Gate, Publish, TracerStatus
from sunsweep.service.tracers.ownership import Ownership
from sunsweep.service.tracers.telemetry import take_statuses
from sunsweep.service.tracers.twins import DOUBTED_S, Twins
from sunsweep.stc.results import translate_each
from sunsweep.store import Connection, Row, raw
from sunsweep.store.database import Database
from sunsweep.store.tables import refusals, sweeps, tracers
from sunsweep.store.tables.clock import boots
from sunsweep.store.tables.tracer_sweeps import identity_of

_BATCH = 500
_GATHER_S = 0.05

# The tracer has taken the cells' charge out of such a sweep, which leaves nothing to correct.
_AS_GOOD_AS_STEADY_F = 1000.0


@dataclass
class _Taken:
    """A sweep as it was `received`. `date` is None where it cannot be known.

    The tracer's `capacitor` (F) is NaN where it has not told it. It has `twins` if its name is
    in use by two boards.
    """

    arrival: Arrival
    sweep: wire.Sweep
    received: float
    date: float | None
    capacitor: float
    twins: bool

    @property
    def place(self) -> tuple[str, int, float]:
        return self.arrival.tracer, self.sweep.channel, self.date or self.received


class Ingest:
    """Takes in what the gate has let through.

    `stored` counts the new sweeps of this process, `confirmed` the repeated ones too. Without
    `ownership`, every tracer is this database's. `on_status` hears whose state has changed.
    """

    def __init__(
        self,
        database: Database,
        site: Site,
        gate: Gate,
        publish: Publish,
        clock: Timekeeper,
        ownership: Ownership | None = None,
        on_status: Callable[[Collection[str]], None] = lambda _: None,
    ) -> None:
        self._database, self._site, self._gate, self._publish = database, site, gate, publish
        self._clock, self._ownership, self._on_status = clock, ownership, on_status
        self._channels, self._by_status, self._by_sweep = Channels(), Twins(), Twins()
        self.stored = self.confirmed = 0
        self._busy = False

    def step(self) -> bool:
        """Return whether it has written. If that fails, nothing is confirmed, and is sent again."""
        batch = self._gather()
        self._clock.step()
        if batch and self._ownership:
            self._ownership.settle()
            claimed = self._ownership.is_claimed
            batch = [a for a in batch if claimed(a.tracer) or not self._is_anothers(a)]
        statuses = [(a, a.content) for a in batch if isinstance(a.content, TracerStatus)]
        online = {
            a.tracer: a.content is not False for a in batch if not isinstance(a.content, wire.Sweep)
        }
        refused, counts = self._gate.take_refusals()
        if online:
            self._take_statuses(statuses, online)
        if refused:
            with self._database.writing() as connection:
                refusals.note(connection, refused, counts)
        if arrivals := [(a, a.content) for a in batch if isinstance(a.content, wire.Sweep)]:
            self._take_sweeps(arrivals)
        return bool(batch or refused)

    def _take_statuses(
        self, statuses: list[tuple[Arrival, TracerStatus]], online: dict[str, bool]
    ) -> None:
        clock = self._clock
        clock.consult(statuses)
        with self._database.writing() as connection:
            reports = take_statuses(connection, statuses, self._channels, clock) if statuses else {}
            tracers.note_online(connection, online)
            heard = [(a.tracer, status.boot, status.uptime_s) for a, status in statuses]
            self._by_status.take(connection, heard, clock.now())
        # Only now, so that no tracer has a time of ours that the database does not know of.
        for arrival, status in statuses:
            told = (status.boot, status.uptime_s, int(clock.at(arrival.monotonic)) % 2**32)
            arrival.reply(arrival.tracer, wire.encode_control(wire.TIME, arrival.tracer, *told))
        for name, report in reports.items():
            self._publish(wire.topic(name, "health"), report.status, True)
        self._on_status(reports)

    def _gather(self) -> list[Arrival]:
        """Return the next batch of messages.

        Under load it waits a moment, since a large batch costs far less for each sweep.
        """
        if self._busy and self._gate.arrivals.qsize() < _BATCH:
            time.sleep(_GATHER_S)
        batch = []
        with contextlib.suppress(queue.Empty):
            batch.append(self._gate.arrivals.get(timeout=0.2))
            while len(batch) < _BATCH:
                batch.append(self._gate.arrivals.get_nowait())
        self._busy = len(batch) > 8
        return batch

    def _is_anothers(self, arrival: Arrival) -> bool:
        return bool(
            arrival.by_broker and self._ownership and self._ownership.is_anothers(arrival.tracer)
        )

    def _take_sweeps(self, arrivals: list[tuple[Arrival, wire.Sweep]]) -> None:
        names = {arrival.tracer for arrival, _ in arrivals}
        with self._database.reading() as connection:
            self._channels.look_up(connection, names)
            taken = self._dated(connection, arrivals)
        if unknown := {each.place[:2] for each in taken if not self._channels.string(*each.place)}:
            with self._database.writing() as connection:
                for tracer, channel in sorted(unknown):
                    assignments.adopt(connection, tracer, channel, self._site)
                self._channels.look_up(connection, names)
            if self._ownership:
                self._ownership.look_again()
        identified = {}
        for each in taken:
            if row := self._channels.string(*each.place):
                identity = identity_of(each.arrival.tracer, each.sweep.boot, each.sweep.sequence)
                identified[identity] = (each, row)
            else:
                self._gate.refuse(each.place[0], "unknown", "too many tracers wait to be assigned")
        if identified:
            # In order, so that workers cannot lock each other out.
            self._store(dict(sorted(identified.items())))

    def _dated(
        self, connection: Connection, arrivals: list[tuple[Arrival, wire.Sweep]]
    ) -> list[_Taken]:
        known = boots.known(connection, {(a.tracer, sweep.boot) for a, sweep in arrivals})
        names, clock, taken = {arrival.tracer for arrival, _ in arrivals}, self._clock, []
        rows = tracers.named(connection, names)
        doubted = {r.name for r in rows if r.twins_at and clock.now() - r.twins_at < DOUBTED_S}
        # An emulated string has no capacitance, and a replayed curve has its own tracer's in it.
        statuses = {} if clock.trusting else {r.name: json.loads(r.status or "{}") for r in rows}
        for arrival, sweep in arrivals:
            name, received = arrival.tracer, clock.at(arrival.monotonic)
            boot, date = known.get((name, sweep.boot)), None
            if clock.trusting and sweep.time_s >= dating.EARLIEST:
                date = float(sweep.time_s)
            elif not (boot and clock.is_wrong(boot.timeline)):
                date = dating.date_of(
                    sweep, boot, received, self._floor(connection, arrival, sweep)
                )
            capacitor = _capacitor(statuses.get(name, {}), sweep)
            taken.append(_Taken(arrival, sweep, received, date, capacitor, name in doubted))
        return taken

    def _floor(self, connection: Connection, arrival: Arrival, sweep: wire.Sweep) -> float:
        """Return the earliest time that a sweep can really have, or 0.

        A tracer sends its oldest sweep first, so it holds none from before a baseline's end.
        """
        row = self._channels.string(arrival.tracer, sweep.channel, sweep.time_s)
        frozen_at = row and row.last_received and self._channels.calibration(row.id).frozen_at
        earlier = frozen_at and sweep.time_s < frozen_at
        return frozen_at or 0 if earlier and boots.any_known(connection, arrival.tracer) else 0

    def _store(self, identified: dict[str, tuple[_Taken, Row]]) -> None:
        taken, rows = zip(*identified.values(), strict=True)
        measured, now = _measure([*taken], [row.name for row in rows]), self._clock.now()
        ids, times = np.array([row.id for row in rows]), measured.conditions.time
        calibrations = [self._channels.calibration(row.id) for row in rows]
        results = translate_each(measured, calibrations)
        urgent = alarming(results, calibrations)
        raws = [raw.of_message(each.arrival.body) for each in taken]
        with self._database.writing() as connection:
            new = sweeps.store_sweeps(connection, [*identified], ids.tolist(), measured, raws)
            spans, newest = {}, []
            for string_id, own in groups(np.where(new, ids, -1)):
                if string_id >= 0:
                    moments, row = times[own].tolist(), rows[own[0]]
                    first, last = min(moments), max(moments)
                    due = look_at(calibrations[own[0]], first, bool(urgent[own].any()), now)
                    spans[string_id] = (first, last, due)
                    # A late sweep is not the latest result.
                    if last >= (row.last_time or 0) and row.origin != "removed":
                        newest.append(own[moments.index(last)])
            sweeps.note_arrivals(connection, spans, now)
            fresh = sorted(compress(taken, new), key=lambda each: each.arrival.monotonic)
            heard = [(each.arrival.tracer, each.sweep.boot, each.sweep.sequence) for each in fresh]
            self._by_sweep.take(connection, heard, now)
        self.stored += int(new.sum())
        for each, row in identified.values():
            self._confirm(each.arrival, each.sweep, row)
        if newest:
            for k, record in zip(newest, records(results[np.array(newest)]), strict=True):
                self._publish(topics.of_string(rows[k].slug, "result"), json.dumps(record), True)

    def _confirm(self, arrival: Arrival, sweep: wire.Sweep, row: Row) -> None:
        """Tell the tracer that its sweep is stored, unless it may be another database's.

        On a broker that is not ours, a tracer that nobody has assigned may be anyone's.
        """
        stranger = row.origin == "waiting" and arrival.by_broker and self._site.broker.url
        if stranger and self._ownership and not self._ownership.is_claimed(arrival.tracer):
            return
        if not self._is_anothers(arrival):
            stored = wire.encode_control(wire.STORED, arrival.tracer, sweep.boot, sweep.sequence)
            arrival.reply(arrival.tracer, stored)
            self.confirmed += 1


def _capacitor(status: dict[str, Any], sweep: wire.Sweep) -> float:
    """Return the farads that the sweep charged, or NaN."""
    if sweep.flags & wire.STEADY:
        return _AS_GOOD_AS_STEADY_F
    key = "small_capacitor_uf" if sweep.flags & wire.SMALL_CAPACITOR else "capacitor_uf"
    return float(status.get(key) or np.nan) / 1e6


def _measure(taken: list[_Taken], names: list[str]) -> Measurements:
    curves = raw.curves_of([each.sweep for each in taken])
    times, strings = floats([each.place[2] for each in taken]), np.array(names, dtype=object)
    doubts = flag_where(np.array([each.date is None for each in taken]), Flag.UNDATED)
    doubts |= flag_where(np.array([each.twins for each in taken]), Flag.TWO_TRACERS)
    capacitor = floats([each.capacitor for each in taken])
    conditions = replace(curves.conditions, string=strings, time=times, capacitor=capacitor)
    return measure(replace(curves, conditions=conditions, flags=curves.flags | doubts))
