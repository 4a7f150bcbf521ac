"""One string with one fault, measured or emulated, judged with one kind of witness."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from benchmarks.support.common import LOCATIONS, measured_set
from benchmarks.support.injected import as_neighbour, fault_start, with_fault, without
from sunsweep.curves.arrays import Floats, median
from sunsweep.curves.curves import DAY, Curves
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.health.history import Assessment, assess_together
from sunsweep.health.subject import Profile
from sunsweep.model.measure import measure
from sunsweep.model.module import Module
from sunsweep.stc.calibration import Setup, commission
from sunsweep.stc.results import translate
from sunsweep_emulator.cells import CellString
from sunsweep_emulator.hazards import with_cloud_edges, with_deep_snow, with_wandering_sensor
from sunsweep_emulator.roof import Fault, RoofString, Shadow
from sunsweep_emulator.weather import CLIMATES, location_of, sky

MODULES = (
    "Canadian Solar Inc. CS6K-300MS",
    "Trina Solar TSM-250PD05",
    "LG Electronics Inc. LG330N1C-A5",
    "Jinko Solar Co._ Ltd JKM315P-72",
)
ORDINARY_SENSOR = 0.025  # its daily ratio's standard deviation
# "any" is whatever that set or roof happens to have. The others are the only one that it has.
Witness = Literal["any", "none", "datasheet", "neighbours", "sensor", "good sensor", "sky"]


@dataclass(frozen=True)
class Trial:
    """What was found for each string, of which the first has the fault, and when it had sweeps."""

    found: list[Assessment]
    times: Floats
    lights: Floats
    temperatures: Floats


def judged(strings: Sequence[Curves], profile: Profile, healthy: Curves) -> Trial:
    """Return the trial of those strings.

    Its times are those at which the first, were it healthy, would have had accepted sweeps.
    """
    every = {str(k): measure(curves) for k, curves in enumerate(strings)}
    found = assess_together(every, profile)
    measured = every["0"] if healthy is strings[0] else measure(healthy)
    results = translate(measured, commission(measured, profile.setup))
    results = results[results.accepted]
    time = results.measured.conditions.time
    return Trial(list(found.values()), time, results.e_eff, results.temperature)


@cache
def measured_with_datasheet(name: str) -> tuple[Curves, Module, KeyPoints]:
    """Return a measured set, its module and its key points at STC.

    A set that has no ratings gets its own healthy values at STC for them.
    """
    curves, module = measured_set(name)
    measured = measure(curves)
    results = translate(measured, commission(measured, Setup(module)))
    stc = results.stc[results.accepted & (results.e_eff > 600)]
    if not module.voc:
        isc, voc, imp, vmp = (median(column) for column in stc.columns().values())
        module = replace(module, isc=isc, voc=voc, imp=imp, vmp=vmp)
    return curves, module, stc


def unrated(module: Module) -> Module:
    """Return the module without its rated Voc, Imp and Vmp."""
    return replace(module, voc=None, imp=None, vmp=None)


def on_measured(name: str, fault: Fault, witness: Witness, skipped_days: float = 0) -> Trial:
    """Return the trial of a fault on a measured set.

    Its `start` counts days from the midnight before the first curve.
    """
    curves, module, stc = measured_with_datasheet(name)
    curves = curves[curves.conditions.time >= curves.conditions.time.min() + skipped_days * DAY]
    fault = replace(fault, start=fault_start(curves, 1 + fault.start))
    if witness not in ("any", "sensor"):
        curves = without(curves, "irradiance")
    others = [as_neighbour(curves, f"n{k}", k) for k in range(3 * (witness == "neighbours"))]
    profile = Profile(
        module if witness in ("any", "datasheet") else unrated(module),
        LOCATIONS[name] if witness in ("any", "sky") else None,
    )
    return judged([with_fault(curves, fault, stc), *others], profile, curves)


def roof_start(seed: int) -> float:
    """Return the time at which that seed's roof begins."""
    return float(1.7e9 + DAY * np.random.default_rng([seed, 0]).integers(365))


def on_roof(
    seed: int, days: float, faults: Sequence[Fault], witness: Witness, step_s: float = 1800
) -> Trial:
    """Return the trial of faults on a random roof with cloud edges and snow.

    All its strings age, and every other one is shaded.
    """
    random, start, climate = np.random.default_rng(seed), roof_start(seed), CLIMATES[seed % 3]
    cells = CellString(MODULES[random.integers(len(MODULES))], int(random.choice([1, 8, 14])))
    has_ambient, has_sensor, located, poor = random.random(4) < (0.7, 0.6, 0.6, 0.5)
    count = 4 if witness == "neighbours" else 1
    if witness == "any":
        count = 1 + seed % (2 if faults else 4)
    else:
        has_sensor, located, poor = "sensor" in witness, witness == "sky", witness == "sensor"
    strings, healthy = [], []
    for number in range(count):
        # On some roofs the last string has another tilt, or faces another way.
        odd = witness == "any" and 0 < number == count - 1 and random.random() < 0.4
        turned = ((15.0, 0.0), (0.0, 70.0))[seed // 4 % 2] if odd else (0.0, 0.0)
        weather = sky(climate, start, days, step_s, seed, turned=turned)
        weather = with_deep_snow(with_cloud_edges(weather, seed), seed)
        weather = with_wandering_sensor(weather, seed, ORDINARY_SENSOR * poor)
        bearing, width, height = random.uniform((90, 15, 20), (240, 40, 60))
        share, moving = random.choice([1 / 3, 2 / 3, 1]), random.random() < 0.7
        shadow = Shadow((bearing, bearing + width), height, share, moving)
        ageing = [] if any(f.kind == "drift" for f in faults) else [Fault("drift", 0.004, start)]
        string = RoofString("s", cells, ageing, shadow if random.random() < 0.5 else None)
        absent = [
            name for name, has in (("ambient", has_ambient), ("irradiance", has_sensor)) if not has
        ]
        healthy.append(without(string.measured(weather, 10 * seed + number), *absent))
        if faults and not number:
            string = replace(string, faults=[*ageing, *faults])
            strings.append(without(string.measured(weather, 10 * seed), *absent))
        else:
            strings.append(healthy[-1])
    module = cells.datasheet if witness in ("any", "datasheet") else unrated(cells.datasheet)
    return judged(strings, Profile(module, location_of(climate) if located else None), healthy[0])
