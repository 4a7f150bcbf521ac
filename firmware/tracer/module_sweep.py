"""What the sweeps of the two front ends on a single module have in common."""

from micropython import const

from ivcore import wire
from tracer.sweep import Fault, Refused, Sweeper

_DOUBTS = const(3)


class ModuleSweeper(Sweeper):
    """A sweeper that reports a fault only once it has shown three times running.

    It can wait for that, since no stuck switch harms these circuits.
    """

    doubts = 0

    def run(self, sweep: wire.Sweep) -> None:
        """Sweep once. The switches end in their safe state, whatever happens."""
        try:
            self.sweep_once(sweep)
            self.doubts = 0
        except Fault as fault:
            self.doubts += 1
            if self.doubts >= _DOUBTS:
                raise
            raise Refused("perhaps: " + str(fault))
        finally:
            self.switches.make_safe()

    def sweep_once(self, sweep: wire.Sweep) -> None:
        """Make one sweep. It is public, since compiling renames private names by module."""
        raise NotImplementedError
