"""Sweeps from the gate: dated, measured, stored, confirmed and published, a batch at a time."""

import contextlib
import json
import queue
import time
from dataclasses import dataclass, replace

import numpy as np

from ivcore import wire
from sunsweep.config.site import Site
from sunsweep.curves.arrays import floats, groups
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.links import topics
from sunsweep.model.measure import Measurements, measure
from sunsweep.output.tables import records
from sunsweep.service.clock import dating
from sunsweep.service.judging.due import alarming, look_at
from sunsweep.service.strings import placing
from sunsweep.service.tracers.channels import Channels
from sunsweep.service.tracers.gate import Arrival, Gate, Publish, TracerStatus
from sunsweep.service.tracers.ownership import Ownership
from sunsweep.service.tracers.telemetry import take_statuses
from sunsweep.stc.results import translate_each
from sunsweep.store import Connection, Row, raw
from sunsweep.store.database import Database
from sunsweep.store.tables import boots, refusals, sweeps, tracers

_BATCH = 500
_GATHER_S = 0.05


@dataclass
class _Taken:
    """`date` is None where it cannot be known, and the tracer's `capacitor` (F) NaN."""

    arrival: Arrival
    sweep: wire.Sweep
    date: float | None
    capacitor: float

    @property
    def place(self) -> tuple[str, int, float]:
        return self.arrival.tracer, self.sweep.channel, self.date or self.arrival.received


class Ingest:
    """`stored` counts the new sweeps of this process, `confirmed` the repeated ones too.

    Without `ownership`, every tracer is this database's.
    """

    def __init__(
        self,
        database: Database,
        site: Site,
        gate: Gate,
        publish: Publish,
        ownership: Ownership | None = None,
        trust_clocks: bool = False,
    ) -> None:
        self._database, self._site, self._gate, self._publish = database, site, gate, publish
        self._ownership, self._trust_clocks, self._channels = ownership, trust_clocks, Channels()
        self.stored = self.confirmed = 0
        self._busy = False

    def step(self) -> bool:
        """Whether it has written. If that fails, nothing is confirmed, and tracers send again."""
        batch = self._gather()
        if batch and self._ownership:
            self._ownership.settle()
            claimed = self._ownership.is_claimed
            batch = [a for a in batch if claimed(a.tracer) or not self._is_anothers(a)]
        statuses = [(a, a.content) for a in batch if isinstance(a.content, TracerStatus)]
        for arrival, status in statuses:
            told = (status.boot, status.uptime_s, int(arrival.received))
            arrival.reply(arrival.tracer, wire.encode_control(wire.TIME, arrival.tracer, *told))
        online = {
            a.tracer: a.content is not False for a in batch if not isinstance(a.content, wire.Sweep)
        }
        refused, counts = self._gate.take_refusals()
        if online or refused:
            with self._database.writing() as connection:
                reports = statuses and take_statuses(
                    connection, statuses, self._channels, self._trust_clocks
                )
                tracers.note_online(connection, online)
                if refused:
                    refusals.note(connection, refused, counts)
            for name, report in (reports or {}).items():
                self._publish(wire.topic(name, "health"), report.status, True)
        if arrivals := [(a, a.content) for a in batch if isinstance(a.content, wire.Sweep)]:
            self._take_sweeps(arrivals)
        return bool(batch or refused)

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
                    placing.adopt(connection, tracer, channel, self._site)
                self._channels.look_up(connection, names)
            if self._ownership:
                self._ownership.look_again()
        identified = {}
        for each in taken:
            if row := self._channels.string(*each.place):
                identity = f"{each.arrival.tracer}/{each.sweep.boot}/{each.sweep.sequence}"
                identified[identity] = (each, row)
            else:
                self._gate.refuse(each.place[0], "unknown", "too many tracers wait to be assigned")
        if identified:
            self._store(
                dict(sorted(identified.items()))
            )  # so that workers cannot lock each other out

    def _dated(
        self, connection: Connection, arrivals: list[tuple[Arrival, wire.Sweep]]
    ) -> list[_Taken]:
        known = boots.known(connection, {(a.tracer, sweep.boot) for a, sweep in arrivals})
        # An emulated string has no capacitance, and a replayed curve has its own tracer's in it.
        names = set() if self._trust_clocks else {arrival.tracer for arrival, _ in arrivals}
        taken, capacitors = [], tracers.capacitors(connection, names)
        for arrival, sweep in arrivals:
            if self._trust_clocks and sweep.time_s >= dating.EARLIEST:
                date: float | None = sweep.time_s
            else:
                boot, floor = (
                    known.get((arrival.tracer, sweep.boot)),
                    self._floor(connection, arrival, sweep),
                )
                date = dating.date_of(sweep, boot, arrival.received, floor)
            taken.append(_Taken(arrival, sweep, date, capacitors.get(arrival.tracer, np.nan)))
        return taken

    def _floor(self, connection: Connection, arrival: Arrival, sweep: wire.Sweep) -> float:
        """A tracer sends its oldest sweep first, so it holds none from before a baseline's end."""
        row = self._channels.string(arrival.tracer, sweep.channel, sweep.time_s)
        frozen_at = row and row.last_received and self._channels.calibration(row.id).frozen_at
        earlier = frozen_at and sweep.time_s < frozen_at
        return frozen_at or 0 if earlier and boots.any_known(connection, arrival.tracer) else 0

    def _store(self, identified: dict[str, tuple[_Taken, Row]]) -> None:
        taken, rows = zip(*identified.values(), strict=True)
        measured, now = _measure([*taken], [row.name for row in rows]), time.time()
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
        self.stored += int(new.sum())
        for each, row in identified.values():
            self._confirm(each.arrival, each.sweep, row)
        if newest:
            for k, record in zip(newest, records(results[np.array(newest)]), strict=True):
                self._publish(topics.of_string(rows[k].slug, "result"), json.dumps(record), True)

    def _confirm(self, arrival: Arrival, sweep: wire.Sweep, row: Row) -> None:
        """On a broker that is not ours, a tracer that nobody has assigned may be anyone's."""
        stranger = row.origin == "waiting" and arrival.by_broker and self._site.broker.url
        if stranger and self._ownership and not self._ownership.is_claimed(arrival.tracer):
            return
        if not self._is_anothers(arrival):
            stored = wire.encode_control(wire.STORED, arrival.tracer, sweep.boot, sweep.sequence)
            arrival.reply(arrival.tracer, stored)
            self.confirmed += 1


def _measure(taken: list[_Taken], names: list[str]) -> Measurements:
    curves = raw.curves_of([each.sweep for each in taken])
    times, strings = floats([each.place[2] for each in taken]), np.array(names, dtype=object)
    undated = flag_where(np.array([each.date is None for each in taken]), Flag.UNDATED)
    capacitor = floats([each.capacitor for each in taken])
    conditions = replace(curves.conditions, string=strings, time=times, capacitor=capacitor)
    return measure(replace(curves, conditions=conditions, flags=curves.flags | undated))
