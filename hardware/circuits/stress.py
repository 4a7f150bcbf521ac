"""What a simulation does to each part.

V and Vgs are peak voltages, A the peak current and Wpeak the peak power. Vdc and W are the voltage
and the power that last, at the end of a run. J and A²s are the most in any 10 ms.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from circuits.netlist import Component
from circuits.ngspice import Waves
from sunsweep.curves.arrays import Floats

_PULSE_S, _LASTING_S = 0.01, 0.002


@dataclass(frozen=True)
class Stress:
    """The most that one part had to bear of one rated quantity, and in which scenario."""

    reference: str
    quantity: str
    worst: float
    rating: float
    checked: bool
    scenario: str


def stresses(components: Mapping[str, Component], waves: Waves) -> Iterator[Stress]:
    """Yield each part's stress in one simulation, for each of its ratings."""
    for part in components.values():
        for rating in filter(None, part.fields.get("Ratings", "").split(", ")):
            quantity, limit = rating.split()
            worst, checked = measure(part, quantity, waves), "?" not in limit
            allowed = float(limit.rstrip("?"))
            yield Stress(part.reference, quantity, worst, allowed, checked, waves.scenario)


def worst_of(found: Iterable[Stress]) -> list[Stress]:
    """Return the worst stress for each part and quantity."""
    worst: dict[tuple[str, str], Stress] = {}
    for each in found:
        key = (each.reference, each.quantity)
        worst[key] = max(worst.get(key, each), each, key=lambda stress: stress.worst)
    return list(worst.values())


def measure(part: Component, quantity: str, waves: Waves) -> float:
    """Return the most of a rated quantity that a part saw in one simulation."""
    first, second, *others = part.nodes
    volts = waves.v(others[0] if quantity == "Vgs" else first, second)
    if quantity in ("V", "Vgs"):
        return float(np.abs(volts).max())
    if quantity == "Vdc":
        return float(abs(volts[-1]))
    amps = volts / float(part.value) if part.model == "R" else waves.i(part.reference)
    if quantity == "A":
        return float(np.abs(amps).max())
    if quantity == "Wpeak":
        return float((amps * volts).max())
    total = cumulative_trapezoid(
        amps * (amps if quantity == "A²s" else volts), waves.time, initial=0
    )
    if quantity == "W":
        return float(_within(total, waves.time, _LASTING_S)[-1] / _LASTING_S)
    return float(_within(total, waves.time, _PULSE_S).max())


def _within(total: Floats, time: Floats, seconds: float) -> Floats:
    return total - np.interp(time - seconds, time, total)
