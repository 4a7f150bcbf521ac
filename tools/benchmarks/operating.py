"""What an inverter's operating points show: faults found, and false alerts on sound roofs.

The arguments are `faults` or `sound`, or nothing for both; then the number of roofs.
"""

import sys
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from benchmarks.support.common import table
from benchmarks.support.injected import as_neighbour, fault_start, with_fault, without
from benchmarks.support.trials import MODULES, ORDINARY_SENSOR, measured_with_datasheet, roof_start
from sunsweep.curves.arrays import Floats
from sunsweep.curves.curves import DAY, Curves
from sunsweep.health.alerts import Alert
from sunsweep.health.history import Assessment, assess_together
from sunsweep.health.subject import Installation, Profile
from sunsweep.model.measure import measure
from sunsweep_emulator.cells import CellString
from sunsweep_emulator.hazards import with_deep_snow, with_wandering_sensor
from sunsweep_emulator.inverter import Inverter
from sunsweep_emulator.roof import Fault, RoofString, Shadow
from sunsweep_emulator.weather import CLIMATES, location_of, sky

Roof = Literal["sensors", "second string", "east and west", "tracer", "alone"]
SENSORS = ("irradiance", "temperature", "ambient")
MODULES_IN_SERIES, _FAULT_DAY, _AFTER_DAYS = 10, 30, 21
_SUNNY = 500.0  # W/m², for three hours
FAULTS = {  # the fault, and the kind of its alert
    "one shorted diode, 3.3%": (Fault("voltage_loss", 1 / 30, 0), "voltage_loss"),
    "contact 5%": (Fault("series_resistance", 0.05, 0), "series_resistance"),
    "contact 10%": (Fault("series_resistance", 0.1, 0), "series_resistance"),
    "a lost module, 10%": (Fault("voltage_loss", 0.1, 0), "voltage_loss"),
    "current loss 10%": (Fault("current_loss", 0.1, 0), "current_loss"),
    "no current": (Fault("no_voltage", 1, 0), "outage"),
}


def on_measured(faults: Sequence[Fault], roof: Roof, seed: int = 0) -> tuple[Assessment, Floats]:
    """Return what is found in SDLE's curves as a string of ten, and its times of strong sun."""
    curves, module, stc = measured_with_datasheet("sdle")
    strings = [curves, *([as_neighbour(curves, "other", seed)] if roof == "second string" else [])]
    for fault in faults:
        strings[0] = with_fault(strings[0], fault, stc)
    tenfold = (
        replace(s, points=replace(s.points, voltage=s.points.voltage * MODULES_IN_SERIES))
        for s in strings
    )
    read = Inverter().read(list(tenfold), seed)
    absent = () if roof == "sensors" else SENSORS
    every = {str(k): measure(without(own, *absent)) for k, own in enumerate(read)}
    profile = Profile(module).built_as(Installation(MODULES_IN_SERIES))
    bright = measure(curves).key.isc > _SUNNY / 1000 * float(np.median(stc.isc))
    return assess_together(every, profile)["0"], curves.conditions.time[bright]


