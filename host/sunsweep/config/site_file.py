"""The site file: strings, modules, location and broker in TOML."""

import difflib
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from ivcore.settings_rules import MAX_STRINGS
from ivcore.wire import is_name
from sunsweep.config import supervisor
from sunsweep.config.module_file import module_from_table
from sunsweep.config.site import BrokerSettings, NamedSite, Site, SiteString, WebSettings
from sunsweep.config.sources import Address, SourceSettings, address_of
from sunsweep.config.toml_file import build, known_keys, read_toml
from sunsweep.curves.operating_points import QUANTITIES, SENSORS
from sunsweep.errors import InputError
from sunsweep.files.options import zone_named
from sunsweep.files.string_names import MAX_NAME, clean_name
from sunsweep.health.subject import Installation, Profile
from sunsweep.health.warranty import Warranty
from sunsweep.health.work.terms import Terms
from sunsweep.methods.sun import Location
from sunsweep.model.module import Module

_LARGEST = 64 << 20
_MOST_INPUTS, _MOST_SOURCES = 30, 200


@dataclass(frozen=True)
class _SiteTable:
    timezone: str | None = None
    serial: tuple[str, ...] = ()
    notify: tuple[str, ...] = ()
    keep_points_days: int | None = None
    location: dict[str, Any] | None = None
    modules: dict[str, Any] = field(default_factory=dict)
    strings: tuple[dict[str, Any], ...] = ()
    sources: dict[str, Any] = field(default_factory=dict)
    broker: dict[str, Any] = field(default_factory=dict)
    web: dict[str, Any] = field(default_factory=dict)
    sites: dict[str, Any] = field(default_factory=dict)
    price_per_kwh: float | None = None
    currency: str | None = None
    customer: str | None = None
    firm: str | None = None
    kwh_per_m2: float | None = None

    def __post_init__(self) -> None:
        if self.keep_points_days is not None and self.keep_points_days < 1:
            raise InputError("keep_points_days must be 1 or more; leave it out to keep all")


@dataclass(frozen=True)
class _NamedSiteTable:
    location: dict[str, Any] | None = None
    timezone: str | None = None
    price_per_kwh: float | None = None
    currency: str | None = None
    customer: str | None = None
    firm: str | None = None
    kwh_per_m2: float | None = None
    notify: tuple[str, ...] = ()
    token: str | None = None


@dataclass(frozen=True)
class _StringTable:
    name: str
    site: str = ""
    module: str | None = None
    modules_in_series: int = 1
    strings_in_parallel: int = 1
    tracer: str | None = None
    channel: int = 1
    neighbours: str | None = None
    cable_ohm: float | None = None
    installed: date | None = None
    source: str | None = None
    sensors_source: str | None = None
    input: int | None = None
    voltage: str | None = None
    current: str | None = None
    irradiance: str | None = None
    temperature: str | None = None
    ambient: str | None = None
    limit: str | None = None

    def __post_init__(self) -> None:
        check_name(self.name)
        Installation(
            self.modules_in_series, self.cable_ohm, None, self.strings_in_parallel
        )  # checks
        if self.tracer is not None and not is_name(self.tracer.encode()):
            raise InputError("tracer must be 1 to 32 letters, digits, - or _")
        if not 1 <= self.channel <= MAX_STRINGS:
            raise InputError(f"channel must be from 1 to {MAX_STRINGS}")
        if not (self.input is None or 1 <= self.input <= _MOST_INPUTS):
            raise InputError(f"input must be from 1 to {_MOST_INPUTS}")


def check_name(name: str) -> None:
    """Refuse a name that a string or a site cannot have."""
    if not (0 < len(name) <= MAX_NAME and name == clean_name(name)):
        raise InputError(f"name must be 1 to {MAX_NAME} printable characters")


