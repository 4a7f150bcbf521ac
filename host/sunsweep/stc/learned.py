"""The `auto` method: a diode's physics from the datasheet, corrected by the string's own curves.

ln Pmp, ln Voc and ln(Imp/Isc) each have a physical response to light and temperature, and a small
learned correction whose coefficients have a Gaussian prior around zero. With one curve the
correction vanishes; with many it follows the string. Both are zero at STC.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, floats, median, spread
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.module import Module

# Curves share their weather and their sensors, so thousands are no better than this many.
_INDEPENDENT_CURVES = 150
_PRIOR_SCATTER = 0.003
_PRIOR_SCATTER_WEIGHT = 4
_PRIOR_REPEATABILITY = 0.012
# Prior widths of the level and of ln E, its square, E, 1/E, ΔT, ΔT·ln E and ΔT².
_WIDTHS = {
    "pmp": np.array([10, 0.015, 0.005, 0.02, 0.003, 2.0e-4, 1.0e-4, 1e-6]),
    "voc": np.array([10, 0.006, 0.002, 0.005, 0.001, 1.5e-4, 0.7e-4, 1e-6]),
    "ratio": np.array([10, 0.010, 0.003, 0.01, 0.003, 1.5e-4, 1.0e-4, 1e-6]),
}
_TEMPERATURE_TERM = 5
_WITHOUT_DATASHEET = 3.0
_THIN_FILM = 3.0
# Rs·Imp as a share of Voc: its error in full sun, and its typical value and spread by `thin_film`.
_DROP_ERROR = 0.015
_TYPICAL_DROP = {False: (0.065, 0.03), True: (0.12, 0.06)}


@dataclass(frozen=True)
class Response:
    """One quantity's learned correction. The first coefficient is its logarithm at STC."""

    coefficients: list[float]
    covariance: list[list[float]]
    scatter: float

    @property
    def at_stc(self) -> float:
        return cast(float, np.exp(floats(self.coefficients)[..., 0]))

    def predict(self, terms: Floats) -> Floats:
        return floats((terms * floats(self.coefficients)).sum(axis=1))

    def error(self, terms: Floats, with_level: bool) -> Floats:
        """Standard error of the predicted logarithm, or of its distance from STC alone."""
        first = 0 if with_level else 1
        used, covariance = terms[:, first:], floats(self.covariance)[..., first:, first:]
        spread_out = (
            used @ covariance if covariance.ndim == 2 else (used[:, None] @ covariance)[:, 0]
        )
        return floats(np.sqrt(np.maximum((spread_out * used).sum(axis=1), 0)))


@dataclass(frozen=True)
class Physics:
    """Temperature coefficients (1/K); thermal voltage over Voc and Vmp; Rs·Imp/Vmp; all at STC."""

    alpha: float
    beta: float
    gamma: float
    diode_at_voc: float
    diode_at_vmp: float
    resistive: float

    def responses(self, e_eff: Floats, temperature: Floats) -> tuple[Floats, Floats]:
        """ln of Pmp/Eeff and of Voc, each relative to its value at STC."""
        suns, warmer = e_eff / 1000, temperature - 25
        thermal = np.log(suns) * (temperature + 273.15) / 298.15
        vmp = (
            1
            + (self.gamma - self.alpha) * warmer
            + self.diode_at_vmp * thermal
            - self.resistive * (suns - 1)
        )
        voc = 1 + self.beta * warmer + self.diode_at_voc * thermal
        return np.log(np.maximum(vmp, 0.05) * (1 + self.alpha * warmer)), np.log(
            np.maximum(voc, 0.05)
        )


