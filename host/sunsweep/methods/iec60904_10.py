"""Linearity, following IEC 60904-10:1998, "Methods of linearity measurement"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.methods.spectral import Spectrum

_LEVELS = 5  # four steps
_SMALLEST_STEP = {"irradiance": 50.0, "temperature": 3.0}


@dataclass(frozen=True)
class Criterion:
    """One criterion of linearity.

    `value` must stay below `limit`; it is NaN where the data hold fewer than four steps.
    """

    name: str
    value: float
    limit: float
    range: str = ""

    @property
    def verdict(self) -> Literal["pass", "fail", "not enough data"]:
        if np.isnan(self.value):
            return "not enough data"
        return "pass" if self.value < self.limit else "fail"


def normalised_slope_deviation(x: Floats, y: Floats) -> float:
    """Return σs/|m| of the least-squares line. Clause 6.1."""
    dx, dy = x - x.mean(), y - y.mean()
    slope = dx @ dy / (dx @ dx)
    deviation = np.sqrt(((dy - slope * dx) ** 2).sum() / ((len(x) - 2) * (dx @ dx)))
    return float(deviation / abs(slope)) if slope else np.inf


def response_variation(responses: Sequence[Spectrum]) -> Criterion:
    """Return the largest σ/mean of the relative response over several light levels or temperatures.

    Clause 6.2.
    """
    name, limit = "spectral response", 0.05
    if len(responses) < _LEVELS:
        return Criterion(name, np.nan, limit)
    wavelength = responses[0].wavelength
    each = np.array(
        [np.interp(wavelength, r.wavelength, r.value / r.value.max()) for r in responses]
    )
    mean = each.mean(axis=0)
    band = mean > 0.05  # at the edges of the band the ratio is all noise
    deviation = np.sqrt(((each - mean) ** 2).sum(axis=0) / (len(responses) - 2))
    span = f"{wavelength[band][0]:g} to {wavelength[band][-1]:g} nm"
    return Criterion(name, float((deviation[band] / mean[band]).max()), limit, span)


def linearity(key: KeyPoints, irradiance: Floats, temperature: Floats) -> list[Criterion]:
    """Return the four electrical criteria of clause 6.3, from W/m² measured independently of Isc.

    Outdoors nothing holds still, so the other variable's effect is first fitted and taken out,
    as clause 6 allows. Curves are then pooled into at most ten levels: σs shrinks with the number
    of points, and thousands would pass anything.
    """
    known = np.isfinite(irradiance + temperature) & (irradiance >= 100) & key.valid
    key, g, t = key[known], irradiance[known], temperature[known]  # the standard's symbols
    log_g = np.log(g)
    isc_against_g = _without(key.isc / g, t, log_g) * g
    isc_against_t = _without(key.isc / g, log_g, t)
    voc_against_g, voc_against_t = _without(key.voc, t, log_g), _without(key.voc, log_g, t)
    return [
        _judge("Isc against irradiance", g, isc_against_g, 0.02, g, "irradiance"),
        _judge("Voc against ln irradiance", log_g, voc_against_g, 0.05, g, "irradiance"),
        _judge("Isc against temperature", t, isc_against_t, 0.1, t),
        _judge("Voc against temperature", t, voc_against_t, 0.1, t),
    ]


def _without(y: Floats, nuisance: Floats, wanted: Floats) -> Floats:
    if not len(y):
        return y
    nuisance, wanted = nuisance - nuisance.mean(), wanted - wanted.mean()
    terms = np.stack([nuisance, np.ones(len(y)), wanted, wanted**2], axis=1)
    return floats(y - np.linalg.lstsq(terms, y)[0][0] * nuisance)


def _judge(
    name: str, x: Floats, y: Floats, limit: float, varied: Floats, kind: str = "temperature"
) -> Criterion:
    if not len(x):
        return Criterion(name, np.nan, limit)
    step = max(np.ptp(varied) / 9, _SMALLEST_STEP[kind])
    level = np.round((varied - varied.min()) / step)
    pools = [level == each for each in np.unique(level)]
    span = f"{varied.min():.0f} to {varied.max():.0f} {'W/m²' if kind == 'irradiance' else '°C'}"
    if len(pools) < _LEVELS:
        return Criterion(name, np.nan, limit, span)
    pooled = np.array([[x[pool].mean(), y[pool].mean()] for pool in pools])
    return Criterion(name, normalised_slope_deviation(*pooled.T), limit, span)
