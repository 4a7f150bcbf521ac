"""Time per curve, in memory and for the whole command, beside pvlib's astm_e1036."""

import gzip
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.support.common import DATA, measured_set, table
from benchmarks.support.servers import SUNSWEEP
from sunsweep.curves.curves import Curves
from sunsweep.model.module import Module
from sunsweep.stc.analysis import analyze
from sunsweep.stc.calibration import Setup

CURVES = 35_000


def fastest(work: Callable[[], object], runs: int = 3) -> float:
    """Return the seconds of the fastest of so many runs."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def with_pvlib(curves: Curves, rows: list[int]) -> None:
    """Find the key points of those curves with pvlib."""
    from pvlib.ivtools.utils import astm_e1036

    with warnings.catch_warnings(action="ignore"):
        for row in rows:
            astm_e1036(*curves.points.curve(row))


def in_memory(curves: Curves, module: Module) -> None:
    """Analyse the curves, and make their table."""
    analyze([curves], lambda _: Setup(module)).results.table()


def repeated_file(name: str, copies: int, path: Path) -> None:
    """Write so many copies of a measured set, each as a string that is learned by itself."""
    header, _, body = gzip.decompress((DATA / name / "curves.csv.gz").read_bytes()).partition(b"\n")
    with path.open("wb") as file:
        file.write(header + b"\n")
        for copy in range(copies):
            file.write(body.replace(f",{name},".encode(), f",s{copy},".encode()))


def main() -> None:
    """Print the tables."""
    rows = []
    for name in ("sandia", "sdle"):
        curves, module = measured_set(name)
        bright = np.flatnonzero(curves.points.reduce(np.maximum, curves.points.current) > 4)[
            :300
        ].tolist()
        peer = fastest(partial(with_pvlib, curves, bright), 5) / len(bright)
        ours = fastest(partial(in_memory, curves, module), 10) / len(curves)
        row: list[object] = [
            name,
            int(curves.points.counts.mean()),
            round(1e6 * peer),
            f"{1e6 * ours:.0f} ({peer / ours:.0f}×)",
        ]
        for size in (CURVES, 10 * CURVES):
            copies = -(-size // len(curves))
            with tempfile.TemporaryDirectory() as folder:
                repeated_file(name, copies, path := Path(folder) / "curves.csv")
                command = [
                    *SUNSWEEP,
                    "analyze",
                    str(path),
                    "--module",
                    str(DATA / name / "module.toml"),
                    "--format",
                    "csv",
                ]
                run = partial(
                    subprocess.run,
                    command,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    check=True,
                )
                each = fastest(run, 3 if size == CURVES else 1) / (copies * len(curves))
            row.append(f"{1e6 * each:.0f} ({peer / each:.0f}×)")
        rows.append(row)
    header = [
        "curves",
        "points each",
        "astm_e1036",
        "in memory",
        "command, 35,000",
        "command, 350,000",
    ]
    table("Microseconds per curve", header, rows)
    started = fastest(
        partial(subprocess.run, [*SUNSWEEP, "--help"], capture_output=True, check=True), 5
    )
    table("Start-up", ["command", "s"], [["sunsweep --help", started]])


if __name__ == "__main__":
    main()
