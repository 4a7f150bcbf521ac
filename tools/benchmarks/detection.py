"""How soon faults are found, how well they are named, and how rarely nothing raises an alert.

Arguments choose parts by name, rows of the matrix by a word, and the first seed by a number.
"""

import os
import sys
from collections import Counter
from concurrent.futures import Executor, ProcessPoolExecutor
from itertools import chain, product
from typing import Literal, NamedTuple

import numpy as np

from benchmarks.support.common import LOCATIONS, table
from benchmarks.support.injected import fault_start, without
from benchmarks.support.trials import (
    Trial,
    Witness,
    measured_with_datasheet,
    on_measured,
    on_roof,
    roof_start,
)
from sunsweep.curves.arrays import Bools, Floats
from sunsweep.curves.curves import DAY
from sunsweep.health.history import assess_together
from sunsweep.health.subject import Profile
from sunsweep.model.measure import measure
from sunsweep.model.module import Module
from sunsweep.stc.calibration import Setup, commission
from sunsweep.stc.results import level_error
from sunsweep_emulator.roof import Fault, FaultKind

ROOFS = int(os.environ.get("SUNSWEEP_ROOFS", 30))
_GOOD_LIGHT, _SUN = 400.0, 600.0  # W/m²
_RIGHT = {
    "no_current": "outage",
    "no_voltage": "outage",
    "bypass_diode": "voltage_loss",
    "thermistor_off": "sensor",
    "thermistor_drift": "sensor",
    "dirty_reference": "sensor",
}
# In days from the first curve. Tempe has one day a month.
_ONSETS: dict[str, dict[str, tuple[float, ...]]] = {
    "later": {"sdle": (15.7, 17, 19.7, 21), "cocoa": (75, 120, 165, 210, 255), "tempe": (185, 215)},
    "learning": {"sdle": (3, 6, 9, 12), "cocoa": (15, 25, 35), "tempe": (45, 105)},
}
_FIRST_DAYS = {"sdle": (0, 6, 12, 18), "cocoa": (0, 60, 120, 180, 240), "tempe": (0, 80, 170)}
_OF_THE_SHAPE: tuple[FaultKind, ...] = ("series_resistance", "shunt", "voltage_loss")
_ONLY_EMULATED = ("mismatch", "thermistor_drift", "dirty_reference")


class Case(NamedTuple):
    """One row of the matrix: a fault, and its witness.

    The delay's `unit` is accepted sweeps in good light, days with any, days with sun, or days whose
    sun held unbroken for three hours.
    """

    kind: FaultKind
    size: float
    witness: Witness = "any"
    when: Literal["later", "learning", "first"] = "later"
    unit: Literal["sweeps", "days", "sunny days", "clear days"] = "days"
    share: float = 1.0
    above: float = -np.inf

    @property
    def label(self) -> str:
        whole = self.kind in ("no_current", "no_voltage", "bypass_diode", "thermistor_off")
        size = f"{self.size:g} K" if self.kind == "thermistor_drift" else f"{100 * self.size:g}%"
        words = [self.kind.replace("_", " ") + ("" if whole else " " + size)]
        if self.share < 1:
            words.append(f"on {100 * self.share:g}% of sweeps")
        if np.isfinite(self.above):
            words.append(f"above {self.above:g} °C")
        words += {"later": [], "learning": ["while learning"], "first": ["from the first day"]}[
            self.when
        ]
        return ", ".join(words)

    def fault(self, start: float) -> Fault:
        """Return this case's fault, from that time on."""
        return Fault(self.kind, self.size, start, share=self.share, above=self.above)


