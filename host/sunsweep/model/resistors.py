"""One diode with two resistors, from a curve's peak and back.

Voltages are shares of the curve's own Voc and currents of its Isc, and so are the resistors.
`diode` is the thermal voltage.
"""

from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, Values, floats

SWAMPING_SHUNT = 0.5  # it hides the knee, and the curve tells only that it is so large


class Resistors(NamedTuple):
    """Series resistance and shunt conductance."""

    series: Floats
    shunt: Floats


class Change(NamedTuple):
    """Logarithms of Pmp, Voc and Imp/Isc, each over what it was."""

    power: Floats
    voltage: Floats
    ratio: Floats


def resistors_at_peak(current: Floats, voltage: Floats, diode: Values) -> Resistors:
    """Those that put the maximum power point there."""
    series = np.zeros(len(current))
    for _ in range(6):
        slope = current / np.maximum(voltage - current * series, 0.1)
        junction = voltage + current * series
        shunt = (1 - current - diode * slope) / (junction - series - diode)
        through_diode = np.maximum(diode * (slope - shunt), 1e-4) / np.maximum(1 - shunt, 0.05)
        series = np.clip((1 + diode * np.log(through_diode) - voltage) / current, -0.5, 0.7)
    return Resistors(series, floats(shunt))


def current_at(junction: Floats, own: Resistors, diode: Values) -> tuple[Floats, Floats]:
    """At the voltage behind the series resistor; also the part that the diode takes."""
    through_diode = (1 - own.shunt) * np.exp((junction - 1) / diode)
    return 1 - own.shunt * (junction - own.series) - through_diode, through_diode


def peak(own: Resistors, diode: Values) -> tuple[Floats, Floats]:
    """Current and voltage of the maximum power point."""
    junction, step = np.full(np.broadcast(*own, diode).shape, 0.65), 0.35
    for _ in range(20):
        current, through_diode = current_at(junction, own, diode)
        slope, step = own.shunt + through_diode / diode, step / 2
        junction += np.where(current > slope * (junction - 2 * current * own.series), step, -step)
    current = current_at(junction, own, diode)[0]
    return current, junction - current * own.series


def effect(own: Resistors, series: Values, shunt: Values, diode: Values) -> Change:
    """Of so much more series resistance and shunt conductance."""
    worse = Resistors(np.minimum(own.series + series, 0.8), np.minimum(own.shunt + shunt, 0.9))
    (i, v), (worse_i, worse_v) = peak(own, diode), peak(worse, diode)
    voltage, ratio = diode * np.log((1 - worse.shunt) / (1 - own.shunt)), np.log(worse_i / i)
    return Change(voltage + ratio + np.log(worse_v / v), voltage, ratio)
