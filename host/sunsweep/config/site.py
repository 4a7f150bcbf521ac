"""An installation: its strings, and how the service talks to the world."""

from dataclasses import dataclass, field
from datetime import tzinfo
from ipaddress import ip_address
from pathlib import Path

from sunsweep.errors import InputError
from sunsweep.health.subject import Profile

LOOPBACK = "127.0.0.1"
SHORTEST_SECRET = 12


@dataclass(frozen=True)
class SiteString:
    """`channel` counts from 0. Strings with the same `neighbours` face the same way."""

    name: str
    profile: Profile
    tracer: str | None = None
    channel: int = 0
    neighbours: str | None = None


@dataclass(frozen=True)
class BrokerSettings:
    """An outside broker at `url`, or else the embedded one on `listen` and `port`."""

    url: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    shared: bool | None = None
    listen: str = LOOPBACK
    port: int = 1883
    tracer_passwords: dict[str, str] = field(default_factory=dict, repr=False)
    dashboard_passwords: dict[str, str] = field(default_factory=dict, repr=False)
    discovery_prefix: str = "homeassistant"

    def __post_init__(self) -> None:
        _check_port(self.port)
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
    listen: str = LOOPBACK
    port: int = 8080
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        _check_port(self.port)
        if self.token is not None and len(self.token) < SHORTEST_SECRET:
            raise InputError(f"token needs {SHORTEST_SECRET} characters or more")
        if not is_loopback(self.listen) and not self.token:
            raise InputError(
                f"listen = {self.listen!r} opens the page to the network, so it needs a token"
            )


@dataclass(frozen=True)
class Site:
    """Without `strings`, each tracer's strings are taken on as they appear, with `default`."""

    strings: tuple[SiteString, ...] = ()
    default: Profile | None = None
    timezone: tzinfo | None = None
    broker: BrokerSettings = field(default_factory=BrokerSettings)
    web: WebSettings = field(default_factory=WebSettings)
    serial: tuple[str, ...] = ()
    notify: tuple[str, ...] = field(default=(), repr=False)
    keep_points_days: int | None = None

    def string(self, name: str) -> SiteString | None:
        return next((string for string in self.strings if string.name == name), None)

    def profile_of(self, name: str) -> Profile:
        string = self.string(name)
        return string.profile if string else self.default or Profile()


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def _check_port(port: int) -> None:
    if not 0 <= port <= 65535:
        raise InputError(f"port must be from 0 to 65535, not {port}")
