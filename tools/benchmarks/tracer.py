"""The firmware on the emulated circuit: accuracy, time off the inverter, size, cost, endurance."""

import tempfile
import time
from dataclasses import astuple, dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy import p95
from benchmarks.support import endurance, inline_tracer, operations, rig
from benchmarks.support.common import measured_set, table
from benchmarks.support.spice import compare_contactors, compare_inline
from sunsweep.board.firmware_files import stage_firmware
from sunsweep.config.site import Site
from sunsweep.curves.arrays import Floats, floats
from sunsweep.health.subject import Profile
from sunsweep.model.measure import measure
from sunsweep.service.export import stored_results
from sunsweep.store import raw
from sunsweep.store.database import Database
from sunsweep_emulator.interpreter import find_interpreter
from sunsweep_emulator.replay import replay
from sunsweep_emulator.tracer import hardware_for
from sunsweep_emulator.weather import sky

_MODULES_IN_SERIES = {"module": 1, "string": 20, "inline": 1}


@dataclass(frozen=True)
class Trial:
    """What one board's sweeps gave.

    For each sweep: the relative errors of Pmp on the host and on the tracer, and the seconds away.
    """

    host: Floats
    tracer: Floats
    off_s: Floats
    pairs_per_second: float


def trial(settings: dict[str, Any], lights: Floats, seed: int) -> Trial:
    """Return the errors of one board, whose ADC's offset and code widths the seed decides."""
    modules = _MODULES_IN_SERIES[settings.get("front_end", "module")]
    cells = np.random.default_rng(seed).uniform(0, 30, len(lights)) + lights / 35
    sources = [
        rig.source(irradiance, cell, modules)
        for irradiance, cell in zip(lights, cells, strict=True)
    ]
    with rig.offline_tracer(
        (rig.scene(k, s) for k, s in enumerate(sources)), settings, seed=seed
    ) as tracer:
        curves = raw.curves_of(rig.run_through(tracer))
    truth, chip = floats([rig.true_power(s) for s in sources]), tracer.chip
    errors = (key.pmp / truth - 1 for key in (measure(curves).key, curves.stated))
    return Trial(
        next(errors),
        next(errors),
        floats(chip.circuit.off_inverter_s),
        chip.on_chip.pairs_per_second,
    )


def yield_lost(settings: dict[str, Any], interval_s: float = 600) -> tuple[float, float]:
    """Return the seconds off the inverter in full sun, and their share (%) of a year's energy."""
    lights = floats([15, 30, 60, 120, 250, 500, 1000])
    off_s = trial(settings, lights, 0).off_s
    year = sky("Greensboro", 1.7e9, 365, interval_s, 0).irradiance
    return float(off_s[-1]), float(
        100 * np.average(np.interp(year, lights, off_s), weights=year) / interval_s
    )


def compiled_bytes(architecture: str) -> int:
    """Return the size of the compiled firmware."""
    with tempfile.TemporaryDirectory() as folder:
        return sum(file.stat().st_size for file in stage_firmware(Path(folder), architecture))


def replayed(count: int, serial: bool, front_end: str = "fitted") -> tuple[int, float, float]:
    """Replay the first SDLE curves from end to end.

    Returns the sweeps stored, the seconds taken, and Pmp's error (%) above 400 W/m².
    """
    curves, module = measured_set("sdle")
    curves = curves[:count]
    with (
        tempfile.TemporaryDirectory() as folder,
        Database(folder + "/replay.db", create=True) as database,
    ):
        start = time.perf_counter()
        replay(
            curves,
            database,
            Site(default=Profile(module)),
            find_interpreter(),
            serial,
            front_end=front_end,
        )
        seconds = time.perf_counter() - start
        stored = list(stored_results(database))[-1].measured
    played = np.isin(curves.conditions.time, stored.conditions.time)
    own = measure(curves[played]).key
    assert (stored.conditions.time == curves.conditions.time[played]).all()
    bright = own.isc * 1000 / (module.isc or np.nan) > 400
    return len(stored), seconds, p95((stored.key.pmp / own.pmp - 1)[bright])


