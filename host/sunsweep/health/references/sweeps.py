"""All that a string's own sweeps say, a row for each."""

from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, Table, floats, missing
from sunsweep.curves.flags import NOT_IN_THE_HISTORY, REJECTING, Flag, has
from sunsweep.health.alerts import SEVERE
from sunsweep.health.references.datasheet import Rating
from sunsweep.health.references.loss import Evidence
from sunsweep.health.references.shape import Observed, ShapeEvidence, shape_against
from sunsweep.health.subject import Subject
from sunsweep.methods.sun import toward_sun
from sunsweep.stc.exposure import LOWEST_TRANSLATED
from sunsweep.stc.results import SHADE_ERROR, Results

KELVIN_PER_SUN = 25.0  # by which a module is warmer than the air
FROST = 3.0  # °C of a module, up to which snow or rime may lie on it
THAWED_MODULE, THAWED_AIR = 8.0, 1.0  # °C: snow may still lie on parts that are colder
_WELL_FITTED = 0.03  # of the power under the steps, at 95%
_LEAK = 0.004  # of STC power
_NO_SNOW = 20.0  # °C of a module
_ANY_CELL = (-50.0, 100.0)  # °C
_ESTIMATE_OFF_K = 3.75  # a windy week moves the cells this far from what ambient and NOCT say
_WITHOUT_ISC = 0.8  # so that the mean current never outbids a true Isc
_PAST_VOC = 1.1
_TRACE = 0.005  # of Isc; a deeper step, though too small to flag, bends the key points
_UNFITTED_STEP = 0.05  # of Isc; up to it, a curve's own key points still tell a gross fault
_DARK = 0.06  # of the light; a shadow leaves more, which comes from the sky
_WHILE_LEARNING = 0.005  # of STC power: the model still moves with each new sweep
_OF_THE_WEATHER = Flag.NO_TEMPERATURE | Flag.IMPLAUSIBLE_TEMPERATURE | Flag.NOT_TRANSLATED
_SPOILED = REJECTING & ~(Flag.LOW_IRRADIANCE | _OF_THE_WEATHER)
# W/m². Weak light comes from other directions and has other colours, which sensors weigh unlike.
_BOTH_FROM, _SENSOR_ALONE_FROM = 350.0, 600.0
_SENSOR_ERROR = 0.01  # in full sun


@dataclass(frozen=True)
class Sweeps(Table):
    """What a string's own sweeps say, with a row for each.

    `phox` is the irradiance by the string's own current (W/m²), also where a sweep has no power.
    `irradiance` is the light sensor's. `sun` points at the sun.

    `uneven` is the loss to steps or shaded cells, as a logarithm. `uncovered` sweeps are good for
    their current: `thawed`, and without steps. `thermistor` is its reading, `rated_phox` by the
    datasheet's Isc, and `era` the start of the sweep's baseline.
    """

    time: Floats
    era: Floats
    phox: Floats
    rated_phox: Floats
    irradiance: Floats
    sun: Floats
    thermistor: Floats
    ambient: Floats
    open_voltage: Floats
    step: Floats
    uneven: Floats
    flags: Ints
    thawed: Bools
    uncovered: Bools
    observed: Observed
    baseline: ShapeEvidence
    datasheet: ShapeEvidence
    fill_doubt: Floats
    capacitance_error: Floats
    sensor: Evidence

    @property
    def temperature(self) -> Floats:
        """The cells' temperature in °C, whether read or estimated."""
        return self.observed.temperature

    @property
    def air(self) -> Floats:
        """The air's °C: the lower of what is read and what the module implies."""
        return np.fmin(self.ambient, self.temperature - KELVIN_PER_SUN * self.phox / 1000)


