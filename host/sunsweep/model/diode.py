"""The one-diode equation: I = Iph − I0·exp(u/a) − G·u, where u = V + I·Rs.

Any consistent units will do. Most callers give voltages as shares of the curve's Voc and currents
as shares of its Isc. Every field broadcasts, so one `Diode` can stand for many curves.
"""

from typing import NamedTuple, Self

import numpy as np

from sunsweep.curves.arrays import Floats, Values, floats
from sunsweep.curves.keypoints import KeyPoints

_LARGEST_EXPONENT = 40.0  # far past Voc, where only overflow is left to avoid
_LEAST_RESISTOR = 1e-9  # the explicit solutions divide by either resistor


class Diode(NamedTuple):
    """The parameters of one diode with two resistors.

    Iph, ln I0, the thermal voltage a = n·Ns·kT/q, Rs, and the shunt's conductance G.
    """

    photocurrent: Values
    log_saturation: Values
    thermal_voltage: Values
    series: Values
    shunt: Values

    @classmethod
    def unit(cls, thermal_voltage: Values, series: Values, shunt: Values) -> Self:
        """Return the diode with these resistors whose Isc and Voc are both 1."""
        photocurrent = 1 + shunt * series
        log_saturation = np.log(np.maximum(photocurrent - shunt, 1e-3)) - 1 / thermal_voltage
        return cls(photocurrent, log_saturation, thermal_voltage, series, shunt)

    def recombination(self, junction: Values) -> Floats:
        """Return the current that the diode itself takes at a junction voltage."""
        exponent = self.log_saturation + junction / self.thermal_voltage
        return floats(np.exp(np.minimum(exponent, _LARGEST_EXPONENT)))

    def current_at_junction(self, junction: Values) -> Floats:
        """Return the current at the terminals, given the voltage behind the series resistor."""
        return floats(self.photocurrent - self.recombination(junction) - self.shunt * junction)

    def junction_at_current(self, current: Values) -> Floats:
        """Return the junction voltage. Above the photocurrent it is negative."""
        return self._junction(self.photocurrent - current, np.maximum(self.shunt, _LEAST_RESISTOR))

    def junction_at_voltage(self, voltage: Values) -> Floats:
        """Return the junction voltage, given the one at the terminals."""
        through_series = 1 / np.maximum(self.series, _LEAST_RESISTOR)
        supplied = self.photocurrent + voltage * through_series
        return self._junction(supplied, self.shunt + through_series)

    def current(self, voltage: Values) -> Floats:
        """Return the current at a terminal voltage."""
        return self.current_at_junction(self.junction_at_voltage(voltage))

    def voltage(self, current: Values) -> Floats:
        """Return the terminal voltage at a current."""
        return floats(self.junction_at_current(current) - current * self.series)

    def peak(self) -> tuple[Floats, Floats]:
        """Return Imp and Vmp, by Newton's method on dP/du."""
        a, series = self.thermal_voltage, self.series
        highest = a * (np.log(self.photocurrent) - self.log_saturation)
        junction = highest - a * np.log1p(
            np.maximum(highest - 2 * series * self.photocurrent, 0) / a
        )
        for _ in range(5):
            recombination = self.recombination(junction)
            current = self.photocurrent - recombination - self.shunt * junction
            conductance, lever = self.shunt + recombination / a, junction - 2 * current * series
            fall = 2 * conductance * (1 + conductance * series)
            fall += recombination / a**2 * np.maximum(lever, 0)
            step = (current - conductance * lever) / np.maximum(fall, 0.1 * current / highest)
            junction = np.minimum(junction + np.minimum(step, a), highest)
        current = self.current_at_junction(junction)
        return current, floats(junction - current * series)

    def key_points(self) -> KeyPoints:
        """Return Isc, Voc and the maximum power point."""
        return KeyPoints(self.current(0.0), self.voltage(0.0), *self.peak())

    def _junction(self, supplied: Values, conductance: Values) -> Floats:
        """Solve I0·exp(u/a) + conductance·u = supplied."""
        scale = self.thermal_voltage * conductance
        offset = self.log_saturation - np.log(scale)
        return floats(self.thermal_voltage * (_log_omega(supplied / scale + offset) - offset))


def _log_omega(x: Floats) -> Floats:
    """Solve y + exp(y) = x. That is ln W(exp x) of Lambert's W, which would itself overflow."""
    y = np.minimum(x, np.log(np.maximum(x, 1)))
    for _ in range(2):  # Halley's method: good to 1e-7
        power = np.exp(np.maximum(y, -_LARGEST_EXPONENT))
        slope = power + 1
        step = (power + y - x) / slope
        y = y - step / (1 - step * power / (2 * slope))
    return floats(y)
