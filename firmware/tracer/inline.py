"""A sweep through the inline front end, with every check that guards it."""

import gc
from time import sleep_ms, ticks_diff, ticks_ms

from micropython import const

from ivcore import wire
from ivcore.settings import Settings
from tracer import pins
from tracer import switches as states
from tracer.module_sweep import ModuleSweeper
from tracer.sweep import Fault, Refused
from tracer.switches import Switches

# The circuit's values. A test holds them to the netlist.
PEDESTAL_U16 = const(8750)
SWITCH_SPAN_MV = const(123_241)
ISOLATOR_SPAN_MV = const(243_482)
ISOLATOR_ZERO_U16 = const(32_364)
HOLD_UP_UF = const(800)  # at its least
BROWN_OUT_MV = const(7300)
SUPPLY_MW = const(720)
LONGEST_MS = const(180)  # the interlock ends it after 210 at the soonest

_SUPPLY_DROP_MV = const(2200)
_SHORTEST_MS = const(30)
_STEADY_US = const(800)
_OPEN_MS = const(3)  # for the cells' own capacitance to charge
_LONGEST_LIGHT_WATCH_MS = const(3)
_CLEAR_MV = const(2000)  # well above a diode's drop and the dividers' errors


class InlineSweeper(ModuleSweeper):
    """Sweeps a module that stays in its string."""

    def __init__(self, settings: Settings, switches: Switches) -> None:
        super().__init__(settings, switches, _STEADY_US)
        switches.use_transistors()

    def hold(self, current: bool) -> int:
        """Return the sum of readings of a bench supply.

        No switch moves: the bench's current comes in at the shunt's own terminal.
        """
        self.scope.v_zero = self.scope.i_zero = self._pedestal()
        return super().hold(current)

    def sweep_once(self, sweep: wire.Sweep) -> None:
        """Isolate the module, sweep it, and hand it back to its string."""
        scope = self.scope
        most_ms, deci_w_m2 = self._prepare(), self.sensors.reference_deci_w_m2()
        started = ticks_ms()
        self.switches.isolate(0)
        self.switches.go(states.OPEN)
        sleep_ms(_OPEN_MS)
        self.voc, _ = scope.steady()
        voc_mv, open_mv = scope.millivolts(self.voc), self._isolator_mv()
        if voc_mv > self.settings.rated_mv:
            raise Refused("above the rated voltage")
        voltage, first = self.short()
        short_mv = scope.millivolts(voltage)
        if voltage > self.voc - (self.voc >> 3):
            raise Fault("sweep switch stuck open")
        # A string's current is in the bypass by now. An inverter's capacitor must hold its voltage.
        if voc_mv - open_mv > voc_mv // 4 > short_mv - self._isolator_mv():
            raise Fault("isolator stuck closed")
        voltage = self.watch_light(sweep, first, _LONGEST_LIGHT_WATCH_MS)
        if scope.millivolts(voltage) > short_mv + _CLEAR_MV // 2:
            raise Fault("short switch stuck open")
        most_us = 1000 * max(most_ms - ticks_diff(ticks_ms(), started), 2)
        self.charge(most_us)
        charges = scope.charge_time_us(self.voc, self.isc) < 2 * most_us
        # With nothing across the isolator, the inverter idles; or it holds the module below Voc.
        if charges and open_mv < _CLEAR_MV and scope.steady()[0] < self.voc - self.voc // 20:
            raise Fault("isolator stuck closed")
        self.hand_back()
        self.read_sensors(sweep, deci_w_m2)
        if charges and not self._is_charged():
            raise Fault("short switch stuck closed")

    def _prepare(self) -> int:
        """Check what can be checked while the module feeds. Return the ms that it may be away."""
        gc.collect()  # now, so that no collection falls into the sweep
        scope = self.scope
        scope.take_zero()
        scope.i_zero += sum(scope.steady()[1] for _ in range(7)) + 4 >> 3
        working, scope.v_zero = scope.v_zero, self._pedestal()
        working_mv = scope.millivolts(working - scope.v_zero)
        if working_mv > self.settings.rated_mv:
            raise Refused("above the rated voltage")
        # The supply is cut off meanwhile, so that all of the module's current is measured.
        held = max(working_mv - _SUPPLY_DROP_MV, 0) // 100
        most_ms = HOLD_UP_UF * (held * held - (BROWN_OUT_MV // 100) ** 2) // (200 * SUPPLY_MW)
        if working_mv < self.settings.night_mv or most_ms < _SHORTEST_MS:
            raise Refused("too little voltage to power a sweep")
        if abs(self._isolator_mv()) > _CLEAR_MV:
            raise Fault("isolator stuck open")
        if self._is_charged():
            raise Fault("sweep switch stuck closed")
        if abs(scope.i_zero - scope.v_zero) > scope.span >> 7:
            raise Refused("current sensor's zero out of range")
        return min(most_ms, LONGEST_MS)

    def _pedestal(self) -> int:
        """Return the reading for zero volts, in the scope's unit."""
        mean = sum(self.sensors.read_u16(pins.MUX_PEDESTAL) for _ in range(16)) >> 4
        if abs(mean - PEDESTAL_U16) > PEDESTAL_U16 // 16:
            raise Refused("the pedestal is out of range")
        return mean * self.scope.span >> 16

    def _isolator_mv(self) -> int:
        """Return the module's voltage less that of the output."""
        reading = self.sensors.read_u16(pins.MUX_ISOLATOR) - ISOLATOR_ZERO_U16
        return (reading >> 4) * (ISOLATOR_SPAN_MV >> 4) >> 8

    def _is_charged(self) -> bool:
        """C1 holds what the open sweep switch does not."""
        module_mv = self.scope.millivolts(self.scope.steady()[0])
        reading = self.sensors.read_u16(pins.MUX_SWEEP_SWITCH)
        return module_mv - ((reading >> 4) * (SWITCH_SPAN_MV >> 4) >> 8) > module_mv // 6 + 1000