def gather(results: Results, subject: Subject, rating: Rating | None) -> Sweeps:
    """Return the evidence of those results, in order of time, that lie under the baseline."""
    time = results.measured.conditions.time
    own = (time >= subject.start) & (time < subject.end) & ~has(results.flags, NOT_IN_THE_HISTORY)
    results = results if own.all() else results[own]
    measured, flags, count = results.measured, results.flags, len(results)
    sensors, calibration = measured.conditions, subject.calibration
    phox = np.fmax(results.phox, measured.mean_current * calibration.k * _WITHOUT_ISC)
    thawed = ~((results.temperature < THAWED_MODULE) | (sensors.ambient < THAWED_AIR))
    uncovered = ~has(flags, _SPOILED) & thawed & (phox > 0)
    observed = _observed(results, thawed)
    observed = observed.at(observed.temperature, calibration)
    baseline = against_baseline(observed, sensors.time, subject)
    datasheet = ShapeEvidence.mute(count)
    if rating:
        datasheet = shape_against(rating.model, observed, attributed=False)
        if np.isnan(rating.voltage_doubt):
            datasheet.voltage.loss[:] = np.nan
    # Cells under snow hold their voltage at next to no current, which can pass for the curve's end.
    buried = ~thawed & (measured.top_voltage > _PAST_VOC * measured.key.voc)
    buried &= baseline.voltage.loss > np.log(_PAST_VOC)
    # With a leak, that current never reaches the terminals, and the curve just ends early.
    for shape in (baseline, datasheet):
        leaks = shape.shunt.loss > _LEAK + 2 * shape.shunt.error
        buried |= (observed.temperature < _NO_SNOW) & leaks & (shape.voltage.loss > 2 * SEVERE)
    # A large leak flattens the steps, and leaves their fit a guess.
    guessed = (measured.steps.error > _WELL_FITTED) & (baseline.shunt.loss * baseline.load > SEVERE)
    for loss in (e.loss for shape in (baseline, datasheet) for e in shape.by_cause().values()):
        loss[buried | guessed] = np.nan
    observed.e_eff[buried] = np.nan
    for shape in (baseline, datasheet) if (no_peak := has(flags, Flag.NO_PEAK)).any() else ():
        shape.series_resistance.loss[no_peak] = shape.shunt.loss[no_peak] = np.nan
    return Sweeps(
        time=sensors.time,
        era=np.full(count, subject.start),
        phox=phox,
        rated_phox=phox / calibration.k * 1000 / (subject.module.isc or np.nan),
        irradiance=sensors.irradiance,
        sun=toward_sun(sensors.time, subject.place)
        if subject.place
        else np.full((count, 3), np.nan),
        thermistor=sensors.temperature,
        ambient=sensors.ambient,
        open_voltage=np.where(
            np.isnan(measured.top_voltage), measured.key.voc, measured.top_voltage
        ),
        step=np.where(buried, 1.0, measured.step),
        uneven=np.where(guessed, np.nan, _uneven(results, observed, subject)),
        flags=flags,
        thawed=thawed,
        uncovered=uncovered,
        observed=observed,
        baseline=baseline,
        datasheet=datasheet,
        fill_doubt=np.full(count, rating.fill_doubt if rating else np.nan),
        capacitance_error=results.capacitance_error,
        sensor=_against_sensor(results, uncovered),
    )


def against_baseline(observed: Observed, time: Floats, subject: Subject) -> ShapeEvidence:
    """Return what the curves lack of those that the string gave while it was learned."""
    calibration = subject.calibration
    if calibration.model is None:
        return ShapeEvidence.mute(len(time))
    shape = shape_against(calibration.model, observed)
    for evidence in shape.by_cause().values():
        evidence.allowance[time < (calibration.frozen_at or np.inf)] += _WHILE_LEARNING
        evidence.loss[time < calibration.learned_since] = np.nan
    return shape


def _observed(results: Results, thawed: Bools) -> Observed:
    """Return the string under its steps, where the curve or a fit shows it."""
    measured, flags, step = results.measured, results.flags, np.nan_to_num(results.measured.step)
    fitted = measured.steps.even.valid
    key = results.even.replaced(~results.even.valid, measured.key[~results.even.valid])
    usable = ~has(flags, _SPOILED & ~Flag.STEPS) & (results.e_eff >= LOWEST_TRANSLATED)
    # Snow can darken a substring so fully that a fit takes it for lost voltage.
    usable &= (fitted & thawed & (measured.steps.relative_irradiance[:, 0] > _DARK)) | (
        step < _UNFITTED_STEP
    )
    by_fit = measured.steps.error / 2 + SHADE_ERROR * results.shade_loss
    celsius = results.temperature
    return Observed(
        key,
        np.where(usable, results.e_eff, np.nan),
        np.where((celsius > _ANY_CELL[0]) & (celsius < _ANY_CELL[1]), celsius, np.nan),
        np.where(fitted, by_fit, 2 * step * (step > _TRACE)),
        np.where(has(flags, Flag.ESTIMATED_TEMPERATURE), _ESTIMATE_OFF_K, 0.0),
    )


def _uneven(results: Results, observed: Observed, subject: Subject) -> Floats:
    """Return what uneven light costs: by the fit, or else by what the baseline would give."""
    flags, step, model = results.flags, results.measured.step, subject.calibration.model
    shaded, by_model = has(flags, Flag.SHADED), missing(len(results))
    with np.errstate(all="ignore"):
        loss = -np.log1p(-results.shade_loss)
        if model and (np.isnan(loss) & (shaded | (step > _TRACE))).any():
            seen = model.deviations(results.measured.key, results.phox, observed.temperature)
            # Where shaded cells set the current, Voc still shows the light on the others.
            by_voc = seen.voltage / model.physics.diode_at_voc * shaded
            by_model = np.clip(by_voc - seen.power, 0, np.where(shaded, np.inf, 2 * step))
    loss = np.where(np.isnan(loss), np.where(shaded | (step > _TRACE), by_model, 0.0), loss)
    unread = _SPOILED & ~(Flag.STEPS | Flag.SHADED | Flag.SNOW)
    return floats(np.where(has(flags, unread), np.nan, loss))


def _against_sensor(results: Results, uncovered: Bools) -> Evidence:
    """Return the light sensor's reading over the string's own. Its usual level is yet to learn."""
    sensor, own = results.measured.conditions.irradiance, results.phox
    with np.errstate(all="ignore"):
        # Choosing by one of the two would favour the sweeps in which that one reads high.
        mean = np.sqrt(sensor * own)
        chosen = uncovered & ((mean >= _BOTH_FROM) | (sensor >= _SENSOR_ALONE_FROM))
        error = _SENSOR_ERROR * (1000 / np.clip(mean, _BOTH_FROM, 1000)) ** 1.5
        return Evidence.of(np.log(sensor / own), error).only(chosen & (mean > 0))
