"""Options that several commands share, and what they stand for."""

from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from sunsweep.cli.messages import say
from sunsweep.errors import InputError

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    from sunsweep.config.site import Site
    from sunsweep.files.options import ReadOptions
    from sunsweep.stc.calibration import Setup
    from sunsweep.store.database import Database

_MOST_FILES = 20

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="Text, gzip, spreadsheet or Parquet files, folders, or - for standard input.",
    ),
]
Db = Annotated[
    str,
    typer.Option(
        "--db", envvar="SUNSWEEP_DB", metavar="DB", help="An SQLite file or a PostgreSQL URL."
    ),
]
ModuleFile = Annotated[
    Path | None, typer.Option("--module", metavar="FILE", help="The datasheet, in TOML.")
]
SiteFile = Annotated[Path | None, typer.Option("--site", metavar="FILE", help="The site file.")]
StringName = Annotated[str, typer.Argument(metavar="STRING", help="The string's name.")]
OneString = Annotated[
    str | None, typer.Option("--string", metavar="NAME", help="Only this string.")
]
At = Annotated[str | None, typer.Option(metavar="TIME", help="When, in ISO 8601. [default: now]")]
Summary = Annotated[Literal["table", "json"], typer.Option("--format", help="How to print.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="QUANTITY=HEADER[:UNIT]",
        help="What a column holds; a number for HEADER counts from 1.",
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="Of times without an offset, such as Europe/Berlin."),
]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="Of dates like 01/02/2024.")
]
Decimal = Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="If not UTF-8, UTF-16 or Windows-1252.")
]
MqttPort = Annotated[
    int | None,
    typer.Option(min=0, max=65535, metavar="N", help="Of its own broker; 0 takes a free one."),
]
HttpPort = Annotated[
    int | None,
    typer.Option(min=0, max=65535, metavar="N", help="Of the dashboard; 0 takes a free one."),
]
Broker = Annotated[
    str | None,
    typer.Option(metavar="URL", help="An outside broker: mqtt://user@host:1883 or mqtts://host."),
]
Explain = Annotated[bool, typer.Option("--explain", help="Say why each file was read as it was.")]
Capacitor = Annotated[
    float | None,
    typer.Option("--capacitor-uf", metavar="UF", help="That the tracer charges in a sweep."),
]
SweepTime = Annotated[
    float | None,
    typer.Option("--sweep-ms", metavar="MS", help="How long a sweep takes, from Isc to Voc."),
]
AsString = Annotated[
    str | None,
    typer.Option("--string", metavar="NAME", help="The string that all curves belong to."),
]
OfSite = Annotated[str | None, typer.Option("--of-site", metavar="NAME", help="Only this site.")]
Customer = Annotated[str | None, typer.Option(metavar="NAME", help="For the report's head.")]
Firm = Annotated[str | None, typer.Option(metavar="NAME", help="Who made the report.")]


def reading(db: str) -> "AbstractContextManager[Database]":
    """Open a database for a command that only reads, and so never upgrades it."""
    from sunsweep.store.backup import opened_to_read

    return opened_to_read(db)


def site_of(module: Path | None, site: Path | None) -> "Site":
    """Return the site that `--site` and `--module` describe together."""
    from dataclasses import replace

    from sunsweep.config.module_file import read_module
    from sunsweep.config.site import Site
    from sunsweep.health.subject import Profile

    described = Site()
    if site:
        from sunsweep.config.site_file import read_site

        described = read_site(site)
    if module:
        location = described.default.location if described.default else None
        described = replace(described, default=Profile(read_module(module), location))
    return described


def with_ports(
    site: "Site", broker: str | None, mqtt_port: int | None, http_port: int | None
) -> "Site":
    """Return the site with the broker and the ports that the options give."""
    from dataclasses import replace

    if broker or mqtt_port is not None:
        site = replace(site, broker=replace(site.broker, url=broker, port=mqtt_port or 0))
    return site if http_port is None else replace(site, web=replace(site.web, port=http_port))


def setups_of(site: "Site") -> "Callable[[str], Setup]":
    """Return a function that gives a string's module and location by its name."""
    return lambda name: site.profile_of(name).setup


def read_options(
    site: "Site",
    columns: Sequence[str] | None = None,
    timezone: str | None = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: str | None = None,
    string: str | None = None,
    explain: bool = False,
) -> "ReadOptions":
    """Return how to read files, from the site and the command's options."""
    from dataclasses import replace

    from sunsweep.config.reading import options_for
    from sunsweep.files.options import zone_named
    from sunsweep.files.vocabulary.names import QUANTITIES

    mapping = {}
    for given in columns or ():
        quantity, _, header = given.partition("=")
        if quantity not in QUANTITIES or not header:
            raise InputError(
                f"--column {given}: write QUANTITY=HEADER with one of {', '.join(QUANTITIES)}"
            )
        mapping[quantity] = header
    zone = zone_named(timezone) if timezone else site.timezone
    told = count(1)

    def tell(message: str) -> None:
        if (number := next(told)) <= _MOST_FILES or explain:
            say("read " + message)
        elif number == _MOST_FILES + 1:
            say("read more files; --explain lists them all")

    return replace(
        options_for(site),
        columns=mapping,
        timezone=zone,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        string=string,
        warn=lambda message: say("warning: " + message),
        site_zones={} if timezone else site.zones(),
        tell=tell,
        explain=say if explain else lambda _: None,
    )


def unix_time(text: str | None) -> float:
    """Return an ISO 8601 date or time as Unix time, or now. Without an offset it is local time."""
    from datetime import datetime

    try:
        moment = datetime.fromisoformat(text) if text else datetime.now()
        if moment.year > 1970:
            return moment.timestamp()
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a time; write it like 2025-06-21 or 2025-06-21T11:30+02:00")


def past_time(at: str | None) -> float:
    """Return `--at` as Unix time, and refuse one in the future."""
    if (moment := unix_time(at)) > unix_time(None):
        raise InputError("--at lies in the future")
    return moment
