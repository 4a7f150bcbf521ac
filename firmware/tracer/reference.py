"""A sweep through the reference front end, whose module is connected to nothing else."""

import gc
from time import sleep_ms, sleep_us, ticks_diff, ticks_ms

from micropython import const

from ivcore import wire
from ivcore.settings import Settings
from tracer import kernels, pins, reduce
from tracer import switches as states
from tracer.module_sweep import ModuleSweeper
from tracer.onchip import FASTEST_PAIR_US
from tracer.stored_charge import (
    Rise,
    drop_blocks,
    make_steady,
    mean_current,
    mean_voltage,
    series_resistance,
)
from tracer.sweep import Fault, Refused
from tracer.switches import Switches

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

# The circuit's values. A test holds them to the netlist.
PEDESTAL_U16 = const(8750)
DIVIDER_U16 = const(2525)  # the share of the module's voltage that reaches the ADC
FINE_GAIN = const(11)
HOLD_UP_UF = const(2640)  # at its least
SUPPLY_DROP_MV = const(3800)
BROWN_OUT_MV = const(6500)
SUPPLY_MW = const(450)

_PAIRS = const(2560)
_PROBE_US = const(3000)  # the cells take up to half of it to give off their stored charge
_PROBE_PAIRS = const(128)
_SETTLE_MS = const(10)
_FINE_UP_TO_MA = const(2000)
_SLOWEST_US = const(350_000)  # C·Voc/Isc; in a longer sweep the light changes too often
_SHORTEST_MS = const(80)
_LONGEST_MS = const(1500)
_PAUSE_US = const(250)
_PAUSE_PAIRS = const(300)  # with the interpreter's delays, at the fastest pace
_LINE_BLOCKS = const(24)
_CURRENT_NOISE = const(24)  # eighths of a step


