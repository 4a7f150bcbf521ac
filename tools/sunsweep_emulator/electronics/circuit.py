"""The power stage: C·dV/dt = I(V) through real switches.

string k ─┬─ isolate k (normally closed) ── inverter
          └─ select k ── bus ── diode ── sweep ── shunt ─┬─ capacitor
                                                         ├─ short
                                                         └─ bleed ── resistor
"""

import math
from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Floats
from sunsweep_emulator.source import DARK, Source

STRINGS = 3
_CONTACTOR_S = 0.025
_SAFETY_BLEEDER_S = 60.0
_BLEED_JOULES_PER_KELVIN = 40.0
_BLEED_COOLING_S = 300.0
# Dense along the way, and closing in on the final voltage geometrically.
_WAY = np.concatenate(
    [np.linspace(0, 0.95, 500, endpoint=False), 1 - np.geomspace(0.05, 1e-7, 200)]
)


@dataclass(frozen=True)
class PowerStage:
    """The values of the power stage's parts.

    `loop_ohm` is the sweep switch and the shunt.

    `diode_volts` is the blocking diode's drop. With none, the sweep switch's body diode lets the
    capacitor back onto the bus. The last two are for the reference front end.
    """

    capacitor_f: float
    bleed_ohm: float
    loop_ohm: float
    short_ohm: float
    diode_volts: float = 0.0
    small_capacitor_f: float = 0.0
    module_powered: bool = False


