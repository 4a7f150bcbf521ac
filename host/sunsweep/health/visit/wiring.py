"""How many modules a string has, where only one module is described."""

from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import median
from sunsweep.curves.flags import REJECTING, has
from sunsweep.health.evidence.datasheet import modules_in
from sunsweep.health.visit.temperature import rated_voc, rough_temperature
from sunsweep.model.measure import Measurements
from sunsweep.model.module import Module

_SECOND_ROW = 1.6  # of the current that the light should give
_UNLIKELY_HOT = 70.0  # °C


class Wiring(NamedTuple):
    series: int = 1
    parallel: int = 1


def wiring_of(measured: Measurements, module: Module, parallel_known: bool) -> Wiring:
    sound = measured[measured.key.valid & ~has(measured.flags, REJECTING)]
    sound = sound if len(sound) else measured[measured.key.valid]
    if not len(sound):
        return Wiring()
    sound = sound[sound.key.isc >= 0.3 * np.percentile(sound.key.isc, 90)]
    parallel = 1
    if module.isc and not (parallel_known or module.k_phox):
        light = np.where(sound.conditions.irradiance > 0, sound.conditions.irradiance, np.nan)
        rows = median(sound.key.isc / module.isc * 1000 / light)
        parallel = round(rows) if rows > _SECOND_ROW else 1
    module = module.wired(1, parallel)
    temperature = rough_temperature(sound, module)
    fits = median(sound.key.voc / rated_voc(sound, module, temperature))
    if not fits > 0:
        return Wiring(1, parallel)
    series = max(round(fits), 1) if median(temperature) > _UNLIKELY_HOT else modules_in(fits)
    return Wiring(series, parallel)
