"""The files of one firmware with its settings: at the top of the flash, or in the folder b."""

import os
from hashlib import sha256

from ivcore.updating import FOLDERS, LOOSE_FILES, flash_blocks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import BinaryIO


class Slot:
    """One of the places on flash that hold a firmware."""

    def __init__(self, name: str) -> None:
        self.name, self._top = name, name and name + "/"

    def files(self) -> "list[str]":
        """Return the names of its files."""
        found = [name for name in _listed(self.name or ".") if name in LOOSE_FILES]
        for folder in FOLDERS:
            found += [folder + "/" + name for name in _listed(self._top + folder)]
        return sorted(found)

    def path(self, name: str) -> str:
        """Return the path of one of its files, and refuse any other name."""
        parts = name.split("/")
        if not (name in LOOSE_FILES or (len(parts) == 2 and parts[0] in FOLDERS)):
            raise ValueError(name + " is no part of a slot")
        return self._top + name

    def blocks(self) -> int:
        """Return the flash blocks that its files take."""
        return sum(flash_blocks(os.stat(self.path(name))[6]) for name in self.files())

    def pieces(self, name: str) -> "Iterator[bytes]":
        """Yield a file's content in small pieces."""
        with open(self.path(name), "rb") as file:
            while piece := file.read(256):
                yield piece

    def digest(self, name: str) -> str:
        """Return a file's digest, or "" if it is not there."""
        hashed = sha256()
        try:
            for piece in self.pieces(name):
                hashed.update(piece)
        except OSError:
            return ""
        return str(hashed.digest().hex())

    def whole_digest(self) -> str:
        """Return the digest of what the flash really holds, and not of what was sent."""
        hashed = sha256()
        for name in self.files():
            hashed.update((name + self.digest(name)).encode())
        return str(hashed.digest().hex())

    def create(self, name: str) -> "BinaryIO":
        """Return a new file, open for writing."""
        for folder in [self.name] + [self._top + folder for folder in FOLDERS]:
            try:
                os.mkdir(folder or ".")
            except OSError:
                pass
        file: BinaryIO = open(self.path(name), "wb")  # noqa: SIM115
        return file


def _listed(folder: str) -> "list[str]":
    try:
        return os.listdir(folder)
    except OSError:
        return []
