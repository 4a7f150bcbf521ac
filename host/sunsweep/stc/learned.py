"""The `auto` method: a diode's physics from the datasheet, corrected by the string's own curves.

ln Pmp, ln Voc and ln(Imp/Isc) each have a physical response to light and temperature, and a small
learned correction whose coefficients have a Gaussian prior around zero. With one curve the
correction vanishes; with many it follows the string. Both are zero at STC.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Values, floats, median, spread
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.model.module import Module
from sunsweep.model.resistors import KNEE_HIDING_SHUNT, Change, Resistors, effect, resistors_at_peak
from sunsweep.stc.physics import Physics, Sample, physics_of, ramp

FEW_CURVES = 10  # with fewer, the datasheet has most weight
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
_MOST_SHUNT = 0.9
# Of the fill in full sun. A healthy curve's noise is less, and must not be scaled up as a fault is.
_NOISE, _FAULT_SIGMAS, _FAULT_SURE = (0.008, 0.015), 4.0, 1.6
_TWO_STATES = 0.005  # a scatter that no one state of a crystalline string has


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
        """Return the learned correction for each row of terms."""
        return floats((terms * floats(self.coefficients)).sum(axis=1))

    def error(self, terms: Floats, with_level: bool) -> Floats:
        """Return standard error of the predicted logarithm, or of its distance from STC alone."""
        first = 0 if with_level else 1
        used, covariance = terms[:, first:], floats(self.covariance)[..., first:, first:]
        spread_out = (
            used @ covariance if covariance.ndim == 2 else (used[:, None] @ covariance)[:, 0]
        )
        return floats(np.sqrt(np.maximum((spread_out * used).sum(axis=1), 0)))


class Gains(NamedTuple):
    """What lies behind the deviations that were `seen`: ln of the cells' own voltage, and resistors
    in units of Voc and Isc at STC. `load` is Voc/Isc over that at STC."""

    seen: Change
    voltage: Floats
    series: Floats
    shunt: Floats
    load: Floats
    usual_shunt: Floats
    knee_hidden: Bools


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
        self, key: KeyPoints, e_eff: Floats, temperature: Floats, doubt: Values = 0.0
    ) -> KeyPoints:
        """Return key points at STC.

        Each row depends on its own curve and the coefficients alone.

        Where a curve lacks more fill than its noise and the `doubt` of its power, it has gained
        resistors: the same ohms in any light, so another share of the power at STC.
        """
        seen = self.deviations(key, e_eff, temperature)
        ratio = np.log1p(np.maximum(np.expm1(seen.ratio) * e_eff / 1000, -0.99))
        change = np.array([seen.power - seen.ratio + ratio, seen.voltage, ratio])
        fill = np.maximum(np.abs(seen.power - seen.voltage), np.abs(seen.ratio))
        noise = np.clip(_FAULT_SIGMAS * self.pmp.scatter, *_NOISE) * scatter_shape(e_eff)
        sure = ramp(fill / np.hypot(noise, doubt), 1, _FAULT_SURE)
        if (sure > 0).any():
            with np.errstate(all="ignore"):
                priced = self._priced(self.gains(key, e_eff, temperature), sure > 0)
            change += np.nan_to_num(sure * (priced - change), posinf=0, neginf=0)
        isc = key.isc * 1000 / e_eff / (1 + self.physics.alpha * (temperature - 25))
        imp = isc * self.ratio.at_stc * np.exp(change[2])
        pmp = self.pmp.at_stc * np.exp(change[0])
        return KeyPoints(isc, self.voc.at_stc * np.exp(change[1]), imp, pmp / imp)

    def gains(
        self, key: KeyPoints, e_eff: Floats, temperature: Floats, ideality: float = 1.0
    ) -> Gains:
        """Solve one diode's equation for both resistors, as measured and as was learned.

        `ideality` multiplies the thermal voltage, to see how much the result depends on it.
        """
        seen = self.deviations(key, e_eff, temperature)
        voc_share = key.voc * np.exp(-seen.voltage) / self.voc.at_stc
        diode = ideality * self.physics.diode(temperature, voc_share)
        load = voc_share * 1000 / e_eff
        current, place = key.imp / key.isc, key.vmp / key.voc
        usual = resistors_at_peak(
            current * np.exp(-seen.ratio),
            place * np.exp(seen.voltage + seen.ratio - seen.power),
            diode,
        )
        found = resistors_at_peak(current, place, diode)
        knee_hidden, shunt = found.shunt > KNEE_HIDING_SHUNT, np.minimum(found.shunt, _MOST_SHUNT)
        pulled_down = diode * np.log((1 - shunt) / (1 - usual.shunt))
        return Gains(
            seen,
            np.where(knee_hidden, 0, seen.voltage - pulled_down),
            np.where(knee_hidden, 0, found.series - usual.series) * load,
            (shunt - usual.shunt) / load,
            load,
            usual.shunt,
            knee_hidden,
        )

    def _priced(self, gains: Gains, wanted: Bools) -> Floats:
        """Return what those gains change at STC, as the rows of a `Change`."""
        physics, priced = self.physics, np.zeros((3, len(wanted)))
        own = (physics.own_series + physics.series, physics.shunt, physics.diode_at_voc)
        series, shunt, diode = (np.broadcast_to(each, len(wanted))[wanted] for each in own)
        priced[:, wanted] = effect(
            Resistors(series, shunt), gains.series[wanted], gains.shunt[wanted], diode
        )
        priced[:2] += gains.voltage
        return priced

    def deviations(self, key: KeyPoints, e_eff: Floats, temperature: Floats) -> Change:
        """Return each curve's change from the learned model's curve in the same weather."""
        terms = model_terms(e_eff, temperature)
        power, voltage, ratio = self.physics.responses(e_eff, temperature)
        return Change(
            np.log(key.pmp * 1000 / e_eff) - power - self.pmp.predict(terms),
            np.log(key.voc) - voltage - self.voc.predict(terms),
            np.log(key.imp / key.isc) - ratio - self.ratio.predict(terms),
        )

    def temperature_from_voc(self, voc: Floats, e_eff: Floats, near: Floats) -> Floats:
        """Return the cell temperature (°C) at which the learned model has that Voc."""
        estimate = near
        for _ in range(2):
            expected = self.physics.responses(e_eff, estimate).voltage
            expected += self.voc.predict(model_terms(e_eff, estimate))
            step = (voc - np.exp(expected)) / (self.physics.beta * self.voc.at_stc)
            estimate = np.clip(estimate + step, -100, 200)
        return estimate


def model_terms(e_eff: Floats, temperature: Floats) -> Floats:
    """Return the model's terms for each light and temperature."""
    suns, warmer = e_eff / 1000, temperature - 25
    log_suns = np.log(suns)
    columns = [log_suns, log_suns**2, suns - 1, 1 / suns - 1, warmer, warmer * log_suns, warmer**2]
    return np.stack([np.ones(len(suns)), *columns], axis=1)