def read_site(path: Path) -> Site:
    """Return the site that a site file describes."""
    try:
        return site_from_table(read_toml(path, _LARGEST), path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def site_from_table(table: Mapping[str, Any], folder: Path) -> Site:
    """Return the site in a parsed file. The files that it names lie in that folder."""
    return _site(build(_SiteTable, table), folder)


def _site(table: _SiteTable, folder: Path) -> Site:
    location = None if table.location is None else build(Location, table.location, "location.")
    modules, warranties = {}, {}
    for name, given in table.modules.items():
        values = dict(given) if isinstance(given, dict) else given
        if isinstance(values, dict):
            warranties[name] = values.pop("warranty", None)
        modules[name] = module_from_table(values, f"modules.{name}.")
    strings, sources = [], _sources(table, folder)
    sites = {name: _named_site(name, given) for name, given in table.sites.items()}
    for number, given in enumerate(table.strings, 1):
        where = f"string {given.get('name', number)!r}: "
        entry = build(_StringTable, given, where)
        kind = _module_name(entry, list(modules), where)
        module = modules.get(kind, Module())
        warranty = None
        if warranties.get(kind) is not None:
            count = entry.modules_in_series * entry.strings_in_parallel
            warranty = _warranty(warranties[kind], module, count, f"modules.{kind}.warranty.")
        wired = module.wired(entry.modules_in_series, entry.strings_in_parallel)
        built = Installation(entry.modules_in_series, entry.cable_ohm, entry.installed)
        if entry.site and entry.site not in sites:
            raise InputError(f"{where}there is no [sites.{entry.site}]")
        profile = Profile(
            wired, sites[entry.site].location if entry.site else location, warranty, built
        )
        traced = entry.tracer, entry.channel - 1, entry.neighbours
        read = entry.source, entry.input, _readings(entry, sources, where)
        strings.append(SiteString(entry.name, profile, *traced, *read, entry.site))
    _check_distinct([f"the name {string.name!r}" for string in strings])
    _check_distinct([f"channel {s.channel + 1} of tracer {s.tracer}" for s in strings if s.tracer])
    _check_distinct([f"input {s.input} of source {s.source}" for s in strings if s.input])
    shared = Counter(tracer for tracer, _ in {(s.tracer, s.site) for s in strings if s.tracer})
    if shared and (most := shared.most_common(1)[0])[1] > 1:
        raise InputError(f"tracer {most[0]} has strings of two sites")
    currents = (s.readings["current"] for s in strings if s.readings)
    _check_distinct([f"the current at {a.place!r} of source {a.source}" for a in currents])
    broker = build(BrokerSettings, table.broker, "broker.")
    files = ("ca_file", "cert_file", "key_file")
    located: dict[str, Any] = {name: _located(getattr(broker, name), folder) for name in files}
    only_module = next(iter(modules.values())) if len(modules) == 1 else Module()
    return Site(
        strings=tuple(strings),
        default=Profile(only_module, location),
        timezone=zone_named(table.timezone) if table.timezone else None,
        broker=replace(broker, **located),
        web=build(WebSettings, table.web, "web."),
        serial=table.serial,
        notify=table.notify,
        keep_points_days=table.keep_points_days,
        from_file=True,
        sources=sources,
        terms=_terms(table),
        sites=sites,
    )


def _terms(table: _SiteTable | _NamedSiteTable) -> Terms:
    if table.timezone:
        zone_named(table.timezone)
    return Terms(**{name: getattr(table, name) for name in Terms.__dataclass_fields__})


def _named_site(name: str, given: object) -> NamedSite:
    table = build(_NamedSiteTable, given, where := f"sites.{name}.")
    try:
        check_name(name)
        location = None if table.location is None else build(Location, table.location, "location.")
        return NamedSite(_terms(table), location, table.notify, table.token)
    except InputError as error:
        raise InputError(f"{where}{error}") from None


def _sources(table: _SiteTable, folder: Path) -> dict[str, SourceSettings]:
    if len(table.sources) > _MOST_SOURCES:
        raise InputError(f"there are more than the limit of {_MOST_SOURCES} sources")
    sources = {}
    for name, given in table.sources.items():
        if not is_name(name.encode()):
            raise InputError("a source's name must be 1 to 32 letters, digits, - or _")
        settings = build(SourceSettings, supervisor.completed(given), f"sources.{name}.")
        sources[name] = replace(settings, ca_file=_located(settings.ca_file, folder))
    return sources


def _readings(
    entry: _StringTable, sources: dict[str, SourceSettings], where: str
) -> dict[str, Address]:
    """Return where the string's source, and that of its sensors, has each quantity."""
    given = {name: text for name in QUANTITIES if (text := getattr(entry, name)) is not None}
    for name in (entry.source, entry.sensors_source):
        if name is not None and name not in sources:
            raise InputError(f"{where}there is no [sources.{name}]")
    if entry.source is None:
        if given or entry.input or entry.sensors_source:
            raise InputError(f"{where}source is missing: name one of [sources]")
        return {}
    settings, readings = sources[entry.source], {}
    if (settings.kind == "sunspec" or settings.scan) and not entry.input:
        raise InputError(f"{where}input is missing: the number of the inverter's input, from 1")
    if settings.kind == "sunspec":
        readings = {
            q: Address(entry.source, f"{entry.input} {q}") for q in ("voltage", "current", "limit")
        }
    for quantity, text in given.items():
        source = (
            entry.sensors_source if entry.sensors_source and quantity in SENSORS else entry.source
        )
        try:
            readings[quantity] = address_of(text, source, sources[source].kind)
        except InputError as error:
            raise InputError(f"{where}{quantity}: {error}") from None
    if (readings or settings.kind != "http") and (
        absent := {"voltage", "current"} - readings.keys()
    ):
        raise InputError(f"{where}{max(absent)} is missing: where source {entry.source} has it")
    return readings


def _located(path: Path | None, folder: Path) -> Path | None:
    """Beside the site file. systemd hands over a copy of that, far from the original's folder."""
    if path and not (folder / path).exists() and str(folder) == os.getenv("CREDENTIALS_DIRECTORY"):
        folder = Path(os.getenv("CONFIGURATION_DIRECTORY", "/etc/sunsweep").split(":")[0])
    return path and folder / path


def _module_name(entry: _StringTable, names: list[str], where: str) -> str:
    if entry.module is None and len(names) <= 1:
        return names[0] if names else ""
    if entry.module not in names:
        close = difflib.get_close_matches(entry.module or "", names, 1) or names
        hint = "write " + " or ".join(f'module = "{name}"' for name in close)
        raise InputError(
            f"{where}module {entry.module!r} is not defined; "
            f"{hint if close else 'add it under [modules]'}"
        )
    return entry.module


def _warranty(given: object, module: Module, count: int, where: str) -> Warranty:
    values = known_keys(given, list(Warranty.__dataclass_fields__), where)
    if module.pmp:
        values.setdefault("nameplate", module.pmp)
    warranty = build(Warranty, values, where)
    return replace(warranty, nameplate=warranty.nameplate * count)


def _check_distinct(labels: list[str]) -> None:
    seen: set[str] = set()
    for label in labels:
        if label in seen:
            raise InputError(f"two strings have {label}; each needs its own")
        seen.add(label)