CASES = (
    Case("no_current", 1, "none", unit="sweeps"),
    Case("no_voltage", 1, "none", unit="sweeps"),
    Case("no_voltage", 1, "sky", unit="sweeps"),
    Case("series_resistance", 0.1, unit="sweeps"),
    Case("series_resistance", 0.2, unit="sweeps"),
    Case("shunt", 0.1, unit="sweeps"),
    Case("voltage_loss", 0.1, unit="sweeps"),
    Case("voltage_loss", 0.33, unit="sweeps"),
    Case("current_loss", 0.1, "neighbours", unit="sweeps"),
    Case("series_resistance", 0.05, share=0.2),
    Case("series_resistance", 0.1, share=0.3),
    Case("series_resistance", 0.05, above=35),
    Case("series_resistance", 0.1, above=45),
    Case("voltage_loss", 0.05, share=0.2),
    Case("voltage_loss", 0.33, "datasheet", "first", "sunny days"),
    Case("voltage_loss", 0.33, "none", "first", "sunny days"),
    Case("series_resistance", 0.12, "datasheet", "first", "sunny days"),
    Case("series_resistance", 0.2, "none", "first", "sunny days"),
    Case("shunt", 0.12, "datasheet", "first", "sunny days"),
    Case("current_loss", 0.25, "any", "first", "sunny days"),
    Case("series_resistance", 0.07, "neighbours", "first", "sunny days"),
    Case("voltage_loss", 0.04, "neighbours", "first", "sunny days"),
    Case("voltage_loss", 0.33, when="learning"),
    Case("voltage_loss", 0.04, when="learning"),
    Case("series_resistance", 0.1, when="learning"),
    Case("series_resistance", 0.04, when="learning"),
    Case("shunt", 0.04, when="learning"),
    Case("current_loss", 0.02, "neighbours"),
    Case("current_loss", 0.05, "good sensor", unit="sunny days"),
    Case("current_loss", 0.1, "sensor", unit="sunny days"),
    Case("current_loss", 0.15, "sensor", unit="sunny days"),
    Case("current_loss", 0.25, "sensor", unit="sunny days"),
    Case("current_loss", 0.2, "sky", unit="clear days"),
    Case("current_loss", 0.4, "sky", unit="clear days"),
    *(Case(kind, size) for kind, size in product(_OF_THE_SHAPE, (0.02, 0.01))),
    Case("bypass_diode", 1),
    Case("mismatch", 0.06),
    Case("mismatch", 0.02),
    Case("thermistor_off", 1),
    Case("thermistor_drift", -5),
    Case("thermistor_drift", 5),
    Case("dirty_reference", 0.06, "good sensor"),
)


def score(case: Case, trial: Trial, fault: Fault) -> tuple[str, float]:
    """Return the kinds of all the roof's alerts, and the first one's delay.

    The kinds are "idle" if the fault never showed.
    """
    shows = fault.shows(trial.times, trial.temperatures)
    lit = trial.lights >= {"sweeps": _GOOD_LIGHT, "days": 0}.get(case.unit, _SUN)
    if case.unit == "clear days":
        lit = _on_clear_days(trial.times, lit)
    alerts = [alert for string in trial.found for alert in string.alerts]
    if not alerts and len(np.unique(trial.times[shows & lit] // DAY)) < 3:
        return "idle", np.nan
    if not alerts:
        return "none", np.nan
    comes_and_goes = bool(shows[trial.times > fault.start].mean() < 0.5)
    kinds = [
        f"{a.kind} (steady)" if comes_and_goes and not a.intermittent else a.kind for a in alerts
    ]
    counted = trial.times[(shows | (case.share < 1)) & lit]
    counted = counted[(counted >= fault.start) & (counted <= alerts[0].raised)]
    days = np.count_nonzero(np.diff(counted, prepend=0) > DAY / 3)
    return "+".join(kinds), float(len(counted) if case.unit == "sweeps" else days)


def _on_clear_days(times: Floats, sunny: Bools) -> Bools:
    clear = np.zeros(len(times), dtype=bool)
    for day in np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) > DAY / 3) + 1):
        rows = day[sunny[day]]
        if len(rows) and np.ptp(times[rows]) >= 3 * 3600 and sunny[rows[0] : rows[-1]].all():
            clear[rows] = True
    return clear


