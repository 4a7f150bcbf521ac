"""Commands for a tracer's board."""

from pathlib import Path
from typing import Annotated

import typer

from sunsweep.cli.messages import say
from sunsweep.errors import InputError

SettingsFile = Annotated[
    Path | None,
    typer.Option(
        "--settings", metavar="FILE", help="The tracer's settings. [default: tracer.toml]"
    ),
]
_USUAL_FILE = Path("tracer.toml")


def deploy(
    port: Annotated[
        str | None, typer.Option("--port", metavar="PORT", help="The board's serial port.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder instead of a board.")
    ] = None,
    settings: SettingsFile = None,
) -> None:
    """Put firmware and settings on a board or in a folder.

    \b
    Examples:
      sunsweep deploy --port /dev/ttyACM0 --settings tracer.toml
      sunsweep deploy --out build
    """
    from sunsweep.board.deploy import deploy_to_board, deploy_to_folder
    from sunsweep.board.tracer_file import TracerFile, read_tracer_file

    if (port is None) == (out is None):
        raise InputError("give either --port or --out")
    if settings or _USUAL_FILE.exists():
        tracer = read_tracer_file(settings or _USUAL_FILE)
    else:
        tracer = TracerFile({"tracer": "tracer", "link": "serial"})
        say("no tracer.toml here, so: a tracer called tracer, on serial, with the 100 V front end")
    key = _key_for(tracer.settings.tracer)
    size = deploy_to_folder(tracer, key, out) if out else deploy_to_board(tracer, key, port or "")
    say(f"put {size} bytes of compiled firmware and the settings on {out or port}")
    say("This firmware has not yet run on a physical board. Read docs/hardware.md first.")


def gains(
    port: Annotated[str, typer.Option("--port", metavar="PORT", help="The board's serial port.")],
    settings: SettingsFile = None,
) -> None:
    """Calibrate a tracer against a multimeter.

    \b
    Example:
      sunsweep gains --port /dev/ttyACM0 --settings tracer.toml
    """
    from sunsweep.board import gains as bench
    from sunsweep.board.deploy import deploy_to_board
    from sunsweep.board.tracer_file import read_tracer_file

    path = settings or _USUAL_FILE
    tracer, spans = read_tracer_file(path), {}
    say("This takes a bench supply with a current limit. No PV string, no inverter.")
    steps: tuple[tuple[bench.Quantity, str], ...] = (("voltage", "V"), ("current", "A"))
    for quantity, unit in steps:
        instruction = bench.instruction(tracer.settings.front_end, quantity)
        typer.confirm(
            f"{instruction}\nWatch the meter for three seconds. Ready?", abort=True, err=True
        )
        share, key = bench.read_share(port, quantity), bench.SPAN_KEYS[quantity]
        meter = typer.prompt(f"The meter showed, in {unit}", type=float, err=True)
        spans[key] = bench.corrected_span(getattr(tracer.settings, key), share, meter)
        print(f"{key} = {spans[key]}")
    bench.save_spans(path, spans)
    deploy_to_board(read_tracer_file(path), _key_for(tracer.settings.tracer), port)
    say(f"saved in {path} and on the board")


def _key_for(tracer: str) -> bytes | None:
    from sunsweep.board.keys import key_path, key_to_deploy

    try:
        key = key_to_deploy(tracer)
    except InputError as error:
        say(f"warning: {error}, so the tracer gets NO KEY for updates; set SUNSWEEP_KEYS")
        return None
    say(f"its key for updates is {key_path(tracer)}; keep a copy")
    return key
