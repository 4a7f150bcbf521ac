"""Translation of whole curves, following IEC 60891:2021, "Photovoltaic devices – Procedures for
temperature and irradiance corrections to measured I-V characteristics".

Irradiance is in W/m², temperature in °C. Each procedure moves the points that it is given.
"""

from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Values, floats
from sunsweep.curves.keypoints import KeyPoints, key_points
from sunsweep.curves.points import Points
from sunsweep.curves.tidy import tidy
from sunsweep.errors import InputError
from sunsweep.model.diode_law import DiodeLaw
from sunsweep.model.weather import KELVIN_AT_ZERO

SILICON_EPSILON = 1.232  # V per cell
_EXTRA_POINTS = 24


@dataclass(frozen=True)
class Condition:
    """Irradiance (W/m²) and cell temperature (°C): one value, or one per curve."""

    irradiance: Values
    temperature: Values


STC = Condition(1000.0, 25.0)


@dataclass(frozen=True)
class Procedure1:
    """The coefficients of procedure 1.

    `alpha` in A/K, `beta` in V/K, `rs` in Ω, `kappa` in Ω/K.
    """

    alpha: float
    beta: float
    rs: float
    kappa: float


@dataclass(frozen=True)
class Procedure2:
    """The coefficients of procedure 2.

    `alpha` and `beta` in 1/K, `rs` (R's) in Ω, `kappa` (κ') in Ω/K.
    """

    alpha: float
    beta: float
    rs: float
    kappa: float
    b1: float
    b2: float

    def voltage_factor(self, irradiance: Values) -> Floats:
        """Return the standard's f(G): Voc at 1000 W/m² over Voc at G, at 25 °C."""
        dimmer = np.log(1000 / irradiance)
        return floats(self.b2 * dimmer**2 + self.b1 * dimmer + 1)

    def voc_at_stc(self, voc: Floats, measured: Condition) -> Floats:
        """Return Voc at STC, from Voc under those conditions."""
        f = self.voltage_factor(measured.irradiance)
        return floats(voc * f / (1 + self.beta * (measured.temperature - 25) * f**2))


@dataclass(frozen=True)
class Procedure4:
    """The coefficients of procedure 4.

    `alpha` in 1/K; `epsilon` in V per cell, known for crystalline silicon only.
    """

    alpha: float
    cells_in_series: int
    epsilon: float = SILICON_EPSILON


def procedure_1(
    points: Points, isc: Floats, measured: Condition, c: Procedure1, target: Condition = STC
) -> Points:
    """Translate by procedure 1, which shifts the curve.

    It is meant for targets within ±30% of the measured irradiance.
    """
    warmer = _each(points, target.temperature - measured.temperature)
    added = _each(points, isc * (target.irradiance / measured.irradiance - 1)) + c.alpha * warmer
    current = points.current + added
    voltage = points.voltage - c.rs * added + (c.beta - c.kappa * current) * warmer
    return Points(voltage, current, points.counts)


def procedure_2(
    points: Points, voc: Floats, measured: Condition, c: Procedure2, target: Condition = STC
) -> Points:
    """Translate by procedure 2, which scales the current.

    It holds over the range in which B1, B2, R's and κ' were determined.
    """
    t1, t2 = measured.temperature - 25, target.temperature - 25
    f1, f2 = c.voltage_factor(measured.irradiance), c.voltage_factor(target.irradiance)
    gain = target.irradiance / measured.irradiance * (1 + c.alpha * t2) / (1 + c.alpha * t1)
    lift = c.voc_at_stc(voc, measured) * (c.beta * (f2 * t2 - f1 * t1) + 1 / f2 - 1 / f1)
    current = points.current * _each(points, gain)
    voltage = (
        points.voltage
        - _each(points, c.rs + c.kappa * t1) * (current - points.current)
        - _each(points, c.kappa * (t2 - t1)) * current
        + _each(points, lift)
    )
    return Points(voltage, current, points.counts)


