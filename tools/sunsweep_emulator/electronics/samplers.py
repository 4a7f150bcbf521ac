"""The on-chip ADC with its DMA at register level, and the MCP3202 at the level of SPI bits."""

import numpy as np

from sunsweep_emulator.electronics.converters import Adc, on_chip_adc
from sunsweep_emulator.electronics.frontend import FrontEnd

_CS, _FCS, _FIFO, _DIV = 0x00, 0x08, 0x0C, 0x10
_ADC_CLOCK_HZ = 48e6
_FIFO_DEPTH = 4
_STALL_S = 0.01
_CHANNEL = 3  # the radio has taken the first ones


class OnChipAdc:
    """The emulated on-chip ADC with its DMA."""

    def __init__(self, front: FrontEnd, random: np.random.Generator) -> None:
        rp2350 = front.hardware.rp2350
        self._front, self.adc = front, on_chip_adc(random, rp2350)
        self._base, self._request = (0x400A0000, 48) if rp2350 else (0x4004C000, 36)
        self._moved = 2 * rp2350  # its CTRL register has two more bits below RING_SIZE
        self._registers = {_CS: 1, _FCS: 0, _DIV: 0}
        self._fifo: list[int] = []
        self._dma: tuple[int, int, int] | None = None
        self._started_at, self._converted, self._written = 0.0, 0, list[int]()
        self.pairs_per_second = 0.0  # of the latest long capture

    def write(self, address: int, value: int) -> None:
        """Write one of the ADC's registers."""
        offset = self._offset(address)
        if offset == _CS and value & 8 and not self._registers[_CS] & 8:
            self._started_at = self._front.circuit.time
        if offset == _DIV and self._dma:  # in mid-capture, which restarts the divider
            self.catch_up()
            self._registers[_DIV] = value
            self._started_at = self._front.circuit.time - (self._converted - 1) * self._period_s
        self._registers[offset] = value

    def read(self, address: int) -> int:
        """Return one of the ADC's registers."""
        offset = self._offset(address)
        if offset == _FIFO:
            return self._fifo.pop(0) if self._fifo else 0
        if offset == _FCS:
            return self._registers[_FCS] | len(self._fifo) << 16 | (not self._fifo) << 8
        ready = offset == _CS and not self._registers[_CS] & 8
        return self._registers[offset] | ready << 8

    def claim_dma(self) -> int:
        """Return the DMA channel that the firmware gets."""
        return 16 * self._moved + _CHANNEL

    def start_dma(self, source: int, count: int, control: int) -> None:
        """Start moving so many samples."""
        if control >> 6 + self._moved & 0x1FF != _CHANNEL << 5:
            self._front.circuit.violations.append("the DMA wraps, or starts another channel")
        self._dma, self._written, self._fifo = (source, count, control), self._fifo, []
        self._converted = 0

    def abort_dma(self) -> None:
        """Stop the DMA."""
        self._dma = None

    def catch_up(self) -> bytes:
        """Return what the DMA has written so far. The circuit must not change before this."""
        if self._dma and self._is_running():
            due = int((self._front.circuit.time - self._started_at) / self._period_s) + 1
            self._convert(min(due - self._converted, self._dma[1] - len(self._written)))
        return np.array(self._written, "<u2").tobytes() if self._dma else b""

    def poll_dma(self) -> bytes | None:
        """Return what the DMA has written once it is done; None while it waits."""
        if self._dma is None:
            return b""
        count, circuit = self._dma[1], self._front.circuit
        if not self._is_running():
            circuit.advance(_STALL_S)
            return None
        self._convert(count - len(self._written))
        done_at = self._started_at + self._converted * self._period_s
        # The ADC runs on until it is stopped: the FIFO fills, and the input moves on.
        last_input = self._convert(_FIFO_DEPTH)
        self._fifo, self._dma = self._written[count:], None
        self._registers[_CS] = self._registers[_CS] & ~(7 << 12) | last_input << 12
        circuit.advance(max(done_at - circuit.time, 0))
        if count > 2048:
            self.pairs_per_second = 0.5 / self._period_s
        return np.array(self._written[:count], "<u2").tobytes()

    @property
    def _period_s(self) -> float:
        return max(1 + self._registers[_DIV] / 256, 96) / _ADC_CLOCK_HZ

    def _is_running(self) -> bool:
        assert self._dma
        source, _, control = self._dma
        cs, fcs = self._registers[_CS], self._registers[_FCS]
        halfwords_from_adc = 1 | 1 << 2 | 32 << self._moved // 2 | self._request << 15 + self._moved
        control &= ~(0x81FF << 6 + self._moved)  # not the ring, the chain and the interrupt
        running = cs & 9 == 9 and fcs & 0xF == 9 and fcs >> 24 & 0xF == 1
        return running and control == halfwords_from_adc and source == self._base + _FIFO

    def _convert(self, count: int) -> int:
        """Make that many more conversions. Returns the last one's input."""
        if count <= 0:
            return 0
        first, self._converted = self._converted, self._converted + count
        times = self._started_at + self._period_s * np.arange(first, first + count)
        inputs = self._round_robin(self._registers[_CS], first + count)[first:]
        fractions = np.zeros(count)
        for channel in set(inputs[:3].tolist()):
            fractions[inputs == channel] = self._front.fast(channel, times[inputs == channel])
        self._written += self.adc.convert(fractions).tolist()
        return int(inputs[-1])

    def _offset(self, address: int) -> int:
        if address - self._base not in (_CS, _FCS, _FIFO, _DIV):
            raise ValueError(f"the firmware touches {address:#x}, which is no ADC register here")
        return address - self._base

    @staticmethod
    def _round_robin(cs: int, count: int) -> np.typing.NDArray[np.int64]:
        first = cs >> 12 & 7
        enabled = [channel for channel in range(5) if cs >> 16 + channel & 1] or [first]
        later = [c for c in enabled if c > first] + [c for c in enabled if c <= first]
        return np.concatenate([[first], np.tile(later, count // len(later) + 1)])[:count]


class Mcp3202:
    """The emulated MCP3202."""

    _FASTEST_HZ = 900_000  # at 3.3 V only the 2.7 V figure is guaranteed
    _CALL_S = 8e-6

    def __init__(self, front: FrontEnd, random: np.random.Generator) -> None:
        self._front, self._adc = front, Adc(random, 0.7, 0.0)
        self._baud, self._armed = 0, False

    def configure(self, baud: int, polarity: int, phase: int) -> None:
        """Set the bus's speed and mode, and refuse what the chip cannot do."""
        if baud > self._FASTEST_HZ or polarity != phase:
            raise ValueError("the MCP3202 needs SPI mode 0 or 3 at up to 900 kHz")
        self._baud = baud

    def chip_select(self, high: bool) -> None:
        """Set the level of chip select."""
        self._armed = not high

    def transfer(self, bits: int) -> int:
        """Return the reply to 24 clocks.

        One conversion follows each falling edge of chip select.
        """
        circuit, armed, start = self._front.circuit, self._armed, bits.bit_length()
        self._armed, reply = False, 0xFFFFFF  # the output floats high until the null bit
        if armed and start >= 17 and bits >> start - 4 & 5 == 5:  # single-ended, MSB first
            sampled = np.float64(circuit.time + self._CALL_S + (28 - start) / self._baud)
            code = int(self._adc.convert(self._front.fast(bits >> start - 3 & 1, sampled)))
            reply = (reply << start - 4 | code << start - 17) & 0xFFFFFF
        circuit.advance(self._CALL_S + 24 / self._baud)
        return reply
