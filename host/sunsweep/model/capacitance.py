"""The charge that cells store as their voltage rises, and what it takes from a fast sweep.

A wafer holds Q = q·Δn·W for each unit of area, where Δn·(Δn + N) = ni²·exp(V/(kT/q)). So the
charge follows from the cells' voltage, and grows tenfold from 0.66 to 0.74 V. During a sweep dQ/dt
is missing from the current, which rounds the knee as a series resistance would.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sunsweep.curves.arrays import Floats, Values, floats, interpolated
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.model.diode import Diode
from sunsweep.model.module import Module
from sunsweep.model.resistors import resistors_at_peak
from sunsweep.model.weather import CELL_THERMAL_VOLTAGE, cell_voc_at, warmth

CORRECTION_ERROR = 0.35  # of the correction, at 95%: wafers differ in doping and thickness
FAST_SWEEP_S = 0.006  # as quick as capacitor tracers get
_INTRINSIC_DENSITY = 8.6e9  # per cm³, at 25 °C
_SECONDS_PER_CARRIER = 1.602e-19 / 0.04  # q over the current density in full sun, in s·cm²
# Doping (per cm³) and thickness (cm) of usual wafers. Only n-type cells reach 0.70 V.
_P_TYPE, _N_TYPE, _N_TYPE_FROM = (1e16, 0.017), (3e15, 0.012), 0.7
_IDEALITY = 1.05
_TYPICAL_RESISTORS = (0.06, 0.005)
_JUNCTION = np.linspace(0.5, 1.15, 66)  # of Voc; a falling sweep reads a higher one


@dataclass(frozen=True)
class StoredCharge:
    """Describes the cells by their Voc at STC (V), their wafers' doping (per cm³) and thickness
    (cm); or by a measured `lifetime` (s), with which Q is that times the diode's current."""

    cell_voc: float = 0.6
    doping: float = _P_TYPE[0]
    thickness: float = 0.0
    lifetime: float = 0.0

    @classmethod
    def of(cls, module: Module) -> Self:
        """Return that of a module's cells. Thin film stores none to speak of."""
        if module.carrier_lifetime_us is not None:
            return cls(module.cell_voc, lifetime=module.carrier_lifetime_us / 1e6)
        if module.typical.thin_film:
            return cls()
        n_type = module.typical.n_type or module.cell_voc >= _N_TYPE_FROM
        return cls(min(module.cell_voc, 0.76), *(_N_TYPE if n_type else _P_TYPE))

    def loss_at_stc(self, elastance: Values, ramp: Values = 0.0) -> Floats:
        """Return the share of its power that a typical curve loses in such a sweep.

        The voltage moves by `elastance`·I + `ramp` a second, in units of Voc and Isc.
        """
        speeds = np.broadcast_arrays(floats(elastance), floats(ramp), floats(self.cell_voc))
        elastance, ramp, ones = *(np.atleast_1d(x) for x in speeds[:2]), np.ones(speeds[0].size)
        thermal = CELL_THERMAL_VOLTAGE / self.cell_voc * ones
        series, shunt = (resistor * ones for resistor in _TYPICAL_RESISTORS)
        fast = self._swept(series, shunt, thermal, ones, elastance, ramp)
        slow = self._swept(series, shunt, thermal, ones, 0 * ones, 0 * ones)
        return floats(1 - fast.pmp / slow.pmp)

    def steady(
        self, key: KeyPoints, suns: Floats, temperature: Floats, capacitor: Floats, ramp: Floats
    ) -> KeyPoints:
        """Return the key points that a slow sweep would have given.

        The sweep charged a `capacitor` (F, or infinite), or followed a `ramp` (V/s), or both.
        """
        cell_voc = cell_voc_at(self.cell_voc, temperature)
        kt = CELL_THERMAL_VOLTAGE * warmth(temperature)
        thermal, steady = kt / (cell_voc + kt * np.log(suns)), key
        for _ in range(4):
            own = resistors_at_peak(
                steady.imp / key.isc, steady.vmp / steady.voc, _IDEALITY * thermal
            )
            series, shunt = np.clip(own.series, 0, 0.6), np.clip(own.shunt, -0.05, 0.7)
            speed = key.isc / capacitor / steady.voc, ramp / steady.voc
            fast, slow = (
                self._swept(series, shunt, thermal, suns, *each)
                for each in (speed, (0 * suns,) * 2)
            )
            names = ("isc", "voc", "imp", "vmp")
            steady = KeyPoints(
                *(getattr(key, n) * getattr(slow, n) / getattr(fast, n) for n in names)
            )
        return steady

    def _swept(
        self,
        series: Floats,
        shunt: Floats,
        thermal: Floats,
        suns: Floats,
        elastance: Floats,
        ramp: Floats,
    ) -> KeyPoints:
        """Return the key points of unit curves in such a sweep. `thermal` is kT/q over Voc."""
        series, shunt, thermal, suns, elastance, ramp = (
            x[:, None] for x in (series, shunt, thermal, suns, elastance, ramp)
        )
        diode = Diode.unit(_IDEALITY * thermal, series, shunt)
        current = steady = diode.current_at_junction(_JUNCTION)
        capacitance = self._capacitance(diode, thermal, suns)
        for _ in range(2):
            # The junction's voltage rises more slowly than the terminals', as the current falls.
            slope = np.minimum(np.gradient(current, _JUNCTION, axis=1), 0)
            charging = capacitance / (1 - series * slope)
            current = (steady - charging * ramp) / (1 + charging * elastance)
        voltage = _JUNCTION - current * series
        power, rows = voltage * np.maximum(current, 0), np.arange(len(current))[:, None]
        top = np.clip(power.argmax(axis=1), 1, len(_JUNCTION) - 2)[:, None] + np.arange(-1, 2)
        (left, middle, right), near = power[rows, top].T, voltage[rows, top].T
        shift = np.clip((right - left) / np.maximum(2 * (2 * middle - left - right), 1e-9), -1, 1)
        pmp, vmp = middle + shift * (right - left) / 4, near[1] + shift * (near[2] - near[0]) / 2
        voc = interpolated(np.zeros((1, 1)), -current, voltage)[:, 0]
        return KeyPoints(np.ones(len(voc)), voc, pmp / vmp, vmp)

    def _capacitance(self, diode: Diode, thermal: Floats, suns: Floats) -> Floats:
        """Return dQ/du along the curve, in seconds of Isc for each unit of Voc."""
        cell_voc, doping, thickness, lifetime = (
            floats(x).reshape(-1, 1) for x in vars(self).values()
        )
        # Δn·(Δn + N) at Voc hardly changes with temperature, and follows the light.
        exponent = cell_voc / CELL_THERMAL_VOLTAGE + np.minimum((_JUNCTION - 1) / thermal, 5)
        product = _INTRINSIC_DENSITY**2 * suns * np.exp(exponent)
        carriers = product / thermal / np.sqrt(doping**2 + 4 * product)
        by_lifetime = lifetime * diode.recombination(_JUNCTION) / diode.thermal_voltage
        return floats(_SECONDS_PER_CARRIER * thickness * carriers / suns + by_lifetime)