def on_roof(
    seed: int, days: float, faults: Sequence[Fault], roof: Roof, step_s: float = 600
) -> tuple[list[Assessment], Floats]:
    """Return what is found on a random roof, whose first string has the faults, and its sun.

    All strings age, and get snow. Half of the inverters clip, and a third have a battery.
    """
    random, start, climate = np.random.default_rng(seed), roof_start(seed), CLIMATES[seed % 3]
    cells = CellString(MODULES[random.integers(len(MODULES))], MODULES_IN_SERIES)
    clips, battery, last_first, located, has_air = random.random(5) < (0.5, 0.33, 0.3, 0.6, 0.5)
    turns = {"east and west": (-90.0, 90.0), "second string": (0.0, 0.0)}.get(roof, (0.0,))
    ageing, curves, skies = Fault("drift", 0.004, start), list[Curves](), []
    for turn in turns:
        weather = with_deep_snow(sky(climate, start, days, step_s, seed, turned=(0.0, turn)), seed)
        skies.append(with_wandering_sensor(weather, seed, ORDINARY_SENSOR * (seed // 3 % 2)))
    common = set.intersection(*(set(each.time.tolist()) for each in skies))
    skies = [each[np.isin(each.time, list(common))] for each in skies]
    for number, weather in enumerate(skies):
        bearing, width, height = random.uniform((90, 15, 20), (240, 40, 60))
        shadow = Shadow((bearing, bearing + width), height, random.choice([0.1, 0.3]), True)
        own = [ageing, *(faults if number == 0 else ())]
        string = RoofString(str(number), cells, own, shadow if random.random() < 0.3 else None)
        points, sensors = string.truth(weather)
        for fault in own:
            sensors = fault.misread(sensors)
        noisy = sensors.temperature + random.normal(0, 0.4, len(weather))
        curves.append(Curves.of_points(replace(sensors, temperature=noisy), points))
    rating = (cells.datasheet.pmp or 0) * len(curves) * (0.6 if roof == "east and west" else 0.72)
    inverter = Inverter(rating if clips else np.inf, 0.5 * battery, bool(last_first), sweep=0.01)
    absent = SENSORS if roof != "sensors" else [] if has_air else ["ambient"]
    every = {
        str(k): measure(without(c, *absent)) for k, c in enumerate(inverter.read(curves, seed))
    }
    if roof == "tracer":
        one = RoofString("tracer", CellString(cells.cec_name), [ageing], idle=True)
        traced = without(one.measured(skies[0], seed), "irradiance")
        # It shares the string's description, in which only Isc counts for phox.
        volts = traced.points.voltage * MODULES_IN_SERIES
        every["tracer"] = measure(replace(traced, points=replace(traced.points, voltage=volts)))
    location = location_of(climate) if located else None
    profile = Profile(cells.datasheet, location, installation=Installation(MODULES_IN_SERIES))
    found = assess_together(every, profile)
    return [found[str(k)] for k in range(len(curves))], skies[0].time[skies[0].irradiance > _SUNNY]


def _delay(
    alerts: Sequence[Alert], kind: str, start: float, sunny: Floats
) -> tuple[int | None, list[str]]:
    """Return on which sunny day the right alert came, from 1, and what else was raised."""
    numbers, counts = np.unique((sunny[sunny >= start] - start) // DAY, return_counts=True)
    days = numbers[counts * 600 >= 3 * 3600]
    right = [a for a in alerts if a.kind == kind and a.raised >= start]
    others = [a.kind for a in alerts if a not in right]
    if not right:
        return None, others
    return max(int((days <= (right[0].raised - start) // DAY).sum()), 1), others


def _trial(task: tuple[str, Roof, int | None, int]) -> tuple[int | None, list[str]] | None:
    name, roof, seed, day = task
    fault, kind = FAULTS[name]
    if seed is None:
        start = fault_start(measured_with_datasheet("sdle")[0], day) + 5 * 3600
        found, sunny = on_measured([replace(fault, start=start)], roof, day)
    else:
        start = (roof_start(seed) // DAY + day) * DAY + (10 if seed % 3 == 2 else 5) * 3600
        (found, *_), sunny = on_roof(seed, day + _AFTER_DAYS, [replace(fault, start=start)], roof)
    if len(set((sunny[sunny >= start] - start) // DAY)) < 5:
        return None
    return _delay(found.alerts, kind, start, sunny)


def _cell(outcomes: Sequence[tuple[int | None, list[str]] | None]) -> str:
    counted = [outcome for outcome in outcomes if outcome]
    delays = [delay for delay, others in counted if delay and not others]
    others = Counter(kind for _, kinds in counted for kind in set(kinds))
    told = f"{len(delays)}/{len(counted)}"
    if delays:
        told += f"; {np.median(delays):.0f}, {np.percentile(delays, 90, method='higher')}"
    return told + "".join(f"; {count} {kind}" for kind, count in others.most_common())


def faults(roofs: int) -> None:
    """Print how soon each fault is named on each kind of roof."""
    emulated: tuple[Roof, ...] = ("sensors", "second string", "east and west", "tracer")
    rows = []
    with ProcessPoolExecutor() as pool:
        for name in FAULTS:
            tasks: list[list[tuple[str, Roof, int | None, int]]] = [
                [(name, roof, None, day) for day in (16, 18, 20, 22)] for roof in emulated[:2]
            ]
            tasks += [[(name, r, seed, _FAULT_DAY) for seed in range(roofs)] for r in emulated]
            rows.append([name, *(_cell(list(pool.map(_trial, each))) for each in tasks)])
    header = ["fault", "SDLE, sensors", "SDLE, second string", *emulated]
    table("Right alert and no other; its sunny day: median, 90th percentile", header, rows)


def _sound_year(task: tuple[int, Roof]) -> tuple[int, list[str], list[str]]:
    found, _ = on_roof(task[0], 365, [], task[1], 900)
    kinds = [alert.kind for each in found for alert in each.alerts]
    return len(found), kinds, [each.health.state for each in found]


def sound(roofs: int, first_seed: int = 3000) -> None:
    """Print the alerts of sound roofs."""
    rows = []
    for roof in ("sensors", "second string", "alone"):
        runs = [on_measured([], roof, seed)[0] for seed in range(5)]
        rows.append([f"SDLE, {roof}", "5 runs", _kinds([a.kind for r in runs for a in r.alerts])])
    with ProcessPoolExecutor() as pool:
        for number, roof in enumerate(get_args(Roof)):
            seeds = range(first_seed + number * roofs, first_seed + (number + 1) * roofs)
            years = list(pool.map(_sound_year, [(seed, roof) for seed in seeds]))
            kinds = [kind for _, own, _ in years for kind in own]
            rows.append(
                [f"emulated, {roof}", f"{sum(y[0] for y in years)} string-years", _kinds(kinds)]
            )
    table("Sound strings", ["roof", "tried", "false alerts"], rows)


def _kinds(kinds: list[str]) -> str:
    return ", ".join(f"{count} `{kind}`" for kind, count in Counter(kinds).most_common()) or "none"


if __name__ == "__main__":
    parts, count = sys.argv[1:2] or ["faults", "sound"], [int(word) for word in sys.argv[2:]]
    if "faults" in parts:
        faults(*count or [10])
    if "sound" in parts:
        sound(*count or [15])