def _against_ngspice() -> None:
    rows = []
    for name in ("module", "string"):
        stage = hardware_for({"tracer": "t", "link": "serial", "front_end": name}).stage
        for label, each in ((name, stage), (name + " without D1", replace(stage, diode_volts=0))):
            rows.append([label, *astuple(compare_contactors(each, _MODULES_IN_SERIES[name]))])
    rows.append(["inline", *astuple(compare_inline("string")[0])])
    header = ["front end", "% of Voc", "% of Isc", "inrush, A", "backwards, A"]
    table("The emulator against ngspice, worst along a sweep", header, rows)


def _inline() -> None:
    rows = []
    for label, worst in (("drawn", False), ("all drifting one way", True)):
        errors = np.concatenate([inline_tracer.errors_after_gains(k, worst) for k in range(24)])
        rows.append([label, len(errors), p95(errors), 100 * np.abs(errors).max()])
    header = ["parts", "sweeps", "Pmp, 95th percentile, %", "worst, %"]
    table("Twenty-four inline boards after gains, −20 to 70 °C", header, rows)
    table("The interpreter, while the module is away", ["ms"], [[inline_tracer.interpreter_ms()]])
    header = ["sweeps", "stored", "boots", "erases", "most of one block"]
    table("A week of dawns and dusks", header, [list(astuple(inline_tracer.week(72, 5)))])


def main() -> None:
    """Print the tables."""
    table(
        "SDLE curves through firmware, link, service and store",
        ["link", "front end", "stored once", "s", "Pmp, 95th percentile, %"],
        [
            [link, front_end, *replayed(count, link == "serial", front_end)]
            for link, front_end, count in (
                ("mqtt", "fitted", 150),
                ("serial", "fitted", 150),
                *(("mqtt", front_end, 2241) for front_end in ("fitted", "inline")),
            )
        ],
    )
    variants: list[dict[str, Any]] = [
        {"sampler": sampler, "front_end": front_end}
        for sampler, front_end in product(("onchip", "mcp3202"), ("module", "string"))
    ]
    variants += [{"board": "pico2_w"}, {"current_sensor": "hall"}, inline_tracer.INLINE]
    rows = []
    for settings in variants:
        sweeps = 8 if settings.get("sampler") == "mcp3202" else 40
        lights = [np.random.default_rng(seed).uniform(200, 1100, sweeps) for seed in range(12)]
        trials = [trial(settings, each, seed) for seed, each in enumerate(lights)]
        errors = [
            p95(np.concatenate([getattr(t, where) for t in trials])) for where in ("host", "tracer")
        ]
        off_s, lost = yield_lost(settings)
        rows.append(
            [", ".join(settings.values()), 12 * sweeps, *errors, f"{off_s:.3f}", f"{lost:.3f}"]
        )
    header = [
        "tracer",
        "sweeps",
        "Pmp on the host, %",
        "on the tracer, %",
        "off in full sun, s",
        "yield lost, %",
    ]
    table("Twelve emulated boards each, 200 to 1100 W/m², 95th percentile", header, rows)
    _against_ngspice()
    _inline()
    counts = operations.count_operations()
    table(
        "Samples to parameters on an RP2040",
        [*counts, "ms"],
        [[*counts.values(), operations.milliseconds(counts)]],
    )
    rate = trial({}, floats([1000]), 0).pairs_per_second
    table(
        "Size and rate",
        ["Pico W, bytes", "Pico 2 W, bytes", "pairs a second in full sun"],
        [[*map(compiled_bytes, ("armv6m", "armv7emsp")), round(rate)]],
    )
    tally, free = endurance.soak(10_000)
    quarter = len(free) // 4
    table(
        "Endurance in a 128 KB heap",
        ["sweeps", "outages", "lost", "stored twice", "free bytes, first quarter", "last quarter"],
        [
            [
                tally.taken,
                len(free),
                tally.lost,
                tally.twice,
                int(np.median(free[:quarter])),
                int(np.median(free[-quarter:])),
            ]
        ],
    )


if __name__ == "__main__":
    main()
