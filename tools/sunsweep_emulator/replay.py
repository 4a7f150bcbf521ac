"""Measured curves played as the string behind an emulated tracer, into a running service."""

import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sunsweep.config.site import BrokerSettings, Site
from sunsweep.curves.arrays import groups
from sunsweep.curves.curves import Curves
from sunsweep.errors import InputError
from sunsweep.model.measure import extent, measure
from sunsweep.service.clock.redating import REPLAY_PREFIX
from sunsweep.service.service import Service
from sunsweep.service.strings.describing import string_of_a_file
from sunsweep.service.strings.neighbours import make_neighbours
from sunsweep.store.database import Database
from sunsweep.store.tables import darkness, strings, sweeps, tracers
from sunsweep_emulator.interpreter import Interpreter
from sunsweep_emulator.source import Scene, Source
from sunsweep_emulator.tracer import EmulatedTracer, EmulatorError, wifi_settings

_INVENTED_STEP_S = 600
_AHEAD = 16  # sweeps that may wait in the outbox; many more and it would thin them
_PATIENCE_S = 60.0
_SWEEP_S = 0.02


@dataclass
class Replayed:
    """The counts of a replay.

    `refused` curves are those that the firmware would not sweep, as at night.
    """

    stored: int = 0
    known: int = 0
    refused: int = 0


def replay(
    curves: Curves,
    database: Database,
    site: Site,
    interpreter: Interpreter,
    serial: bool = False,
    progress: Callable[[int], None] = lambda _: None,
    front_end: str = "fitted",
) -> Replayed:
    """Play the curves through emulated tracers into the database.

    One tracer after another, with that front end or one to fit. Judging is left to do.
    """
    if front_end == "inline" and serial:
        raise InputError("the inline front end uses Wi-Fi only")
    if not curves.points.counts.any():
        raise InputError("a replay needs whole curves, not key points")
    done, names = Replayed(), []
    with _terminal(serial) as (tracer_end, port):
        quiet = Site(broker=site.broker if site.broker.url else BrokerSettings(port=0), serial=port)
        replayed: set[str] = set()
        with Service(database, quiet, trust_clocks=True, replayed=replayed) as service:
            for link in service.links.serial:
                link.connected.wait(5)
            for name, rows in groups(curves.conditions.string):
                names.append(name)
                with _attached(database, name, site) as (tracer, known):
                    replayed.add(tracer)
                    own = _dated(curves[rows])
                    _, first = np.unique(own.conditions.time, return_index=True)
                    fresh = own[first[~np.isin(own.conditions.time[first], known)]]
                    done.known += len(own) - len(fresh)
                    progress(len(own) - len(fresh))
                    if len(fresh):
                        settings = wifi_settings(tracer, service.address.port)
                        settings |= fitted_front_end(fresh, front_end)
                        settings |= (
                            {"link": "serial"} if serial else {"mqtt_host": service.address.host}
                        )
                        swept = _play(fresh, settings, service, interpreter, tracer_end, progress)
                        _note_darkness(database, name, fresh, settings["night_mv"])
                        done.stored, done.refused = (
                            done.stored + swept,
                            done.refused + len(fresh) - swept,
                        )
    with database.writing() as connection:
        make_neighbours(connection, names)
    return done


