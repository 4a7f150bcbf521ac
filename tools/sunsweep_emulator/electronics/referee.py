"""A circuit that notes every forbidden combination of its switches."""

from sunsweep_emulator.electronics.circuit import STRINGS, Circuit, PowerStage
from sunsweep_emulator.source import Source

_CHARGED = 0.03  # of the rated voltage
_BLEED_LIMIT_K = 80.0


class RefereedCircuit(Circuit):
    """A circuit that notes each forbidden combination of its switches.

    `violations` stays empty under sound firmware, with any one switch stuck.
    """

    def __init__(self, stage: PowerStage, rated_volts: float) -> None:
        super().__init__(stage)
        self._rated_volts = rated_volts
        self.violations: list[str] = []
        self.sweeps = self.movements = 0
        self.off_inverter_s: list[float] = []
        self._isolated_at: dict[str, float] = {}
        self._volts_before = 0.0

    @property
    def at_rest(self) -> bool:
        return not any(self.driven.values())

    @property
    def browned_out(self) -> bool:
        """Whether a controller that lives on its module has run out of power."""
        return False

    def runs_on(self, source: Source) -> bool:
        """Return whether the controller has power beside that module."""
        return True

    def drive(self, name: str, energised: bool) -> None:
        """Set a switch's drive."""
        self._volts_before = self.capacitor_volts
        if energised and not self.driven[name]:
            self.movements += 1
            other = {"bleed": "sweep", "sweep": "bleed"}.get(name)
            if other and self.driven[other]:
                self.violations.append("the string drives the bleed resistor")
        elif name == "short" and self.driven[name] and self.driven["sweep"] and not energised:
            self.sweeps += 1
        super().drive(name, energised)

    def switched(self, name: str) -> None:
        """Note each rule that this switch's move has broken."""
        on, k = self.actual, self.selected
        if name.startswith("isolate"):
            self._time_isolation(name)
        connected = k is not None and on["sweep"]
        source = self.sources[k or 0]
        closed = on[name] and name not in self.stuck
        charged = abs(self._volts_before) > _CHARGED * self._rated_volts
        backfed = k is not None and not (on[f"isolate{k}"] or self.stage.diode_volts)
        for broken, rule in (
            (
                backfed and self.capacitor_volts > (0.03 + self.working_share) * source.voc + 1,
                "the capacitor discharges into the inverter",
            ),
            (sum(on[f"select{n}"] for n in range(STRINGS)) > 1, "two strings are on the bus"),
            (connected and not on[f"isolate{k}"], "the inverter is connected to the capacitor"),
            (closed and name == "short" and charged, "a charged capacitor is shorted"),
            (closed and name == "sweep" and charged, "a sweep starts with a charged capacitor"),
            (connected and closed and source.reversed, "a reversed string is swept"),
            (connected and closed and source.voc > 1.01 * self._rated_volts, "over the rating"),
            (
                closed and name == "sweep" and self.bleed_rise_k > _BLEED_LIMIT_K,
                "bleed resistor hot",
            ),
            (
                name.startswith("select") and not on[name] and self.driven["sweep"],
                "a selector breaks the sweep current",
            ),
        ):
            if broken:
                self.violations.append(rule)

    def _time_isolation(self, name: str) -> None:
        if self.actual[name]:
            self._isolated_at[name] = self.time
        else:
            self.off_inverter_s.append(self.time - self._isolated_at.pop(name))
