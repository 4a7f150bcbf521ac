"""Evidence of lost current against the clear sky, on the plane that the string's light implies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep.health.references.loss import Evidence
from sunsweep.methods.sun import Location, toward_sun

_LOWEST_SUN = np.sin(np.radians(15))  # below it, haze and the horizon decide
_STEEPEST = 0.45  # cosine of the angle of incidence; beyond it, the glass decides
_LINKE_TURBIDITY = 3.0  # of an ordinary clear day; each string learns its own level
HAZE = 0.04  # by which the sun's strength differs between sunny moments
_CLOUDED = 4 * HAZE  # a moment that is so much dimmer had a cloud, however much dimmer it is
_LEVEL_ERROR = 0.12  # of the string's clear-sky light about the model's, before it is learned
_TILT, _FACING = (
    np.radians(axis.ravel())
    for axis in np.meshgrid(np.arange(2.0, 91, 4), np.arange(0.0, 360, 6), indexing="ij")
)
_NORMALS = np.stack(
    [np.sin(_TILT) * np.sin(_FACING), np.sin(_TILT) * np.cos(_FACING), np.cos(_TILT)], axis=1
)
_PLANES_KEPT = 6


class SunnyDay(NamedTuple):
    """A few times of one day at which the light was strong and steady, and that light (W/m²)."""

    times: list[float]
    lights: list[float]


@dataclass(frozen=True)
class Plane:
    """One of the grid's orientations, and ln of the string's light over the model's for it."""

    number: int
    level: float


def fit_planes(days: Sequence[SunnyDay], location: Location) -> list[Plane]:
    """Return the orientations that fit the sunny days, the likeliest first.

    The others fit as well, but differ most from it in other seasons.

    Some of the moments had thin cloud, so the fit is Cauchy's, and minds the dim ones less.
    """
    times, lights = (floats(np.concatenate(column)) for column in zip(*days, strict=True))
    over = np.log(lights) - _clear_sky(times, toward_sun(times, location), _NORMALS)
    level = np.percentile(over, 70, axis=1)
    for _ in range(3):
        weights = (1 + ((over - level[:, None]) / (2 * HAZE)) ** 2) ** -2
        level = (weights * over).sum(axis=1) / weights.sum(axis=1)
    left = np.maximum(over - level[:, None], -_CLOUDED)
    squares = 2 * np.log1p((left / HAZE) ** 2 / 2).sum(axis=1) + (level / _LEVEL_ERROR) ** 2
    best = int(np.argmin(squares))
    likely = np.flatnonzero(squares <= squares[best] + 4)
    along_axis = likely[np.argsort(_NORMALS[likely] @ _earth_axis(location))]
    others = along_axis[np.linspace(0, len(likely) - 1, _PLANES_KEPT - 1).astype(int)]
    return [Plane(int(k), float(level[k])) for k in (best, *others)]


def against_sky(time: Floats, sun: Floats, phox: Floats, planes: Sequence[Plane]) -> Evidence:
    """Return the evidence of lost current against the clear sky.

    The allowance is how much less another of the likely planes would get.
    """
    normals = _NORMALS[[plane.number for plane in planes]]
    expected = _clear_sky(time, sun, normals) + floats([[plane.level] for plane in planes])
    square = (sun[:, 2] > _LOWEST_SUN) & (sun @ normals[0] > _STEEPEST)
    doubt = expected[0] - expected.min(axis=0)
    return Evidence.of(expected[0] - np.log(phox), HAZE, doubt).only(square)


def _clear_sky(time: Floats, sun: Floats, normals: Floats) -> Floats:
    """Return ln of W/m², by plane and time, from pvlib's model of Ineichen and Perez."""
    from pvlib import atmosphere, clearsky, irradiance

    zenith = np.degrees(np.arccos(np.clip(sun[:, 2], 0.05, 1)))
    above_the_air = irradiance.get_extra_radiation(time / 86_400 % 365.2422 + 0.5)
    air_mass = atmosphere.get_relative_airmass(zenith)
    clear = clearsky.ineichen(zenith, air_mass, _LINKE_TURBIDITY, dni_extra=above_the_air)
    incidence = np.maximum(normals @ sun.T, 0)
    through_glass = incidence * -np.expm1(-incidence / 0.16)
    return floats(np.log(clear["dni"] * through_glass + clear["dhi"] * (1 + normals[:, 2:]) / 2))


def _earth_axis(location: Location) -> Floats:
    latitude = np.radians(location.latitude)
    return floats([0, np.cos(latitude), np.sin(latitude)])