def fitted_front_end(curves: Curves, front_end: str) -> dict[str, Any]:
    """Return ranges and a capacitor as a builder would choose them for these curves."""
    key = measure(curves).key
    highest = curves.points.reduce(np.fmax, curves.points.voltage)
    if not key.valid.any():
        raise InputError("none of the curves can be replayed")
    volts, amps = float(np.nanmax(np.minimum(key.voc, 1.05 * highest))), float(np.nanmax(key.isc))
    light_sensor = {
        "reference_span_w_m2": 2000 * bool(np.isfinite(curves.conditions.irradiance).any())
    }
    if front_end == "reference":
        if not (10 <= volts <= 60 and amps <= 20):
            raise InputError(
                f"reference takes 10 to 60 V and 20 A, not {volts:.0f} V, {amps:.0f} A"
            )
        return light_sensor | {"front_end": "reference", "power": "usb", "night_mv": 8000}
    if front_end == "inline":
        if not (16 <= volts <= 100 and amps <= 20):
            raise InputError(f"inline takes 16 to 100 V and 20 A, not {volts:.0f} V, {amps:.0f} A")
        return light_sensor | {"front_end": "inline", "night_mv": 13_000}
    if volts > 1500 or amps > 80:
        raise InputError(
            f"{volts:.0f} V and {amps:.0f} A is more than a tracer takes (1,500 V, 80 A)"
        )
    span_mv = max(round(1150 * volts), 400)
    capacitor_uf = int(np.clip(1e6 * _SWEEP_S * amps / volts, 1, 200_000))
    return light_sensor | {
        "voltage_span_mv": span_mv,
        "rated_mv": min(span_mv // 100 * 92, 1_500_000),
        "night_mv": span_mv // 25,
        "current_span_ma": max(round(1150 * amps), 50),
        "capacitor_uf": capacitor_uf,
        "bleed_ohm": 200_000 // capacitor_uf,
    }


def replay_scenes(curves: Curves) -> Iterator[Scene]:
    """Yield a scene for each curve."""
    sensors = curves.conditions
    for row in range(len(curves)):
        yield Scene(
            [Source.from_points(*curves.points.curve(row))],
            float(np.clip(sensors.temperature[row], -100, 300)),
            float(np.clip(sensors.ambient[row], -100, 300)),
            float(np.nan_to_num(sensors.irradiance[row])),
            time_s=sensors.time[row],
            elapsed_s=_INVENTED_STEP_S,
        )


def paced(scenes: Iterator[Scene], behind: Callable[[], int]) -> Iterator[Scene | None]:
    """Yield the scenes, but hold them back while too many sweeps wait to be stored."""
    for scene in scenes:
        while behind() > _AHEAD:
            yield None
        yield scene


def _play(
    curves: Curves,
    settings: dict[str, Any],
    service: Service,
    interpreter: Interpreter,
    serial: int | None,
    progress: Callable[[int], None],
) -> int:
    before = service.ingest.stored

    def behind() -> int:
        return tracer.chip.circuit.sweeps - (service.ingest.stored - before)

    tracer: EmulatedTracer = EmulatedTracer(
        settings, paced(replay_scenes(curves), behind), None, interpreter, serial
    )
    with tracer:
        seen, moved_at = before, time.monotonic()
        while not tracer.chip.finished or behind():
            tracer.check()
            time.sleep(0.05)
            if (stored := service.ingest.stored) != seen:
                progress(stored - seen)
                seen, moved_at = stored, time.monotonic()
            elif not behind():  # dark curves, however long they take
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > _PATIENCE_S:
                raise EmulatorError(
                    f"the tracer's sweeps do not reach the store:\n{tracer.console[-1000:]}"
                )
        return tracer.chip.circuit.sweeps


def _note_darkness(database: Database, name: str, curves: Curves, night_mv: int) -> None:
    """Store the times of the curves that are too dark to sweep.

    A tracer tells of these in its status every five minutes. A replay does not wait.
    """
    dark = curves.conditions.time[1000 * extent(curves.points)[0] < night_mv]
    if len(dark):
        with database.writing() as connection:
            string_id = strings.find(connection, name).id
            darkness.note(connection, [(string_id, time) for time in dark.tolist()])


def _dated(curves: Curves) -> Curves:
    """Return the curves with times in whole seconds, as a tracer keeps them.

    Curves without times get them ten minutes apart, from 2020.
    """
    time_s = np.floor(curves.conditions.time)
    unknown = np.isnan(time_s)
    time_s[unknown] = 1_577_836_800 + _INVENTED_STEP_S * np.arange(unknown.sum())
    return replace(curves, conditions=replace(curves.conditions, time=time_s))


@contextmanager
def _attached(database: Database, name: str, site: Site) -> Iterator[tuple[str, list[float]]]:
    """Give the string to a tracer of its own. Yields that one's name and the stored times."""
    tracer = REPLAY_PREFIX + secrets.token_hex(4)
    with database.writing() as connection:
        row = string_of_a_file(connection, name, site)
        if row.tracer and not row.tracer.startswith(REPLAY_PREFIX):
            raise InputError(f"{name} belongs to tracer {row.tracer}; replay into another database")
        strings.rejudge(connection, row.id, tracer=tracer, channel=0)
        known = [float(int(moment)) for moment in sweeps.times_of(connection, row.id)]
    try:
        yield tracer, known
    finally:
        with database.writing() as connection:
            strings.rejudge(connection, row.id, tracer=None, channel=None)
            tracers.retire(connection, tracer)


@contextmanager
def _terminal(wanted: bool) -> Iterator[tuple[int | None, tuple[str, ...]]]:
    """Yield a pseudo-terminal: the tracer's end, and the port that the service opens."""
    if not wanted:
        yield None, ()
        return
    if not hasattr(os, "openpty"):
        raise InputError("this system has no pseudo-terminals; use --link mqtt")
    import tty

    tracer_end, host_end = os.openpty()
    try:
        tty.setraw(host_end)
        yield tracer_end, (os.ttyname(host_end),)
    finally:
        os.close(tracer_end)
        os.close(host_end)
