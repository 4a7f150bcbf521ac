"""One string's curves against its datasheet, and what a curve's own shape gives away."""

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep.curves.flags import REJECTING, UNEVEN, Flag, has
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.health.alerts import OF_THE_SHAPE
from sunsweep.health.references import datasheet
from sunsweep.health.references.shape import priced
from sunsweep.health.subject import Subject
from sunsweep.health.visit.by_light_sensor import LostCurrent, lost_current
from sunsweep.health.visit.shade import add_shade
from sunsweep.health.visit.temperature import HOTTEST
from sunsweep.health.visit.verdicts import SPOILED, TOO_WIDE, Verdict, Verdicts, graded
from sunsweep.stc.exposure import LOWEST_ACCEPTED
from sunsweep.stc.learned import FEW_CURVES, StringModel
from sunsweep.stc.results import Results

_GOOD_INTERVAL = 0.045  # of STC power, at 95%
_SOUND_INTERVALS, _FAULTY_INTERVALS = 0.25, 1.2
_CAPACITANCE_AS_SERIES = 0.5  # of its loss, at least; the rest looks like a shunt
_THERMOMETER_K = 3.0  # a fifth more light than Isc says would pass for cells so much cooler
_NO_POWER_TO_TELL = REJECTING & ~(
    UNEVEN | Flag.UNDATED | Flag.LOW_IRRADIANCE | Flag.NOT_TRANSLATED | Flag.SNOW
)


def by_datasheet(results: Results, subject: Subject) -> Verdicts:
    """Return the verdicts of one string's curves, without regard to any other string."""
    found, flags = Verdicts.unknown(len(results)), results.flags
    rating, current = datasheet.rating_of(subject), lost_current(results, subject)
    if rating and len(results):
        _compare(found, results, subject, rating, current)
        _size_up(found, results, subject, rating, current)
    # However poor the sensor, such a gap wants a look.
    dimmed = current.gross & (found.verdict < Verdict.SUSPECT)
    found.put(dimmed, Verdict.SUSPECT, "current", current.gap)
    found.against[dimmed] = "sensor"
    add_shade(found, results, subject)
    lit = results.measured.conditions.irradiance >= LOWEST_ACCEPTED
    found.put(lit & has(flags, Flag.NO_POWER), Verdict.FAULTY, "outage", np.nan)
    # No weather heats cells so much, so they are missing.
    no_reading = np.isnan(results.measured.conditions.temperature) & np.isnan(results.temperature)
    low = no_reading & (results.temperature_voc > HOTTEST)
    low &= ~has(flags, SPOILED & ~Flag.NO_TEMPERATURE)
    found.put(low, Verdict.FAULTY, "voltage", np.nan)
    found.against[low], found.saw_voltage[low] = "datasheet", True
    misread = (flags & SPOILED) == Flag.IMPLAUSIBLE_TEMPERATURE
    or_cells = np.where(has(flags, Flag.DOUBTFUL_TEMPERATURE), Verdict.SUSPECT, Verdict.UNKNOWN)
    found.put(misread, or_cells, "thermistor", np.nan)
    _name_the_alternatives(found, results, current)
    found.leave_resistors_open(has(flags, Flag.NO_PEAK))
    return found


def _compare(
    found: Verdicts,
    results: Results,
    subject: Subject,
    rating: datasheet.Rating,
    current: LostCurrent,
) -> None:
    """Judge the evenly lit string at STC, where its own model has priced what each curve lacks."""
    flags, ones = results.flags & ~UNEVEN, np.ones(len(results))
    with np.errstate(all="ignore"):
        gains = rating.model.gains(results.stc_even, 1000 * ones, 25 * ones)
        shares = dict(zip(map(str, OF_THE_SHAPE), priced(gains, rating.model.physics), strict=True))
    unrated, from_voc = np.isnan(rating.voltage_doubt), has(flags, Flag.TEMPERATURE_FROM_VOC)
    fill = (gains.seen.voltage if unrated else gains.voltage) - gains.seen.power
    shares["voltage"] = np.where(from_voc | unrated, 0, np.nan_to_num(shares["voltage"]))
    saw_current = current.interval < TOO_WIDE
    shares["current"] = np.where(saw_current, current.loss, 0)
    unsure = _interval_of_the_shape(results, subject)
    both = np.hypot(unsure, np.where(saw_current, current.interval, 0))
    allowed = datasheet.shortfall_allowed(results.measured.conditions.time, subject, rating)

    def grade(loss: Floats, interval: Floats) -> Floats:
        clearly = _FAULTY_INTERVALS * np.maximum(interval, _GOOD_INTERVAL)
        return floats(graded(loss, allowed + _SOUND_INTERVALS * interval, allowed + clearly))

    def verdict_with(fill: Floats) -> Floats:
        # A poor light sensor must not hide a fault of the shape.
        loss = datasheet.proven_loss(shares["voltage"], fill, rating)
        return np.maximum(grade(loss, unsure), grade(loss + np.maximum(shares["current"], 0), both))

    # Capacitance only takes power. So it can leave a fault unproven, but never soundness.
    like_it = np.minimum(fill, shares["series_resistance"] / _CAPACITANCE_AS_SERIES)
    explicable = np.clip(np.nan_to_num(like_it), 0, -np.log1p(-results.capacitance_error))
    proven = verdict_with(fill - explicable)
    verdict = np.maximum(proven, np.minimum(verdict_with(fill), Verdict.SUSPECT)).astype(np.int64)
    model = subject.calibration.model
    hidden = (results.e_eff < 0.9 * datasheet.BRIGHT) & bool(model and model.curves < FEW_CURVES)
    unearned = (unsure > TOO_WIDE) | hidden | bool(rating.fill_doubt)
    verdict[unearned & (verdict == Verdict.SOUND)] = Verdict.UNKNOWN
    cause, share = datasheet.main_cause(shares)
    rows = ~has(flags, SPOILED) & (verdict > Verdict.UNKNOWN)
    unproven = (
        rows & (verdict > proven) & (proven == Verdict.SOUND) & (cause == "series_resistance")
    )
    found.name_too(unproven, cause)
    cause[unproven] = "power_loss"
    found.put(rows, verdict, cause, share)
    found.against[rows] = "datasheet"
    found.saw_current[:] = rows & saw_current & ~current.back_unknown
    found.saw_voltage[:] = rows & ~from_voc & (rating.voltage_doubt == 0)