class Circuit:
    """A contactor front end with its strings.

    Switches are named `isolate0`, `select0`, `sweep`, `short` and `bleed`; true is energised.
    """

    def __init__(self, stage: PowerStage) -> None:
        self.stage, self.time = stage, 0.0
        names = [f"{kind}{k}" for kind in ("isolate", "select") for k in range(STRINGS)]
        self.driven = dict.fromkeys([*names, "sweep", "short", "bleed"], False)
        self.actual = dict(self.driven)
        self.stuck: dict[str, bool] = {}
        self.sources = [DARK] * STRINGS
        self.working_share = 0.82  # of Voc, on the inverter
        self.inverter_volts = 0.0  # what the inverter holds a dark string at
        self.bleed_rise_k = 0.0
        self.travel_s = dict.fromkeys(names, _CONTACTOR_S)
        self._travelling: dict[str, float] = {}
        self._lit_since = self.changed_at = 0.0
        self._times, self._volts = np.zeros(1), np.zeros(1)
        self._decay_s = math.inf
        self._load: tuple[Floats, Floats] | None = None

    @property
    def selected(self) -> int | None:
        return next((k for k in range(STRINGS) if self.actual[f"select{k}"]), None)

    @property
    def capacitor_volts(self) -> float:
        return float(self._capacitor(np.float64(self.time)))

    def illuminate(self, sources: list[Source]) -> None:
        """Put these strings behind the switches."""
        self.sources = [*sources, *[DARK] * (STRINGS - len(sources))]
        self._lit_since = self.time
        self._restart(self.capacitor_volts)

    def charge_to(self, volts: float) -> None:
        """Set the capacitor's voltage."""
        self._restart(volts)

    def stick(self, name: str, energised: bool) -> None:
        """Hold a switch in that position, whatever drives it."""
        self.stuck[name] = energised
        self._move(name)

    def drive(self, name: str, energised: bool) -> None:
        """Set a switch's drive."""
        if self.driven[name] != energised:
            self.driven[name] = energised
            if name in self.travel_s:
                self._travelling[name] = self.time + self.travel_s[name]
            else:
                self._move(name)

    def advance(self, seconds: float) -> None:
        """Let so much time pass."""
        end = self.time + seconds
        if self._travelling:
            for name, arrival in sorted(self._travelling.items(), key=lambda item: item[1]):
                if arrival <= end:
                    self.time = max(self.time, arrival)
                    del self._travelling[name]
                    self._move(name)
        self.bleed_rise_k *= math.exp(-seconds / _BLEED_COOLING_S)
        self.time = end

    def string_volts(self, k: int) -> float:
        """Return the voltage of string k."""
        source = self.sources[k]
        if k == self.selected:
            return float(self.bus(np.float64(self.time))[0])
        volts = source.voc
        if not self.actual[f"isolate{k}"]:
            volts = max(self.working_share * volts, self.inverter_volts)
        return -volts if source.reversed else volts

    def bus(self, times: Floats | np.float64) -> tuple[Floats, Floats]:
        """Return the bus's voltage and the shunt's current, at times before the next switching."""
        k, nothing = self.selected, np.zeros_like(times)
        if k is None:
            return (nothing if self.stage.diode_volts else self._capacitor(times)), nothing
        source = self.sources[k]
        if self._load is None:
            return nothing + (-source.voc if source.reversed else source.voc), nothing
        volts = self._capacitor(times)
        amps = np.interp(volts, *self._load)
        return volts + self._drop(amps), amps * self._brightness(times)

    def switched(self, name: str) -> None:
        """React to a switch that has really moved."""

    def _wanted(self, name: str) -> bool:
        return self.driven[name]

    def _drop(self, amps: Floats) -> Floats:
        """Return the voltage from the bus to the capacitor."""
        return amps * self.stage.loop_ohm + self.stage.diode_volts

    def _leak_siemens(self) -> float:
        stage, on = self.stage, self.actual
        safety = stage.capacitor_f / _SAFETY_BLEEDER_S
        return safety + on["bleed"] / stage.bleed_ohm + on["short"] / stage.short_ohm

    def _swept(self) -> Source | None:
        """Return the source that charges the capacitor just now."""
        k = self.selected
        return self.sources[k] if k is not None and self.actual["sweep"] else None

    def _brightness(self, times: Floats | np.float64) -> Floats:
        drift = 0.0 if self.selected is None else self.sources[self.selected].drift
        return np.asarray(1 + drift * (times - self._lit_since))

    def _capacitor(self, times: Floats | np.float64) -> Floats:
        since = times - self.changed_at
        if self._load is None:
            return np.asarray(self._volts[0] * np.exp(-since / self._decay_s))
        # Brighter light runs through the same voltages sooner.
        sooner = since * self._brightness(self.changed_at + since / 2)
        return np.asarray(np.interp(sooner, self._times, self._volts))

    def _move(self, name: str) -> None:
        state = self.stuck.get(name, self._wanted(name))
        if state != self.actual[name]:
            volts = self.capacitor_volts
            if self.actual["bleed"]:
                joules = self.stage.capacitor_f * (self._volts[0] ** 2 - volts**2) / 2
                self.bleed_rise_k += max(joules, 0) / _BLEED_JOULES_PER_KELVIN
            self.actual[name] = state
            self._restart(volts)
            self.switched(name)

    def _restart(self, volts: float) -> None:
        """Solve the capacitor's voltage from now until something changes."""
        stage, source, siemens = self.stage, self._swept(), self._leak_siemens()
        self.changed_at, self._decay_s = self.time, stage.capacitor_f / siemens
        self._volts, self._load = np.array([volts]), None
        if source is None:
            return
        behind = np.maximum.accumulate(source.voltage - self._drop(source.current))
        # Flat below the first point; above Voc the string conducts like the diode that it is.
        behind = np.concatenate([[behind[0] - 1e4], behind, [source.voc + 1e4]])
        backwards = 0.0 if stage.diode_volts else -1e3 / stage.loop_ohm
        amps = np.concatenate([source.current[:1], source.current, [backwards]])
        surplus = amps - siemens * behind
        turn = int(np.argmax(surplus <= 0))
        final = np.interp(0, surplus[[turn, turn - 1]], behind[[turn, turn - 1]])
        self._volts, self._load = volts + (final - volts) * _WAY, (behind, amps)
        middle = (self._volts[1:] + self._volts[:-1]) / 2
        charging = np.maximum(np.abs(np.interp(middle, behind, surplus)), 1e-15)
        steps = stage.capacitor_f * np.abs(np.diff(self._volts)) / charging
        self._times = np.concatenate([[0.0], np.cumsum(steps)])
