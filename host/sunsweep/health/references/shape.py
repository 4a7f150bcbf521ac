"""A curve's loss against a model, split into voltage, series resistance and shunt."""

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep.curves.flags import Flag, has
from sunsweep.health.references.loss import Evidence, Shape
from sunsweep.model.resistors import SWAMPING_SHUNT, Resistors, effect
from sunsweep.stc.learned import StringModel, model_terms, scatter_shape
from sunsweep.stc.physics import Physics
from sunsweep.stc.results import Results

_ESTIMATE_OFF_K = 2.5  # a windy week moves the cells this far from what ambient and NOCT say
_HOTTEST_OVER_AIR_K = 55.0  # so a thermistor that came off is never wrong by more
_LEAST_SCATTER = 0.002
_MODEL_SIGMAS = 1.5
_OWN_SHUNT_TO_VOLTAGE = 0.1
_SHUNT_TO_SERIES, _SLIGHT_SHUNT = 0.12, 0.06
_SWAMPED_ERROR = 0.04
_TELLING_HEAT_SHARE = 0.2  # below it, as in thin film, heat and lost cells look alike


def heat_share(physics: Physics) -> float:
    """Heat costs this much fill for each unit of voltage. Lost cells cost none."""
    return max((physics.gamma - physics.alpha) / physics.beta - 1, 0.1)


def split_losses(results: Results, model: StringModel) -> Shape:
    """What the resistors have gained is the same in any light, so each is priced at STC."""
    light = np.where(results.stc.valid, results.e_eff, np.nan)
    heat, physics, key = results.temperature, model.physics, results.even
    with np.errstate(all="ignore"):
        gains = model.gains(key, light, heat)
        series, shunt = _cost(gains.series, gains.shunt, physics)
    power, voltage, load = -gains.seen.power, -gains.voltage, gains.load
    fill = power + gains.seen.voltage
    power = power + np.where(has(results.flags, Flag.STEPS), -np.log1p(-results.shade_loss), 0)

    terms, shape = model_terms(light, heat), scatter_shape(light)
    responses = (model.voc, model.pmp, model.ratio)
    voc_off, pmp_off, ratio_off = (_MODEL_SIGMAS * r.error(terms, True) for r in responses)
    voc_noise, pmp_noise, ratio_noise = (max(r.scatter, _LEAST_SCATTER) * shape for r in responses)
    vague = _SWAMPED_ERROR * gains.swamped + np.nan_to_num(results.measured.steps.error) / 2
    # A shunt that the string has always had pulls Voc down in weak light, off the model's line.
    leaky = _OWN_SHUNT_TO_VOLTAGE * np.clip(gains.usual_shunt, 0, SWAMPING_SHUNT) ** 2
    # The more a shunt takes, the less of the knee is left to tell the series resistance by.
    tilted = _SHUNT_TO_SERIES * np.maximum(
        gains.usual_shunt + gains.shunt * load - _SLIGHT_SHUNT, 0
    )
    share = heat_share(physics)
    estimated = has(results.flags, Flag.ESTIMATED_TEMPERATURE)
    wind = _MODEL_SIGMAS * _ESTIMATE_OFF_K * -physics.beta * estimated
    series_off = np.hypot(0.75 * pmp_off, share * wind) + tilted
    explicable = np.abs(voltage) < _HOTTEST_OVER_AIR_K * -physics.beta
    heat_fill = np.where(explicable, share * voltage, 0.0)
    bent = (fill * np.sign(voltage) > np.abs(heat_fill) / 2) | (share < _TELLING_HEAT_SHARE)
    return Shape(
        Evidence(voltage, voc_noise + vague, np.hypot(voc_off, wind) + leaky),
        Evidence(series, (pmp_noise + vague) * load, series_off * load),
        Evidence(shunt, np.hypot(ratio_noise / load, _LEAST_SCATTER) + vague, ratio_off / load),
        power,
        fill,
        heat_fill,
        load,
        explicable & bent,
    )


def _cost(series: Floats, shunt: Floats, physics: Physics) -> tuple[Floats, Floats]:
    """Return the loss at STC that each resistor would cause by itself."""
    own, diode = Resistors(floats(physics.own_series), floats(0.0)), physics.diode_at_voc
    return -effect(own, series, 0.0, diode).power, -effect(own, 0.0, shunt, diode).power
