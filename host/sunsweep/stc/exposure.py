"""The light and temperature that each curve was taken in, and screening by them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, Table, Values, floats
from sunsweep.curves.flags import OF_THE_SWEEP, REJECTING, Flag, flag_where, has
from sunsweep.methods.phox import effective_irradiance
from sunsweep.methods.wagner import cell_temperature
from sunsweep.model.measure import Measurements
from sunsweep.stc.light import is_too_sharp
from sunsweep.stc.physics import Sample

LOWEST_TRANSLATED = 100.0
LOWEST_ACCEPTED = 200.0
_BRIGHTEST = 1800.0
_FREEZING = 2.0
_AGREES = 0.93  # of the sensor's light: with so much current, no cell can be much shaded
_HOPELESS = (
    Flag.NO_TEMPERATURE
    | Flag.IMPLAUSIBLE_TEMPERATURE
    | Flag.IMPLAUSIBLE_IRRADIANCE
    | Flag.OPTIMISER
)
_NO_KNEE = REJECTING & OF_THE_SWEEP & ~(Flag.STEPS | Flag.UNDATED)
_UNSOUND = REJECTING & ~Flag.LOW_IRRADIANCE & ~Flag.UNDATED


@dataclass(frozen=True)
class Exposure(Table):
    """The effective irradiance (W/m²), the cell temperature (°C), and all flags so far.

    `phox` is the light that Isc stands for. `e_eff` is the same, unless shaded cells or an
    optimiser set the current: then it is the light sensor's reading, or NaN.
    """

    e_eff: Floats
    phox: Floats
    temperature: Floats
    flags: Ints

    @property
    def translatable(self) -> Bools:
        return (self.e_eff >= LOWEST_TRANSLATED) & ~has(self.flags, _HOPELESS)

    @property
    def sound(self) -> Bools:
        return self.translatable & ~has(self.flags, _UNSOUND)

    def sample(self, measured: Measurements) -> Sample:
        """Return the curves as a sample to learn from."""
        return Sample(measured.even, self.e_eff, self.temperature, measured.law.thermal_voltage)


class Scale(NamedTuple):
    """What turns a string's readings into light and temperature: one value, or one per curve.

    `k_phox` is NaN where it is unknown. `cell_voc` (V) is the most that one cell gives at STC.
    """

    k_phox: Values
    alpha: Values
    noct: Values
    cell_voc: Values
    spectral_mismatch: Values


def limited_by_shade(measured: Measurements, cell_voc: Values) -> Bools:
    """Return the curves whose shape says that shaded cells limit even their highest current."""
    sensors, stepped = measured.conditions, has(measured.flags, Flag.STEPS)
    readable = ~has(measured.flags, _NO_KNEE) & (~stepped | measured.steps.even.valid)
    coldest = np.where(np.isnan(sensors.temperature), sensors.ambient, sensors.temperature)
    return readable & is_too_sharp(measured.even, coldest, cell_voc)


def expose(measured: Measurements, scale: Scale) -> Exposure:
    """Return the light and temperature of each curve, with the flags that they call for."""
    isc, sensors, k_phox = measured.even.isc, measured.conditions, scale.k_phox
    sensor = sensors.irradiance * scale.spectral_mismatch
    shaded = limited_by_shade(measured, scale.cell_voc) & ~(k_phox * isc > _AGREES * sensor)
    by_sensor = shaded | has(measured.flags, Flag.OPTIMISER)
    sun = np.where(by_sensor & np.isfinite(sensor), sensor, k_phox * isc)
    from_air = cell_temperature(sensors.ambient, sun, scale.noct)
    estimated = np.isnan(sensors.temperature) & np.isfinite(from_air)
    temperature = np.where(estimated, from_air, sensors.temperature)
    implausible = (temperature < -50) | (temperature > 100)
    implausible |= np.abs(temperature - sensors.ambient - 25) > 40
    usable = np.where(implausible | np.isnan(temperature), 25.0, temperature)
    phox = effective_irradiance(isc, k_phox, usable, scale.alpha)
    e_eff = np.where(by_sensor, sensor, phox)

    covered = (shaded | has(measured.flags, Flag.STEPS)) & ~(e_eff < LOWEST_TRANSLATED)
    covered &= np.isfinite(phox)
    covered |= (sensors.irradiance >= LOWEST_ACCEPTED) & (phox < 0.4 * sensors.irradiance)
    cold = (temperature <= _FREEZING) | (sensors.ambient <= 0)
    no_sensor = np.isnan(sensors.temperature) & np.isnan(sensors.ambient)
    flags = (
        measured.flags
        | flag_where(shaded, Flag.SHADED)
        | flag_where(e_eff < LOWEST_ACCEPTED, Flag.LOW_IRRADIANCE)
        | flag_where(e_eff > _BRIGHTEST, Flag.IMPLAUSIBLE_IRRADIANCE)
        | flag_where(no_sensor, Flag.NO_TEMPERATURE)
        | flag_where(implausible, Flag.IMPLAUSIBLE_TEMPERATURE)
        | flag_where(estimated, Flag.ESTIMATED_TEMPERATURE)
        | flag_where(covered & cold, Flag.SNOW)
        | flag_where(np.isnan(floats(k_phox)), Flag.NO_IRRADIANCE)
    )
    return Exposure(e_eff, phox, temperature, flags)
