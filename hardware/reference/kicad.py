"""Runs the scripts of `board/` in the system's Python, which is the one that has KiCad's pcbnew."""

import json
import os
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from circuits.netlist import Component

BOARD = Path(__file__).with_name("reference.kicad_pcb")
ORDER = Path(__file__).with_name("order")
PYTHON = os.getenv("KICAD_PYTHON", "/usr/bin/python3")


def on_the_board(components: Mapping[str, Component]) -> dict[str, dict[str, Any]]:
    """Return each soldered part's footprint, value and nets, as `inspect_board` does."""
    return {
        name: {"footprint": part.fields["Land"], "value": part.value, "nets": part.nets}
        for name, part in components.items()
        if part.fields["Land"] != "off the board"
    }


def make_board(components: Mapping[str, Component], board: Path) -> None:
    """Have KiCad's own Python make the board for those components."""
    _run("making", board, given=json.dumps(on_the_board(components)))


def make_order(board: Path, folder: Path) -> None:
    """Write the Gerber and drill files, and the assembly picture."""
    _run("plotting", board, folder)


def inspect_board(board: Path) -> dict[str, Any]:
    """Return its `parts`, the rule check's `violations`, and the power copper's `narrowest` mm."""
    found: dict[str, Any] = json.loads(_run("inspecting", board))
    return found


def _run(script: str, *paths: Path, given: str = "") -> str:
    command = [PYTHON, "-B", "-m", "reference.board." + script, *map(str, paths)]
    folder = Path(__file__).parents[1]
    done = subprocess.run(command, cwd=folder, input=given, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{script} failed: {done.stderr[-1500:]}")
    return done.stdout