def scatter_shape(e_eff: Floats) -> Floats:
    """Return how a curve's scatter grows as the light weakens, relative to full sun."""
    return floats(np.sqrt(1 + (0.45 * np.log(np.minimum(e_eff, 1000) / 1000)) ** 2))


class Unexplained(NamedTuple):
    """The logarithms that physics leaves to be learned, and the prior widths of their terms."""

    values: Floats
    widths: Floats


def unexplained(sample: Sample, physics: Physics, module: Module) -> dict[str, Unexplained]:
    """Return what physics leaves unexplained of each curve's power, voltage and current ratio."""
    key, e_eff = sample.key, sample.e_eff
    power, voltage, ratio = physics.responses(e_eff, sample.temperature)
    values = {
        "pmp": np.log(key.pmp * 1000 / e_eff) - power,
        "voc": np.log(key.voc) - voltage,
        "ratio": np.log(key.imp / key.isc) - ratio,
    }
    return {name: Unexplained(values[name], _widths(name, module)) for name in values}


def as_rated(stc: KeyPoints, module: Module) -> StringModel:
    """Return the model of a string that has one row of key points at STC, and has learned
    nothing.
    """
    return learn(Sample(stc, *floats([[1000], [25], [np.nan]])), module)


def as_in_datasheet(module: Module, isc: float) -> StringModel:
    """Return the model of a string with the datasheet's Voc and shape, and that Isc (A) at STC."""
    voc, (current, place) = module.voc or np.nan, module.peak_shares or (np.nan, np.nan)
    key = KeyPoints(*floats([[isc], [voc], [isc * current], [voc * place]]))
    return replace(as_rated(key, module), curves=0)


def _widths(name: str, module: Module) -> Floats:
    known = {"pmp": module.gamma_pmp, "voc": module.beta_voc, "ratio": True}[name]
    widths = floats(_WIDTHS[name].copy())
    widths[_TEMPERATURE_TERM] *= 1 if known else _WITHOUT_DATASHEET
    widths[1:] *= _THIN_FILM if module.typical.thin_film else 1
    return widths


def learn(sample: Sample, module: Module) -> StringModel:
    """Fit a string's model to one or more sound curves from 100 W/m² up.

    Where they are of a sound and a faulty state, as before and after a repair, to the sound ones.
    """
    model = _fit(sample, module)
    if model.pmp.scatter < _TWO_STATES or module.typical.thin_film:
        return model
    key, e_eff, temperature = sample.key, sample.e_eff, sample.temperature
    usual = replace(model.physics, series=0.0, shunt=0.0).responses(e_eff, temperature)
    fill = np.log(key.pmp / key.voc / e_eff) - usual.power + usual.voltage
    best = np.percentile(fill[e_eff >= median(e_eff)], 75)
    sound = _fit(sample[fill > best - _NOISE[1] * scatter_shape(e_eff)], module)
    return sound if sound.pmp.scatter < 0.6 * model.pmp.scatter else model


def _fit(sample: Sample, module: Module) -> StringModel:
    physics = physics_of(sample, module)
    if not (knee_hidden := physics.knee_hidden(sample.e_eff)).all():
        sample = sample[~knee_hidden]
    key, e_eff, temperature = sample.key, sample.e_eff, sample.temperature
    terms, shape = model_terms(e_eff, temperature), scatter_shape(e_eff)
    pmp, voc, ratio = (
        _robust_fit(terms, left.values, shape, left.widths)
        for left in unexplained(sample, physics, module).values()
    )
    model = StringModel(physics, pmp, voc, ratio, _PRIOR_REPEATABILITY, len(key))
    own = model.to_stc(key, e_eff, temperature).pmp
    trust = len(key) / (len(key) + 20)
    seen = float(np.percentile(np.abs(own / pmp.at_stc - 1), 95))
    repeatability = float(np.sqrt(trust * seen**2 + (1 - trust) * _PRIOR_REPEATABILITY**2))
    return replace(model, repeatability=repeatability)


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
