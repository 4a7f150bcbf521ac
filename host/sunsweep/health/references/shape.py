"""A curve's loss against a model, solved for lost voltage, series resistance and shunt at once."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sunsweep.curves.arrays import Floats, Table, floats, missing
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.health.alerts import OF_THE_SHAPE, Cause
from sunsweep.health.references.loss import Evidence
from sunsweep.methods.phox import effective_irradiance
from sunsweep.model.resistors import KNEE_HIDING_SHUNT, Resistors, effect
from sunsweep.stc.calibration import Calibration
from sunsweep.stc.learned import Gains, StringModel, model_terms, scatter_shape
from sunsweep.stc.physics import Physics

_LEAST_SCATTER = 0.002  # of a key point: no tracer repeats better outdoors
_MODEL_SIGMAS = 1.5
_OTHER_IDEALITY = 1.25  # real cells lie within this factor of their technology's usual one
_HIDDEN_KNEE_ERROR = 0.04  # of STC power, where a shunt hides the knee
_FILL_TO_SERIES = 0.75  # of the power's error; the rest is the voltage's
_VOC_UNDER_STEPS = 0.3  # of a fit's error of power: Voc is a point of the curve itself


@dataclass(frozen=True)
class Observed(Table):
    """An evenly lit string's key points, at their irradiance (W/m²) and temperature (°C).

    `doubt` is the share of the power by which uneven light may have misled, and `kelvin` the
    error that an estimated temperature may have for days on end.
    """

    key: KeyPoints
    e_eff: Floats
    temperature: Floats
    doubt: Floats
    kelvin: Floats

    def at(self, temperature: Floats, calibration: Calibration) -> "Observed":
        """Return the same curves at that temperature, with the light that Isc then stands for."""
        phox = effective_irradiance(self.key.isc, calibration.k, temperature, calibration.alpha)
        e_eff = np.where(self.e_eff > 0, np.where(np.isnan(phox), self.e_eff, phox), np.nan)
        return replace(self, e_eff=e_eff, temperature=temperature)


@dataclass(frozen=True)
class ShapeEvidence(Table):
    """Each curve's loss by cause.

    Evidence for each cause, priced at STC. `load` is Voc/Isc over that at STC: a series
    resistance costs less by that factor in the sweep's own light, and a shunt more.
    """

    voltage: Evidence
    series_resistance: Evidence
    shunt: Evidence
    load: Floats

    @classmethod
    def mute(cls, count: int) -> Self:
        """Return so many rows that say nothing."""
        none = Evidence.mute(count)
        return cls(none, none, none, missing(count))

    def by_cause(self) -> dict[Cause, Evidence]:
        """Return the three kinds of evidence by their causes."""
        return dict(
            zip(OF_THE_SHAPE, (self.voltage, self.series_resistance, self.shunt), strict=True)
        )

    @property
    def fill(self) -> Floats:
        """What both resistors cost in the sweep's own light."""
        return self.series_resistance.loss / self.load + self.shunt.loss * self.load


class ApparentLoss(NamedTuple):
    """The losses that are only apparent if the temperature was read wrong.

    `voltage` is the lost voltage that looks so. `fill` is the loss of fill factor that would go
    with it, in the sweep's own light.
    """

    voltage: Floats
    fill: Floats


def fill_per_voltage(physics: Physics) -> float:
    """Return the fill factor that warming costs for each unit of voltage. Lost cells cost none."""
    return max((physics.gamma - physics.alpha) / physics.beta - 1, 0.1)


def priced(gains: Gains, physics: Physics) -> Floats:
    """Return a row of losses at STC for each cause. They add up to that of all together."""
    own, diode = Resistors(floats(physics.own_series), floats(0.0)), physics.diode_at_voc
    none = np.zeros(len(gains.series))
    added = floats([gains.series, none, gains.series]), floats([none, gains.shunt, gains.shunt])
    series, shunt, both = -effect(own, *added, diode).power
    overlap = (series + shunt - both) / 2  # each leaves the other less to take
    return floats([-gains.voltage, series - overlap, shunt - overlap])


def shape_against(model: StringModel, observed: Observed, attributed: bool = True) -> ShapeEvidence:
    """Return what each curve lacks of the model's, with the errors that the model leaves.

    If the loss must be `attributed`, those include how far the causes could trade places.
    """
    key = observed.key
    e_eff = observed.e_eff
    temperature = observed.temperature
    physics = model.physics
    with np.errstate(all="ignore"):
        gains = model.gains(key, e_eff, temperature)
        losses, load, traded = priced(gains, physics), gains.load, np.zeros((3, len(e_eff)))
        if attributed:
            other = priced(model.gains(key, e_eff, temperature, _OTHER_IDEALITY), physics)
            traded = np.abs(other - losses)
            # A leak at the terminals lowers Voc by its current's drop in the cells; one inside not.
            leak = (
                np.abs(gains.shunt) * load + np.clip(gains.usual_shunt, 0, KNEE_HIDING_SHUNT) ** 2
            )
            traded[0] += physics.own_series / load * leak
        terms, scatter = model_terms(e_eff, temperature), scatter_shape(e_eff)
    responses = (model.voc, model.pmp, model.ratio)
    voc_off, pmp_off, ratio_off = (_MODEL_SIGMAS * r.error(terms, True) for r in responses)
    voc_noise, pmp_noise, ratio_noise = (
        max(r.scatter, _LEAST_SCATTER) * scatter for r in responses
    )
    wind = observed.kelvin * -physics.beta
    errors = voc_noise, pmp_noise * load, np.hypot(ratio_noise / load, _LEAST_SCATTER)
    series_off = np.hypot(_FILL_TO_SERIES * pmp_off, fill_per_voltage(physics) * wind) * load
    allowances = np.hypot(voc_off, wind), series_off, ratio_off / load
    doubt, knee_hidden = observed.doubt, _HIDDEN_KNEE_ERROR * gains.knee_hidden
    misled = _VOC_UNDER_STEPS * doubt, doubt * load, doubt / np.minimum(load, 1)
    hidden = knee_hidden, knee_hidden * load, knee_hidden
    voltage, series, shunt = (
        Evidence(loss, np.hypot(error, own / 2) + vague, allowance + own + other)
        for loss, error, allowance, own, vague, other in zip(
            losses, errors, allowances, misled, hidden, traded, strict=True
        )
    )
    return ShapeEvidence(voltage, series, shunt, load)
