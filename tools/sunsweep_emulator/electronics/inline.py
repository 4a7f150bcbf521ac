"""The inline front end: transistors behind an interlock, powered by the module that it sweeps.

module + ─┬───────────────────────────────────────┬─ output +
          └─ R2 ─ D1 ─┬─ D2 ─ capacitor ─┐      bypass
                      └─ short ──────────┤        │
module − ─┬─────────── shunt ── sweep ───┘        │
          └─ isolator, two transistors ───────────┴─ output −
"""

from typing import Literal

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep_emulator.electronics.circuit import PowerStage
from sunsweep_emulator.electronics.referee import RefereedCircuit
from sunsweep_emulator.source import Source

LIMIT_S = 0.249
HOLD_UP_F, SUPPLY_W, BROWN_OUT_VOLTS = 1e-3, 0.67, 7.3
_STARTING_VOLTS = 9.5
_INVERTER_STOPS = 0.4  # of Voc


def diode_volts(amps: Floats | float) -> Floats:
    """Return the diode's forward voltage at that current."""
    return floats(0.0323 * np.log1p(np.maximum(amps, 0) / 1e-7) + 0.004 * amps)


class InlineCircuit(RefereedCircuit):
    """The inline front end's circuit.

    `stuck["isolate0"]` is the transistor that stops the module's current.

    The one that stops the inverter's is shorted by `leaks_backwards`.
    """

    def __init__(self, stage: PowerStage, rated_volts: float) -> None:
        super().__init__(stage, rated_volts)
        self.travel_s = {}
        self.load: Literal["string", "micro-inverter", "idle"] = "string"
        self.inverter_f, self.leaks_backwards = 0.01, False
        self.limit_s, self.timeouts = LIMIT_S, 0
        self.bench_amps = 0.0
        self._asked_at, self._unfed_from, self._timing = 0.0, np.inf, False

    @property
    def selected(self) -> int:
        return 0

    @property
    def working_volts(self) -> float:
        return self.sources[0].voc * (1 if self.load == "idle" else self.working_share)

    @property
    def browned_out(self) -> bool:
        """Whether the supply has failed. During a sweep the controller lives on its capacitor."""
        held = self.working_volts - 0.7 - 22 * SUPPLY_W / max(self.working_volts, 1)
        spent = 2 * SUPPLY_W * (self.time - self._asked_at) / HOLD_UP_F
        return self._timing and held**2 - spent < BROWN_OUT_VOLTS**2

    def runs_on(self, source: Source) -> bool:
        """Return whether the controller has power beside that module."""
        watts = float((source.voltage * source.current).max())
        return watts > SUPPLY_W and self.working_share * source.voc > _STARTING_VOLTS

    def drive(self, name: str, energised: bool) -> None:
        """Set a switch's drive."""
        if energised and name not in ("isolate0", "sweep", "short"):
            self.violations.append(f"there is no {name}")
        if name == "isolate0" and energised != self.driven[name]:
            self._asked_at, self._timing = self.time, energised
            self._unfed_from = np.inf
            self._follow_interlock()
        super().drive(name, energised)

    def advance(self, seconds: float) -> None:
        """Let so much time pass."""
        left = self._asked_at + self.limit_s - self.time
        if self._timing and left <= seconds:
            super().advance(left)
            self._timing, self.timeouts, seconds = False, self.timeouts + 1, seconds - left
            self._follow_interlock()
            self._move("isolate0")
        super().advance(seconds)

    def bus(self, times: Floats | np.float64) -> tuple[Floats, Floats]:
        """Return the bus's voltage and the shunt's current at those times."""
        nothing = np.zeros_like(times)
        away = self.actual["isolate0"]
        resting = self.sources[0].voc if away else self.working_volts
        if self._timing and not away and self.load == "micro-inverter":
            resting = min(resting, self._output_volts() + 0.7)
        source = self._swept()
        if source is None:
            return nothing + resting, nothing + self.bench_amps
        if self.actual["short"]:
            shorted = self._drop(source.current) - diode_volts(source.current)
            isc = floats(np.interp(0, source.voltage - shorted, source.current))
            return nothing + self._drop(isc) - diode_volts(isc), isc * self._brightness(times)
        volts, amps = super().bus(times)
        return np.minimum(volts, resting), amps

    @property
    def isolator_volts(self) -> float:
        """The module's voltage less that of the output."""
        if not self._timing and not self.actual["isolate0"]:
            return 0.0
        module, output = float(self.bus(np.float64(self.time))[0]), self._output_volts()
        if not self.actual["isolate0"]:
            output = max(output, module - 0.7)
        return module - (min(output, module + 0.7) if self.leaks_backwards else output)

    @property
    def sweep_switch_volts(self) -> float:
        module = float(self.bus(np.float64(self.time))[0])
        return 0.0 if self.actual["sweep"] else max(module - self.capacitor_volts - 0.4, 0.0)

    def switched(self, name: str) -> None:
        """Note each rule that this switch's move has broken."""
        on, source = self.actual, self.sources[0]
        if on["isolate0"] or on["sweep"]:
            self._unfed_from = min(self._unfed_from, self.time)
        if name == "isolate0":
            self._time_isolation(name)
        if on["sweep"] and not on["isolate0"] and not self.stuck:
            self.violations.append("the inverter is connected to the capacitor")
        if name == "sweep" and on[name] and name not in self.stuck:
            if source.voc > 1.01 * self._rated_volts:
                self.violations.append("over the rating")
            if self.capacitor_volts > source.voc / 4:
                self.violations.append("a sweep starts with a charged capacitor")

    def _output_volts(self) -> float:
        """Return the output's voltage while the module does not feed it."""
        source = self.sources[0]
        amps = float(np.interp(self.working_volts, source.voltage, source.current))
        if self.load == "micro-inverter":
            drained = amps * max(self.time - self._unfed_from, 0) / self.inverter_f
            return max(self.working_volts - drained, _INVERTER_STOPS * source.voc)
        return -float(diode_volts(amps)) if self.load == "string" else self.working_volts

    def _follow_interlock(self) -> None:
        if not self._timing:
            self._move("sweep")
            self._move("short")

    def _wanted(self, name: str) -> bool:
        return self.driven[name] and self._timing

    def _drop(self, amps: Floats) -> Floats:
        return amps * self.stage.loop_ohm + 2 * diode_volts(amps)

    def _leak_siemens(self) -> float:
        return 1 / self.stage.bleed_ohm

    def _swept(self) -> Source | None:
        """Through a shorted isolator, the string takes its share of the module's current."""
        source = self.sources[0]
        if not self.actual["sweep"]:
            return None
        if self.actual["isolate0"] or self.load != "string":
            return source
        taken = np.interp(self.working_volts, source.voltage, source.current)
        return Source.from_points(source.voltage, source.current - taken)

    def _restart(self, volts: float) -> None:
        """Begin a new transient from that voltage.

        The short lies before D2, so it neither charges nor empties the capacitor.
        """
        super()._restart(volts)
        if self.actual["short"]:
            self._volts, self._load = np.array([volts]), None
