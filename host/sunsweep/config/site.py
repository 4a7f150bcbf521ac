"""An installation: its strings, and how the service talks to the world."""

import re
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import cached_property
from ipaddress import ip_address
from pathlib import Path
from typing import Literal

from sunsweep.config.sources import Address, SourceSettings
from sunsweep.curves.curves import Place
from sunsweep.errors import InputError
from sunsweep.files.options import zone_named
from sunsweep.health.subject import Profile
from sunsweep.health.work.terms import Terms
from sunsweep.methods.sun import Location

LOOPBACK = "127.0.0.1"
SHORTEST_SECRET = 12


@dataclass(frozen=True)
class SiteString:
    """A string as the site file lists it.

    `channel` counts from 0. Strings with the same `neighbours` face the same way.

    An inverter's `source` has it on an `input`, from 1; `readings` says where each quantity is.
    """

    name: str
    profile: Profile
    tracer: str | None = None
    channel: int = 0
    neighbours: str | None = None
    source: str | None = None
    input: int | None = None
    readings: dict[str, Address] = field(default_factory=dict)
    site: str = ""


@dataclass(frozen=True)
class NamedSite:
    """One of many roofs, or the unnamed one that the top of a site file describes.

    Its `token` shows this site alone, and changes nothing.
    """

    terms: Terms = field(default_factory=Terms)
    location: Location | None = None
    notify: tuple[str, ...] = field(default=(), repr=False)
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.token is not None and len(self.token) < SHORTEST_SECRET:
            raise InputError(f"token needs {SHORTEST_SECRET} characters or more")


@dataclass(frozen=True)
class BrokerSettings:
    """An outside broker at `url`, or else the service's own on `listen` and `port`."""

    url: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    shared: bool | None = None
    listen: str = LOOPBACK
    port: int = 1883
    tracer_passwords: dict[str, str] = field(default_factory=dict, repr=False)
    dashboard_passwords: dict[str, str] = field(default_factory=dict, repr=False)
    discovery_prefix: str = "homeassistant"
    program: Literal["auto", "mosquitto", "amqtt"] = "auto"
    cert_file: Path | None = None
    key_file: Path | None = None
    tls_port: int = 8883

    @property
    def plain_listen(self) -> str:
        """The address for MQTT without TLS. With a certificate, it is for this machine alone."""
        return LOOPBACK if self.cert_file else self.listen

    def __post_init__(self) -> None:
        _check_port(self.port)
        _check_port(self.tls_port)
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file")
        for name, password in (self.tracer_passwords | self.dashboard_passwords).items():
            if len(password) < SHORTEST_SECRET:
                raise InputError(
                    f"the password of {name} needs {SHORTEST_SECRET} characters or more"
                )
        if self.tracer_passwords.keys() & self.dashboard_passwords.keys():
            raise InputError("a name cannot be both a tracer's and a dashboard's")
        if set(self.discovery_prefix) & set("+#$\0"):
            raise InputError("discovery_prefix must be a topic without +, # or $")
        if not self.url and not is_loopback(self.listen) and not self.tracer_passwords:
            raise InputError(
                f"listen = {self.listen!r} opens the broker to the network, so each tracer needs "
                "an entry in tracer_passwords"
            )


@dataclass(frozen=True)
class WebSettings:
    """Where the page listens, and who may see it."""

    listen: str = LOOPBACK
    port: int = 8080
    token: str | None = field(default=None, repr=False)
    base_path: str = ""
    frame_origins: tuple[str, ...] = ()

    def url(self, port: int) -> str:
        """Return the page's address, as this machine reaches it."""
        host = reached_at(self.listen)
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    def __post_init__(self) -> None:
        _check_port(self.port)
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*/?", self.base_path, re.ASCII):
            raise InputError('base_path must look like "/sunsweep"')
        for origin in self.frame_origins:
            if not re.fullmatch(r"https?://[A-Za-z0-9.-]+(:\d{1,5})?/?", origin):
                raise InputError(
                    f'frame_origins has {origin!r}; write each like "http://homeassistant.local:8123"'
                )
        if self.token is not None and len(self.token) < SHORTEST_SECRET:
            raise InputError(f"token needs {SHORTEST_SECRET} characters or more")
        if not is_loopback(self.listen) and not self.token:
            raise InputError(
                f"listen = {self.listen!r} opens the page to the network, so it needs a token"
            )


@dataclass(frozen=True)
class Site:
    """All that a site file says.

    Without `strings`, each tracer's strings are taken on as they appear, with `default`.
    """

    strings: tuple[SiteString, ...] = ()
    default: Profile | None = None
    timezone: tzinfo | None = None
    broker: BrokerSettings = field(default_factory=BrokerSettings)
    web: WebSettings = field(default_factory=WebSettings)
    serial: tuple[str, ...] = ()
    notify: tuple[str, ...] = field(default=(), repr=False)
    keep_points_days: int | None = None
    from_file: bool = False  # then even an empty list of strings is the whole list
    sources: dict[str, SourceSettings] = field(default_factory=dict)
    terms: Terms = field(default_factory=Terms)
    sites: dict[str, NamedSite] = field(default_factory=dict)

    def __post_init__(self) -> None:
        tokens = [each.token for each in self.sites.values() if each.token]
        if tokens and not self.web.token:
            raise InputError(
                "a site's token needs one under [web], or the page shows all to anyone"
            )
        if len({*tokens, self.web.token}) <= len(tokens):
            raise InputError("each token must be different")

    @cached_property
    def _by_name(self) -> dict[str, SiteString]:
        return {string.name: string for string in self.strings}

    def string(self, name: str) -> SiteString | None:
        """Return the listed string of that name, if there is one."""
        return self._by_name.get(name)

    def places(self) -> dict[str, Place]:
        """Return the place of each string that is listed under a named site."""
        return {string.name: Place(string.site) for string in self.strings if string.site}

    def zones(self) -> dict[str, tzinfo]:
        """Return the time zone of each site that has its own."""
        named = ((name, each.terms.timezone) for name, each in self.sites.items())
        return {name: zone_named(zone) for name, zone in named if zone}

    def profile_of(self, name: str, site: str = "") -> Profile:
        """Return a listed string's profile, or else the default for a string of that site."""
        string = self.string(name)
        return string.profile if string else self.default_at(site) or Profile()

    def default_at(self, site: str) -> Profile | None:
        """Return the default profile, located. Where sites are named, each has only its own."""
        if not (site and self.sites):
            return self.default
        location = self.sites.get(site, NamedSite()).location
        return replace(self.default or Profile(), location=location)

    def terms_of(self, site: str) -> Terms:
        """Return a site's terms, with the defaults from the top of the file."""
        return self.sites.get(site, NamedSite()).terms.over(self.terms) if site else self.terms


def reached_at(listen: str) -> str:
    """Return the address at which this machine reaches its own listener on that address."""
    return {"0.0.0.0": LOOPBACK, "::": "::1"}.get(listen, listen)


def is_loopback(host: str) -> bool:
    """Return whether a host name or an address is this machine's loopback."""
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def _check_port(port: int) -> None:
    if not 0 <= port <= 65535:
        raise InputError(f"port must be from 0 to 65535, not {port}")
