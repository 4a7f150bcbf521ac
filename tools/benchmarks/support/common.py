"""Where the measured curves are, and how figures are printed."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from sunsweep.config.module_file import read_module
from sunsweep.curves.curves import Curves
from sunsweep.files.curve_files import read_curves
from sunsweep.methods.sun import Location
from sunsweep.model.module import Module

DATA = Path(os.environ.get("SUNSWEEP_DATA", Path(__file__).parents[4] / "shared" / "data"))
LOCATIONS = {
    "sdle": Location(41.5, -81.6),
    "cocoa": Location(28.39, -80.46),
    "tempe": Location(33.42, -111.91),
}


def measured_set(name: str) -> tuple[Curves, Module]:
    """Return the curves and the module of a measured set."""
    if not DATA.is_dir():
        raise SystemExit(
            f"the measured curves are not in {DATA}; set SUNSWEEP_DATA to their folder"
        )
    files = DATA / name / "curves.csv.gz", DATA / name / "module.toml"
    if name in ("cocoa", "tempe"):
        files = DATA / "seasons" / f"{name}.csv", DATA / "seasons" / f"{name}.toml"
    return Curves.concat(list(read_curves([files[0]]))), read_module(files[1])


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, so that it can go into the manual as it is."""
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
