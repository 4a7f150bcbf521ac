"""The reference front end: one module that feeds nothing else, and two capacitors.

module + ─┬─ diode ─┬─ large capacitor, with its resistor ─ switch ─┬─ shunt ─ module −
          │         └─ supply, which can be cut off                 │
          └─ diode ─── small capacitor, with its resistor ─ switch ─┘
"""

import math

import numpy as np

from sunsweep.curves.arrays import Floats
from sunsweep_emulator.electronics.circuit import PowerStage
from sunsweep_emulator.electronics.referee import RefereedCircuit
from sunsweep_emulator.electronics.transient import Transient
from sunsweep_emulator.source import DARK, Source

LOOP_OHM, DIODE_VOLTS, SMALL_BLEED_OHM = 0.033, 0.43, 6800.0
HOLD_UP_F, SUPPLY_W, SUPPLY_DROP_VOLTS, BROWN_OUT_VOLTS = 3.3e-3, 0.42, 3.6, 6.5
# The chip's names for the pins, and what they drive here.
LARGE, SMALL, SUPPLY_OFF = "sweep", "short", "bleed"
_SETTLED_S = 0.1
_LONGEST_CLOSED_S = 2.0


class ReferenceCircuit(RefereedCircuit):
    """The emulated circuit of the reference front end.

    The supply's own current is left out: it is cut off whenever anything is measured.
    """

    def __init__(self, stage: PowerStage, rated_volts: float) -> None:
        super().__init__(stage, rated_volts)
        self.travel_s, self.bench_amps, self.module_powered = {}, 0.0, stage.module_powered
        self._capacitors = {
            LARGE: (stage.capacitor_f, stage.bleed_ohm),
            SMALL: (stage.small_capacitor_f, SMALL_BLEED_OHM),
        }
        self._held = dict.fromkeys(self._capacitors, 0.0)
        self._connected: str | None = None
        self._transient: Transient | None = None
        self._cut_at = self._closed_s = self._amps_before = 0.0

    @property
    def selected(self) -> int:
        return 0

    @property
    def browned_out(self) -> bool:
        if not (self.module_powered and self.actual[SUPPLY_OFF]):
            return False
        held = max(self.sources[0].voc - SUPPLY_DROP_VOLTS, 0)
        return held**2 - 2 * SUPPLY_W * (self.time - self._cut_at) / HOLD_UP_F < BROWN_OUT_VOLTS**2

    def runs_on(self, source: Source) -> bool:
        """Return whether the controller has power beside that module."""
        usable = source.voltage > BROWN_OUT_VOLTS + SUPPLY_DROP_VOLTS
        watts = ((source.voltage - SUPPLY_DROP_VOLTS) * source.current * usable).max()
        return not self.module_powered or (watts > SUPPLY_W and not source.reversed)

    def volts_on(self, name: str) -> float:
        """Return that capacitor's voltage."""
        since, (farads, ohms) = self.time - self.changed_at, self._capacitors[name]
        if name == self._connected and self._transient:
            return self._transient.capacitor_volts(since)
        return self._held[name] * math.exp(-since / (farads * ohms))

    def illuminate(self, sources: list[Source]) -> None:
        """Put these strings behind the switches."""
        self._hold_volts()
        self.sources, self._lit_since = [*sources, DARK], self.time
        self._solve(None)

    def drive(self, name: str, energised: bool) -> None:
        """Set a switch's drive."""
        if energised and name not in (LARGE, SMALL, SUPPLY_OFF):
            self.violations.append(f"there is no {name}")
        if energised != self.driven[name]:
            self.movements += energised
            self._count_sweeps(name, energised)
            self.driven[name] = energised
            self._move(name)

    def bus(self, times: Floats | np.float64) -> tuple[Floats, Floats]:
        """Return the bus's voltage and the shunt's current at those times."""
        since, source, nothing = times - self.changed_at, self.sources[0], np.zeros_like(times)
        if not self._transient or (not self._connected and np.min(since) > _SETTLED_S):
            voc = -source.voc if source.reversed else source.voc
            return nothing + voc, nothing + self.bench_amps
        volts, amps = self._transient.terminals(np.maximum(since, 0))
        amps = np.where(since < 0, self._amps_before, amps)  # for a sensor that lags
        return volts, amps * self._brightness(times)

    def switched(self, name: str) -> None:
        """Note each rule that this switch's move has broken."""
        source, on = self.sources[0], self.actual
        if name == SUPPLY_OFF or not on[name] or name in self.stuck:
            return
        for broken, rule in (
            (self.driven[LARGE] and self.driven[SMALL], "both capacitors are connected"),
            (not self.driven[SUPPLY_OFF], "the supply takes current past the shunt"),
            (source.reversed, "a reversed module is swept"),
            (source.voc > 1.01 * self._rated_volts, "over the rating"),
        ):
            if broken:
                self.violations.append(rule)

    def _count_sweeps(self, name: str, energised: bool) -> None:
        """Count a sweep when one ends.

        A sweep is a time without supply in which a switch is closed for longer than a probe.
        """
        if name == SUPPLY_OFF and energised:
            self._cut_at, self._closed_s = self.time, 0.0
        elif name == SUPPLY_OFF:
            self.sweeps += self._closed_s > 0.005
        else:
            self._closed_s += -self.time if energised else self.time
            if not energised and self._closed_s > _LONGEST_CLOSED_S:
                self.violations.append("a switch is left closed")

    def _move(self, name: str) -> None:
        state = self.stuck.get(name, self.driven[name])
        if state != self.actual[name]:
            since, transient = self.time - self.changed_at, self._transient
            settled = not transient or (not self._connected and since > _SETTLED_S)
            junction = transient.junction_volts(since) if transient and not settled else None
            self._amps_before = float(self.bus(np.float64(self.time))[1])
            self._hold_volts()
            self.actual[name] = state
            self._solve(junction)
            self.switched(name)

    def _hold_volts(self) -> None:
        self._held = {name: self.volts_on(name) for name in self._held}
        self.changed_at = self.time

    def _solve(self, junction_volts: float | None) -> None:
        """Work out the transient from now on.

        Of two closed switches, the diodes let only the emptier capacitor charge.
        """
        closed = [name for name in self._capacitors if self.actual[name]]
        source, self._connected = (
            self.sources[0],
            min(closed, key=self._held.__getitem__, default=None),
        )
        if source.reversed or (junction_volts is None and not self._connected):
            self._connected = self._transient = None
        elif self._connected:
            (farads, ohms), volts = self._capacitors[self._connected], self._held[self._connected]
            load = farads, volts, ohms, self.stage.loop_ohm, self.stage.diode_volts
            self._transient = Transient(source, junction_volts, *load)
        else:
            self._transient = Transient(source, junction_volts)
