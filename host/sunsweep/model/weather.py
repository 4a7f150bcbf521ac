"""How a string's Voc follows light and temperature."""

from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, Values, floats

KELVIN_AT_ZERO, KELVIN_AT_STC = 273.15, 298.15
CELL_THERMAL_VOLTAGE = 0.025693  # V: kT/q at 25 °C
_CELL_VOLTS_PER_KELVIN = -0.002


def warmth(temperature: Values) -> Floats:
    """Return the absolute temperature over that at STC, by which a thermal voltage grows."""
    return floats((temperature + KELVIN_AT_ZERO) / KELVIN_AT_STC)


def cell_voc_at(cell_voc: Values, temperature: Values) -> Floats:
    """Return a silicon cell's Voc (V) in full sun at that temperature, from the one at STC."""
    return floats(cell_voc + _CELL_VOLTS_PER_KELVIN * (temperature - 25))


class VocResponse(NamedTuple):
    """Voc's temperature coefficient (1/K), and the thermal voltage as a share of Voc at STC."""

    beta: float
    thermal_voltage: float

    def share(self, suns: Values, temperature: Values) -> Floats:
        """Return Voc over that at STC. One sun is 1000 W/m², and the temperature is in °C."""
        by_light = self.thermal_voltage * warmth(temperature) * np.log(suns)
        return floats(1 + self.beta * (temperature - 25) + by_light)

    def suns(self, share: Values, temperature: Values) -> Floats:
        """Return the light in which Voc is that share of the one at STC, up to two suns."""
        by_light = share - self.share(1.0, temperature)
        exponent = by_light / (self.thermal_voltage * warmth(temperature))
        return floats(np.exp(np.minimum(exponent, np.log(2))))

    def temperature(self, share: Values, suns: Values) -> Floats:
        """Return the cell temperature (°C) at which Voc is that share of the one at STC."""
        at_0, at_100 = self.share(suns, 0.0), self.share(suns, 100.0)
        return floats(100 * (share - at_0) / (at_100 - at_0))
