"""What every front end's sweep has in common."""

from time import sleep_ms

from micropython import const

from ivcore import wire
from ivcore.settings import Settings
from tracer import reduce
from tracer import switches as states
from tracer.scope import Scope
from tracer.sensors import Sensors
from tracer.switches import Switches

_SETTLE_MS = const(2)
_CURRENT_NOISE = const(12)  # eighths of a step


class Refused(Exception):
    """This sweep was not made, but the next attempt may well succeed."""


class Fault(Exception):
    """A switch is stuck, and nothing is switched again."""


class Sweeper:
    """What the front ends' sweepers share.

    After `run`, the scope holds the samples, and `voc` and `isc` the steady values.

    It needs `gap_s` between two sweeps, also after a reset. One that `retries` may be run again
    after a fault.
    """

    gap_s, retries = 15, False

    def __init__(self, settings: Settings, switches: Switches, steady_us: int) -> None:
        self.settings, self.switches = settings, switches
        self.sensors, self.scope = Sensors(settings), Scope(settings, steady_us)
        self.voc = self.isc = 0

    def run(self, sweep: wire.Sweep) -> None:
        """Sweep once, with sensors and flags. Whatever is raised, the switches end up safe."""
        raise NotImplementedError

    def condense(self, sweep: wire.Sweep) -> int:
        """Turn the samples into blocks, in the scope's first part. Returns how many."""
        return reduce.condense(self.scope)

    def hold(self, current: bool) -> int:
        """Return the sum of 16 readings of a bench supply.

        They take three seconds, which leaves time to read a meter.
        """
        total = 0
        for _ in range(16):
            sleep_ms(180)
            total += self.scope.steady()[current]
        return total

    def short(self) -> "tuple[int, int]":
        """Return voltage and current, once that has settled through the short."""
        self.switches.go(states.PRIMED)
        self.switches.go(states.SHORTED)
        sleep_ms(_SETTLE_MS)
        return self.scope.steady()

    def watch_light(self, sweep: wire.Sweep, first: int, most_ms: int) -> int:
        """Read the shorted current again, to see whether it holds still. Returns the voltage."""
        sweep_ms = self.scope.charge_time_us(self.voc, first) // 1000
        sleep_ms(min(sweep_ms // 2, most_ms))
        voltage, self.isc = self.scope.steady()
        if abs(self.isc - first) > first // 200 + _CURRENT_NOISE:
            sweep.flags |= wire.UNSTABLE
        if sweep_ms < self.settings.shortest_sweep_ms:
            sweep.flags |= wire.TOO_FAST
        return voltage

    def charge(self, most_us: int) -> None:
        """Let the string charge the capacitor, and sample meanwhile."""
        self.switches.go(states.CHARGING)
        self.scope.follow(self.voc, self.isc, most_us)
        self.switches.go(states.OPEN)

    def read_sensors(self, sweep: wire.Sweep, deci_w_m2_before: int) -> None:
        """Put the light and the temperatures into the sweep."""
        deci_w_m2 = sweep.reference_deci_w_m2 = self.sensors.reference_deci_w_m2()
        if abs(deci_w_m2 - deci_w_m2_before) > abs(deci_w_m2) // 100 + 30:
            sweep.flags |= wire.UNSTABLE
        sweep.module_centi_c = self.sensors.module_centi_c()
        sweep.ambient_centi_c = self.sensors.ambient_centi_c()

    def hand_back(self) -> None:
        """Put the string back on its inverter."""
        self.switches.go(states.ISOLATED)
        self.switches.go(states.FEEDING)
