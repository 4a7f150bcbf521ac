"""Tries each source once, for `doctor`. Nothing is written to an inverter."""

import math
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Literal

from sunsweep.config.site import Site, SiteString, reached_at
from sunsweep.errors import InputError
from sunsweep.links.mqtt import BrokerAddress
from sunsweep.service.tracers.switchboard import outside_broker
from sunsweep.sources.modbus_registers import line_to
from sunsweep.sources.opening import SCANNERS, open_source, places_of
from sunsweep.sources.scanning import confirm
from sunsweep.sources.source import Asleep, SourceError, Values

LISTEN_S = 15.0  # for MQTT; OpenDTU publishes every five seconds
_UNITS = {
    "voltage": "V",
    "current": "A",
    "irradiance": "W/m²",
    "temperature": "°C",
    "ambient": "°C",
}
_HIGHEST = {"voltage": 1600, "current": 400, "irradiance": 1800, "temperature": 100, "ambient": 60}
_AT_NIGHT = (
    "Most inverters sleep at night. By day, check its address and that no other program holds it."
)
Tried = tuple[Literal["ok", "warning", "failed", "skipped"], str, str]


def try_sources(site: Site) -> Iterator[Tried]:
    """Yield each outcome, with what was seen and the remedy."""
    for name, settings in site.sources.items():
        if settings.kind == "http" or not places_of(site, name):
            yield "skipped", f"{name} has nothing to ask: it sends, or no string uses it.", ""
            continue
        try:
            values = _read(site, name)
            yield from (
                _string(string, name, values) for string in site.strings if _uses(string, name)
            )
            if settings.scan:
                with line_to(settings) as line:
                    confirm(SCANNERS[settings.scan](), line, settings.identity)
                yield "ok", f"{name} is the inverter that may scan. No scan was started.", ""
        except Asleep as error:
            yield "warning", f"{name}: {error}.", _AT_NIGHT
        except (SourceError, InputError) as error:
            yield "failed", f"{name}: {error}.", f"See [sources.{name}] in the site file."


def _uses(string: SiteString, name: str) -> bool:
    return any(address.source == name for address in string.readings.values())


def _read(site: Site, name: str) -> Values:
    broker = site.broker
    user, password = next(iter(broker.dashboard_passwords.items()), (None, None))
    own = BrokerAddress(reached_at(broker.plain_listen), broker.port, user, password)
    wanted = {place for place, quantity in places_of(site, name).items() if quantity in _UNITS}
    with closing(open_source(site, name, outside_broker(broker) or own)) as source:
        values, deadline = source.read(), time.monotonic() + LISTEN_S
        while (
            site.sources[name].kind == "mqtt"
            and wanted - values.keys()
            and time.monotonic() < deadline
        ):
            time.sleep(0.1)
            values |= source.read()
    return values


def _string(string: SiteString, name: str, values: Values) -> Tried:
    own = {q: a for q, a in string.readings.items() if a.source == name and q in _UNITS}
    read = {q: values.get(a.place, math.nan) * a.factor for q, a in own.items()}
    if absent := [own[q].place for q, value in read.items() if math.isnan(value)]:
        return "warning", f"{name} has no value at {absent[0]} for {string.name}.", _AT_NIGHT
    told = (
        f"{string.name} reads " + ", ".join(f"{x:.4g} {_UNITS[q]}" for q, x in read.items()) + "."
    )
    highest = _HIGHEST | {"voltage": 1.4 * (string.profile.module.voc or math.inf)}
    if wrong := [q for q, value in read.items() if abs(value) > min(highest[q], _HIGHEST[q])]:
        return (
            "failed",
            told,
            f"That {wrong[0]} is too high: check its factor, and modules_in_series.",
        )
    return "ok", told, ""
