"""Commands that run emulated tracers."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from sunsweep.cli import options as o
from sunsweep.cli.messages import progress_bar, say
from sunsweep.cli.serving import until_signalled


def demo(
    mqtt_port: o.MqttPort = None,
    http_port: o.HttpPort = None,
    once: Annotated[
        bool, typer.Option("--once", help="End after the first status instead of running on.")
    ] = False,
) -> None:
    """Run an emulated roof with a fault to find.

    \b
    Example:
      sunsweep demo
    """
    stop = until_signalled()
    import tempfile

    from sunsweep.cli.reporting import print_status
    from sunsweep.service.judging.judge import judge_all
    from sunsweep.service.service import Service
    from sunsweep.store.database import Database
    from sunsweep.web.server import serving
    from sunsweep_emulator.demo import DemoRoof
    from sunsweep_emulator.interpreter import find_interpreter

    say("Everything here is emulated. Building seven strings, a module and 200 days of history...")
    roof, interpreter = DemoRoof(), find_interpreter()
    site = roof.site(_or_free(mqtt_port, 1883), _or_free(http_port, 8080))
    with (
        tempfile.TemporaryDirectory(prefix="sunsweep-") as folder,
        Database(f"{folder}/demo.db", create=True) as database,
    ):
        roof.fill_history(database, site)
        with (
            Service(database, site, trust_clocks=True) as service,
            serving(service) as page,
            roof.running(service, interpreter) as caught_up,
        ):
            print(f"Dashboard: {page}", flush=True)
            say(
                f"Three tracers now sweep the last week into {service.address}; "
                f"{interpreter.description}."
            )
            while not caught_up():
                if stop.wait(0.2):
                    return
            judge_all(database)
            print_status(database, "table")
            if not once:
                say(f"The tracers sweep on, every 30 s. See {page} and end with Ctrl-C.")
                while not stop.wait(1):
                    caught_up()


def emulate(
    replay: Annotated[Path, typer.Option(metavar="FILE", help="The curves to play.")],
    db: o.Db,
    module: o.ModuleFile = None,
    site: o.SiteFile = None,
    link: Annotated[
        Literal["mqtt", "serial"], typer.Option(help="serial goes over a pseudo-terminal.")
    ] = "mqtt",
    broker: o.Broker = None,
    timezone: o.Timezone = None,
    date_order: o.DateOrder = None,
    front_end: Annotated[
        Literal["fitted", "reference", "inline"],
        typer.Option(help="fitted has ranges to suit the curves."),
    ] = "fitted",
) -> None:
    """Play curves through the firmware into the store.

    \b
    Example:
      sunsweep emulate --replay curves.csv --module module.toml --db roof.db
    """
    from sunsweep.config.site import BrokerSettings
    from sunsweep.curves.curves import Curves
    from sunsweep.files.curve_files import read_curves
    from sunsweep.service.judging.judge import judge_all
    from sunsweep.store.database import Database
    from sunsweep_emulator import replay as player
    from sunsweep_emulator.interpreter import find_interpreter

    described = replace(o.site_of(module, site), broker=BrokerSettings(url=broker))
    curves = Curves.concat(
        list(read_curves([replay], o.read_options(described, None, timezone, date_order)))
    )
    interpreter = find_interpreter()
    say(f"emulating: {interpreter.description}")
    if not (curves.conditions.time > 0).all():
        say("warning: curves without a time are played ten minutes apart, from 2020-01-01")
    with Database(db, create=True) as database:
        with progress_bar("sweeping", len(curves)) as advance:
            serial = link == "serial"
            done = player.replay(
                curves, database, described, interpreter, serial, advance, front_end
            )
        judge_all(database)
    say(
        f"stored {done.stored} sweeps; {done.known} were there already; the tracer would not "
        f"sweep {done.refused} dark curves"
    )


def _or_free(given: int | None, usual: int) -> int:
    """Return the given port, or else the usual one, or else 0 for any that is free."""
    import socket

    if given is not None:
        return given
    try:
        socket.create_server(("127.0.0.1", usual)).close()
    except OSError:
        return 0
    return usual
