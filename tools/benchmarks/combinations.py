"""Two things wrong with one emulated string, drawn at random, against the loss that is told."""

import sys
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.support.common import table
from benchmarks.support.injected import without
from benchmarks.support.trials import MODULES
from sunsweep.curves.arrays import floats
from sunsweep.curves.curves import DAY, Curves
from sunsweep.health.history import Assessment, assess_together
from sunsweep.health.subject import Profile
from sunsweep.model.measure import measure
from sunsweep_emulator.cells import CellString
from sunsweep_emulator.roof import Fault, FaultKind, RoofString, Shadow
from sunsweep_emulator.weather import Sky, location_of, sky

_DAYS, _FIRST_DAY, _SECOND_DAY = 44, 19, 32
_SEVERE: tuple[FaultKind, ...] = ("series_resistance", "shunt", "voltage_loss")
_OF_THE_STRING: tuple[FaultKind, ...] = (*_SEVERE, "current_loss", "mismatch")
SENSOR_FAULTS: dict[FaultKind, tuple[float, float]] = {
    "sensor_stuck": (200, 1000),
    "sensor_dead": (0, 0),
    "sensor_late": (1800, 3600),
    "sensor_shaded": (0.3, 0.45),
    "dirty_reference": (0.1, 0.3),
    "thermistor_stuck": (15, 60),
    "thermistor_dead": (0, 0),
    "thermistor_off": (1, 1),
    "thermistor_drift": (-12, -6),
}


@dataclass(frozen=True)
class Roof:
    """A string with a neighbour and a light sensor, in a warm season."""

    seed: int
    cells: CellString
    weather: Sky
    profile: Profile
    absent: tuple[str, ...]
    start: float

    @classmethod
    def drawn(cls, seed: int) -> "Roof":
        random, climate = np.random.default_rng([seed, 1]), ("Greensboro", "Miami")[seed % 2]
        start = 1_743_480_000.0 + DAY * random.integers(150)
        cells = CellString(MODULES[random.integers(len(MODULES))], int(random.choice([1, 8, 14])))
        profile = Profile(cells.datasheet, location_of(climate) if random.random() < 0.5 else None)
        absent = ("ambient",) if random.random() < 0.3 else ()
        return cls(seed, cells, sky(climate, start, _DAYS, 1200, seed), profile, absent, start)

    def sunny_hour(self, day: float) -> float:
        """Return the start of the first two hours of strong light from that day on."""
        time, irradiance = self.weather.time, self.weather.irradiance
        later = np.flatnonzero(time > self.start + day * DAY)
        return next(float(time[row]) - 1 for row in later if irradiance[row : row + 7].min() > 450)

    def judged(self, faults: list[Fault], shadow: Shadow | None = None) -> Assessment:
        """Return the assessment of this roof's string, with those faults and that shadow."""
        strings = [RoofString("own", self.cells, faults, shadow), RoofString("other", self.cells)]
        curves: list[Curves] = [
            s.measured(self.weather, self.seed + k) for k, s in enumerate(strings)
        ]
        measured = {str(k): measure(without(own, *self.absent)) for k, own in enumerate(curves)}
        return assess_together(measured, self.profile)["0"]

    def true_percent(self, faults: list[Fault]) -> float:
        """Return what the faults cost at STC on the last day."""
        at_stc = replace(
            self.weather[-1:], irradiance=floats([1000]), cell=floats([25]), snow=floats([0])
        )
        lasting = [replace(fault, share=1.0) for fault in faults]
        hurt, sound = (RoofString("", self.cells, f).truth(at_stc)[0] for f in (lasting, []))
        return float(
            100 * (1 - (hurt.voltage * hurt.current).max() / (sound.voltage * sound.current).max())
        )


def sensor_fault(random: np.random.Generator, start: float) -> Fault:
    """Return a sensor's fault, drawn at random."""
    kind = list(SENSOR_FAULTS)[random.integers(len(SENSOR_FAULTS))]
    return Fault(kind, random.uniform(*SENSOR_FAULTS[kind]), start)


