"""Evidence of lost current against the clear sky, on the plane that the string's light implies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sunsweep.analysis.arrays import Floats, floats
from sunsweep.analysis.sun import Location, toward_sun
from sunsweep.health.evidence.loss import Evidence

_LOWEST_SUN = np.sin(np.radians(15))  # below it, haze and the horizon decide
_STEEPEST = 0.45  # cosine of the angle of incidence; beyond it, the glass decides
_DIFFUSE = 0.11  # of the beam, under a clear sky
_SHAPE_ERROR = 0.015  # of a clear sweep about its day's level
_HAZE = 0.04  # between clear days
_MOST_EXCESS = 0.2  # so that sun between bright clouds cannot turn the plane by itself
_LEVEL_ERROR = 0.12  # of the string's clear-sky light about the model's, before it is learned
_TILT, _FACING = (
    np.radians(axis.ravel())
    for axis in np.meshgrid(np.arange(2.0, 91, 4), np.arange(0.0, 360, 6), indexing="ij")
)
_NORMALS = np.stack(
    [np.sin(_TILT) * np.sin(_FACING), np.sin(_TILT) * np.cos(_FACING), np.cos(_TILT)], axis=1
)
_PLANES_KEPT = 6


@dataclass(frozen=True)
class ClearDay:
    """A few times from a day's clear hours, and the string's light (W/m²) at each.

    `sunny` holds times and lights from the whole day: a clear sky gives at least so much then.
    """

    times: list[float]
    lights: list[float]
    sunny: list[tuple[float, float]]


@dataclass(frozen=True)
class Plane:
    """One of the grid's orientations, and ln of the string's light over the model's for it."""

    number: int
    level: float


def fit_planes(days: Sequence[ClearDay], location: Location) -> list[Plane]:
    """The likeliest orientation, then others that fit as well but differ most in other seasons."""
    squares, levels = np.zeros(len(_NORMALS)), []
    for day in days:
        left, count = _over_the_model(day, location, _NORMALS), len(day.times)
        levels.append(left[:, :count].mean(axis=1))
        left -= levels[-1][:, None]
        left[:, count:] = np.clip(left[:, count:] - _HAZE, 0, _MOST_EXCESS) / 2
        squares += (left**2).sum(axis=1) / _SHAPE_ERROR**2
    level = np.mean(levels, axis=0)
    squares += ((levels - level) ** 2).sum(axis=0) / _HAZE**2 + (level / _LEVEL_ERROR) ** 2
    best = int(np.argmin(squares))
    likely = np.flatnonzero(squares <= squares[best] + 4)
    along_axis = likely[np.argsort(_NORMALS[likely] @ _earth_axis(location))]
    others = along_axis[np.linspace(0, len(likely) - 1, _PLANES_KEPT - 1).astype(int)]
    return [Plane(int(k), float(level[k])) for k in (best, *others)]


def level_of(day: ClearDay, plane: Plane, location: Location) -> float:
    """ln of the day's clear light over the model's for that plane."""
    left = _over_the_model(day, location, _NORMALS[[plane.number]])
    return float(left[0, : len(day.times)].mean())


def against_sky(time: Floats, sun: Floats, light: Floats, planes: Sequence[Plane]) -> Evidence:
    """The allowance is how much less another of the likely planes would get."""
    normals = _NORMALS[[plane.number for plane in planes]]
    expected = _clear_sky(time, sun, normals) + floats([[plane.level] for plane in planes])
    square = (sun[:, 2] > _LOWEST_SUN) & (sun @ normals[0] > _STEEPEST)
    doubt = expected[0] - expected.min(axis=0)
    return Evidence.of(expected[0] - np.log(light), _SHAPE_ERROR, doubt).only(square)


def _over_the_model(day: ClearDay, location: Location, normals: Floats) -> Floats:
    times, lights = floats([*zip(day.times, day.lights, strict=True), *day.sunny]).T
    return floats(np.log(lights) - _clear_sky(times, toward_sun(times, location), normals))


def _clear_sky(time: Floats, sun: Floats, normals: Floats) -> Floats:
    """ln of W/m², by plane and time. The beam is that of Meinel, "Applied Solar Energy"."""
    up = np.maximum(sun[:, 2], 0.05)
    nearness = 1 + 0.033 * np.cos(2 * np.pi * (time / 86_400 % 365.2422 - 3) / 365.2422)
    beam = 1353 * nearness * 0.7 ** (up**-0.678)
    incidence = np.maximum(normals @ sun.T, 0)
    through_glass = incidence * -np.expm1(-incidence / 0.16)
    return floats(np.log(beam * (through_glass + _DIFFUSE * (1 + normals[:, 2:]) / 2)))


def _earth_axis(location: Location) -> Floats:
    latitude = np.radians(location.latitude)
    return floats([0, np.cos(latitude), np.sin(latitude)])
