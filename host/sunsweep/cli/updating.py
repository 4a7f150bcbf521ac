"""The command that updates tracers over their own link."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sunsweep.cli import options as o
from sunsweep.cli.messages import say, share_done
from sunsweep.errors import InputError

if TYPE_CHECKING:
    from sunsweep.board.through_service import ServiceClient
    from sunsweep.board.update import UpdateRequest, UpdateResult

PATIENCE_S = 300.0  # a tracer tries its link again every three minutes at most


def update(
    tracers: Annotated[list[str], typer.Argument(metavar="TRACER...")],
    settings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Whole settings; or, if it names no tracer, changes."),
    ] = None,
    settings_only: Annotated[
        bool, typer.Option("--settings-only", help="Leave the firmware as it is.")
    ] = False,
    trial_minutes: Annotated[
        int, typer.Option(min=5, max=720, metavar="N", help="To reach the service again in.")
    ] = 10,
    site: o.SiteFile = None,
    service: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The page's address, if not that of the site file."),
    ] = None,
) -> None:
    """Send new firmware or settings to running tracers.

    It goes through the service, and exits with 1 unless every tracer runs what was asked.

    \b
    Examples:
      sunsweep update roof garage --site site.toml
      sunsweep update roof --settings tracer.toml --settings-only
    """
    from sunsweep.board.through_service import ServiceClient
    from sunsweep.board.update import UpdateRequest

    if settings_only and not settings:
        raise InputError("--settings-only needs --settings")
    web, names = o.site_of(None, site).web, list(dict.fromkeys(tracers))
    if settings:
        _check_file(settings, names)
    token = os.environ.get("SUNSWEEP_TOKEN") or web.token
    client = ServiceClient(service or web.url(web.port), token)
    known = client.tracers()
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"the service knows no tracer {unknown[0]!r}, only {sorted(known)[:20]}")
    request = UpdateRequest(not settings_only, settings, 60 * trial_minutes)
    stopped_by = ""
    all_well = True
    for name in names:
        if stopped_by:
            print(f"{name}: not tried, because of {stopped_by}", flush=True)
            continue
        outcome = _update(client, client.tracers().get(name, known[name]), request)
        print(f"{name}: {outcome.words}", flush=True)
        all_well &= outcome.kind in ("updated", "current")
        stopped_by = name * (outcome.kind in ("rolled back", "undecided"))
    raise typer.Exit(int(not all_well))


def _check_file(path: Path, names: list[str]) -> None:
    """Refuse a settings file that is wrong whatever the tracers run."""
    from sunsweep.board.tracer_file import given_settings, read_tracer_file

    if "tracer" in given_settings(path):
        own = read_tracer_file(path).settings.tracer
        if names != [own]:
            raise InputError(
                f"{path} is the whole of {own}'s settings, with its gains. For others, write a "
                "file without the key tracer that holds only the changes"
            )


def _update(
    client: "ServiceClient", status: dict[str, Any], request: "UpdateRequest"
) -> "UpdateResult":
    from sunsweep.board.conversation import Conversation
    from sunsweep.board.keys import read_key
    from sunsweep.board.update import Update, UpdateResult

    name = status["tracer"]
    if status.get("needs_cable"):
        return UpdateResult(
            "failed", "runs firmware 1: deploy once by cable, which keeps its outbox"
        )
    if not status["online"]:
        return UpdateResult("failed", "is offline; one that lives on its module is so at night")
    if status.get("on_trial"):
        say(f"{name}: an earlier update is on trial; waiting for its end")
    try:
        talk = Conversation(name, read_key(name), partial(client.exchange, name), PATIENCE_S)
        with share_done(name) as progress:
            return Update(talk, request, lambda words: say(f"{name}: {words}"), progress).run()
    except InputError as error:
        return UpdateResult("failed", f"runs firmware {status['firmware']} as before: {error}")