def procedure_3_weights(measured: Condition, target: Condition = STC) -> Floats:
    """Return the shares of two to four curves whose mix lands on the target; negative ones
    extrapolate.

    For two curves these are the standard's 1 − a and a. For more, they are what its repeated
    pairing multiplies out to.
    """
    brighter = floats(measured.irradiance - target.irradiance) / 1000
    warmer = floats(measured.temperature - target.temperature) / 50
    system, wanted = np.stack([np.ones(len(brighter)), brighter, warmer]), np.array([1.0, 0, 0])
    weights = np.linalg.lstsq(system, wanted, rcond=1e-6)[0]
    if np.abs(system @ weights - wanted).max() > 0.005:
        raise InputError(
            "these curves cannot be mixed to the target: they lie on one line of irradiance and "
            "temperature, and the target is off it; add a curve"
        )
    return floats(weights / weights.sum())


def procedure_3(points: Points, isc: Floats, weights: Floats) -> Points:
    """Translate by procedure 3, which mixes tidy curves into one.

    It pairs the points that lie equally far below their own Isc.
    """
    paired = []
    for number in range(len(points)):
        voltage, current = points.curve(number)
        paired.append((np.maximum.accumulate(isc[number] - current), voltage))
    below = paired[0][0]
    below = below[below <= min(distance[-1] for distance, _ in paired)]
    voltages = np.array([np.interp(below, distance, voltage) for distance, voltage in paired])
    return Points.of([(weights @ voltages, weights @ isc - below)])


def procedure_4(
    points: Points,
    isc: Floats,
    rs: Values,
    measured: Condition,
    c: Procedure4,
    target: Condition = STC,
) -> Points:
    """Translate by procedure 4, which needs no coefficient but α.

    `rs` (Ω) comes from each curve. It holds from 300 to 1200 W/m².
    """
    t1, t2 = measured.temperature, target.temperature
    added = _each(points, isc * (target.irradiance / measured.irradiance - 1))
    voltage = points.voltage - _each(points, rs) * added
    isc_stc = isc * 1000 / measured.irradiance / (1 + c.alpha * (t1 - 25))
    current = points.current + added + _each(points, c.alpha * isc_stc * (t2 - t1))
    warming = (t2 - t1) / (t1 + KELVIN_AT_ZERO)
    voltage += _each(points, warming) * (voltage - c.cells_in_series * c.epsilon)
    return Points(voltage, current, points.counts)


def cell_temperature_from_voc(
    voc: Floats, irradiance: Values, voc_stc: float, c: Procedure2
) -> Floats:
    """Return the equivalent cell temperature (°C), following IEC 60904-5.

    A check on the thermistor: used in its place, it would hide every loss of voltage.
    """
    f = c.voltage_factor(irradiance)
    return floats(25 + (voc * f / voc_stc - 1) / (c.beta * f**2))


def continued_past_voc(points: Points, key: KeyPoints, law: DiodeLaw, reach: Values) -> Points:
    """Return tidy curves continued by their own diode law down to I = (1 − reach)·Isc.

    A curve that is shifted up to stronger light then still ends on the voltage axis.
    """
    law, count = law.plausible, len(points)
    share = np.linspace(0, 1, _EXTRA_POINTS + 1)[1:]
    logarithm = np.log(np.broadcast_to(np.maximum(reach, 1), count) * 1.1)[:, None] * share
    current = key.isc[:, None] * (1 - np.exp(logarithm))
    voltage = law.voltage(key, current)
    ends = np.repeat(points.starts + points.counts, _EXTRA_POINTS)
    return Points(
        np.insert(points.voltage, ends, voltage.ravel()),
        np.insert(points.current, ends, current.ravel()),
        points.counts + _EXTRA_POINTS,
    )


def translated_key_points(moved: Points) -> tuple[KeyPoints, Bools]:
    """Return the key points of continued and translated curves, and which needed extrapolation."""
    key = key_points(tidy(moved)[0])
    last_measured = moved.current[moved.starts + np.maximum(moved.counts - _EXTRA_POINTS - 1, 0)]
    gap = (last_measured > 0.03 * key.isc) | (moved.voltage[moved.starts] > 0.05 * key.voc)
    return key, gap


def _each(points: Points, value: Values) -> Floats:
    return points.each(np.broadcast_to(floats(value), len(points)))
