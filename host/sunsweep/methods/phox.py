"""The string as its own light sensor (Wagner, section 4.1)."""

from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Values, floats, median, spread
from sunsweep.curves.curves import Conditions

_LOWEST_FOR_CALIBRATION = 100.0
_ENOUGH = 5
_UNSHADED = 0.75
_NEIGHBOUR_SECONDS = 3700.0
_REFERENCE_ERROR = 0.025  # 95%: a calibrated reference cell, mounted in the plane
# 95%, even in high sun: the season's spectrum, and dust on one glass but not on the other.
_SEASON_ERROR = 0.025
_ERROR_PER_MISSING_SUN = 0.05  # weaker light comes in at a slant, where sensor and glass differ
_ERROR_PER_AIR_MASS = 0.02
_UNKNOWN_AIR_MASS = 1.0  # from 1.5: noon's lies between 1 and 2.5 for most roofs and seasons
_NEARLY_THE_STRONGEST = (0.9, 0.7)


@dataclass(frozen=True)
class Kphox:
    """The factor from a string's current to its irradiance.

    W/m² per A at 25 °C, where it came from, and its relative 95% uncertainty.
    """

    value: float
    origin: str
    uncertainty: float = _REFERENCE_ERROR


def effective_irradiance(
    isc: Floats, k_phox: Values, temperature: Values = 25.0, alpha: Values = 0.0
) -> Floats:
    """Return the irradiance as the cells see it, in phox (W/m² at air mass 1.5). Wagner, eq. 40.

    With `alpha` (1/K) and the temperature (°C), Isc is first brought to 25 °C; the paper does not.
    """
    return floats(k_phox * isc / (1 + alpha * (temperature - 25)))


def k_phox_from_reading(
    irradiance: Values,
    isc: Values,
    temperature: Values = 25.0,
    alpha: float = 0.0,
    mismatch: float = 1.0,
) -> Floats:
    """Return Kphox from W/m² and A read together at air mass 1.5 on a clear day. Wagner, eq. 44.

    `mismatch` is the factor of EN 60904-7 between the irradiance sensor and the string.
    """
    return floats(mismatch * irradiance * (1 + alpha * (temperature - 25)) / isc)


def k_phox_from_reference(
    isc: Floats,
    conditions: Conditions,
    alpha: float,
    mismatch: float = 1.0,
    air_mass: Floats | None = None,
) -> Kphox | None:
    """Return Kphox from the measured irradiance of sound curves; None where there is none.

    Prefers the strongest light, which falls most squarely on the modules, under a clear sky, at
    air mass 1.5. The uncertainty grows by 2% per unit of air mass from there, and as light weakens.
    """
    irradiance = conditions.irradiance
    chosen = (irradiance >= _LOWEST_FOR_CALIBRATION) & (isc > 0)
    if not chosen.any():
        return None
    origin = "measured irradiance"
    # A shadow over the whole string leaves no step, and need not reach the sensor.
    gain = isc / np.where(chosen, irradiance, np.nan)
    sunny = chosen & (irradiance >= np.percentile(irradiance[chosen], 95) / 2)
    chosen &= gain >= _UNSHADED * np.percentile(gain[sunny], 85)
    strongest, steady = np.percentile(irradiance[chosen], 95), _steady(conditions.time, irradiance)
    square, bright = (chosen & (irradiance >= share * strongest) for share in _NEARLY_THE_STRONGEST)
    chosen = next(
        (rows for rows in (square & steady, bright & steady, square) if rows.sum() >= _ENOUGH),
        bright,
    )
    if steady[chosen].all():
        origin += " under a clear sky"
    spectral_error = _ERROR_PER_AIR_MASS * _UNKNOWN_AIR_MASS
    if air_mass is not None:
        if (near := chosen & (np.abs(air_mass - 1.5) <= 0.2)).sum() >= _ENOUGH:
            chosen, origin, spectral_error = near, origin + " at air mass 1.5", 0.0
        elif np.isfinite(typical := median(air_mass[chosen])):
            origin += f" at air mass {typical:.1f}"
            spectral_error = _ERROR_PER_AIR_MASS * abs(typical - 1.5)
    temperature = np.nan_to_num(conditions.temperature[chosen], nan=25.0)
    each = k_phox_from_reading(irradiance[chosen], isc[chosen], temperature, alpha, mismatch)
    value = median(each)
    scatter = 2 * spread(each) / value / np.sqrt(min(len(each), 10))
    slant = _ERROR_PER_MISSING_SUN * max(1 - median(irradiance[chosen]) / 1000, 0)
    error = float(np.linalg.norm([_REFERENCE_ERROR, _SEASON_ERROR, spectral_error, slant, scatter]))
    return Kphox(value, f"{origin} ({len(each)} of the curves)", error)


def _steady(time: Floats, irradiance: Floats) -> Bools:
    """Return the readings that lie within 2% of the line between their neighbours in time."""
    order = np.argsort(time)
    t, g = time[order], irradiance[order]
    steady = np.zeros(len(time), dtype=bool)
    with np.errstate(all="ignore"):
        expected = g[:-2] + (g[2:] - g[:-2]) * (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
        close = np.maximum(t[2:] - t[1:-1], t[1:-1] - t[:-2]) <= _NEIGHBOUR_SECONDS
        steady[order[1:-1]] = close & (np.abs(g[1:-1] / expected - 1) < 0.02)
    return steady
