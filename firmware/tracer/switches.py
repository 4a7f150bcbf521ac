"""The only code that drives a switch: a state machine that moves one switch at a time."""

from time import sleep_ms

from machine import Pin, reset
from micropython import const

from tracer import pins

_BLEED = const(1)
_ISOLATE = const(2)
_SELECT = const(4)
_SHORT = const(8)
_SWEEP = const(16)

# A state is the set of outputs that are high.
FEEDING = const(0)
BLEEDING = const(_BLEED)
ISOLATED = const(_ISOLATE)
OPEN = const(_ISOLATE | _SELECT)
PRIMED = const(_ISOLATE | _SELECT | _SHORT)
SHORTED = const(_ISOLATE | _SELECT | _SHORT | _SWEEP)
CHARGING = const(_ISOLATE | _SELECT | _SWEEP)
# The reference front end's three outputs are on the same pins.
SUPPLY_OFF = const(_BLEED)
INTO_LARGE = const(_BLEED | _SWEEP)
INTO_SMALL = const(_BLEED | _SHORT)

_NEXT = {
    FEEDING: (BLEEDING, ISOLATED),
    BLEEDING: (FEEDING,),
    ISOLATED: (OPEN, FEEDING),
    OPEN: (PRIMED, ISOLATED),
    PRIMED: (SHORTED,),
    SHORTED: (CHARGING,),
    CHARGING: (OPEN,),
}
_CONTACTOR_MS = const(40)  # travel and bounce
_AGREEING = const(5)
_MOST_READINGS = const(20)


class Switches:
    """The switches' outputs, which may only go from one allowed state to the next."""

    def __init__(self) -> None:
        self._sweep, self._short, self._bleed = (
            Pin(number, Pin.OUT, value=0) for number in (pins.SWEEP, pins.SHORT, pins.BLEED)
        )
        self._select = [Pin(number, Pin.OUT, value=0) for number in pins.SELECT]
        sleep_ms(_CONTACTOR_MS)  # a soft reset leaves the outputs as they were
        self._isolate = [Pin(number, Pin.OUT, value=0) for number in pins.ISOLATE]
        self._feedback = [Pin(number, Pin.IN, Pin.PULL_UP) for number in pins.FEEDBACK]
        self.state, self._channel = FEEDING, 0
        self._moves_ms, self.ways = _CONTACTOR_MS, _NEXT

    def use_transistors(self) -> None:
        """Work without a selector and without waits, as the inline front end does."""
        self._moves_ms = 0

    def reports(self, channel: int, isolated: bool) -> bool:
        """Return whether the contactor says so five times running.

        A broken wire reads as not isolated.
        """
        agreeing = 0
        for _ in range(_MOST_READINGS):
            agreeing = agreeing + 1 if self._feedback[channel].value() != isolated else 0
            if agreeing == _AGREEING:
                return True
            sleep_ms(1)
        return False

    def isolate(self, channel: int) -> None:
        """Take that string off its inverter."""
        if self.state != FEEDING:
            raise RuntimeError("one string at a time")
        self._channel = channel
        self.go(ISOLATED)

    def go(self, state: int) -> None:
        """Move to that state. Raises if there is no allowed way to it."""
        if state not in self.ways[self.state]:
            raise RuntimeError(f"no way from switch state {self.state} to {state}")
        moved = state ^ self.state
        # Noted first: if the write fails half way, make_safe must assume that it happened.
        self.state |= state
        if moved & (_ISOLATE | _SELECT):
            if moved == _ISOLATE or self._moves_ms:
                contactors = self._isolate if moved == _ISOLATE else self._select
                contactors[self._channel](state & moved != 0)
                sleep_ms(self._moves_ms)
        else:
            pin = (
                self._sweep if moved == _SWEEP else self._short if moved == _SHORT else self._bleed
            )
            pin(state & moved != 0)
        self.state = state

    def make_safe(self) -> None:
        """Go from any state back to feeding: first the current stops, then the contactors move."""
        for _ in range(3):
            try:
                self._release()
                return
            except BaseException:  # even Ctrl-C must not leave a string half switched
                pass
        reset()

    def _release(self) -> None:
        for pin in (self._sweep, self._short, self._bleed):
            pin(0)
        for contactors, bit in ((self._select, _SELECT), (self._isolate, _ISOLATE)):
            for pin in contactors:
                pin(0)
            if self.state & bit:
                sleep_ms(self._moves_ms)
        self.state = FEEDING
