"""What the circuit is put through. Times are in seconds."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Literal

from circuits.ngspice import PinSchedule

Load = Literal["string", "micro-inverter", "idle", "shorted string", "parallel string"]
SWEEP: PinSchedule = (
    (0.010, "isolate"),
    (0.015, "isolate short"),
    (0.0152, "isolate short sweep"),
    (0.025, "isolate sweep"),
    (0.050, "isolate"),
    (0.0502, ""),
)
STEPS = {"open": 0.012, "primed": 0.0151, "shorted": 0.02, "charging": 0.035, "done": 0.0501}


@dataclass(frozen=True)
class Scenario:
    """One simulation's module, load and fault.

    By default it is the largest module, of cells with a high capacitance.
    """

    name: str
    load: Load = "string"
    volts: float = 100.0
    amps: float = 20.0
    lifetime: float = 300e-6
    pin_schedule: PinSchedule = SWEEP
    stuck: dict[str, str] = field(default_factory=dict)
    rails_fail: float = 99.0
    light_fails: float = 99.0
    surge: float = 99.0
    cold: bool = False
    seconds: float = 0.075
    feeds: Literal["all", "rest", "nothing"] = "all"
    modules: int = 10


def scenarios() -> Iterator[Scenario]:
    """Yield all that is simulated: sound sweeps, and each fault at each step."""
    loads: tuple[Load, ...] = ("string", "micro-inverter")
    for load in loads:
        sound = Scenario(f"{load}, a sweep", load)
        without = replace(sound, feeds="rest" if load == "string" else "nothing")
        yield sound
        yield replace(sound, name=f"{load}, a cold start", cold=True, pin_schedule=(), seconds=0.12)
        yield replace(sound, name=f"{load}, wild pins", pin_schedule=_wild(), seconds=0.1)
        for step, moment in STEPS.items():
            before = tuple(change for change in SWEEP if change[0] < moment)
            yield replace(
                sound, name=f"{load}, reset while {step}", pin_schedule=(*before, (moment, ""))
            )
            yield replace(
                sound, name=f"{load}, hung while {step}", pin_schedule=before, seconds=0.29
            )
            yield replace(without, name=f"{load}, no supply while {step}", rails_fail=moment)
            yield replace(without, name=f"{load}, no light while {step}", light_fails=moment)
        for part, moment in (("Q1", 0.005), ("Q1", 0.02), *product(("Q2", "Q4", "Q5"), [0.005])):
            name = f"{load}, {part} shorted at {1000 * moment:g} ms"
            yield replace(sound, name=name, stuck={part: f"welds={moment}"})
        for part in ("Q6", "D1", "D2"):
            yield replace(sound, name=f"{load}, {part} shorted", stuck={part: "welds=0"})
        for part in ("Q1", "Q2", "Q4", "Q5", "Q6"):
            outcome = without if part == "Q4" else sound
            yield replace(outcome, name=f"{load}, {part} open", stuck={part: "dead=1"})
    shorted = Scenario(
        "shorted string, hiccups", "shorted string", cold=True, pin_schedule=(), feeds="rest"
    )
    yield replace(shorted, seconds=0.2)
    yield replace(shorted, name="shorted string, no supply", rails_fail=0.005)
    yield Scenario("idle, a sweep", "idle", feeds="nothing")
    yield Scenario("idle, a surge while open", "idle", surge=0.012, feeds="nothing")


def _wild() -> PinSchedule:
    """Return every change from one set of pins to another, some faster than the interlock."""
    names = ("isolate", "short", "sweep")
    sets = [" ".join(n for bit, n in enumerate(names) if k >> bit & 1) for k in range(8)]
    order = [each for pair in product(sets[1::2], sets) for each in pair]
    pin_schedule, moment = [], 0.01
    for number, pins in enumerate([*order, ""]):
        pin_schedule.append((moment, pins))
        moment += 1e-4 if number % 3 == 0 else 6e-4
    return tuple(pin_schedule)
