"""A curve's series resistance and shunt from its key points, and what more of either costs.

Voltages are shares of the curve's own Voc and currents of its Isc, and so are the resistors and
the thermal voltage.
"""

from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, Values, floats
from sunsweep.model.diode import Diode

KNEE_HIDING_SHUNT = 0.5  # it hides the knee, and the curve tells only that it is so large
_MOST_SERIES, _MOST_SHUNT = 0.8, 0.9  # at 1, either makes the curve a straight line


class Resistors(NamedTuple):
    """Series resistance and shunt conductance."""

    series: Floats
    shunt: Floats


class Change(NamedTuple):
    """Logarithms of Pmp, Voc and Imp/Isc, each over what it was."""

    power: Floats
    voltage: Floats
    ratio: Floats


def resistors_at_peak(current: Floats, voltage: Floats, thermal_voltage: Values) -> Resistors:
    """Return the resistors that put the maximum power point at that current and voltage.

    This inverts `Diode.peak`. One comes out negative where the knee is sharper than any diode
    with that thermal voltage can make it.
    """
    a, series = thermal_voltage, np.zeros(len(current))
    for _ in range(6):
        slope = current / np.maximum(voltage - current * series, 0.1)
        junction = voltage + current * series
        shunt = (1 - current - a * slope) / (junction - series - a)
        recombination = np.maximum(a * (slope - shunt), 1e-4)
        at_voc = np.maximum(1 - shunt * (1 - series), 0.05)
        series = np.clip((1 + a * np.log(recombination / at_voc) - voltage) / current, -0.5, 0.7)
    return Resistors(series, floats(shunt))


def effect(own: Resistors, series: Values, shunt: Values, thermal_voltage: Values) -> Change:
    """Return what so much more series resistance and shunt conductance do to a curve."""
    worse = Resistors(
        np.minimum(own.series + series, _MOST_SERIES), np.minimum(own.shunt + shunt, _MOST_SHUNT)
    )
    (i, v), (worse_i, worse_v) = (Diode.unit(thermal_voltage, *r).peak() for r in (own, worse))
    voltage = thermal_voltage * np.log((1 - worse.shunt) / (1 - own.shunt))
    ratio = np.log(worse_i / i)
    return Change(voltage + ratio + np.log(worse_v / v), voltage, ratio)
