"""The netlist on a module, in ngspice, and what it is put through. Times are in seconds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

from circuits.netlist import Component
from circuits.ngspice import PinSchedule, Waves, part_lines, pin_sources, run

_MODELS = Path(__file__).with_name("models.lib")


def sweep(capacitor: str = "large", pause: float = 0.13, end: float = 0.2) -> PinSchedule:
    """Return the firmware's steps: the probe, then the sweep with its pause."""
    closed = "off " + capacitor
    probe = (0.02, "off"), (0.03, "off large"), (0.033, "off"), (0.043, "")
    paused = (pause, "off"), (pause + 6e-4, closed)
    return (*probe, (0.06, "off"), (0.07, closed), *paused, (end, "off"), (end + 2e-4, ""))


@dataclass(frozen=True)
class Scenario:
    """One case to simulate.

    By default the largest module, of heterojunction cells, on a board that is running.

    `stuck` gives parts a parameter of their model.
    """

    name: str
    volts: float = 60.0
    amps: float = 20.0
    lifetime: float = 3e-3
    pin_schedule: PinSchedule = field(default_factory=lambda: sweep(pause=0.126))
    stuck: dict[str, str] = field(default_factory=dict)
    light_fails: float = 99.0
    reversed: bool = False
    cold: bool = False
    usb: bool = False
    seconds: float = 0.25
    step_s: float = 200e-6  # the longest
    leads_henry: float = 5e-6  # three metres, there and back


def scenarios() -> Iterator[Scenario]:
    """Yield all that is simulated: sound sweeps, and each fault at each step."""
    sound = Scenario("a sweep")
    yield sound
    yield replace(sound, name="a sweep on USB", usb=True)
    yield Scenario("a small module", 20, 1.2, pin_schedule=sweep("small", 0.12))
    yield replace(sound, name="the small capacitor in full sun", pin_schedule=sweep("small", 0.077))
    yield replace(sound, name="wild pins", pin_schedule=_wild())
    for volts in (60, 90):
        yield Scenario(f"plugged in at {volts} V", volts, pin_schedule=(), cold=True, seconds=0.8)
    yield Scenario("reversed leads", reversed=True, pin_schedule=(), cold=True)
    yield Scenario(
        "reversed leads, wild pins", reversed=True, pin_schedule=_wild(), cold=True, usb=True
    )
    for step, moment in {
        "open": 0.025,
        "probing": 0.031,
        "charging": 0.1,
        "paused": 0.1263,
    }.items():
        before = tuple(change for change in sound.pin_schedule if change[0] < moment)
        yield replace(sound, name=f"reset while {step}", pin_schedule=(*before, (moment, "")))
        yield replace(sound, name=f"hung while {step}", pin_schedule=before, usb=True)
        yield replace(sound, name=f"no light while {step}", light_fails=moment)
    for part in ("Q1", "Q2", "Q3", "Q4"):
        yield replace(sound, name=f"{part} shorted", stuck={part: "welds=0.015"})
        yield replace(sound, name=f"{part} open", stuck={part: "dead=1"})
    for part in ("D1", "D2"):
        yield replace(sound, name=f"{part} shorted", stuck={part: "welds=0"})


def simulate(components: Mapping[str, Component], scenario: Scenario) -> Waves:
    """Run one scenario in ngspice, and return its waves."""
    plus, minus = ("0", "cells") if scenario.reversed else ("cells", "0")
    cells = f"volts={scenario.volts} amps={scenario.amps} lifetime={scenario.lifetime}"
    dusk = scenario.light_fails
    lines = [
        *_parts(components, scenario),
        f"Xmodule {plus} {minus} module {cells} shaded=1",
        f"Xleads cells PLUS cable henry={scenario.leads_henry}",
        f"Vlight light 0 PWL(0 1 {dusk} 1 {dusk + 1e-5} 0)",
        *pin_sources(scenario.pin_schedule, ("large", "small", "off")),
        *(["Vusb usb 0 5", "Xusb usb VSYS schottky"] if scenario.usb else []),
    ]
    return run(scenario.name, _MODELS, lines, scenario.seconds, scenario.step_s)


def _parts(components: Mapping[str, Component], scenario: Scenario) -> Iterator[str]:
    held = min(scenario.volts, 56) - 3.5
    return part_lines(components, scenario.stuck, None if scenario.cold else held)


def _wild() -> PinSchedule:
    """Return every change from one set of pins to another."""
    names = ("large", "small", "off")
    sets = [" ".join(name for bit, name in enumerate(names) if k >> bit & 1) for k in range(8)]
    order = [each for pair in product(sets, sets) for each in pair]
    return tuple((0.02 + 7e-4 * number, pins) for number, pins in enumerate([*order, ""]))
