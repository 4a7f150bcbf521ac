"""Commands that rename, move and retire strings and tracers."""

import time
from pathlib import Path
from typing import Annotated

import typer

from ivcore.settings_rules import MAX_STRINGS
from ivcore.wire import is_name
from sunsweep.cli import options as o
from sunsweep.cli.correcting import changing
from sunsweep.cli.messages import say
from sunsweep.errors import InputError

SiteFile = Annotated[
    Path | None,
    typer.Option("--site", metavar="FILE", help="The site file, which is changed to match."),
]


def rename(
    string: o.StringName,
    name: Annotated[str, typer.Argument(help="Its new name.")],
    db: o.Db,
    site: SiteFile = None,
) -> None:
    """Rename a string. Its history, alerts and entities stay.

    \b
    Example:
      sunsweep rename south-1 garage --db roof.db --site site.toml
    """
    from sunsweep.config.site_file import check_name
    from sunsweep.service.strings import assignments, site_file_sync

    check_name(name)
    with changing(db) as connection:
        row = site_file_sync.in_use(connection, string)
        assignments.rename(connection, row, name)
        site_file_sync.keep_in_step(site, [(row, {"name": name})])
    say(f"{row.name} is now called {name}")


def move(
    string: o.StringName,
    db: o.Db,
    tracer: Annotated[
        str | None, typer.Option(metavar="NAME", help="[default: the one that it has]")
    ] = None,
    channel: Annotated[int, typer.Option(min=1, max=MAX_STRINGS, metavar="N")] = 1,
    swap: Annotated[
        bool, typer.Option("--swap", help="The string on that channel goes the other way.")
    ] = False,
    site: SiteFile = None,
    at: o.At = None,
) -> None:
    """Say that a string is on another tracer or channel now.

    It keeps its history and its baseline.

    \b
    Example:
      sunsweep move south-1 --tracer spare --channel 1 --db roof.db --site site.toml
    """
    from sunsweep.service.strings import assignments, site_file_sync

    with changing(db) as connection:
        row = site_file_sync.in_use(connection, string)
        tracer = _tracer_name(tracer or row.tracer)
        other = assignments.move(connection, row, tracer, channel - 1, swap, o.past_time(at))
        moves = [(row, {"tracer": tracer, "channel": channel})]
        if other:
            moves.append((other, {"tracer": row.tracer, "channel": row.channel + 1}))
        site_file_sync.keep_in_step(site, [*moves])
    say(f"{row.name} is now on channel {channel} of {tracer}")
    if row.tracer and row.tracer != tracer:
        say("Two tracers' gains differ, which looks like a loss. Run gains on the new one.")


def retire(
    db: o.Db,
    string: Annotated[str | None, typer.Argument(metavar="[STRING]")] = None,
    tracer: Annotated[
        str | None, typer.Option(metavar="NAME", help="A tracer with all its strings.")
    ] = None,
    site: SiteFile = None,
    at: o.At = None,
) -> None:
    """Take a string or a tracer out of service.

    Its history stays. What the tracer sweeps afterwards, as on another roof, is a new string.

    \b
    Examples:
      sunsweep retire south-1 --db roof.db --site site.toml
      sunsweep retire --tracer roof --db roof.db --site site.toml
    """
    from sunsweep.service.strings import assignments, site_file_sync

    if (string is None) == (tracer is None):
        raise InputError("give either a string or --tracer")
    with changing(db) as connection:
        if string is None:
            rows = assignments.retire_tracer(connection, _tracer_name(tracer), o.past_time(at))
        else:
            row = site_file_sync.in_use(connection, string)
            rows = [(row, assignments.retire(connection, row, o.past_time(at)))]
        site_file_sync.keep_in_step(site, [(row, None) for row, _ in rows])
    for row, kept_as in rows:
        say(f"retired {row.name}; export has its history as {kept_as!r}")


def claim(tracers: Annotated[list[str], typer.Argument(metavar="TRACER...")], db: o.Db) -> None:
    """Take tracers over from another database.

    \b
    Example:
      sunsweep claim roof --db roof.db
    """
    from sunsweep.store.tables import claims

    with changing(db) as connection:
        for tracer in tracers:
            claims.take_over(connection, _tracer_name(tracer), time.time())
    say("this database now confirms their sweeps, and the other one no longer does")


def _tracer_name(name: str | None) -> str:
    if name is None or not is_name(name.encode()):
        raise InputError("give a tracer's name: 1 to 32 letters, digits, - or _")
    return name
