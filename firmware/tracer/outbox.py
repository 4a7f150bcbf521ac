"""Sweeps wait here, on flash, until the host has stored them.

They are appended to numbered segment files, each message behind its 16-bit length and with its own
checksum. littlefs commits an append or a rename whole or not at all, so a power cut costs at most
the sweep being written. When space runs out the oldest segments lose their curve points; only when
all have is the oldest dropped.
"""

import os

from micropython import const

from ivcore import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import BinaryIO

_SEGMENT_BYTES = const(32_000)
_BLOCK = const(4096)
_SPARE_KB = const(96)  # for a thinning, and littlefs's own copies
_SLOT_KB = const(160)
_FULL, _THIN, _SCRATCH = "full", "thin", "scratch"


class Outbox:
    """The sweeps on flash that the host has not confirmed, oldest first."""

    def __init__(self, folder: str, budget_kb: int) -> None:
        self._folder, self._budget = folder, budget_kb * 1024
        self.thinned = self.dropped = self.corrupt = 0
        self._sizes: dict[int, int] = {}
        self._first_full = 0  # segments below this number are thin
        self._offset = self._next_offset = 0
        self._appending = -1  # never a segment from before the reset, whose end may be torn
        try:
            os.mkdir(folder)
        except OSError:
            pass
        self._scan()

    def fit_to_flash(self, has_two_slots: bool) -> None:
        """Limit the outbox to what the file system has, beside a second firmware."""
        sizes = os.statvfs(self._folder)
        spare_kb = _SPARE_KB if has_two_slots else _SPARE_KB + _SLOT_KB
        free = min(sizes[4], 0x8000) * sizes[1] + self.flash_bytes() - 1024 * spare_kb
        self._budget = min(self._budget, max(free, 2 * _SEGMENT_BYTES))

    def flash_bytes(self) -> int:
        """Return the flash that the outbox takes."""
        return sum(-(-size // _BLOCK) * _BLOCK for size in self._sizes.values())

    def put(self, message: bytes) -> None:
        """Append a message. Old sweeps are thinned or dropped to make room."""
        while self.flash_bytes() + len(message) > self._budget and self._shrink():
            pass
        while True:
            if self._sizes.get(self._appending, _SEGMENT_BYTES) + len(message) > _SEGMENT_BYTES:
                self._appending = max(self._first_full, max(self._sizes) + 1 if self._sizes else 0)
            try:
                with open(self._path(self._appending), "ab") as file:
                    _append(file, message)
                self._sizes[self._appending] = (
                    self._sizes.get(self._appending, 0) + len(message) + 2
                )
                return
            except OSError:  # other files have taken the space
                self._scan()
                if not self._shrink():
                    raise

    def peek(self) -> "bytes | None":
        """Return the oldest message.

        After a reset, the oldest segment is sent again from its start.
        """
        while self._sizes:
            oldest = min(self._sizes)
            found = None
            with open(self._path(oldest), "rb") as file:
                for found in self._read(file, self._offset):  # noqa: B007
                    break
            if found:
                message, self._next_offset = found
                self._offset = self._next_offset - len(message) - 2  # past any damage
                return message
            self._remove(oldest)
        return None

    def confirm(self) -> None:
        """Drop the message from the last `peek`, which the host has stored."""
        self._offset = self._next_offset

    def _path(self, number: int, kind: str = "") -> str:
        return f"{self._folder}/{number}.{kind or (_THIN if number < self._first_full else _FULL)}"

    def _scan(self) -> None:
        names = [name.split(".") for name in os.listdir(self._folder)]
        names = [parts for parts in names if len(parts) == 2 and parts[0].isdigit()]
        self._first_full = max([int(n) + 1 for n, kind in names if kind == _THIN] or [0])
        self._sizes, self._appending = {}, -1
        for text, kind in names:
            path = self._path(int(text), kind)
            if path == self._path(int(text)):
                self._sizes[int(text)] = os.stat(path)[6]
            else:  # left over from a thinning that the power cut short
                os.remove(path)

    def _read(self, file: "BinaryIO", offset: int) -> "Iterator[tuple[bytes, int]]":
        """Yield each sound message with the offset behind it. Damage is skipped byte by byte."""
        damaged = False
        while True:
            file.seek(offset)
            head = file.read(4)
            if len(head) < 4:
                return
            length = head[0] | head[1] << 8
            try:
                if head[2:] != b"SW" or not 2 < length <= wire.MAX_BYTES:
                    raise wire.WireError
                file.seek(offset + 2)
                message = file.read(length)
                wire.body_start(message)
            except wire.WireError:
                self.corrupt += not damaged
                damaged, offset = True, offset + 1
                continue
            damaged, offset = False, offset + 2 + length
            yield message, offset

    def _remove(self, number: int) -> None:
        os.remove(self._path(number))
        del self._sizes[number]
        self._offset = self._next_offset = 0

    def _shrink(self) -> bool:
        """Free some space, or say that there is none to free."""
        full = [n for n in self._sizes if n >= self._first_full and n != self._appending]
        if full:
            try:
                self._thin(min(full))
                return True
            except OSError:  # not even room for the thin copy
                self._scan()
        if not self._sizes:
            return False
        oldest = min(self._sizes)
        with open(self._path(oldest), "rb") as file:
            self.dropped += sum(1 for _ in self._read(file, self._offset))
        self._remove(oldest)
        return True

    def _thin(self, number: int) -> None:
        source, scratch, size, count = self._path(number), self._path(number, _SCRATCH), 0, 0
        oldest = number == min(self._sizes)
        with open(source, "rb") as old, open(scratch, "wb") as new:
            for message, _ in self._read(old, self._offset if oldest else 0):
                size, count = size + _append(new, _without_points(message)), count + 1
        os.rename(scratch, self._path(number, _THIN))
        self._sizes[number], self._first_full = size, number + 1
        self.thinned += count
        if oldest:
            self._offset = self._next_offset = 0
        os.remove(source)


def _append(file: "BinaryIO", message: bytes) -> int:
    return file.write(bytes((len(message) & 0xFF, len(message) >> 8))) + file.write(message)


def _without_points(message: bytes) -> bytes:
    start = 5 + message[4]
    head = message[start : start + wire.SWEEP_BYTES - 2]
    return wire.seal(wire.SWEEP, message[5:start].decode(), head, bytes(2))
