"""Each curve's current against the light sensor, at a visit."""

from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, floats, median, missing, spread
from sunsweep.curves.flags import UNEVEN, Flag, has
from sunsweep.health.references.datasheet import BRIGHT, rating_of
from sunsweep.health.subject import Subject
from sunsweep.health.visit.verdicts import SPOILED
from sunsweep.stc.light import voc_sides_with_sensor
from sunsweep.stc.results import Results

MORE_THAN_ANY_MODULE = np.log(1.25)  # current over the datasheet's, a bright ground included
_SENSOR = 0.035  # at 95%: its calibration, and the spectrum
_FULL_SUN = 700.0  # W/m²: in less, a sensor and a string weigh the sky and the sun unlike
_MANY, _POOLED = 27, 9  # curves in a row, over which a sensor's noise is averaged
_GROSS = np.log(2)  # the light of a cloud's edge seldom halves between a reading and its sweep


class LostCurrent(NamedTuple):
    """Each curve's loss of current against the light sensor.

    All values are logarithms, and a `loss` is against the datasheet, with its 95% `interval`.

    `gap` is the sensor's light over the string's own in that very sweep, and `dimmed` the part of
    the loss that the string's STC power does not hold yet. A `gross` gap is no sensor's noise.
    A parallel string is `cut_off` where Voc fits the sensor and Isc does not.
    `back_unknown` says that light on the back of bifacial modules may hide a loss.
    """

    loss: Floats
    interval: Floats
    gap: Floats
    dimmed: Floats
    gross: Bools
    cut_off: Bools
    sensor_is_low: Bools
    back_unknown: Bools


def lost_current(results: Results, subject: Subject) -> LostCurrent:
    """Return what each curve lacks of the current that the sensor's light should give."""
    module, flags, sensors = subject.module, results.flags, results.measured.conditions
    irradiance = sensors.irradiance * module.spectral_mismatch
    with np.errstate(all="ignore"):
        usual = np.log((module.isc or np.nan) * subject.calibration.k / 1000)
        # What a few shaded cells hold back is the shade's loss, and is counted there.
        gap = np.log(irradiance / np.where(has(flags, Flag.SHADED), results.e_eff, results.phox))
        interval = _SENSOR * np.sqrt(np.maximum(_FULL_SUN / irradiance, 1))
    loss, cut_off = usual + gap, has(flags, Flag.PARTLY_CONNECTED)
    gross = (gap > _GROSS) & (irradiance >= BRIGHT) & ~has(flags, SPOILED & ~Flag.LOW_IRRADIANCE)
    good = ~has(flags, SPOILED) & np.isfinite(loss) & (irradiance >= BRIGHT)
    if good.sum() >= _MANY:
        pooled = _pooled(loss, good, irradiance, sensors.time)
        loss, interval = (
            np.where(cut_off, *pair) for pair in zip((loss, interval), pooled, strict=True)
        )
    low = (loss < -MORE_THAN_ANY_MODULE) & (loss < usual - _SENSOR)
    interval = np.where(np.isfinite(loss) & ~low, interval, np.nan)
    dimmed = np.where(np.abs(loss - usual) > interval, loss - usual, 0)
    dimmed = np.where(cut_off, 0, np.where(gross, gap, dimmed))
    back_unknown = np.isnan(sensors.rear_irradiance) & bool(module.bifaciality)
    cut_off = cut_off | _never_connected(results, subject, loss, irradiance)
    low &= ~has(flags, SPOILED & ~UNEVEN)
    return LostCurrent(loss, interval, gap, dimmed, gross, cut_off, low, back_unknown)


def _never_connected(results: Results, subject: Subject, loss: Floats, irradiance: Floats) -> Bools:
    """Return where a parallel string is lost in all curves, so that Kphox was calibrated so."""
    rating = rating_of(subject)
    if not rating or (subject.installation.strings_in_parallel or 1) < 2:
        return np.zeros(len(results), dtype=bool)
    by_isc = irradiance * np.exp(-loss)
    return voc_sides_with_sensor(
        rating.model, results.even, by_isc, irradiance, results.temperature
    )


def _pooled(loss: Floats, good: Bools, irradiance: Floats, time: Floats) -> tuple[Floats, Floats]:
    """Return the loss and its interval with the sensor's own wandering left out."""
    good = good & (irradiance >= min(_FULL_SUN, np.sort(irradiance[good])[-_MANY]))
    order = np.argsort(time, kind="stable")
    places = np.flatnonzero(good[order])
    padded = np.pad(loss[order][places], _POOLED // 2, "reflect")
    pooled = np.median(np.lib.stride_tricks.sliding_window_view(padded, _POOLED), axis=1)
    wander = spread(pooled[_POOLED:] - pooled[:-_POOLED]) / np.sqrt(2)
    lately, usual = missing(len(loss)), median(pooled)
    lately[order] = np.interp(np.arange(len(loss)), places, pooled)
    changed = np.abs(lately - usual) > np.hypot(_SENSOR, 3 * wander)
    return np.where(changed, lately, usual), floats(np.hypot(_SENSOR, 2 * wander * changed))
