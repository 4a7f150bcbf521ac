"""How a string answers to light and temperature, by a diode's physics alone."""

from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Table, Values, floats, median
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.model.module import Module
from sunsweep.model.resistors import KNEE_HIDING_SHUNT, Change, Resistors, effect, resistors_at_peak
from sunsweep.model.weather import VocResponse, warmth

# Rs·Imp as a share of Voc: its error in full sun, and its typical value and spread by `thin_film`.
_DROP_ERROR = 0.015
_TYPICAL_DROP = {False: (0.065, 0.03), True: (0.12, 0.06)}
_TYPICAL_SHUNT = {False: 0.015, True: 0.08}
# In the curve's own light, sound modules differ from their datasheet by up to this much.
_ODD_SERIES, _ODD_SHUNT = 0.012, 0.025
_CABLES = 0.03  # at STC: so much series resistance is still that of a sound string
_UNRATED, _THIN_FILM = 1.5, 6.0
_SHUNT_HIDES_KNEE = 0.35  # of Isc
_DIODE_AT_PEAK = 0.055  # the share of Isc that it takes there
_OWN_DIODE = (0.8, 1.25)  # of the typical one; a fit beyond that has been misled


@dataclass(frozen=True)
class Sample(Table):
    """Sound curves in their weather, with the thermal voltage (V) that whole ones show."""

    key: KeyPoints
    e_eff: Floats
    temperature: Floats
    thermal_voltage: Floats


@dataclass(frozen=True)
class Physics:
    """The constants of a string's physics.

    Temperature coefficients (1/K); thermal voltage over Voc and Vmp; Rs·Imp/Vmp; all at STC.

    `series` and `shunt` are a fault's resistors, in units of Voc and Isc at STC.
    """

    alpha: float
    beta: float
    gamma: float
    diode_at_voc: float
    diode_at_vmp: float
    resistive: float
    series: float = 0.0
    shunt: float = 0.0

    @property
    def own_series(self) -> float:
        return self.resistive * self.diode_at_voc / self.diode_at_vmp

    def responses(self, e_eff: Floats, temperature: Floats) -> Change:
        """Return how power, voltage and current ratio differ from STC. The power is Pmp/Eeff."""
        suns, warmer = e_eff / 1000, temperature - 25
        thermal = np.log(suns) * warmth(temperature)
        vmp = (
            1
            + (self.gamma - self.alpha) * warmer
            + self.diode_at_vmp * thermal
            - self.resistive * (suns - 1)
        )
        voc = np.maximum(VocResponse(self.beta, self.diode_at_voc).share(suns, temperature), 0.05)
        power = np.log(np.maximum(vmp, 0.05) * (1 + self.alpha * warmer))
        sound = Change(power, np.log(voc), np.zeros(len(suns)))
        if not (np.any(self.series) or np.any(self.shunt)):
            return sound
        here = self._harm(voc / suns, self.diode(temperature, voc))
        at_stc = self._harm(1.0, self.diode_at_voc)
        return Change(*(a + b - c for a, b, c in zip(sound, here, at_stc, strict=True)))

    def diode(self, temperature: Floats, voc_share: Floats) -> Floats:
        """Return the thermal voltage over a Voc that is that share of the one at STC."""
        return self.diode_at_voc * warmth(temperature) / voc_share

    def knee_hidden(self, e_eff: Floats) -> Bools:
        """Return where the fault's shunt takes so much that the knee and Voc tell little."""
        return self.shunt * 1000 / e_eff > _SHUNT_HIDES_KNEE

    def _harm(self, load: Values, diode: Values) -> Change:
        own = Resistors(floats(self.own_series / load), floats(0.0))
        return effect(own, self.series / load, self.shunt * load, diode)


def physics_of(sample: Sample, module: Module) -> Physics:
    """Return the string's physics from its brightest curves, which tell the resistors best."""
    bright = sample[sample.e_eff >= 0.7 * sample.e_eff.max()]
    return _with_fault(_as_if_sound(bright, module), bright, module)