@dataclass(frozen=True)
class StringModel:
    """Frozen coefficients of one string. `repeatability` is relative, at 95%."""

    physics: Physics
    pmp: Response
    voc: Response
    ratio: Response
    repeatability: float
    curves: int

    def to_stc(
        self, key: KeyPoints, e_eff: Floats, temperature: Floats, smooth: Bools
    ) -> KeyPoints:
        """Key points at STC. Each row depends on its own curve and the coefficients alone.

        Where a `smooth` curve lacks current at its knee, that is leakage: the same amperes in any
        light, so a smaller share at STC. A step keeps its share.
        """
        power, voltage, ratio = self.deviations(key, e_eff, temperature)
        at_stc = np.log1p(np.maximum(np.expm1(ratio) * np.where(smooth, e_eff / 1000, 1), -0.99))
        isc = key.isc * 1000 / e_eff / (1 + self.physics.alpha * (temperature - 25))
        imp = isc * self.ratio.at_stc * np.exp(at_stc)
        pmp = self.pmp.at_stc * np.exp(power - ratio + at_stc)
        return KeyPoints(isc, self.voc.at_stc * np.exp(voltage), imp, pmp / imp)

    def deviations(
        self, key: KeyPoints, e_eff: Floats, temperature: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """ln of Pmp, Voc and Imp/Isc over what the string gave in this weather when learned."""
        terms = model_terms(e_eff, temperature)
        power, voltage = self.physics.responses(e_eff, temperature)
        return (
            np.log(key.pmp * 1000 / e_eff) - power - self.pmp.predict(terms),
            np.log(key.voc) - voltage - self.voc.predict(terms),
            np.log(key.imp / key.isc) - self.ratio.predict(terms),
        )

    def temperature_from_voc(self, voc: Floats, e_eff: Floats, near: Floats) -> Floats:
        """The cell temperature (°C) at which this string had that Voc when it was learned."""
        estimate = near
        for _ in range(2):
            expected = self.physics.responses(e_eff, estimate)[1]
            expected += self.voc.predict(model_terms(e_eff, estimate))
            step = (voc - np.exp(expected)) / (self.physics.beta * self.voc.at_stc)
            estimate = np.clip(estimate + step, -100, 200)
        return estimate


def model_terms(e_eff: Floats, temperature: Floats) -> Floats:
    suns, warmer = e_eff / 1000, temperature - 25
    light = np.log(suns)
    columns = [light, light**2, suns - 1, 1 / suns - 1, warmer, warmer * light, warmer**2]
    return np.stack([np.ones(len(suns)), *columns], axis=1)


def scatter_shape(e_eff: Floats) -> Floats:
    """How a curve's scatter grows as the light weakens, relative to full sun."""
    return floats(np.sqrt(1 + (0.45 * np.log(np.minimum(e_eff, 1000) / 1000)) ** 2))


class Unexplained(NamedTuple):
    """The logarithms that physics leaves to be learned, and the prior widths of their terms."""

    values: Floats
    widths: Floats


def unexplained(
    key: KeyPoints, e_eff: Floats, temperature: Floats, module: Module
) -> dict[str, Unexplained]:
    power, voltage = _physics(key, e_eff, temperature, module).responses(e_eff, temperature)
    values = {
        "pmp": np.log(key.pmp * 1000 / e_eff) - power,
        "voc": np.log(key.voc) - voltage,
        "ratio": np.log(key.imp / key.isc),
    }
    return {name: Unexplained(values[name], _widths(name, module)) for name in values}


def as_rated(stc: KeyPoints, module: Module) -> StringModel:
    """The model of a string that has one row of key points at STC, and has learned nothing."""
    return learn(stc, floats([1000]), floats([25]), module)


def _widths(name: str, module: Module) -> Floats:
    known = {"pmp": module.gamma_pmp, "voc": module.beta_voc, "ratio": True}[name]
    widths = floats(_WIDTHS[name].copy())
    widths[_TEMPERATURE_TERM] *= 1 if known else _WITHOUT_DATASHEET
    widths[1:] *= _THIN_FILM if module.typical.thin_film else 1
    return widths


def learn(key: KeyPoints, e_eff: Floats, temperature: Floats, module: Module) -> StringModel:
    """Fit a string's model to one or more sound curves from 100 W/m² up."""
    physics = _physics(key, e_eff, temperature, module)
    terms, shape = model_terms(e_eff, temperature), scatter_shape(e_eff)
    pmp, voc, ratio = (
        _robust_fit(terms, left.values, shape, left.widths)
        for left in unexplained(key, e_eff, temperature, module).values()
    )
    model = StringModel(physics, pmp, voc, ratio, _PRIOR_REPEATABILITY, len(key))
    own = model.to_stc(key, e_eff, temperature, np.ones(len(key), dtype=bool)).pmp
    trust = len(key) / (len(key) + 20)
    seen = float(np.percentile(np.abs(own / pmp.at_stc - 1), 95))
    repeatability = float(np.sqrt(trust * seen**2 + (1 - trust) * _PRIOR_REPEATABILITY**2))
    return replace(model, repeatability=repeatability)


def _physics(key: KeyPoints, e_eff: Floats, temperature: Floats, module: Module) -> Physics:
    """The resistive drop follows from Vmp = Voc + a·ln(1 − Imp/Isc) − Imp·Rs.

    In weak light the error of the assumed a swamps it, so the brightest curves, the datasheet and
    a typical value each count by how well they tell it.
    """
    bright = e_eff >= 0.7 * e_eff.max()
    key, suns, warmer = key[bright], e_eff[bright] / 1000, temperature[bright] - 25
    diode, hot = module.typical.diode, (warmer + 298.15) / 298.15
    voc_stc = key.voc / (1 + module.beta * warmer + diode * hot * np.log(suns))
    knee = diode * np.log(np.maximum(1 - key.imp / key.isc, 0.02))
    measured = median(((key.voc - key.vmp) / voc_stc + knee * hot) / suns)
    drops = [(measured, _DROP_ERROR / median(suns)), _TYPICAL_DROP[module.typical.thin_film]]
    if module.isc and module.voc and module.imp and module.vmp:
        rated = 1 - module.vmp / module.voc + diode * np.log(1 - module.imp / module.isc)
        drops.append((rated, _DROP_ERROR))
    values, errors = np.array(drops).T
    drop = float(np.clip(np.average(values, weights=errors**-2), 0, 0.25))
    fraction = 1 + median(knee) - drop  # Vmp over Voc at STC
    gamma = module.gamma
    if module.beta_voc and not module.gamma_pmp and not module.typical.thin_film:
        # Vmp falls by about as many volts per kelvin as Voc, and Imp hardly changes.
        gamma = module.beta / fraction
    return Physics(module.alpha, module.beta, gamma, diode, diode / fraction, drop / fraction)


def _robust_fit(terms: Floats, y: Floats, shape: Floats, widths: Floats) -> Response:
    """Bayesian least squares with Cauchy weights."""
    count, level = len(y), median(y)
    scaled, target = terms * widths / shape[:, None], (y - level) / shape
    share, residuals = min(1.0, _INDEPENDENT_CURVES / count), target
    for _ in range(6):
        freedom = max(count - 4, 0)
        variance = _PRIOR_SCATTER_WEIGHT * _PRIOR_SCATTER**2 + freedom * spread(residuals) ** 2
        scatter = float(np.sqrt(variance / (_PRIOR_SCATTER_WEIGHT + freedom)))
        weights = share / (scatter**2 + (residuals / 3) ** 2)
        weighted = scaled.T * weights
        covariance = np.linalg.inv(weighted @ scaled + np.eye(len(widths)))
        solution = covariance @ (weighted @ target)
        residuals = target - scaled @ solution
    coefficients = solution * widths
    coefficients[0] += level
    covariance *= np.outer(widths, widths)
    return Response(coefficients.tolist(), covariance.tolist(), scatter)
