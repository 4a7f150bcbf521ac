"""One string's curves against its datasheet, and what a curve's own shape gives away."""

from dataclasses import replace

import numpy as np

from sunsweep.curves.arrays import Floats, floats, median, missing, spread
from sunsweep.curves.flags import REJECTING, Flag, has
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.health.evidence import datasheet
from sunsweep.health.evidence.loss import Evidence
from sunsweep.health.subject import Subject
from sunsweep.health.visit.temperature import HOTTEST
from sunsweep.health.visit.verdicts import Verdict, Verdicts, graded
from sunsweep.stc.exposure import LOWEST_ACCEPTED
from sunsweep.stc.learned import FEW_CURVES
from sunsweep.stc.results import Results

# Shares of STC power, at 95%.
_SENSOR = 0.035  # its calibration, and the spectrum
_GOOD_INTERVAL = 0.045
_TOO_WIDE = 0.1  # an interval in which a fault could hide
_SOUND_INTERVALS, _FAULTY_INTERVALS = 0.25, 1.2
_DEEP_STEP = 0.15  # of Isc
_FULL_SUN = 700.0  # W/m²: in less, a sensor and a string weigh the sky and the sun unlike
_MANY, _POOLED = 27, 9  # curves in a row, over which a sensor's noise is averaged
_SPOILED = REJECTING & ~Flag.UNDATED
_NO_MATTER_FOR_A_STEP = Flag.NO_IRRADIANCE | Flag.NO_TEMPERATURE | Flag.IMPLAUSIBLE_TEMPERATURE


def by_datasheet(results: Results, subject: Subject) -> Verdicts:
    found, flags = Verdicts.unknown(len(results)), results.flags
    rating = datasheet.rating_of(subject)
    if rating and len(results):
        _compare(found, results, subject, rating)
    stepped = (flags & _SPOILED & ~_NO_MATTER_FOR_A_STEP) == Flag.STEPS
    deep = (results.measured.step > _DEEP_STEP) | (found.percent < 85)
    found.put(stepped, np.where(deep, Verdict.FAULTY, Verdict.SUSPECT), "mismatch", np.nan)
    lit = results.measured.conditions.irradiance >= LOWEST_ACCEPTED
    dead = lit & has(flags, Flag.NO_POWER)
    found.put(dead, Verdict.FAULTY, "outage", np.nan)
    # No weather heats cells so much, so they are missing.
    no_reading = np.isnan(results.measured.conditions.temperature) & np.isnan(results.temperature)
    low = no_reading & (results.temperature_voc > HOTTEST) & ~stepped
    low &= ~has(flags, _SPOILED & ~Flag.NO_TEMPERATURE)
    found.put(low, Verdict.FAULTY, "voltage", np.nan)
    found.against[low], found.saw_voltage[low] = "datasheet", True
    misread = (flags & _SPOILED) == Flag.IMPLAUSIBLE_TEMPERATURE
    or_cells = np.where(has(flags, Flag.DOUBTFUL_TEMPERATURE), Verdict.SUSPECT, Verdict.UNKNOWN)
    found.put(misread, or_cells, "thermistor", np.nan)
    return found


