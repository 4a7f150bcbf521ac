"""The chip's own ADC, free-running in round robin over voltage and current, into DMA."""

from time import ticks_diff, ticks_us

from machine import ADC, Pin, mem32
from micropython import const
from rp2 import DMA

from tracer import pins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

# The ADC's base address and its DMA request number.
_CHIPS = {"pico_w": (0x4004C000, 36), "pico2_w": (0x400A0000, 48)}
_CS_ENABLE = const(1)
_CS_START_MANY = const(1 << 3)
_CS_READY = const(1 << 8)
_CS_ROUND_ROBIN_0 = const(1 << 16)
_FCS_TO_DMA = const(1 | 1 << 3 | 1 << 24)  # FIFO on, DREQ on, threshold of one sample
_FCS_EMPTY = const(1 << 8)
_FIFO_DEPTH = const(8)
_CYCLES_PER_PAIR_US = const(24)  # 48 MHz, two conversions
FASTEST_PAIR_US = const(5)  # a conversion takes 96 cycles
_SLOWEST_PAIR_US = const(2730)  # the divider has 16 bits
_GRACE_US = const(50_000)


class OnChipSampler:
    """Samples voltage and current with the on-chip ADC, by DMA.

    The current comes from the ADC's input `current_input`.
    """

    def __init__(self, board: str) -> None:
        base, request = _CHIPS[board]
        # These addresses are big integers; made once, they cost no allocation later.
        self._cs, self._fcs, self._fifo, self._div = base, base + 0x08, base + 0x0C, base + 0x10
        ADC(Pin(pins.VOLTAGE))  # turns the pad's digital input off; before 1.25, only with a Pin
        ADC(Pin(pins.CURRENT))
        self.current_input, self.pairs, self.pair_us = 1, 0, 0
        self._dma = DMA()
        # MicroPython 1.25 misplaces the last three on the RP2350 unless they are given.
        self._control = self._dma.pack_ctrl(
            size=1,
            inc_read=False,
            treq_sel=request,
            chain_to=self._dma.channel,  # type: ignore[attr-defined]
            ring_size=0,
            ring_sel=False,
        )

    def capture(self, raw: "array[int]", pairs: int, window_us: int) -> int:
        """Fill `raw` with up to `pairs` pairs spread over about `window_us`; returns how many."""
        try:
            self.start(raw, pairs, window_us)
            self.wait()
        finally:
            self.end()
        return self.pairs

    def start(self, raw: "array[int]", pairs: int, window_us: int) -> None:
        """Begin a capture of `pairs` pairs, `pair_us` apart. It must be ended, whatever happens."""
        self.pair_us = pair_us = min(max(window_us // pairs, FASTEST_PAIR_US), _SLOWEST_PAIR_US)
        self.pairs = pairs = min(pairs, max(window_us // pair_us, 16))
        self._stop()
        self.set_pace(pair_us)
        mem32[self._fcs] = _FCS_TO_DMA
        self._dma.config(
            read=self._fifo, write=raw, count=2 * pairs, ctrl=self._control, trigger=True
        )
        inputs = _CS_ROUND_ROBIN_0 | _CS_ROUND_ROBIN_0 << self.current_input
        mem32[self._cs] = _CS_ENABLE | inputs | _CS_START_MANY
        self._started = ticks_us()

    def set_pace(self, pair_us: int) -> None:
        """Set the time between pairs, also in the middle of a capture."""
        mem32[self._div] = pair_us * _CYCLES_PER_PAIR_US - 1 << 8

    def taken(self) -> int:
        """Return how many pairs are in the buffer by now."""
        self._check_progress()
        left: int = self._dma.count  # type: ignore[attr-defined]
        return self.pairs - (left + 1 >> 1)

    def wait(self) -> None:
        """Wait until the capture is complete."""
        while self._dma.active():
            self._check_progress()

    def end(self) -> None:
        """Stop the DMA and the ADC."""
        self._dma.active(0)
        self._stop()

    def _check_progress(self) -> None:
        if ticks_diff(ticks_us(), self._started) > self.pairs * self.pair_us + _GRACE_US:
            raise OSError("the ADC's DMA stalled")

    def _stop(self) -> None:
        """Leave the ADC on input 0 with an empty FIFO; a stale sample would swap V and I."""
        mem32[self._cs] = _CS_ENABLE
        for _ in range(_FIFO_DEPTH):
            if mem32[self._cs] & _CS_READY:
                break
        for _ in range(_FIFO_DEPTH):
            if mem32[self._fcs] & _FCS_EMPTY:
                break
            mem32[self._fifo]
        mem32[self._fcs] = 0
        mem32[self._cs] = _CS_ENABLE  # the last conversion may have moved the input on
