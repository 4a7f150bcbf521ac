"""littlefs on an image file, as on a Pico W. The emulator hears of each write half way through."""

import os

import vfs
import wiring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BLOCK, _BLOCKS = 4096, 212
_ERASED = b"\xff" * 256


# The board's flash as a block device, kept in an image file.
class Flash:
    def __init__(self, path: str) -> None:
        self._file = open(path, "r+b")  # noqa: SIM115
        self.heard = False

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._file.seek(_BLOCK * block + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block: int, buffer: bytes, offset: int = 0) -> None:
        self._file.seek(_BLOCK * block + offset)
        half = len(buffer) // 2
        self._file.write(buffer[:half])
        if self.heard:
            wiring.call(wiring.FLASH, block, False)
        self._file.write(buffer[half:])

    def ioctl(self, operation: int, block: int) -> int:
        if operation == 6:
            self._file.seek(_BLOCK * block)
            for page in range(_BLOCK // len(_ERASED)):
                if page == 8 and self.heard:
                    wiring.call(wiring.FLASH, block, True)
                self._file.write(_ERASED)
        return _BLOCKS if operation == 4 else _BLOCK if operation == 5 else 0


# Make an image of littlefs the board's file system.
def mount(image: str) -> None:
    """An empty image is first formatted, and filled from the current folder."""
    flash, fresh = Flash(image), os.stat(image)[6] == 0
    littlefs: Any = vfs.VfsLfs2  # its stub is abstract
    if fresh:
        for block in range(_BLOCKS):
            flash.ioctl(6, block)
        littlefs.mkfs(flash, progsize=256)
    vfs.mount(littlefs(flash, progsize=256, mtime=False), "/flash")
    if fresh:
        _copy(".")
    flash.heard = True
    os.chdir("/flash")


def _copy(folder: str) -> None:
    for name in os.listdir(folder):
        path = folder + "/" + name
        if os.stat(path)[0] & 0x4000:
            os.mkdir("/flash" + path[1:])
            _copy(path)
        else:
            with open(path, "rb") as source, open("/flash" + path[1:], "wb") as target:
                target.write(source.read())