def ramp(value: Values, start: Values, end: Values) -> Floats:
    """Return 0 up to the start, 1 from the end on, and a straight line between."""
    return floats(np.clip((value - start) / (end - start), 0, 1))


def _as_if_sound(sample: Sample, module: Module) -> Physics:
    """Return the physics of the sample's string, on the assumption that it has no fault.

    The resistive drop follows from Vmp = Voc + a·ln(1 − Imp/Isc) − Imp·Rs.

    In weak light the error of the assumed a swamps it, so the curves, the datasheet and a typical
    value each count by how well they tell it.
    """
    key, suns = sample.key, sample.e_eff / 1000
    diode, hot = module.typical.diode, warmth(sample.temperature)
    voc_stc = key.voc / module.voc_response.share(suns, sample.temperature)
    knee = diode * np.log(np.maximum(1 - key.imp / key.isc, 0.02))
    measured = median(((key.voc - key.vmp) / voc_stc + knee * hot) / suns)
    drops = [(measured, _DROP_ERROR / median(suns)), _TYPICAL_DROP[module.typical.thin_film]]
    if rated := module.peak_shares:
        drops.append((1 - rated[1] + diode * np.log(1 - rated[0]), _DROP_ERROR))
    values, errors = np.array(drops).T
    drop = float(np.clip(np.average(values, weights=errors**-2), 0, 0.25))
    return _physics(module, diode, drop, 1 + median(knee) - drop)


def _physics(module: Module, diode: float, drop: float, vmp_share: float) -> Physics:
    gamma = module.gamma
    if module.beta_voc and not module.gamma_pmp and not module.typical.thin_film:
        # Vmp falls by about as many volts per kelvin as Voc, and Imp hardly changes.
        gamma = module.beta / vmp_share
    return Physics(module.alpha, module.beta, gamma, diode, diode / vmp_share, drop / vmp_share)


def _with_fault(sound: Physics, sample: Sample, module: Module) -> Physics:
    """Return the physics with a resistor added, where the curves clearly show one."""
    key, thin_film, rated = sample.key, module.typical.thin_film, module.peak_shares
    voc_share = np.exp(sound.responses(sample.e_eff, sample.temperature).voltage)
    load, typical = voc_share * 1000 / sample.e_eff, sound.diode(sample.temperature, voc_share)
    factor = float(np.clip(median(sample.thermal_voltage / key.voc / typical), *_OWN_DIODE))
    factor = 1.0 if np.isnan(factor) else factor
    diode = factor * sound.diode_at_voc
    series, shunt = _TYPICAL_DROP[thin_film][0], _TYPICAL_SHUNT[thin_film]
    with np.errstate(all="ignore"):
        found = resistors_at_peak(key.imp / key.isc, key.vmp / key.voc, factor * typical)
        if rated:
            own = resistors_at_peak(floats([rated[0]]), floats([rated[1]]), diode)
            series, shunt = float(own.series[0]), float(own.shunt[0])
    more_series = median(found.series - series / load) * (median(found.shunt) < KNEE_HIDING_SHUNT)
    more_shunt = median(found.shunt) - shunt
    doubt = _THIN_FILM if thin_film else 1.0 if rated else _UNRATED
    sure_of_series = float(ramp(more_series / doubt, _ODD_SERIES, 2 * _ODD_SERIES))
    sure_of_series *= float(ramp(more_series * median(load), _CABLES, 1.5 * _CABLES))
    sure_of_shunt = float(ramp(more_shunt / doubt, _ODD_SHUNT, 2 * _ODD_SHUNT))
    if not (sure := max(sure_of_series, sure_of_shunt)) > 0:
        return sound
    diode = sound.diode_at_voc + sure * (diode - sound.diode_at_voc)
    drop = sound.own_series + sure * (max(series, 0) - sound.own_series)
    return replace(
        _physics(module, diode, drop, 1 - drop + diode * float(np.log(_DIODE_AT_PEAK))),
        series=sure * max(more_series, 0) * median(load),
        shunt=sure_of_shunt * more_shunt / median(load),
    )
