"""A host whose clock goes wrong, and tracers that keep time as the firmware does, in a story."""

import shutil
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from sqlalchemy import select

from ivcore import wire
from sunsweep.curves.flags import Flag
from sunsweep.links.problems import Problems
from sunsweep.service.clock.timekeeper import Timekeeper
from sunsweep.service.retention import Retention
from sunsweep.service.tracers.gate import Gate
from sunsweep.service.tracers.ingest import Ingest
from sunsweep.service.tracers.watch import watch_tracers
from sunsweep.store import schema
from sunsweep.store.database import Database
from support import clean_curves, local_site, status_message, statuses, sweep_message

BEGINNING = 1_798_000_000
CURVE = clean_curves(800, 40)
_numbers = count(1)


@dataclass
class Host:
    """`error_s` is how far its clock is ahead of the `true` time."""

    true: float = BEGINNING
    error_s: float = 0
    synchronised: bool | None = False
    booted: float = BEGINNING - 30
    boot: str = "first"

    def monotonic(self):
        return self.true - self.booted

    def zero(self):
        return self.booted + self.error_s

    def is_synchronised(self):
        return self.synchronised

    def reboot(self, error_s):
        self.booted, self.boot = self.true - 30, f"boot {next(_numbers)}"
        self.error_s, self.synchronised = error_s, False


@dataclass
class Tracer:
    """Its `clock` is the host's or NTP's. Firmware before 4 never `says` which."""

    name: str
    host: Host
    clock: str = "host"
    says: bool = True
    outbox: list = field(default_factory=list)
    made: dict = field(default_factory=dict)

    def __post_init__(self):
        self.starts = {}
        self.reboot()

    def reboot(self):
        self.boot, self.booted, self.sequence = next(_numbers), self.host.true - 5, 0
        if self.clock != "host":
            self.starts[self.boot] = self.booted

    @property
    def uptime_s(self):
        return int(self.host.true - self.booted)

    def date(self, boot, uptime_s):
        return int(self.starts[boot] + uptime_s) if boot in self.starts else 0

    @property
    def never_dated(self):
        return sum(int(key.split("/")[1]) not in self.starts for key in self.made)

    def sweep(self):
        self.sequence += 1
        stamp = self.date(self.boot, self.uptime_s)
        self.outbox.append((self.boot, self.sequence, stamp, self.uptime_s))
        self.made[f"{self.name}/{self.boot}/{self.sequence}"] = self.host.true

    def status(self):
        told = {"clock": self.clock} if self.says else {}
        time_s = self.date(self.boot, self.uptime_s)
        return status_message(
            self.name, boot=self.boot, uptime_s=self.uptime_s, time_s=time_s, **told
        )

    def waiting(self):
        return [
            sweep_message(self.name, number, stamp or self.date(boot, up), CURVE, 0, boot, up)
            for boot, number, stamp, up in self.outbox
        ]

    def take(self, _, message):
        kind, _, body = wire.unseal(message)
        boot, number, first, _ = wire.decode_control(body)
        if kind == wire.STORED:
            self.outbox = [each for each in self.outbox if each[:2] != (boot, number)]
        elif kind == wire.TIME and boot == self.boot and self.clock == "host":
            self.starts[boot] = first - number


class ClockedRoof:
    """The service's storing, watching and dropping of points, stepped by hand."""

    def __init__(self, target, keep_points_days=None):
        self.target, self.keep_points_days = target, keep_points_days
        self.host, self.tracers, self.database = Host(), [], None

    def add(self, name="roof", **settings):
        self.tracers.append(Tracer(name, self.host, **settings))
        return self.tracers[-1]

    def start(self):
        self.stop()
        self.database, self.problems = Database(self.target, create=True), Problems()
        self.clock = Timekeeper(self.database, self.problems, self.host)
        self.gate, self.started = Gate(self.host.monotonic), self.host.monotonic()
        self.ingest = Ingest(self.database, local_site(), self.gate, lambda *_: None, self.clock)
        self.retention = Retention(self.database, self.clock, self.keep_points_days)
        self.clock.step()

    def stop(self):
        if self.database:
            self.database.close()
        self.database = None

    def freeze_files(self):
        """Keep the files as they are now, write-ahead log and all."""
        for end in ("", "-wal"):
            if Path(self.target + end).exists() and not Path(f"{self.target}{end}.killed").exists():
                shutil.copy(self.target + end, f"{self.target}{end}.killed")

    def kill(self):
        """End as by SIGKILL: now, or when the files were frozen."""
        self.freeze_files()
        self.stop()
        for frozen in Path(self.target).parent.glob("*.killed"):
            frozen.replace(frozen.with_suffix(""))

    def hear(self, tracer, hears_back=True):
        reply = tracer.take if hears_back else lambda *_: None
        for messages in (lambda: [tracer.status()], tracer.waiting):
            for message in messages():
                self.gate.offer("test", None, message, reply)
            while self.gate.arrivals.qsize():
                self.ingest.step()

    def run(self, hours, tracers=None, step_s=1800):
        """Let time pass. All tracers sweep, and these are heard if the service runs."""
        for _ in range(round(hours * 3600 / step_s)):
            self.host.true += step_s
            if self.database:
                self.clock.step()
            for tracer in self.tracers:
                tracer.sweep()
                if self.database and (tracers is None or tracer in tracers):
                    self.hear(tracer)

    def alerts(self, name="roof"):
        self.clock.step()
        clock, listening = self.clock, max(self.started, self.clock.set_at)
        watch_tracers(self.database, clock.at(listening), clock.now(), None, clock.confirmed)
        return [(a["kind"], a["message"]) for a in statuses(self.database)[name]["alerts"]]

    def problem_kinds(self):
        return [problem.kind for problem in self.problems.current()]

    def errors(self):
        """Return how far each stored sweep's time is ahead of its true one; None if undated."""
        made = {key: time for tracer in self.tracers for key, time in tracer.made.items()}
        with self.database.reading() as connection:
            rows = connection.execute(select(schema.sweeps).order_by(schema.sweeps.c.id)).all()
        waiting = {f"{t.name}/{each[0]}/{each[1]}" for t in self.tracers for each in t.outbox}
        assert made.keys() - waiting <= {row.identity for row in rows} <= made.keys()
        assert max(row.time for row in rows) < self.clock.now() + 600 or self.problem_kinds()
        return [None if r.flags & Flag.UNDATED else round(r.time - made[r.identity]) for r in rows]
