"""The site file's sources: where an inverter's readings come from, and which are a string's."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

from sunsweep.errors import InputError

Kind = Literal["mqtt", "home_assistant", "sunspec", "modbus", "http"]
MOST_SCANS_A_DAY = 4
_SCHEMES = {
    "mqtt": ("mqtt", "mqtts"),
    "home_assistant": ("http", "https"),
    "sunspec": ("tcp",),
    "modbus": ("tcp", "rtu-tcp", "rtu"),
}
_FACTOR = re.compile(r"(.*?)(?:\s+\*\s*([-+]?[\d.]+(?:e-?\d+)?))?", re.S)
_REGISTER = re.compile(
    r"(holding|input) +(0x[0-9a-f]{1,4}|[1-9]\d{0,4}|0)(?: +(signed|float))?", re.I
)
_ENTITY = re.compile(r"[a-z0-9_]+\.[a-z0-9_]+")
_EXAMPLES = {
    "mqtt": '"solar/1/voltage", or "topic#key.in.json"',
    "home_assistant": '"sensor.pv1_voltage"',
    "modbus": '"holding 32016 * 0.1" or "input 3 signed * 0.1"',
}


@dataclass(frozen=True)
class SourceSettings:
    """An MQTT source without a `url` is on the service's broker. `unit` is the Modbus address.

    An inverter that is to `scan` must first report the `identity` that its owner has confirmed.
    """

    kind: Kind
    url: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    unit: int = 1
    baud: int = 9600
    interval_s: float = 30.0
    scan: Literal["sofar", "solis"] | None = None
    identity: str | None = None
    scans_per_day: int = 2

    def __post_init__(self) -> None:
        schemes = _SCHEMES.get(self.kind, ())
        if schemes and (self.url or self.kind != "mqtt") and not _is_url(self.url or "", schemes):
            raise InputError("url must begin with " + " or ".join(f"{s}://" for s in schemes))
        if self.kind == "home_assistant" and not (self.token or "").isascii():
            raise InputError("token must be copied whole from Home Assistant")
        if self.kind == "home_assistant" and not self.token:
            raise InputError("token is missing: make a long-lived one in your user's profile there")
        if self.scan and self.kind != "modbus":
            raise InputError('scan needs kind = "modbus"')
        if not 1 <= self.scans_per_day <= MOST_SCANS_A_DAY:
            raise InputError(f"scans_per_day must be from 1 to {MOST_SCANS_A_DAY}")
        if not (0 <= self.unit <= 255 and 1 <= self.interval_s <= 120 and self.baud > 0):
            raise InputError(
                "unit must be from 0 to 255, interval_s from 1 to 120, and baud over 0"
            )


class Address(NamedTuple):
    """Where a `source` has a quantity, and the `factor` that turns it into our unit."""

    source: str
    place: str
    factor: float = 1.0


class Register(NamedTuple):
    """A Modbus register: its table, its number, and how its value is written."""

    table: str
    number: int
    form: str


def address_of(text: str, source: str, kind: Kind) -> Address:
    """Return a string's `voltage = "..."` or the like, checked for that kind of source."""
    found = _FACTOR.fullmatch(text.strip())
    assert found
    place, topic = found[1], found[1].partition("#")[0]
    try:
        factor = float(found[2] or 1)
    except ValueError:
        factor = 0.0
    right = {
        "mqtt": 0 < len(topic) < 1000 and not set(topic) & set("+\0"),
        "home_assistant": bool(_ENTITY.fullmatch(place)),
        "modbus": bool(_REGISTER.fullmatch(place)) and register_of(place).number < 65535,
    }
    if kind not in right:
        raise InputError(f"a source of kind {kind} has no addresses")
    if not (right[kind] and factor):
        raise InputError(f"{text!r} should look like {_EXAMPLES[kind]}")
    return Address(source, place, factor)


def register_of(place: str) -> Register:
    """Return the register that an address such as "holding 3 signed" names."""
    found = _REGISTER.fullmatch(place.lower())
    assert found
    return Register(found[1], int(found[2], 0), found[3] or "")


def _is_url(url: str, schemes: tuple[str, ...]) -> bool:
    try:
        parts = urlsplit(url)
        place = parts.path if parts.scheme == "rtu" else parts.hostname
        return parts.scheme in schemes and bool(place) and parts.port != 0
    except ValueError:
        return False
