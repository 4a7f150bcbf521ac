"""`rp2.DMA` on the emulated chip."""

import wiring


class DMA:
    def __init__(self) -> None:
        self._target: object = None
        self._moved, self.channel = divmod(wiring.call(wiring.DMA_CLAIM), 16)

    def pack_ctrl(self, size: int, inc_read: bool, treq_sel: int, **fields: int) -> int:
        """As in MicroPython 1.25, which puts the default CHAIN_TO in the RP2040's place."""
        moved = self._moved
        value = 1 | size << 2 | inc_read << 4 | 32 << moved // 2 | self.channel << 11
        for name, bit, mask in (("ring_size", 6, 15), ("ring_sel", 10, 1), ("chain_to", 11, 15)):
            if name in fields:
                value = value & ~(mask << bit + moved) | fields[name] << bit + moved
        return value | (64 | treq_sel) << 15 + moved

    def config(self, read: int, write: object, count: int, ctrl: int, trigger: bool) -> None:
        self._target, self._count = write, count
        if trigger:
            wiring.call(wiring.DMA_START, read, count, ctrl)

    @property
    def count(self) -> int:
        """How many transfers are left. The buffer then holds the others."""
        written = wiring.call(wiring.DMA_COUNT)
        if written:
            wiring.receive(self._target, written)
        return self._count - written // 2

    def active(self, value: "int | None" = None) -> bool:
        if value == 0:
            wiring.call(wiring.DMA_ABORT)
            return False
        written = wiring.call(wiring.DMA_POLL)
        if written > 0:
            wiring.receive(self._target, written)
        return written < 0