def _size_up(
    found: Verdicts,
    results: Results,
    subject: Subject,
    rating: datasheet.Rating,
    current: LostCurrent,
) -> None:
    """Fill in the percent of the datasheet, and what a sound string would have given."""
    if not (rated := subject.module.pmp):
        return
    seen = current.interval < TOO_WIDE
    sun, power = results.e_eff * np.exp(current.dimmed), results.stc.pmp * np.exp(-current.dimmed)
    # Shade has no value at STC. Such a curve counts by what a sound string gives in the same sun.
    # Without a fit, the sensor or Voc must vouch that Isc is the sun's.
    by_voc = results.temperature_voc > results.temperature - _THERMOMETER_K
    vouched = results.stc.valid | seen | (by_voc & ~has(results.flags, Flag.TEMPERATURE_FROM_VOC))
    as_it_is = (has(results.flags, UNEVEN) & vouched) | current.gross
    if (as_it_is := as_it_is & ~has(results.flags, _NO_POWER_TO_TELL)).any():
        model = _sound_model(subject, rating)
        with np.errstate(all="ignore"):
            share = np.exp(model.deviations(results.measured.key, sun, results.temperature).power)
        power = np.where(as_it_is, share * model.pmp.at_stc, power)
    found.percent[:] = 100 * power / (rated * rating.modules)
    own = results.even.isc * np.where(has(results.flags, Flag.PARTLY_CONNECTED), np.nan, 1)
    isc = np.where(np.isnan(own), results.measured.key.isc, own)
    _expect(found.expected, isc * np.exp(np.where(seen, current.loss, 0)), results, rating)


def _sound_model(subject: Subject, rating: datasheet.Rating) -> StringModel:
    """Return the string's own response to the weather, unless it is a guess or has a fault."""
    own = subject.calibration.model
    learned = own and own.curves >= FEW_CURVES and not (own.physics.series or own.physics.shunt)
    return own if own and learned else rating.model


def _interval_of_the_shape(results: Results, subject: Subject) -> Floats:
    k_phox = subject.calibration.k_phox
    whole = (results.repeatability**2 + results.calibration_error**2) / results.stc.pmp**2
    own = np.maximum(whole - (k_phox.uncertainty if k_phox else 0) ** 2, 0)
    return floats(np.sqrt(own + np.nan_to_num(results.measured.steps.error) ** 2))


def _name_the_alternatives(found: Verdicts, results: Results, current: LostCurrent) -> None:
    """Name what else fits a curve's sensor, Isc and Voc as well as its cause does."""
    # Shade over all cells, or over one half of half-cut ones, dims a string as dirt does.
    dimmed = (found.cause == "current") & ~current.cut_off
    found.name_too(dimmed, "shade")
    found.name_too(dimmed | current.sensor_is_low, "reference")
    too_cold = has(results.flags, Flag.DOUBTFUL_TEMPERATURE)
    found.name_too(too_cold & (found.cause == "voltage"), "thermistor")
    found.name_too(too_cold & (found.cause == "thermistor"), "voltage")


def _expect(key: KeyPoints, isc: Floats, results: Results, rating: datasheet.Rating) -> None:
    model, temperature = rating.model, results.temperature
    key.isc[:] = isc
    warm = 1 + model.physics.alpha * (temperature - 25)
    with np.errstate(all="ignore"):
        irradiance = 1000 * key.isc / warm / rating.isc
        change = model.physics.responses(irradiance, temperature)
    volts_at_stc = model.pmp.at_stc / model.ratio.at_stc / rating.own_isc
    key.voc[:] = model.voc.at_stc * np.exp(change.voltage)
    key.imp[:] = key.isc * model.ratio.at_stc * np.exp(change.ratio)
    key.vmp[:] = volts_at_stc * np.exp(change.power - change.ratio) / warm
