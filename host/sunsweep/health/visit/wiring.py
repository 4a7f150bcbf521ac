"""How many modules a string has where only one is described, and whether its sensor fits them."""

from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import median
from sunsweep.curves.flags import REJECTING, Flag, has
from sunsweep.health.references.datasheet import modules_in
from sunsweep.health.visit.by_light_sensor import MORE_THAN_ANY_MODULE
from sunsweep.health.visit.temperature import rated_voc, rough_temperature
from sunsweep.model.measure import Measurements
from sunsweep.model.module import Module

_SECOND_ROW = 1.6  # of the current that the light should give
_BRIGHTEST_SUN = 1.25
_UNLIKELY_HOT = 70.0  # °C


class Wiring(NamedTuple):
    """How many modules a string has in series, and how many rows in parallel."""

    series: int = 1
    parallel: int = 1


def wiring_of(measured: Measurements, module: Module, parallel_known: bool) -> Wiring:
    """Return the wiring that the curves' Voc and Isc imply."""
    sound = measured[measured.key.valid & ~has(measured.flags, REJECTING)]
    sound = (
        sound if len(sound) else measured[measured.key.valid & ~has(measured.flags, Flag.OPTIMISER)]
    )
    if not len(sound):
        return Wiring()
    sound = sound[sound.key.isc >= 0.3 * np.percentile(sound.key.isc, 90)]
    parallel = 1
    if module.isc and not (parallel_known or module.k_phox or sensor_reads_low(sound, module)):
        irradiance = np.where(sound.conditions.irradiance > 0, sound.conditions.irradiance, np.nan)
        rows = median(sound.key.isc / module.isc * 1000 / irradiance)
        parallel = round(rows) if rows > _SECOND_ROW else 1
    module = module.wired(1, parallel)
    temperature = rough_temperature(sound, module)
    fits = median(sound.key.voc / rated_voc(sound, module, temperature))
    if not fits > 0:
        return Wiring(1, parallel)
    series = max(round(fits), 1) if median(temperature) > _UNLIKELY_HOT else modules_in(fits)
    return Wiring(series, parallel)


def sensor_reads_low(measured: Measurements, module: Module) -> bool:
    """Return whether Isc and Voc agree on far more light than the light sensor has read."""
    sound = measured[measured.even.valid & ~has(measured.flags, REJECTING & ~Flag.STEPS)]
    sensors, key = sound.conditions, sound.even
    if not (module.isc and module.voc) or module.k_phox:
        return False
    with np.errstate(all="ignore"):
        by_isc = key.isc / module.isc
        by_sensor = sensors.irradiance * module.spectral_mismatch / 1000
        by_voc = module.voc_response.suns(key.voc / module.voc, sensors.temperature)
        bright = (by_isc >= median(by_isc)) & (by_sensor > 0)
        surplus, vote = (median(np.log(x / by_sensor)[bright]) for x in (by_isc, by_voc))
    return surplus > MORE_THAN_ANY_MODULE and vote > surplus / 2 and median(by_isc) < _BRIGHTEST_SUN
