"""The `sunsweep` command."""

import gc
import os
import sys
from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from sunsweep.cli import (
    backups,
    board,
    correcting,
    curves,
    emulating,
    importing,
    methods,
    reporting,
    serving,
    setting_up,
    strings,
    updating,
)
from sunsweep.errors import InputError

_BY_TASK: dict[str, list[Callable[..., None]]] = {
    "Try it": [emulating.demo, emulating.emulate],
    "Check curves": [
        curves.analyze,
        setting_up.modules,
        importing.import_,
        importing.imports,
        importing.unimport,
    ],
    "Run a roof": [
        setting_up.init,
        serving.serve,
        serving.container,
        setting_up.doctor,
        reporting.status,
        reporting.worklist,
        reporting.report,
        reporting.export,
        correcting.acknowledge,
        correcting.baseline,
        correcting.calibrate,
        correcting.recompute,
        strings.rename,
        strings.move,
        strings.retire,
        backups.backup,
        backups.restore,
    ],
    "Tracers": [board.deploy, board.gains, updating.update, strings.claim],
    "Laboratory methods": [
        methods.translate,
        methods.coefficients,
        methods.rs,
        methods.wagner,
        methods.air_mass,
        methods.mismatch,
        methods.linearity,
    ],
}


def _name_of(command: Callable[..., None]) -> str:
    return command.__name__.rstrip("_").replace("_", "-")


class _GroupedByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, commands in _BY_TASK.items():
            helps = {
                name: self.commands[name].get_short_help_str(80) for name in map(_name_of, commands)
            }
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), text) for name, text in helps.items()])


app = typer.Typer(
    cls=_GroupedByTask,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in chain(*_BY_TASK.values()):
    app.command(_name_of(command))(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("sunsweep", version("sunsweep"))
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Find degrading PV strings early, from their I-V curves.

    \b
    Examples:
      sunsweep demo
      sunsweep analyze curves.csv --module module.toml
      sunsweep serve --db sunsweep.db --site site.toml
    """


# Rows of cells hold no cycles, and searching them every 700 objects takes a tenth of the time.
OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main() -> None:
    """Run the command, and turn its errors into messages and exit codes."""
    # Our matrices are tiny: a pool of BLAS threads would only spin on the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace", **({} if stream.isatty() else {"encoding": "utf-8"}))  # type: ignore[union-attr]
    try:
        app(prog_name="sunsweep")
    except InputError as error:
        print(f"sunsweep: error: {error}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        # By name, so that neither package has to be imported up front.
        if type(error).__name__ not in ("EmulatorError", "OperationalError", "DatabaseError"):
            raise
        print(f"sunsweep: error: {getattr(error, 'orig', error)}", file=sys.stderr)
        sys.exit(1)
