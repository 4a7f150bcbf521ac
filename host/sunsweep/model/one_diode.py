"""Fits the five parameters of the one-diode equation to whole curves, all curves at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, Table, floats, groups
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.model.diode import Diode
from sunsweep.model.least_squares import Prior, minimise
from sunsweep.model.padded import Padded
from sunsweep.model.resistors import resistors_at_peak

TYPICAL_THERMAL_VOLTAGE = 0.05  # of Voc, over all technologies and seasons
_NOISE = 0.002  # of Isc and Voc: what a sound curve's points lie off the equation
# The photocurrent; the junction voltage at which the diode takes Isc, which is close to Voc; ln of
# the thermal voltage; series resistance; and shunt conductance. All in units of Voc and Isc.
_LIKE_A_MODULE = Prior.of(
    [
        (0.5, 3.0, 1.0, 0.2),
        (0.3, 3.0, 1.0, 0.2),
        (np.log(0.005), np.log(0.5), np.log(TYPICAL_THERMAL_VOLTAGE), 0.25),
        (0.0, 1.0, 0.06, 0.1),
        (-0.1, 1.0, 0.01, 0.1),
    ]
)
# pvlib needs both resistors above zero, and an exponent that does not overflow.
_ANY_DIODE = _LIKE_A_MODULE._replace(
    lower=floats([0.5, 0.3, np.log(0.003), 1e-6, 1e-6]),
    upper=floats([3.0, 30.0, np.log(2), 1.0, 2.0]),
    width=np.full(5, 1e4),
)
_POINTS_AT_ONCE = 12_000  # keeps the derivatives in the processor's cache


@dataclass(frozen=True)
class OneDiodeParameters(Table):
    """A curve's parameters under pvlib's names, in A, Ω and V; and the fit's RMS error in A."""

    photocurrent: Floats
    saturation_current: Floats
    resistance_series: Floats
    resistance_shunt: Floats
    nNsVth: Floats
    fit_rmse: Floats


class SmoothFit(NamedTuple):
    """A diode for each row of `Padded` curves, and each point's distance from its curve."""

    diode: Diode
    distance: Floats


def fit_parameters(points: Points, key: KeyPoints) -> OneDiodeParameters:
    """Return the parameters that give tidy curves the least RMS error of current.

    They describe the curve as it was measured, stepped or not, and no typical value has a say.
    A curve without key points gets NaN.
    """
    found = np.full((6, len(points)), np.nan)
    valid = np.flatnonzero(key.valid & (points.counts > 5))
    # Curves of like length go together, so that little is padding.
    for _, alike in groups(np.ceil(4 * np.log(points.counts[valid]))):
        length = int(points.counts[valid[alike]].max())
        for rows in np.array_split(valid[alike], -(-len(alike) * length // _POINTS_AT_ONCE)):
            curves = Padded.of(points[rows], key.voc[rows], key.isc[rows], length)
            with np.errstate(all="ignore"):
                found[:, rows] = _least_error_of_current(curves, key[rows])
    return OneDiodeParameters(*found)


def fit_smooth(curves: Padded, robust: bool = False) -> SmoothFit:
    """Return the likeliest module-like diode through each curve.

    Distances count at right angles to the curve, since voltages have errors too. A `robust` fit
    minds the points that lie far off less.
    """
    weight = curves.used / _NOISE

    def linearise(parameters: Floats, rows: Ints) -> tuple[Floats, Floats]:
        error, slopes, steepness = _linearised(
            parameters, curves.voltage[rows], curves.current[rows]
        )
        scale = weight[rows] / np.hypot(1, steepness)
        return error * scale, slopes * scale[:, None]

    parameters = np.tile(_LIKE_A_MODULE.mean, (len(curves), 1))
    for _ in range(3 if robust else 1):
        parameters = minimise(
            linearise, parameters, _LIKE_A_MODULE, 25, 1e-2 if robust else 1e-3
        ).parameters
        distance = distance_from(_diode(parameters), curves.voltage, curves.current)
        weight = curves.used / np.hypot(_NOISE, distance / 2)
    return SmoothFit(_diode(parameters), distance)


def distance_from(diode: Diode, voltage: Floats, current: Floats) -> Floats:
    """Return how far points lie outside a diode's curve, at right angles to it."""
    junction = diode.junction_at_voltage(voltage)
    conductance = diode.shunt + diode.recombination(junction) / diode.thermal_voltage
    steepness = conductance / (1 + conductance * diode.series)
    return floats((current - diode.current_at_junction(junction)) / np.hypot(1, steepness))


def _least_error_of_current(curves: Padded, key: KeyPoints) -> Floats:
    def linearise(parameters: Floats, rows: Ints) -> tuple[Floats, Floats]:
        error, slopes, _ = _linearised(parameters, curves.voltage[rows], curves.current[rows])
        used = curves.used[rows]
        return error * used, slopes * used[:, None]

    a = np.full(len(key), TYPICAL_THERMAL_VOLTAGE)
    series, shunt = resistors_at_peak(key.imp / key.isc, key.vmp / key.voc, a)
    first = Diode.unit(a, np.clip(series, 0.005, 0.5), np.clip(shunt, 0.002, 0.7))
    start = [first.photocurrent, -first.log_saturation * a, np.log(a), first.series, first.shunt]
    best = minimise(linearise, np.stack(start, axis=1), _ANY_DIODE, 40, 3e-3)
    photocurrent, log_saturation, a, series, shunt = (
        floats(x)[:, 0] for x in _diode(best.parameters)
    )
    saturation, ohms = np.exp(log_saturation), curves.volts / curves.amps
    return floats(
        [
            (photocurrent - saturation) * curves.amps,  # pvlib's diode takes I0·(exp − 1)
            saturation * curves.amps,
            series * ohms,
            ohms / shunt,
            a * curves.volts,
            curves.rms(best.squares) * curves.amps,
        ]
    )


def _diode(parameters: Floats) -> Diode:
    photocurrent, knee, log_thermal, series, shunt = parameters.T[..., None]
    thermal_voltage = np.exp(log_thermal)
    return Diode(photocurrent, -knee / thermal_voltage, thermal_voltage, series, shunt)


def _linearised(parameters: Floats, v: Floats, i: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the diode's current less the measured one, its derivatives, and −dI/dV."""
    diode = _diode(parameters)
    junction = diode.junction_at_voltage(v)
    recombination = diode.recombination(junction)
    current = diode.photocurrent - recombination - diode.shunt * junction
    by_diode = recombination / diode.thermal_voltage
    gain = 1 / (1 + (by_diode + diode.shunt) * diode.series)
    steepness, by_knee = (by_diode + diode.shunt) * gain, by_diode * gain
    by_thermal = by_knee * (junction - parameters[:, 1:2])
    slopes = [gain, by_knee, by_thermal, -steepness * current, -junction * gain]
    return current - i, np.stack(slopes, axis=1), steepness
