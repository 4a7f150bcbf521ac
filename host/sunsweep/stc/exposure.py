"""The light and temperature that each curve was taken in, and screening by them."""

from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, Table, Values, floats
from sunsweep.curves.flags import REJECTING, Flag, flag_where, has
from sunsweep.methods.phox import effective_irradiance
from sunsweep.methods.wagner import cell_temperature
from sunsweep.model.measure import Measurements
from sunsweep.stc.physics import Sample

LOWEST_TRANSLATED = 100.0
LOWEST_ACCEPTED = 200.0
_BRIGHTEST = 1800.0
_FREEZING = 2.0
_UNSOUND = REJECTING & ~Flag.LOW_IRRADIANCE & ~Flag.UNDATED


@dataclass(frozen=True)
class Exposure(Table):
    """Effective irradiance (phox), cell temperature (°C), and all flags so far."""

    e_eff: Floats
    temperature: Floats
    flags: Ints

    @property
    def translatable(self) -> Bools:
        hopeless = Flag.NO_TEMPERATURE | Flag.IMPLAUSIBLE_TEMPERATURE | Flag.IMPLAUSIBLE_IRRADIANCE
        return (self.e_eff >= LOWEST_TRANSLATED) & ~has(self.flags, hopeless)

    @property
    def sound(self) -> Bools:
        return self.translatable & ~has(self.flags, _UNSOUND)

    def sample(self, measured: Measurements) -> Sample:
        return Sample(measured.key, self.e_eff, self.temperature, measured.law.thermal_voltage)


def expose(measured: Measurements, k_phox: Values, alpha: Values, noct: Values) -> Exposure:
    """`k_phox` is NaN where it is unknown. Each coefficient is one value, or one per curve."""
    isc, sensors = measured.key.isc, measured.conditions
    from_air = cell_temperature(sensors.ambient, k_phox * isc, noct)
    estimated = np.isnan(sensors.temperature) & np.isfinite(from_air)
    temperature = np.where(estimated, from_air, sensors.temperature)
    implausible = (temperature < -50) | (temperature > 100)
    implausible |= np.abs(temperature - sensors.ambient - 25) > 40
    usable = np.where(implausible | np.isnan(temperature), 25.0, temperature)
    e_eff = effective_irradiance(isc, k_phox, usable, alpha)

    covered = has(measured.flags, Flag.STEPS) & (e_eff >= LOWEST_TRANSLATED)
    covered |= (sensors.irradiance >= LOWEST_ACCEPTED) & (e_eff < 0.4 * sensors.irradiance)
    cold = (temperature <= _FREEZING) | (sensors.ambient <= 0)
    no_sensor = np.isnan(sensors.temperature) & np.isnan(sensors.ambient)
    flags = (
        measured.flags
        | flag_where(e_eff < LOWEST_ACCEPTED, Flag.LOW_IRRADIANCE)
        | flag_where(e_eff > _BRIGHTEST, Flag.IMPLAUSIBLE_IRRADIANCE)
        | flag_where(no_sensor, Flag.NO_TEMPERATURE)
        | flag_where(implausible, Flag.IMPLAUSIBLE_TEMPERATURE)
        | flag_where(estimated, Flag.ESTIMATED_TEMPERATURE)
        | flag_where(covered & cold, Flag.SNOW)
        | flag_where(np.isnan(floats(k_phox)), Flag.NO_IRRADIANCE)
    )
    return Exposure(e_eff, temperature, flags)
