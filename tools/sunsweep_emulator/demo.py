"""The demo's roof: months of history, a last week through real firmware, then live sweeps."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime

from sunsweep.config.site import BrokerSettings, Site, SiteString, WebSettings
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import Installation, Profile
from sunsweep.health.warranty import Warranty
from sunsweep.service.importing.importing import import_curves
from sunsweep.service.judging.judge import judge_all
from sunsweep.service.service import Service
from sunsweep.store.database import Database
from sunsweep_emulator.cells import CellString
from sunsweep_emulator.demo_barn import SOURCES, DemoBarn
from sunsweep_emulator.interpreter import Interpreter
from sunsweep_emulator.replay import paced
from sunsweep_emulator.roof import Fault, RoofString, Shadow, scenes
from sunsweep_emulator.source import Scene
from sunsweep_emulator.tracer import EmulatedTracer, wifi_settings
from sunsweep_emulator.weather import Sky, sky

_MODULE = "Canadian Solar Inc. CS6K-300MS"
_HISTORY_DAYS, _FIRMWARE_DAYS, _FAULT_DAYS, _LIVE_DAYS = 200, 7, 6.4, 30
_SUNNY_MORNING = datetime(2021, 10, 14, 15, 30, tzinfo=UTC).timestamp()  # in the typical year
_LIVE_INTERVAL_S = 30


class DemoRoof:
    """The demo's emulated roof.

    Whatever the hour, it is a sunny morning on this roof when the demo starts.
    """

    def __init__(self) -> None:
        self._now = time.time() // _LIVE_INTERVAL_S * _LIVE_INTERVAL_S
        self._start = start = self._now - _HISTORY_DAYS * DAY
        ageing = Fault("drift", 0.005, start)
        bad_contact = Fault("series_resistance", 0.03, self._now - _FAULT_DAYS * DAY)
        dust = Fault("soiling", 0.0012, start + 70 * DAY, start + 105 * DAY)
        more_dust = Fault("soiling", 0.002, self._now - 28 * DAY, self._now + 6 * DAY)
        shorted_diode = Fault("bypass_diode", 1, self._now - 20.4 * DAY)
        chimney = Shadow((200, 250), 55, share=4 / 42, moving=True)  # over up to four substrings
        long, short = CellString(_MODULE, 14), CellString(_MODULE, 10)
        self._tracers = {
            "house": [
                RoofString("south-1", long, [ageing]),
                RoofString("south-2", long, [ageing, bad_contact]),
                RoofString("south-3", long, [ageing], chimney),
            ],
            "garage": [
                RoofString("garage-1", short, [ageing, dust, more_dust]),
                RoofString("garage-2", short, [ageing, shorted_diode]),
            ],
            "spare": [RoofString("spare", CellString(_MODULE, 1), [ageing], idle=True)],
        }
        self._barn = DemoBarn(short, self._now, self._sky)

    def site(self, mqtt_port: int, http_port: int) -> Site:
        """Return the demo's site."""
        installed = datetime.fromtimestamp(self._start, UTC).date()
        described = []
        for tracer, strings in self._tracers.items():
            for channel, string in enumerate(strings):
                module = replace(
                    string.cells.datasheet, name=f"{string.cells.modules} × {_MODULE} (emulated)"
                )
                terms = Warranty(
                    module.pmp or 0,
                    installed,
                    3,
                    first_year_percent=3,
                    yearly_percent=0.6,
                    years=25,
                )
                built = Installation(string.cells.modules)
                described.append(
                    SiteString(string.name, Profile(module, None, terms, built), tracer, channel)
                )
        like_the_barn = next(string for string in described if string.name == "garage-1")
        described += self._barn.described(like_the_barn.profile)
        broker, web = BrokerSettings(port=mqtt_port), WebSettings(port=http_port)
        return Site(tuple(described), broker=broker, web=web, sources=SOURCES)

    def fill_history(self, database: Database, site: Site) -> None:
        """Store the roof's first months.

        Straight from the string model: through the firmware this would take many minutes.
        """
        past = self._sky(self._start, _HISTORY_DAYS - _FIRMWARE_DAYS, 3600)
        every = [string for strings in self._tracers.values() for string in strings]
        import_curves(
            database, (string.measured(past, seed) for seed, string in enumerate(every)), site
        )
        import_curves(database, self._barn.history(), site)
        judge_all(database)

    @contextmanager
    def running(self, service: Service, interpreter: Interpreter) -> Iterator[Callable[[], bool]]:
        """Run the tracers, and yield a check that says whether the week is stored.

        The check raises if a tracer fails.
        """
        tracers: list[EmulatedTracer] = []
        live: set[str] = set()

        def behind() -> int:
            return sum(tracer.chip.circuit.sweeps for tracer in tracers) - service.ingest.stored

        def story(name: str) -> Iterator[Scene | None]:
            week = self._sky(self._now - _FIRMWARE_DAYS * DAY, _FIRMWARE_DAYS - 0.01, 3600)
            yield from paced(scenes(self._tracers[name], week), behind)
            live.add(name)
            yield from self._live(self._tracers[name])

        def check() -> bool:
            for tracer in tracers:
                tracer.check()
            return len(live) == len(tracers) and behind() <= 0

        with ExitStack() as stack:
            stack.enter_context(self._barn.publishing(service.address))
            for seed, (name, strings) in enumerate(self._tracers.items()):
                settings = wifi_settings(name, service.address.port) | {
                    "front_end": "reference" if strings[0].idle else "string",
                    "strings": len(strings),
                    "interval_s": _LIVE_INTERVAL_S,
                    "reference_span_w_m2": 2000,
                }
                tracers.append(
                    stack.enter_context(
                        EmulatedTracer(settings, story(name), None, interpreter, seed=seed)
                    )
                )
            yield check

    def _sky(self, start: float, days: float, step_s: float) -> Sky:
        return sky("Greensboro", start, days, step_s, 1, _SUNNY_MORNING - self._now)

    def _live(self, strings: list[RoofString]) -> Iterator[Scene]:
        """Yield the strings' scenes in real time. The tracer decides when it sweeps."""
        last = time.time() - _LIVE_INTERVAL_S
        for day in range(_LIVE_DAYS):
            for scene in scenes(strings, self._sky(self._now + day * DAY, 1, _LIVE_INTERVAL_S)):
                assert scene.time_s is not None
                while (now := time.time()) < scene.time_s + _LIVE_INTERVAL_S:
                    lit = scene.sources if now >= scene.time_s else []
                    yield replace(scene, sources=lit, time_s=now, elapsed_s=now - last, speedup=1)
                    last = now
