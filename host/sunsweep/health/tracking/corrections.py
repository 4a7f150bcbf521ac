"""Other readings of the same curves: without the thermistor, or with a parallel string lost."""

from dataclasses import replace

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, floats
from sunsweep.health.references.shape import ApparentLoss, ShapeEvidence, fill_per_voltage
from sunsweep.health.references.sweeps import Sweeps, against_baseline
from sunsweep.health.subject import Subject
from sunsweep.methods.wagner import cell_temperature
from sunsweep.stc.physics import Physics

# How far a temperature can be off, in K: one from Voc, one from the air, and a guess.
_BY_VOC, _BY_THE_AIR, _GUESSED, _USUAL_CELL = 1.5, 10.0, 40.0, 40.0
_HOTTEST_CELL, _MOST_TOO_WARM = 85.0, 55.0  # °C and K
_HOTTEST_PER_SUN, _STILL_AIR = 45.0, 6.0  # K over the air, on a roof without wind
_LEAST_WRONG = 15.0  # K: the air's sensor may be off too
_LEAST_FILL_PER_VOLTAGE = 0.2  # below it, as in thin film, heat and lost cells look alike
_FILL_SPLIT = 1.4  # in weak light one resistor may take more than all of it, and the other less
_LEAST_VOC_GAIN = 0.008  # of Voc: two thirds of what one string in four leaves
_USUAL_FACTORS = [2, 3 / 2, 4 / 3]  # one string is lost, of an unknown number
_EXPLAINED = 0.4  # of the change that is left, where a lost parallel string explains it


def from_wrong_temperature(
    sweeps: Sweeps, shape: ShapeEvidence, levels: Floats, physics: Physics
) -> ApparentLoss:
    """Return what a wrong temperature could explain of the change from those levels.

    Heat costs fill as well as voltage, and no cell is hotter than the sun can make it.
    """
    voltage, share = shape.voltage.loss - levels[0], fill_per_voltage(physics)
    fill = shape.fill - levels[1] / shape.load - levels[2] * shape.load
    bent = (fill * np.sign(voltage) > share * np.abs(voltage) / 2) | (
        share < _LEAST_FILL_PER_VOLTAGE
    )
    hottest = sweeps.ambient + _HOTTEST_PER_SUN * sweeps.phox / 1000 + _STILL_AIR
    too_cold = np.fmax(np.fmin(hottest, _HOTTEST_CELL) - sweeps.temperature, _LEAST_WRONG)
    most = _MOST_TOO_WARM * physics.beta, -too_cold * physics.beta / 0.85
    explicable = np.nan_to_num(np.clip(voltage, *most))
    return ApparentLoss(bent * explicable, _FILL_SPLIT * share * explicable)


def without_thermistor(
    sweeps: Sweeps, subject: Subject, voltage: float, beta: float
) -> ShapeEvidence:
    """Return the evidence at the temperature that Voc shows, if the string lacks that `voltage`.

    Where no weather could explain Voc, the temperature is the air's or a guess, and voltage shows.
    """
    by_air = cell_temperature(sweeps.ambient, sweeps.phox, subject.calibration.noct)
    guess = np.where(np.isnan(by_air), _USUAL_CELL, by_air)
    doubt = np.where(np.isnan(by_air), _GUESSED, _BY_THE_AIR)
    observed = replace(sweeps.observed.at(guess, subject.calibration), kelvin=doubt)
    guessed = against_baseline(observed, sweeps.time, subject)
    off = np.expm1(voltage - guessed.voltage.loss) * (1 + beta * (guess - 25)) / beta
    observed = replace(
        observed.at(guess + off, subject.calibration), kelvin=np.full_like(doubt, _BY_VOC)
    )
    by_voc = against_baseline(observed, sweeps.time, subject)
    by_voc.voltage.loss[:] = np.where(np.isfinite(by_voc.voltage.loss), voltage, np.nan)
    lost = np.abs(off) > doubt
    return by_voc.replaced(lost, guessed[lost])


def with_strings_lost(
    sweeps: Sweeps, shape: ShapeEvidence, subject: Subject, levels: Floats, known: bool
) -> tuple[ShapeEvidence, Floats]:
    """Return the evidence with a lost parallel string allowed for, and each sweep's lost current.

    Isc then says less light than the cells have, so Voc and the resistance both seem too high.
    Once that is `known`, Voc alone shows whether it lasts.
    """
    gain, series = levels[0] - shape.voltage.loss, shape.series_resistance.loss - levels[1]
    lost, rows = np.zeros(len(sweeps)), gain > _LEAST_VOC_GAIN
    count = subject.installation.strings_in_parallel
    factors = [count / (count - k) for k in range(1, min(count, 4))] if count else _USUAL_FACTORS
    rows &= known | (series > np.maximum(gain / 2, 2 * shape.series_resistance.error))
    if not (factors and rows.any()):
        return shape, lost
    left, same = _EXPLAINED * gain, np.ones(len(sweeps))
    for each in factors:
        factor, observed = same * each, sweeps.observed
        key = observed.key.times(floats([factor, same, factor, same]))
        other = against_baseline(
            replace(observed, key=key, e_eff=observed.e_eff * factor), sweeps.time, subject
        )
        off = np.abs(other.voltage.loss - levels[0])
        fits: Bools = rows & (off < left)
        if not known:
            rest = other.series_resistance
            fits &= np.abs(rest.loss - levels[1]) < _EXPLAINED * series + 2 * rest.error
        shape, left = shape.replaced(fits, other[fits]), np.where(fits, off, left)
        lost[fits] = np.log(factor[fits])
    return shape, lost
