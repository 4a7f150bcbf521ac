"""The command that runs the service."""

import logging
import signal
import threading
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunsweep.cli import options as o
from sunsweep.cli.messages import say
from sunsweep.errors import InputError, Unavailable

if TYPE_CHECKING:
    from sunsweep.config.site import Site
    from sunsweep.web.running import Start

_TRY_AGAIN = 75  # EX_TEMPFAIL: unlike a mistake in the site file, this may pass


def serve(
    db: o.Db,
    site: o.SiteFile = None,
    module: o.ModuleFile = None,
    mqtt_port: o.MqttPort = None,
    broker: o.Broker = None,
    serial: Annotated[
        list[str] | None, typer.Option(metavar="PORT", help="A tracer on this serial port.")
    ] = None,
    http_port: o.HttpPort = None,
) -> None:
    """Run the service, its dashboard and a broker.

    A change of the site file takes effect at once. Without one, set it up on the page.

    \b
    Examples:
      sunsweep serve --db roof.db
      sunsweep serve --db roof.db --site site.toml
      sunsweep serve --db roof.db --module module.toml --serial /dev/ttyACM0
      sunsweep serve --db postgresql://sunsweep@db/fleet --broker mqtt://broker
    """
    if broker and mqtt_port is not None:
        raise InputError("give either --mqtt-port for its own broker, or --broker")
    stop = until_signalled()
    from sunsweep.web.running import Start

    of_options = o.site_of(module, None).default
    if site:
        o.site_of(None, site)  # a mistyped path must not pass for a site that is still empty
    elif not module and "://" not in db:
        site = Path(db).with_suffix(".site.toml")

    def adjust(described: "Site") -> "Site":
        if of_options:
            location = described.default.location if described.default else None
            described = replace(described, default=replace(of_options, location=location))
        ports = tuple(dict.fromkeys([*described.serial, *(serial or ())]))
        return replace(o.with_ports(described, broker, mqtt_port, http_port), serial=ports)

    _run(Start(db, site, adjust), stop)


def container(
    data: Annotated[Path, typer.Option(metavar="DIR", help="For the database.")] = Path("/data"),
    config: Annotated[
        Path | None, typer.Option(metavar="DIR", envvar="SUNSWEEP_CONFIG", help="For site.toml.")
    ] = None,
    listen: Annotated[str, typer.Option(metavar="ADDRESS", help="For the page.")] = "0.0.0.0",
    http_port: Annotated[int, typer.Option(min=0, max=65535, metavar="PORT")] = 8080,
    ingress: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where Home Assistant's ingress comes from.")
    ] = "172.30.32.2",
) -> None:
    """Run the service in a container or a Home Assistant add-on.

    \b
    Example:
      sunsweep container --data /data
    """
    stop = until_signalled()
    from sunsweep.web.container import start_in_container

    _run(start_in_container(data, config, (listen, http_port), ingress, say), stop)


def _run(start: "Start", stop: threading.Event) -> None:
    from sunsweep.web.running import run

    try:
        run(start, stop, say)
    except Unavailable as error:
        say(f"sunsweep: error: {error}")
        raise typer.Exit(_TRY_AGAIN) from None


def until_signalled() -> threading.Event:
    """Start logging, and return an event that SIGINT and SIGTERM set."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("sunsweep").setLevel(logging.INFO)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop
