"""Commands that help to set a site up."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from sunsweep.cli import options as o
from sunsweep.cli.messages import say
from sunsweep.errors import InputError

_MOST_MATCHES = 40


def init(
    path: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("site.toml"),
    module: Annotated[
        str | None, typer.Option(metavar="NAME", help="The module's name in the CEC list.")
    ] = None,
    source: Annotated[
        Literal["home_assistant", "mqtt", "sunspec", "modbus"] | None,
        typer.Option(help="With no tracer: where your inverter's readings are."),
    ] = None,
) -> None:
    """Write a commented site file with fresh passwords.

    \b
    Examples:
      sunsweep init site.toml --module "CS6K-300MS"
      sunsweep init inverter.toml --source home_assistant
    """
    from sunsweep.config.new_site import new_site

    text = new_site(path.name, module, source)
    try:
        path.touch(0o600, exist_ok=False)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    say(f"wrote {path}; describe your strings there")
    if source:
        say(f"then try it: sunsweep doctor --db sunsweep.db --site {path}")
    else:
        say("it is for a tracer; with none, add --source and your inverter watches the strings")


def doctor(
    db: o.Db,
    site: o.SiteFile = None,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="As given to serve.")] = None,
    mqtt_port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="As given to serve.")
    ] = None,
    http_port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="As given to serve.")
    ] = None,
    notify: Annotated[bool, typer.Option("--notify", help="Send a test notification.")] = False,
    style: o.Summary = "table",
) -> None:
    """Try all that the service needs, and say how to mend it.

    It works with the service running or not, and exits with 1 if anything has failed.

    \b
    Example:
      sunsweep doctor --db roof.db --site site.toml --notify
    """
    import json
    import textwrap

    from sunsweep.service.doctor import examine

    findings = []
    for found in examine(
        db, lambda: o.with_ports(o.site_of(None, site), broker, mqtt_port, http_port), notify
    ):
        findings.append(found)
        if style == "table":
            text = f"{found.outcome:<8}{found.check:<14}{found.detail} {found.remedy}"
            print(textwrap.fill(text, 100, subsequent_indent=" " * 22), flush=True)
    if style == "json":
        print(json.dumps({"checks": [vars(found) for found in findings]}, indent=2))
    raise typer.Exit(int(any(found.outcome == "failed" for found in findings)))


def modules(words: Annotated[list[str], typer.Argument(metavar="WORD...")]) -> None:
    """Search the CEC list of modules by name.

    \b
    Example:
      sunsweep modules canadian CS6K 300
    """
    from sunsweep.config.cec import cec_row, search_cec

    found = search_cec(" ".join(words))
    if not found:
        raise InputError(
            "no module of the CEC list (of 2019) has all these words; type its datasheet in"
        )
    for name in found[:_MOST_MATCHES]:
        print(f"{float(cec_row(name)['STC']):6.1f} W  {name}")
    if len(found) > _MOST_MATCHES:
        say(f"and {len(found) - _MOST_MATCHES} more; add a word")