def _compare(found: Verdicts, results: Results, subject: Subject, rating: datasheet.Rating) -> None:
    """At STC, where the string's own model has already priced what each curve lacks."""
    flags, ones = results.flags, np.ones(len(results))
    at_stc = replace(results.measured, key=results.stc)
    shape = datasheet.against_datasheet(
        replace(results, measured=at_stc, e_eff=1000 * ones, temperature=25 * ones), rating
    )
    shares = {cause: evidence.loss for cause, evidence in shape.by_cause().items()}
    from_voc = has(flags, Flag.TEMPERATURE_FROM_VOC)
    shares["voltage"] = np.where(from_voc, 0, np.nan_to_num(shares["voltage"]))
    fill = np.where(np.isnan(shape.voltage.loss), shape.fill, shape.power - shape.voltage.loss)
    loss = datasheet.proven_loss(shares["voltage"], fill, rating)
    unsure = _interval_of_the_shape(results, subject)
    current = _current(results, subject)
    saw_current = current.allowance < _TOO_WIDE
    shares["current"] = np.where(saw_current, current.loss, 0)
    allowed = datasheet.shortfall_allowed(results.measured.conditions.time, subject, rating)

    def grade(loss: Floats, interval: Floats) -> Floats:
        clearly = _FAULTY_INTERVALS * np.maximum(interval, _GOOD_INTERVAL)
        return floats(graded(loss, allowed + _SOUND_INTERVALS * interval, allowed + clearly))

    # A poor light sensor must not hide a fault of the shape.
    both = np.hypot(unsure, np.where(saw_current, current.allowance, 0))
    total = loss + np.maximum(shares["current"], 0)
    verdict = np.maximum(grade(loss, unsure), grade(total, both)).astype(np.int64)
    model = subject.calibration.model
    hidden = (results.e_eff < 0.9 * datasheet.BRIGHT) & bool(model and model.curves < FEW_CURVES)
    unearned = (unsure > _TOO_WIDE) | hidden | bool(rating.fill_doubt)
    verdict[unearned & (verdict == Verdict.SOUND)] = Verdict.UNKNOWN
    cause, share = datasheet.main_cause(shares)
    rows = ~has(flags, _SPOILED) & (verdict > Verdict.UNKNOWN)
    found.put(rows, verdict, cause, share)
    found.against[rows] = "datasheet"
    found.saw_current[:] = rows & saw_current
    found.saw_voltage[:] = rows & ~from_voc & (rating.voltage_doubt == 0)

    # The STC power has the string's usual current in it already.
    usual = np.log(rating.isc * subject.calibration.k / 1000)
    more = np.where(np.abs(current.loss - usual) > current.allowance, current.loss - usual, 0)
    if rated := subject.module.pmp:
        found.percent[:] = 100 * results.stc.pmp / (rated * rating.modules) * np.exp(-more)
        _expect(found.expected, results, rating, np.where(saw_current, current.loss, 0))


def _interval_of_the_shape(results: Results, subject: Subject) -> Floats:
    k_phox = subject.calibration.k_phox
    whole = (results.repeatability**2 + results.calibration_error**2) / results.stc.pmp**2
    return floats(np.sqrt(np.maximum(whole - (k_phox.uncertainty if k_phox else 0) ** 2, 0)))


def _current(results: Results, subject: Subject) -> Evidence:
    """Against the light sensor; the allowance is its interval.

    Among many curves, the sensor's own wandering can be told from a change, and is left out.
    """
    module, light = subject.module, results.measured.conditions.irradiance
    with np.errstate(all="ignore"):
        expected = light * module.spectral_mismatch * (module.isc or np.nan) / 1000
        loss = np.log(expected / results.stc.isc * 1000 / results.e_eff)
        interval = _SENSOR * np.sqrt(np.maximum(_FULL_SUN / light, 1))
    good = ~has(results.flags, _SPOILED) & np.isfinite(loss) & (light >= datasheet.BRIGHT)
    if good.sum() < _MANY:
        return Evidence.of(loss, 0.0, np.where(np.isfinite(loss), interval, np.nan))
    good &= light >= min(_FULL_SUN, np.sort(light[good])[-_MANY])
    order = np.argsort(results.measured.conditions.time, kind="stable")
    places = np.flatnonzero(good[order])
    padded = np.pad(loss[order][places], _POOLED // 2, "reflect")
    pooled = np.median(np.lib.stride_tricks.sliding_window_view(padded, _POOLED), axis=1)
    wander = spread(pooled[_POOLED:] - pooled[:-_POOLED]) / np.sqrt(2)
    lately, usual = missing(len(loss)), median(pooled)
    lately[order] = np.interp(np.arange(len(loss)), places, pooled)
    changed = np.abs(lately - usual) > np.hypot(_SENSOR, 3 * wander)
    return Evidence.of(
        np.where(changed, lately, usual), 0.0, np.hypot(_SENSOR, 2 * wander * changed)
    )


def _expect(key: KeyPoints, results: Results, rating: datasheet.Rating, dimmed: Floats) -> None:
    model, heat = rating.model, results.temperature
    key.isc[:] = results.measured.key.isc * np.exp(dimmed)
    warm = 1 + model.physics.alpha * (heat - 25)
    with np.errstate(all="ignore"):
        light = 1000 * key.isc / warm / rating.isc
        change = model.physics.responses(light, heat)
    volts_at_stc = model.pmp.at_stc / model.ratio.at_stc / rating.own_isc
    key.voc[:] = model.voc.at_stc * np.exp(change.voltage)
    key.imp[:] = key.isc * model.ratio.at_stc * np.exp(change.ratio)
    key.vmp[:] = volts_at_stc * np.exp(change.power - change.ratio) / warm