class ReferenceSweeper(ModuleSweeper):
    """Sweeps an idle module into one of two capacitors.

    No state of the switches harms the circuit, so a fault is told but stops nothing.
    """

    gap_s, retries = 120, True  # the large capacitor empties through its resistor

    def __init__(self, settings: Settings, switches: Switches) -> None:
        super().__init__(settings, switches, 2000)
        switches.ways = {  # it only cuts its supply off, and connects one capacitor
            states.FEEDING: (states.SUPPLY_OFF,),
            states.SUPPLY_OFF: (states.INTO_LARGE, states.INTO_SMALL, states.FEEDING),
            states.INTO_LARGE: (states.SUPPLY_OFF,),
            states.INTO_SMALL: (states.SUPPLY_OFF,),
        }
        self._sampler, self._state = self.scope.on_chip, states.INTO_LARGE
        self._main = self._capture_with_a_pause  # a bound method allocates each time it is made
        self._probe_volts = self._resistance = self._pair_us = 0
        self._paused = self._opened = self._resumed = 0  # pairs of the sweep
        self._stores_charge = False

    def hold(self, current: bool) -> int:
        """Return the sum of readings of a bench supply.

        No switch moves: the bench's current comes in at the shunt's own pad.
        """
        self.scope.i_zero = self._take_pedestal()
        return super().hold(current)

    def condense(self, sweep: wire.Sweep) -> int:
        """Turn the samples into blocks without the cells' stored charge. Returns how many."""
        scope, count = self.scope, reduce.condense(self.scope)
        blocks, size = scope.parts[0], reduce.block_size(scope.pairs[0], 0)
        # At first the cells give off the charge that they held at Voc.
        first = kernels.reaches(blocks, 0, count >> 3, scope.i_zero + self.isc * 9 // 8 + 64) + 2
        if self._light_has_changed(first):
            sweep.flags |= wire.UNSTABLE
        if self._paused:
            paused, resumed = self._paused // size - 1, self._resumed // size + 2
            counts = (paused, resumed, (scope.pairs[0] - 1) // size, count)
            make_steady(scope, self._rise, self._resistance, size * self._pair_us, counts)
            count = drop_blocks(blocks, paused - 2, resumed + 5, count)  # seen from one side only
        if self._paused or not self._stores_charge:
            sweep.flags |= wire.STEADY
        return drop_blocks(blocks, 0, first, count)

    def sweep_once(self, sweep: wire.Sweep) -> None:
        """Probe the module, choose the range and the capacitor, and sweep."""
        scope, switches = self.scope, self.switches
        gc.collect()  # now, so that no collection falls into the sweep
        self._set_range(False)
        most_ms, deci_w_m2 = self._check_voltage(), self.sensors.reference_deci_w_m2()
        self._probe()
        if self.isc < _FINE_UP_TO_MA * scope.span // self.settings.current_span_ma:
            self._set_range(True)
            self._probe()
        sweep.flags |= wire.IDLE_MODULE | self._choose_capacitor(most_ms)
        sweep_us = scope.charge_time_us(self.voc, self.isc)
        # Cells that fill within a 4000th of the sweep take under 0.1% of its power.
        filled_us = self._rise.time_at(self.voc - (self.voc >> 5)) >> 2
        self._stores_charge = len(self._rise.volts) > 3 and filled_us > max(sweep_us // 4000, 15)
        sleep_ms(min(sweep_us // 2000, 200))  # a change of the light shows against the probe
        if self._sampler.current_input == 2:
            self.sensors.select(pins.MUX_FINE_CURRENT)
        started = ticks_ms()
        self._open_circuit()
        switches.go(self._state)
        scope.follow(
            self.voc, self.isc, 1000 * (most_ms - ticks_diff(ticks_ms(), started)), self._main
        )
        switches.go(states.SUPPLY_OFF)
        switches.go(states.FEEDING)
        if mean_voltage(scope, scope.pairs[0] >> 5, 8) > self.voc * 3 // 4:
            raise Fault(self._name_of_fault())
        if self._paused:
            self._resistance = series_resistance(scope, self._rise, self._opened)
        self.read_sensors(sweep, deci_w_m2)

    def _take_pedestal(self) -> int:
        """Set the voltage's zero from the pedestal, and return that in the scope's unit."""
        mean = sum(self.sensors.read_u16(pins.MUX_PEDESTAL) for _ in range(32)) >> 5
        if abs(mean - PEDESTAL_U16) > PEDESTAL_U16 // 16:
            raise Refused("the pedestal is out of range")
        pedestal = mean * self.scope.span >> 16
        self.scope.v_zero = pedestal - (pedestal * DIVIDER_U16 >> 16)
        return pedestal

    def _set_range(self, fine: bool) -> None:
        """Choose the current's amplifier, and take its zero over one period of the mains."""
        scope, pedestal = self.scope, self._take_pedestal()
        span_ua = 1000 * self.settings.current_span_ma // (FINE_GAIN if fine else 1)
        scope.set_range(self.settings.capacitor_uf, span_ua)
        self._sampler.current_input, self._state, scope.i_zero = 1 + fine, states.INTO_LARGE, 0
        self.sensors.select(pins.MUX_FINE_CURRENT)
        scope.i_zero = mean_current(scope, 0, self._sampler.capture(scope.parts[0], _PAIRS, 20_000))
        if abs(scope.i_zero - pedestal) > scope.span >> 6:
            raise Refused("current sensor's zero out of range")

    def _check_voltage(self) -> int:
        """Return for how many ms the supply may be cut off."""
        settings, millivolts = self.settings, self.scope.millivolts(self.scope.steady()[0])
        if millivolts < -1000:
            raise Refused("reversed polarity")
        if millivolts > settings.rated_mv:
            raise Refused("above the rated voltage")
        if millivolts < settings.night_mv:
            raise Refused("night")
        if settings.power == "usb":
            return _LONGEST_MS
        held = max(millivolts - SUPPLY_DROP_MV, 0) // 100
        most_ms = HOLD_UP_UF // 20 * (held * held - (BROWN_OUT_MV // 100) ** 2) // (10 * SUPPLY_MW)
        if most_ms < _SHORTEST_MS:
            raise Refused("too little voltage to power a sweep")
        return min(most_ms - _SHORTEST_MS // 2, _LONGEST_MS)  # less what the probes leave missing

    def _open_circuit(self) -> None:
        """Cut the supply off, so that the shunt sees all of the current, and read Voc."""
        self.switches.go(states.SUPPLY_OFF)
        sleep_ms(_SETTLE_MS)
        self.voc = self.scope.steady()[0]
        if self.scope.millivolts(self.voc) > self.settings.rated_mv:
            raise Refused("above the rated voltage")

    def _probe(self) -> None:
        """Connect the large capacitor briefly. That gives Isc, and then the open module's rise."""
        scope, sampler = self.scope, self._sampler
        self._open_circuit()
        try:
            sampler.start(scope.parts[0], _PAIRS, FASTEST_PAIR_US * _PAIRS)
            self.switches.go(states.INTO_LARGE)
            sleep_us(_PROBE_US)
            closed = sampler.taken()
            self.switches.go(states.SUPPLY_OFF)
            opened = sampler.taken()
            sampler.wait()
        finally:
            sampler.end()
        self.switches.go(states.FEEDING)
        self.isc = max(mean_current(scope, closed - _PROBE_PAIRS, _PROBE_PAIRS), 1)
        self._probe_volts = mean_voltage(scope, closed - _PROBE_PAIRS, _PROBE_PAIRS)
        if self._probe_volts > self.voc * 3 // 5:
            raise Fault(self._name_of_fault())
        self._rise = Rise(scope, self._opening(closed, opened, self.isc), _PAIRS)

    def _opening(self, first: int, last: int, current: int) -> int:
        """Return the pair before which that current stopped. The fine range lags by one."""
        lag = self._sampler.current_input - 1
        while first < last + 2 and mean_current(self.scope, first, 1) > current >> 1:
            first += 1
        return first - lag

    def _choose_capacitor(self, most_ms: int) -> int:
        """Take the small one if the large one would be too slow. Returns the sweep's flag."""
        scope = self.scope
        if scope.charge_time_us(self.voc, self.isc) < min(_SLOWEST_US, 500 * most_ms):
            return 0
        self._state = states.INTO_SMALL
        scope.set_range(self.settings.small_capacitor_uf, scope.current_span_ua)
        return wire.SMALL_CAPACITOR

    def _capture_with_a_pause(self, raw: "array[int]", pairs: int, window_us: int) -> int:
        """Capture the sweep, and open the switch for a moment once it is past the knee."""
        sampler, self._paused = self._sampler, 0
        try:
            sampler.start(raw, pairs, window_us)
            self._pair_us = sampler.pair_us
            closed = self._past_the_knee() if self._stores_charge else 0
            if closed:
                sampler.set_pace(FASTEST_PAIR_US)
                sleep_us(_PAUSE_US)
                self.switches.go(states.SUPPLY_OFF)
                opened = sampler.taken()
                sleep_us(_PAUSE_US)
                self.switches.go(self._state)
                sampler.set_pace(sampler.pair_us)
                self._resumed = sampler.taken()
            sampler.wait()
        finally:
            sampler.end()
        if closed:
            self._paused, self._opened = closed, self._opening(closed, opened, self.isc >> 1)
        return sampler.pairs

    def _past_the_knee(self) -> int:
        """Wait until the current is nearly halved, and return the pair. 0 if a step halved it."""
        scope, sampler = self.scope, self._sampler
        sleep_us(sampler.pairs * sampler.pair_us >> 2)
        while (taken := sampler.taken()) < sampler.pairs - _PAUSE_PAIRS:
            if mean_current(scope, taken - 4, 4) < self.isc * 9 >> 4:
                return taken if mean_voltage(scope, taken - 4, 4) > self.voc * 7 // 10 else 0
            sleep_us(8 * sampler.pair_us)
        return 0

    def _light_has_changed(self, first: int) -> bool:
        """Return whether the probe lies off the line through the sweep's first blocks."""
        scope, means = self.scope, []
        for block in (first, first + _LINE_BLOCKS):
            for of in (0, 1):
                total = sum(scope.parts[0][2 * (block + k) + of] for k in range(_LINE_BLOCKS))
                means.append(total // _LINE_BLOCKS - (scope.i_zero if of else scope.v_zero))
        volts, amps, later_volts, later_amps = means
        fall = (amps - later_amps) * (volts - self._probe_volts) // max(later_volts - volts, 64)
        return abs(amps + fall - self.isc) > self.isc // 150 + _CURRENT_NOISE

    def _name_of_fault(self) -> str:
        """Return the words for a sweep in which no current has flowed.

        A stuck switch and a capacitor that stays charged look the same: no current flows.
        """
        which = "large" if self._state == states.INTO_LARGE else "small"
        return "the " + which + " capacitor's switch is stuck, or its resistor is open"
