"""A curve's loss against a model, split into voltage, series resistance and shunt."""

import numpy as np

from sunsweep.curves.arrays import Floats, Values, floats
from sunsweep.curves.flags import Flag, has
from sunsweep.health.evidence.loss import Evidence, Shape
from sunsweep.stc.learned import Physics, StringModel, model_terms, scatter_shape
from sunsweep.stc.resistors import SWAMPING_SHUNT, Resistors, resistors_at_peak
from sunsweep.stc.results import Results

_ESTIMATE_OFF_K = 2.5  # a windy week moves the cells this far from what ambient and NOCT say
_HOTTEST_OVER_AIR_K = 55.0  # so a thermistor that came off is never wrong by more
_LEAST_SCATTER = 0.002
_MODEL_SIGMAS = 1.5
_OWN_SHUNT_TO_VOLTAGE = 0.1
_SWAMPED_ERROR = 0.04
_TELLING_HEAT_SHARE = 0.2  # below it, as in thin film, heat and lost cells look alike


def heat_share(physics: Physics) -> float:
    """Heat costs this much fill for each unit of voltage. Lost cells cost none."""
    return max((physics.gamma - physics.alpha) / physics.beta - 1, 0.1)


def split_losses(results: Results, model: StringModel) -> Shape:
    """Solves one diode's equation for both resistors, as measured and as the model expects.

    What they have gained is the same in any light, so each is priced at what it costs at STC.
    """
    light = np.where(results.stc.valid, results.e_eff, np.nan)
    heat, physics, key = results.temperature, model.physics, results.measured.key
    with np.errstate(all="ignore"):
        power, voltage, ratio = (-floats(d) for d in model.deviations(key, light, heat))
        fill, voc_share = power - voltage, key.voc * np.exp(voltage) / model.voc.at_stc
        diode = physics.diode_at_voc * (heat + 273.15) / 298.15 / voc_share
        current, place = key.imp / key.isc, key.vmp / key.voc
        expected = resistors_at_peak(current * np.exp(ratio), place * np.exp(fill - ratio), diode)
        found = resistors_at_peak(current, place, diode)
        swamped = found.shunt > SWAMPING_SHUNT
        found = Resistors(
            np.where(swamped, expected.series, found.series),
            np.minimum(found.shunt, SWAMPING_SHUNT),
        )
        voltage = np.where(
            swamped, 0, voltage + diode * np.log((1 - found.shunt) / (1 - expected.shunt))
        )
        load = voc_share * 1000 / light
        series, shunt = _cost(
            (found.series - expected.series) * load, (found.shunt - expected.shunt) / load, physics
        )

    terms, shape = model_terms(light, heat), scatter_shape(light)
    responses = (model.voc, model.pmp, model.ratio)
    voc_off, pmp_off, ratio_off = (_MODEL_SIGMAS * r.error(terms, True) for r in responses)
    voc_noise, pmp_noise, ratio_noise = (max(r.scatter, _LEAST_SCATTER) * shape for r in responses)
    vague = _SWAMPED_ERROR * swamped
    # A shunt that the string has always had pulls Voc down in weak light, off the model's line.
    leaky = _OWN_SHUNT_TO_VOLTAGE * np.clip(expected.shunt, 0, SWAMPING_SHUNT) ** 2
    share = heat_share(physics)
    estimated = has(results.flags, Flag.ESTIMATED_TEMPERATURE)
    wind = _MODEL_SIGMAS * _ESTIMATE_OFF_K * -physics.beta * estimated
    explicable = np.abs(voltage) < _HOTTEST_OVER_AIR_K * -physics.beta
    heat_fill = np.where(explicable, share * voltage, 0.0)
    bent = (fill * np.sign(voltage) > np.abs(heat_fill) / 2) | (share < _TELLING_HEAT_SHARE)
    return Shape(
        Evidence(voltage, voc_noise + vague, np.hypot(voc_off, wind) + leaky),
        Evidence(series, (pmp_noise + vague) * load, np.hypot(0.75 * pmp_off, share * wind) * load),
        Evidence(shunt, np.hypot(ratio_noise / load, _LEAST_SCATTER) + vague, ratio_off / load),
        power,
        fill,
        heat_fill,
        load,
        explicable & bent,
    )


def _cost(series: Floats, shunt: Floats, physics: Physics) -> tuple[Floats, Floats]:
    """Green, "Accuracy of analytical expressions for solar cell fill factors"."""
    voc = 1 / physics.diode_at_voc
    ideal = (voc - np.log(voc + 0.72)) / (voc + 1)
    own = physics.resistive * physics.diode_at_voc / physics.diode_at_vmp

    def with_series(resistance: Values) -> Floats:
        held = np.minimum(resistance, 0.8)
        return floats(ideal * (1 - 1.1 * held) + held**2 / 5.4)

    leaked = np.minimum((voc + 0.7) / voc * with_series(own) * shunt, 0.75)
    return np.log(with_series(own) / with_series(own + series)), -np.log1p(-leaked)