def emulated(job: tuple[Case, int]) -> tuple[str, float]:
    """Return the score of one case on an emulated roof.

    A small fault comes in another season than the learning, and gets 60 days; a large one 30.

    Those that must be named at once are swept every ten minutes, the others every thirty.
    """
    case, seed = job
    urgent, small = case.unit == "sweeps", abs(case.size) <= 0.02 or case.kind in _ONLY_EMULATED
    onset = {
        "later": 25 + seed * 37 % (150 if small else 20),
        "learning": 3 + seed % 9,
        "first": -1,
    }
    fault = case.fault(roof_start(seed) + (onset[case.when] + seed * 0.137 % 1) * DAY)
    days = onset[case.when] + (12 if urgent else 60 if small or case.kind == "current_loss" else 30)
    return score(case, on_roof(seed, days, [fault], case.witness, 600 if urgent else 1800), fault)


def measured(job: tuple[Case, str, float]) -> tuple[str, float]:
    """Return the score of one case on measured curves."""
    case, name, day = job
    onset, skipped = (-1, day) if case.when == "first" else (day, 0)
    trial = on_measured(name, case.fault(onset), case.witness, skipped)
    start = 0 if skipped else fault_start(measured_with_datasheet(name)[0], 1 + onset)
    return score(case, trial, case.fault(start))


def matrix(pool: Executor, first_seed: int, words: list[str]) -> None:
    """Print the scores of all cases, or of those that the words choose."""
    rows = []
    for number, case in enumerate(CASES):
        if words and not any(word in f"{case.label} {case.witness} {case.unit}" for word in words):
            continue
        cells = []
        for name in LOCATIONS:
            days = _FIRST_DAYS[name] if case.when == "first" else _ONSETS[case.when][name]
            possible = case.kind not in _ONLY_EMULATED and case.witness != "good sensor"
            jobs = [(case, name, day) for day in days if possible]
            cells.append(_cell(case, list(pool.map(measured, jobs))))
        seeds = range(first_seed + 100 * number, first_seed + 100 * number + ROOFS)
        cells.append(_cell(case, list(pool.map(emulated, product([case], seeds)))))
        rows.append([case.label, case.witness, case.unit, *cells])
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    header = ["fault", "witness", "delay in", *LOCATIONS, "emulated"]
    table(
        "Named rightly and alone; the delay's median and 90th percentile; what else", header, rows
    )


def _cell(case: Case, scores: list[tuple[str, float]]) -> str:
    right, scores = _RIGHT.get(case.kind, case.kind), [s for s in scores if s[0] != "idle"]
    if not scores:
        return ""
    delays = [delay for named, delay in scores if named == right]
    text = f"{len(delays)}/{len(scores)}"
    text += "; {:.0f}, {:.0f}".format(*np.percentile(delays, [50, 90])) if delays else ""
    wrong = Counter(named for named, _ in scores if named not in (right, "none"))
    return text + "".join(f"; {count} {named}" for named, count in wrong.items())


def healthy_roof(seed: int, days: int = 730) -> tuple[int, list[str]]:
    """Return the number of strings on a sound roof, from one to four, and their alerts."""
    found = on_roof(seed, days, [], "any").found
    return len(found), [f"{a.kind} against {a.against}" for s in found for a in s.alerts]


def healthy_set(job: tuple[str, float]) -> tuple[int, list[str]]:
    """Return the number of runs of a measured set from one day on, and their alerts.

    It runs with and without each of datasheet, location and light sensor.
    """
    name, skipped = job
    curves, module, _ = measured_with_datasheet(name)
    curves = curves[curves.conditions.time >= curves.conditions.time.min() + skipped * DAY]
    runs = [
        assess_together({name: measure(own)}, Profile(sheet, location))[name]
        for own, sheets in (
            (curves, (module, Module())),
            (without(curves, "irradiance"), (module, Module(isc=module.isc))),
        )
        for sheet in sheets
        for location in (LOCATIONS[name], None)
    ]
    return len(runs), [f"{a.kind} against {a.against}" for run in runs for a in run.alerts]


