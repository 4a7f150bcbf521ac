"""Today's cells, and the charge that their wafers store. Nothing is shared with the analysis."""

from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep_emulator.source import Source

_THERMAL_VOLTS, _BAND_GAP_VOLTS = 0.025693, 1.206
_PEAK_RECOMBINATION = 0.04  # of Isc, at the maximum power point


@dataclass(frozen=True)
class Wafer:
    """A cell by its Voc at STC, and its carriers' lifetime at the maximum power point in full sun.

    The lifetime falls as the carriers outnumber the doping, from a recombination current of
    `high_injection` times Isc in full sun. If that is infinite, it is constant, as in SPICE.
    """

    cell_voc: float
    lifetime_s: float
    high_injection: float = np.inf

    def module(
        self, cells: int, isc: float, irradiance: float = 1000.0, celsius: float = 25.0
    ) -> Source:
        """Return a module of so many cells in series, with that Isc at STC."""
        warmth, volts = (celsius + 273.15) / 298.15, cells * self.cell_voc
        voc = _BAND_GAP_VOLTS - (_BAND_GAP_VOLTS - self.cell_voc) * warmth
        thermal = 1.05 * _THERMAL_VOLTS * warmth * cells
        series_ohm, shunt_ohm = 0.055 * volts / isc, 150 * volts / isc
        top = cells * voc + thermal * np.log(irradiance / 1000)
        junction = np.concatenate([[0], np.linspace(0.5 * top, top, 500)])
        recombination = isc * np.exp((junction - cells * voc) / thermal)
        current = isc * irradiance / 1000 - recombination - junction / shunt_ohm
        return self.storing(
            Source.from_points(*_from_short_circuit(junction - current * series_ohm, current)),
            series_ohm,
            isc,
        )

    def storing(self, source: Source, series_ohm: float, full_isc: float) -> Source:
        """Return that curve with these cells' charge. All that its flat part lacks recombines."""
        voltage, current = source.voltage, source.current
        flat = np.interp([0.1 * source.voc, 0.4 * source.voc], voltage, current)
        line = flat[0] + (flat[1] - flat[0]) * (voltage / source.voc - 0.1) / 0.3
        lost = np.maximum.accumulate(np.maximum(line - current, 0) * (voltage > 0.4 * source.voc))

        def crowding(share: Floats | float) -> Floats:
            return floats(1 + np.sqrt(1 + 4 * floats(share) / self.high_injection))

        lifetime = self.lifetime_s * crowding(_PEAK_RECOMBINATION) / crowding(lost / full_isc)
        return replace(source, stored=lifetime * lost, series_ohm=series_ohm)


def _from_short_circuit(voltage: Floats, current: Floats) -> tuple[Floats, Floats]:
    return np.r_[0, voltage[1:]], np.r_[np.interp(0, voltage, current), current[1:]]


WAFERS = {
    "PERC": Wafer(0.685, 0.3e-3, 0.5),
    "TOPCon": Wafer(0.725, 1.5e-3, 0.04),
    "heterojunction": Wafer(0.745, 3e-3, 0.02),
}
