"""A sweep through the module and string front ends, with every check that guards it."""

import gc
from time import sleep_ms

from micropython import const

from ivcore import wire
from ivcore.settings import Settings
from tracer import memory
from tracer import switches as states
from tracer.sweep import Fault, Refused, Sweeper
from tracer.switches import Switches

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_HOT_CENTI_C = const(8000)
_COLDEST_CENTI_C = const(-6000)  # below this come the codes of a broken thermistor
_STEADY_US = const(12_000)
_LONGEST_LIGHT_WATCH_MS = const(100)
_LONGEST_US = const(2_000_000)
_BLEED_STEPS = const(8)


class ContactorSweeper(Sweeper):
    """Sweeps a string that contactors take off its inverter."""

    def __init__(
        self, settings: Settings, switches: Switches, feed_watchdog: "Callable[[], None]"
    ) -> None:
        super().__init__(settings, switches, _STEADY_US)
        self._feed_watchdog, self._empty_mv = feed_watchdog, settings.voltage_span_mv // 50
        self._on_inverters: int = memory.recall().get("inverters", 0)  # a bit for each string
        self._to_remember = False

    def run(self, sweep: wire.Sweep) -> None:
        """Sweep once. The switches end in their safe state, whatever happens."""
        try:
            self._prepare(sweep.channel)
            self._connect(sweep.channel)
            deci_w_m2 = self.sensors.reference_deci_w_m2()
            self._short(sweep)
            self.charge(_LONGEST_US)
            self.read_sensors(sweep, deci_w_m2)
            self._finish(sweep.channel)
        finally:
            self.switches.make_safe()
        if self._to_remember:
            memory.remember("inverters", self._on_inverters)
            self._to_remember = False

    def hold(self, current: bool) -> int:
        """Return the sum of readings of a bench supply on string 1."""
        self._on_inverters = 0
        try:
            self._prepare(0)
            self._connect(0)
            if current:
                self._short(wire.Sweep(0, 0, 0))
            return super().hold(current)
        finally:
            self.switches.make_safe()

    def _prepare(self, channel: int) -> None:
        """Check all that can be checked while the string still feeds the inverter."""
        if not self.switches.reports(channel, False):
            raise Fault("isolator stuck open")
        self._check_voltage(self.sensors.string_mv(channel), "night")
        centi_c = self.sensors.bleed_resistor_centi_c()
        if centi_c > _HOT_CENTI_C:
            raise Refused("bleed resistor hot")
        if centi_c < _COLDEST_CENTI_C:
            raise Refused("bleed resistor's thermistor broken")
        if self.sensors.capacitor_mv() > self._empty_mv:
            self._bleed()
        gc.collect()  # now, so that no collection falls into the sweep
        scope = self.scope
        scope.take_zero()
        if abs(scope.millivolts(scope.v_zero - scope.span // 16)) > self._empty_mv:
            raise Fault("selector stuck closed")
        low, high = (1, 8) if self.settings.current_sensor == "shunt" else (2, 36)
        if not low <= 64 * scope.i_zero // scope.span < high:
            raise Refused("current sensor's zero out of range")

    def _check_voltage(self, millivolts: int, too_low: str) -> None:
        if millivolts < -self._empty_mv:
            raise Refused("reversed polarity")
        if millivolts > self.settings.rated_mv:
            raise Refused("above the rated voltage")
        if millivolts < self.settings.night_mv:
            raise Refused(too_low)

    def _connect(self, channel: int) -> None:
        working_mv = self.sensors.string_mv(channel)
        self.switches.isolate(channel)
        if not self.switches.reports(channel, True):
            raise Fault("isolator stuck closed")
        open_mv = self.sensors.string_mv(channel)
        self._check_voltage(open_mv, "dark: the voltage was the inverter's")
        self._check_rise(channel, open_mv > working_mv + working_mv // 16)
        self.switches.go(states.OPEN)
        self.voc, _ = self.scope.steady()
        voc_mv = self.scope.millivolts(self.voc)
        if self.sensors.capacitor_mv() > self._empty_mv:
            raise Fault("sweep switch stuck closed")
        if voc_mv < open_mv // 2:
            still_mv = self.sensors.string_mv(channel)
            raise Fault(
                "selector stuck open" if still_mv > open_mv // 2 else "sweep switch stuck closed"
            )
        self._check_voltage(voc_mv, "night")

    def _check_rise(self, channel: int, risen: bool) -> None:
        """Refuse to sweep if the voltage has not risen on isolating, as it used to.

        The contact may report open while K1 is welded. Without an inverter that does no harm.
        """
        if risen and not self._on_inverters >> channel & 1:
            self._on_inverters |= 1 << channel
            self._to_remember = True
        if not risen and self._on_inverters >> channel & 1:
            raise Refused("the voltage does not rise: the inverter idles, or K1 is welded")

    def _short(self, sweep: wire.Sweep) -> None:
        if self.watch_light(sweep, self.short()[1], _LONGEST_LIGHT_WATCH_MS) > self.voc // 3:
            charged = self.sensors.capacitor_mv() > self._empty_mv
            raise Fault("short switch stuck open" if charged else "sweep switch stuck open")

    def _finish(self, channel: int) -> None:
        charged_mv = self.sensors.capacitor_mv()
        self.hand_back()
        if not self.switches.reports(channel, False):
            raise Fault("isolator stuck open")
        if self.sensors.capacitor_mv() < charged_mv - charged_mv // 16 - self._empty_mv // 4:
            raise Fault("bleed switch stuck closed")
        should_charge = self.scope.charge_time_us(self.voc, self.isc) < 1_000_000
        if should_charge and self.isc > self.scope.span // 100 and charged_mv < self._empty_mv:
            raise Fault("short switch stuck closed")
        self._bleed()

    def _bleed(self) -> None:
        """Discharge the capacitor until it reads empty, and for two time constants more."""
        step_ms = self.settings.bleed_time_constant_ms
        self.switches.go(states.BLEEDING)
        for _ in range(_BLEED_STEPS):
            self._feed_watchdog()
            sleep_ms(step_ms)
            if self.sensors.capacitor_mv() <= self._empty_mv:
                sleep_ms(2 * step_ms)
                self.switches.go(states.FEEDING)
                return
        raise Fault("bleed switch stuck open")
