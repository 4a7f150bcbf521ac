"""Real firmware sweeps on while things break; afterwards every sweep must be stored, once."""

import json
import random
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass

from sqlalchemy import select

from benchmarks.support.rig import scene, source, stored_times
from benchmarks.support.servers import Mosquitto, Postgres, Serve, free_port, wait_for
from sunsweep.board.firmware_files import stage_firmware
from sunsweep.config.site import BrokerSettings, Site
from sunsweep.service.service import Service
from sunsweep.store import schema
from sunsweep.store.database import Database
from sunsweep.store.raw import tracer_sweep
from sunsweep_emulator.interpreter import find_interpreter
from sunsweep_emulator.source import Scene
from sunsweep_emulator.tracer import EmulatedTracer, wifi_settings


@dataclass(frozen=True)
class Tally:
    """How many sweeps were taken, lost and stored twice."""

    taken: int
    lost: int
    twice: int


def tally(taken: list[float], stored: list[float]) -> Tally:
    """Return the tally, from the times of the sweeps taken and of those stored."""
    missing, surplus = Counter(taken) - Counter(stored), Counter(stored) - Counter(taken)
    return Tally(len(taken), missing.total(), surplus.total())


def soak(sweeps: int, heap: str = "128k", front_end: str = "module") -> tuple[Tally, list[int]]:
    """Compiled firmware in a small heap, through lost Wi-Fi and a broker that dies.

    Also returns the free memory that the tracer reported after each outage.
    """
    chance, sources = random.Random(1), [source(irradiance) for irradiance in (150, 400, 700, 1000)]
    taken: list[float] = []
    free: list[int] = []
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto())
        database = stack.enter_context(
            Database(stack.enter_context(tempfile.TemporaryDirectory()) + "/s.db", create=True)
        )
        service = stack.enter_context(
            Service(database, Site(broker=BrokerSettings(url=broker.url)), trust_clocks=True)
        )

        def story() -> Iterator[Scene | None]:
            while len(taken) < sweeps:
                kind = chance.choice(["wifi", "broker"])
                for outage, length in ((True, chance.randint(10, sweeps // 16 + 10)), (False, 60)):
                    if kind == "wifi":
                        tracer.chip.wifi = not outage
                    else:
                        broker.kill() if outage else broker.start()
                    for _ in range(min(length, sweeps - len(taken))):
                        played = scene(len(taken), chance.choice(sources))
                        taken.append(played.time_s or 0)
                        yield played
                assert "MemoryError" not in tracer.console, tracer.console
                while service.ingest.stored < len(taken):
                    yield None
                with database.reading() as connection:
                    if status := connection.scalar(select(schema.tracers.c.status)):
                        free.append(json.loads(status)["free_bytes"])

        settings = wifi_settings("soak", broker.port) | {"outbox_kb": 256, "front_end": front_end}
        tracer: EmulatedTracer = EmulatedTracer(
            settings, story(), interpreter=find_interpreter(heap)
        )
        stage_firmware(tracer.flash, "x64")
        with tracer:
            wait_for(
                lambda: tracer.chip.finished or not tracer.running, "the soak to end", 120 + sweeps
            )
            tracer.check()
            assert "MemoryError" not in tracer.console, tracer.console
        return tally(taken, stored_times(database)), free


def kills(count: int, on_postgres: bool = True, own_broker: bool = True) -> Tally:
    """SIGKILL for the service, the broker or the database in turn, while a tracer streams."""
    chance, string = random.Random(2), source(800)
    taken: list[float] = []
    done = False

    def story() -> Iterator[Scene | None]:
        while not done:
            played = scene(len(taken), string)
            taken.append(played.time_s or 0)
            yield played
            time.sleep(0.06)

    with ExitStack() as stack:
        broker = None if own_broker else stack.enter_context(Mosquitto())
        port = broker.port if broker else free_port()
        postgres = stack.enter_context(Postgres()) if on_postgres else None
        folder = tempfile.mkdtemp()
        stack.callback(shutil.rmtree, folder)
        target = postgres.new_database() if postgres else folder + "/kills.db"
        link = ("--broker", broker.url) if broker else ("--mqtt-port", port)
        service = stack.enter_context(Serve("--db", target, *link))
        database = stack.enter_context(Database(target))
        tracer = stack.enter_context(
            EmulatedTracer(wifi_settings("victim", port) | {"outbox_kb": 2048}, story())
        )
        victims = [
            service.crash,
            broker.crash if broker else lambda: service.broker().kill(),
            *([postgres.crash] if postgres else []),
        ]
        for number in range(count):
            before = len(stored_times(database))
            wait_for(lambda: len(stored_times(database)) > before + 3, "sweeps to flow")  # noqa: B023
            time.sleep(chance.uniform(0, 0.1))
            victims[number % len(victims)]()
        done = True
        wait_for(
            lambda: tracer.chip.finished and not any((tracer.flash / "outbox").iterdir()),
            "an empty outbox",
            900,
        )
        tracer.check()
        # The story's clock is not this computer's, so each is known by the time that it tells.
        with database.reading() as connection:
            records = connection.scalars(select(schema.sweeps.c.raw))
            return tally(taken, [sweep.time_s for sweep in map(tracer_sweep, records) if sweep])