def troubles(seed: int) -> tuple[Roof, list[Fault], Shadow | None]:
    """Return a first trouble of any kind, and a severe fault that comes later or with it."""
    roof, random = Roof.drawn(seed), np.random.default_rng([seed, 2])
    severe = Fault(
        _SEVERE[random.integers(3)], random.uniform(0.11, 0.3), roof.sunny_hour(_SECOND_DAY)
    )
    earlier, what = roof.start + (_FIRST_DAY + random.random()) * DAY, random.random()
    kind, size = _OF_THE_STRING[random.integers(len(_OF_THE_STRING))], random.uniform(0.02, 0.25)
    if what < 0.15:
        bearing = random.uniform(80, 220)
        return roof, [severe], Shadow((bearing, bearing + 50), 70, start=earlier)
    if what < 0.4:
        return roof, [sensor_fault(random, earlier), severe], None
    if what < 0.5 and kind in _SEVERE:
        return roof, [Fault(kind, 0.06, earlier, severe.start, share=0.3), severe], None
    return roof, [Fault(kind, size, severe.start if what < 0.65 else earlier), severe], None


@dataclass(frozen=True)
class Outcome:
    """What was told of one string.

    Losses are in percent. `delay` counts the sweeps that the severe fault took to be told of,
    beyond those that it takes alone.
    """

    what: str
    true: float
    told: float
    sum_of_alerts: float
    named: bool
    delay: float

    @property
    def right(self) -> bool:
        return abs(self.told - self.true) <= max(2, self.true / 5)


def outcome(seed: int) -> Outcome:
    """Return what is told of the string whose troubles that seed draws."""
    roof, faults, shadow = troubles(seed)
    severe, found = faults[-1], roof.judged(faults, shadow)
    lost = [a for a in found.alerts if not a.cleared and a.loss_percent and a.kind != "shade"]
    time = roof.weather.time
    ends = time[time > severe.start][[3, 6, 9, 15]]

    def sweeps_until_told(faults: list[Fault], shadow: Shadow | None) -> float:
        for count, end in zip((4, 7, 10, 16), ends, strict=True):
            until = replace(roof, weather=roof.weather[time <= end])
            alerts = (a for a in until.judged(faults, shadow).alerts if a.kind == severe.kind)
            if any((a.loss_percent or 0) > 50 * severe.size and not a.cleared for a in alerts):
                return count
        return np.inf

    delay = sweeps_until_told(faults, shadow)
    return Outcome(
        ("shade" if shadow else faults[0].kind) + " + " + severe.kind,
        roof.true_percent([fault for fault in faults if fault.kind not in SENSOR_FAULTS]),
        found.health.loss_percent or 0,
        sum(alert.loss_percent or 0 for alert in lost),
        severe.kind in [alert.kind for alert in lost],
        0
        if delay == 4
        else float(np.nan_to_num(delay - sweeps_until_told([severe], None), posinf=np.inf)),
    )


def failed_sensor(seed: int) -> tuple[str, list[str]]:
    """Return the sensor's fault, and the kinds of all alerts that it ever raised."""
    roof, random = Roof.drawn(seed), np.random.default_rng([seed, 3])
    fault = sensor_fault(random, roof.start + (_FIRST_DAY + 4 * random.random()) * DAY)
    return fault.kind, [alert.kind for alert in roof.judged([fault]).alerts]


def main(first_seed: int, count: int) -> None:
    """Print the shares of strings that meet each target."""
    seeds = range(first_seed, first_seed + count)
    with ProcessPoolExecutor(2) as pool:
        outcomes, sensors = list(pool.map(outcome, seeds)), list(pool.map(failed_sensor, seeds))
    tests: dict[str, Callable[[Outcome], bool]] = {
        "the loss is within 2 points or a fifth": lambda o: o.right,
        "the alerts add up to it within 1.5 points": lambda o: abs(o.sum_of_alerts - o.told) < 1.5,
        "the severe fault is named": lambda o: o.named,
        "it comes at most three sweeps later than alone": lambda o: o.delay <= 3,
    }
    rows = [[name, sum(map(holds, outcomes))] for name, holds in tests.items()]
    rows.append(["a failed sensor alone raises `sensor`", sum("sensor" in k for _, k in sensors)])
    rows.append(["and nothing else", sum(set(kinds) <= {"sensor"} for _, kinds in sensors)])
    table("Random combinations", ["what", f"of {count}"], rows)
    for seed, each in zip(seeds, outcomes, strict=True):
        if not all(holds(each) for holds in tests.values()):
            print(seed, each, file=sys.stderr)
    odd = Counter((kind, *kinds) for kind, kinds in sensors if kinds != ["sensor"])
    print(dict(odd), file=sys.stderr)


if __name__ == "__main__":
    main(*(map(int, sys.argv[1:]) if sys.argv[1:] else (1000, 100)))
