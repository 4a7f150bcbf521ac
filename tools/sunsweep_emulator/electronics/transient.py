"""A module whose cells store charge, open or charging a capacitor: dQ/dt = I(V) − the load."""

import numpy as np

from sunsweep.curves.arrays import Floats
from sunsweep_emulator.source import Source

_FIRST_STEP_S, _GROWTH, _STEPS_A_SWEEP = 0.5e-6, 0.03, 500
_JUNCTION_F_PER_SIEMENS = 8e-6  # the depletion layers, for each Isc/Voc


class Transient:
    """A module's voltage and current over time.

    It is solved only as far as it is asked for, by the second-order backward formula.

    The module starts with its junctions at `junction_volts`, or else at Voc. With `farads`, it
    charges that capacitor from `capacitor_volts`, through a diode and `loop_ohm`.
    """

    def __init__(
        self,
        source: Source,
        junction_volts: float | None,
        farads: float = 0.0,
        capacitor_volts: float = 0.0,
        bleed_ohm: float = np.inf,
        loop_ohm: float = 0.0,
        diode_volts: float = 0.0,
    ) -> None:
        self._series_ohm = series = source.series_ohm
        junction = np.maximum.accumulate(source.voltage + source.current * series)
        junction += 1e-9 * np.arange(len(junction))
        depletion = _JUNCTION_F_PER_SIEMENS * max(source.current[0], 1e-3) / max(source.voc, 1)
        charge = depletion * junction + (0 if source.stored is None else source.stored)
        # Flat below the first point.
        self._junction: list[float] = [junction[0] - 1e3, *junction.tolist()]
        self._steady: list[float] = [source.current[0], *source.current.tolist()]
        self._charge: list[float] = [charge[0] - 1e3 * depletion, *charge.tolist()]
        self._farads, self._bleed_ohm, self._diode_volts = farads, bleed_ohm, diode_volts
        self._ohms = series + loop_ohm
        sweep_s = farads * source.voc / max(source.current.max(), 1e-9)
        self._longest_s, self._dying = sweep_s / _STEPS_A_SWEEP, 0.01 * source.current.max()
        start = min(np.inf if junction_volts is None else junction_volts, junction[-1])
        amps = max(start - capacitor_volts - diode_volts, 0) / self._ohms if farads else 0.0
        held = float(np.interp(start, self._junction, self._charge))
        # Time, the junctions' voltage, the current, the capacitor's voltage, the cells' charge.
        self._rows = [(0.0, start, amps, capacitor_volts, held)]
        self._columns, self._at = np.array(self._rows).T, len(junction)

    def terminals(self, since: Floats | np.float64) -> tuple[Floats, Floats]:
        """Return the module's voltage and current at those times after the start."""
        junction, amps = self._column(1, since), self._column(2, since)
        return junction - amps * self._series_ohm, amps

    def junction_volts(self, since: float) -> float:
        """Return the junctions' voltage so many seconds after the start."""
        return float(self._column(1, np.float64(since)))

    def capacitor_volts(self, since: float) -> float:
        """Return the capacitor's voltage so many seconds after the start."""
        return float(self._column(3, np.float64(since)))

    def _column(self, number: int, since: Floats | np.float64) -> Floats:
        if self._rows[-1][0] < (end := float(np.max(since))):
            while self._rows[-1][0] < 1.1 * end:
                self._step()
            self._columns = np.array(self._rows).T
        return np.asarray(np.interp(since, self._columns[0], self._columns[number]))

    def _step(self) -> None:
        time, _, amps, capacitor, charge = self._rows[-1]
        step = max(_GROWTH * time, _FIRST_STEP_S)
        if self._farads and amps > self._dying + capacitor / self._bleed_ohm:
            step = min(step, max(self._longest_s, _FIRST_STEP_S))
        weight = step
        if len(self._rows) > 1:
            before = self._rows[-2]
            step = min(step, 1.5 * (time - before[0]))
            ratio = step / (time - before[0])
            ahead, weight = ratio**2 / (1 + 2 * ratio), step * (1 + ratio) / (1 + 2 * ratio)
            capacitor += ahead * (capacitor - before[3])
            charge += ahead * (charge - before[4])
        siemens = rise = 0.0
        if self._farads:
            kept = 1 / (1 + weight / (self._farads * self._bleed_ohm))
            capacitor, rise = kept * capacitor, kept * weight / self._farads
            siemens = 1 / (self._ohms + rise)
        junction, charge = self._solve(charge, weight, siemens, capacitor + self._diode_volts)
        amps = siemens * max(junction - capacitor - self._diode_volts, 0)
        self._rows.append((time + step, junction, amps, capacitor + rise * amps, charge))

    def _solve(
        self, charge: float, weight: float, siemens: float, threshold: float
    ) -> tuple[float, float]:
        """Return the junctions' voltage and charge, walking the curve from the last point."""
        junction, steady, held = self._junction, self._steady, self._charge

        def surplus(k: int, conducting: float) -> float:
            return held[k] + weight * (conducting * (junction[k] - threshold) - steady[k]) - charge

        for conducting in (siemens, 0.0):
            k = self._at
            while k > 1 and surplus(k - 1, conducting) > 0:
                k -= 1
            while k < len(junction) - 1 and surplus(k, conducting) < 0:
                k += 1
            low, high, self._at = surplus(k - 1, conducting), surplus(k, conducting), k
            share = min(max(low / (low - high), 0), 1) if low != high else 1
            volts = junction[k - 1] + share * (junction[k] - junction[k - 1])
            if volts >= threshold or not conducting:
                break
        return volts, held[k - 1] + share * (held[k] - held[k - 1])