def starting_days(name: str) -> list[float]:
    """Return the days from which a measured set is run."""
    return list(range(0, 24, 2)) if name == "sdle" else [max(30.4 * k - 5, 0) for k in range(11)]


def false_alerts(pool: Executor, first_seed: int) -> None:
    """Print the alerts of sound strings."""
    rows = []
    for name in LOCATIONS:
        runs, kinds = zip(*pool.map(healthy_set, product([name], starting_days(name))), strict=True)
        rows.append([name, f"{sum(runs)} runs", dict(Counter(chain(*kinds))) or 0])
    # Much can go wrong only once in a string's life, while it learns.
    for roofs, days in ((48, 730), (400, 60)):
        seeds = range(first_seed, first_seed := first_seed + roofs)
        strings, kinds = zip(*pool.map(healthy_roof, seeds, [days] * roofs), strict=True)
        tried = f"{sum(strings)} strings for {days} days"
        rows.append(["emulated", tried, dict(Counter(chain(*kinds))) or 0])
    table("Healthy strings", ["data", "tried", "false alerts"], rows)


def levels(name: str) -> list[tuple[float, float]]:
    """Return the learned STC power's error against the flash, and its interval, by month."""
    curves, module, _ = measured_with_datasheet(name)
    whole, found = measure(curves), []
    for skipped, location in product(starting_days(name), (LOCATIONS[name], None)):
        later = whole[whole.conditions.time >= whole.conditions.time.min() + skipped * DAY]
        calibration = commission(later, Setup(module, location))
        assert calibration.model and module.pmp
        level = float(calibration.model.pmp.at_stc)
        found.append((level / module.pmp - 1, level_error(calibration) * level / module.pmp))
    return found


def intervals(*_: object) -> None:
    """Print how often the STC level's interval holds the flash value."""
    rows = []
    for name in ("cocoa", "tempe"):
        off, half = 100 * np.array(levels(name)).T
        held = f"{(np.abs(off) <= half).sum()} of {len(off)}"
        rows.append([name, f"{off.min():.1f} to {off.max():.1f}", f"{np.median(half):.1f}", held])
    header = ["data", "level against the flash, %", "interval, ±%", "holds the flash value"]
    table("The STC level from each starting month, with and without a location", header, rows)


def drifting_roof(seed: int) -> tuple[float, bool]:
    """Return the rate told of a drift of 0.8% a year, and whether its interval holds that."""
    trial = on_roof(seed, 365, [Fault("drift", 0.008, roof_start(seed))], "datasheet")
    drift = trial.found[0].health.drift
    return (drift.percent_per_year, drift.low <= 0.8 <= drift.high) if drift else (np.nan, False)


def drift(pool: Executor, first_seed: int) -> None:
    """Print how well a drift is measured."""
    rates, covered = zip(*pool.map(drifting_roof, range(first_seed, first_seed + 60)), strict=True)
    within = int((np.abs(np.array(rates) - 0.8) <= 0.3).sum())
    table(
        "A drift of 0.8%/year after one year, 60 emulated strings",
        ["median", "within ±0.3", "interval holds the truth"],
        [[float(np.nanmedian(rates)), within, sum(covered)]],
    )


def main(arguments: list[str]) -> None:
    """Run the parts that the arguments choose."""
    first_seed = next((int(word) for word in arguments if word.isdigit()), 5000)
    parts = {part.__name__: part for part in (false_alerts, intervals, drift)}
    words = [word for word in arguments if not word.isdigit()]
    rows = [word for word in words if word not in (*parts, "matrix")]
    with ProcessPoolExecutor(2) as pool:
        for name, part in parts.items():
            if name in words or not words:
                part(pool, first_seed)
        if rows or "matrix" in words or not words:
            matrix(pool, first_seed, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
