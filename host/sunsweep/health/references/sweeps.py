"""All that a string's own sweeps say, a row for each."""

from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, Table
from sunsweep.curves.flags import REJECTING, Flag, has
from sunsweep.health.references import datasheet
from sunsweep.health.references.baseline import against_baseline
from sunsweep.health.references.loss import Evidence, Shape
from sunsweep.health.references.sensor import against_sensor
from sunsweep.health.subject import Subject
from sunsweep.methods.sun import toward_sun
from sunsweep.stc.results import Results

KELVIN_PER_SUN = 25.0  # by which a module is warmer than the air
_THAWED_MODULE, _THAWED_AIR = 8.0, 1.0  # °C
_WITHOUT_ISC = 0.8  # so that the mean current never outbids a true Isc
_PAST_VOC = 1.1
_SPOILED = REJECTING & ~Flag.LOW_IRRADIANCE
_OF_THE_TEMPERATURE = Flag.NO_TEMPERATURE | Flag.IMPLAUSIBLE_TEMPERATURE


@dataclass(frozen=True)
class Gathered(Table):
    """`light` is the string's own (W/m²), also where a sweep has no power. `sun` points at the sun.

    `smooth` sweeps have nothing wrong with them but weak light; `accepted` ones not even that.
    `uncovered` ones are good for their current: smooth but for the temperature, and free of snow.
    `thermistor` is its reading, `temperature` the cells' whether read or estimated.
    `rated_light` is by the datasheet's Isc, and `era` the start of the sweep's baseline.
    """

    time: Floats
    era: Floats
    light: Floats
    rated_light: Floats
    irradiance: Floats
    sun: Floats
    thermistor: Floats
    temperature: Floats
    ambient: Floats
    open_voltage: Floats
    step: Floats
    flags: Ints
    accepted: Bools
    smooth: Bools
    uncovered: Bools
    baseline: Shape
    datasheet: Shape
    rated_current: Evidence
    shortfall_allowed: Floats
    fill_doubt: Floats
    capacitance_error: Floats
    sensor: Evidence

    @property
    def air(self) -> Floats:
        """°C: the lower of what is read and what the module implies."""
        return np.fmin(self.ambient, self.temperature - KELVIN_PER_SUN * self.light / 1000)


def gather(results: Results, subject: Subject) -> Gathered:
    """Of the results that lie under the subject's baseline, in order of time."""
    time = results.measured.conditions.time
    own = (time >= subject.start) & (time < subject.end) & ~has(results.flags, Flag.UNDATED)
    results = results[own]
    measured, flags, count = results.measured, results.flags, len(results)
    sensors, rating = measured.conditions, datasheet.rating_of(subject)
    light = np.fmax(results.phox, measured.mean_current * subject.calibration.k * _WITHOUT_ISC)
    frozen = (results.temperature < _THAWED_MODULE) | (sensors.ambient < _THAWED_AIR)
    uncovered = ~has(flags, _SPOILED & ~_OF_THE_TEMPERATURE) & ~frozen & (light > 0)
    sensor, baseline = against_sensor(results, uncovered), against_baseline(results, subject)
    # Cells under snow hold their voltage at next to no current, which can pass for the curve's end.
    buried = frozen & (measured.top_voltage > _PAST_VOC * measured.key.voc)
    buried &= baseline.voltage.loss > np.log(_PAST_VOC)
    return Gathered(
        time=sensors.time,
        era=np.full(count, subject.start),
        light=light,
        rated_light=light / subject.calibration.k * 1000 / (subject.module.isc or np.nan),
        irradiance=sensors.irradiance,
        sun=toward_sun(sensors.time, subject.place)
        if subject.place
        else np.full((count, 3), np.nan),
        thermistor=sensors.temperature,
        temperature=results.temperature,
        ambient=sensors.ambient,
        open_voltage=np.where(
            np.isnan(measured.top_voltage), measured.key.voc, measured.top_voltage
        ),
        step=np.where(buried, 1.0, measured.step),
        flags=flags,
        accepted=results.accepted,
        smooth=results.stc.valid & ~has(flags, _SPOILED),
        uncovered=uncovered,
        baseline=baseline,
        datasheet=datasheet.against_datasheet(results, rating),
        rated_current=datasheet.current_against_datasheet(sensor, subject, rating),
        shortfall_allowed=datasheet.shortfall_allowed(sensors.time, subject, rating),
        fill_doubt=np.full(count, rating.fill_doubt if rating else np.nan),
        capacitance_error=results.capacitance_error,
        sensor=sensor,
    )
