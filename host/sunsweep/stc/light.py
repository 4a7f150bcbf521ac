"""Which light a string had, where its Isc does not tell.

Isc is the string's own light sensor, unless a few shaded cells limit it or a parallel string is
missing. Either leaves Voc as high as the sun makes it, and the first also sharpens the knee.
"""

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Values
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.model.module import Module
from sunsweep.model.resistors import resistors_at_peak
from sunsweep.model.weather import CELL_THERMAL_VOLTAGE, cell_voc_at, warmth
from sunsweep.stc.learned import StringModel

HIGHEST_CELL_VOC = 0.76  # V, of any silicon cell; a junction with more has a rounder knee too
_THERMOMETER_OFF_K = 15.0
# In units of Voc and Isc. Noise in the key points makes no resistor so negative.
_LEAST_SERIES, _LEAST_RESISTORS = -0.02, -0.01
_LEAST_VOC_GAP = 0.02  # less than this could be a thermometer that is 6 K off
_VOC_FITS = 0.3  # of the way from the Voc in the sensor's light to the one in that of Isc


def highest_cell_voc(module: Module) -> float:
    """Return the most that one of the module's junctions can give at STC, in V."""
    known = module.voc and module.cells_in_series
    return min(module.cell_voc, HIGHEST_CELL_VOC) if known else HIGHEST_CELL_VOC


def is_too_sharp(key: KeyPoints, temperature: Floats, cell_voc: Values) -> Bools:
    """Return which curves have a sharper knee than ideal cells in even light can give.

    `cell_voc` is one cell's at STC. Cells of unknown temperature are taken as freezing.
    """
    cold = np.clip(np.nan_to_num(temperature - _THERMOMETER_OFF_K), -40, 70)
    sharpest = CELL_THERMAL_VOLTAGE * warmth(cold) / cell_voc_at(cell_voc, cold)
    with np.errstate(all="ignore"):
        series, shunt = resistors_at_peak(key.imp / key.isc, key.vmp / key.voc, sharpest)
    return np.asarray((series < _LEAST_SERIES) | (series + shunt < _LEAST_RESISTORS))


def voc_sides_with_sensor(
    model: StringModel, key: KeyPoints, phox: Floats, sensor: Floats, temperature: Floats
) -> Bools:
    """Return where Isc says far less light than the sensor (both W/m²), and Voc says as much."""
    with np.errstate(all="ignore"):
        by_isc, by_sensor = (
            model.deviations(key, irradiance, temperature).voltage for irradiance in (phox, sensor)
        )
    apart = by_isc - by_sensor
    return np.asarray((apart > _LEAST_VOC_GAP) & (np.abs(by_sensor) < _VOC_FITS * apart))


def in_full_light(
    model: StringModel, key: KeyPoints, gain: Floats, e_eff: Floats, temperature: Floats
) -> KeyPoints:
    """Return the key points with `gain` times the current, and the knee of the string's model."""
    seen = model.deviations(key, e_eff, temperature)
    imp, pmp = key.imp * gain * np.exp(-seen.ratio), key.pmp * np.exp(seen.voltage - seen.power)
    return KeyPoints(key.isc * gain, key.voc, imp, pmp / imp)
