"""Fills a tracer's spare slot. What is there already, or in the running slot, is not sent."""

import contextlib
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ivcore import updating
from sunsweep.board.conversation import PIECE_BYTES, Conversation, Restarted, Unreachable
from sunsweep.board.firmware_files import mpy_number


@dataclass(frozen=True)
class Package:
    """The files of one update, by their paths in the slot.

    A setting's file that is None stays as it is. An empty `firmware` keeps the running one.
    """

    firmware: Mapping[str, bytes]
    settings: Mapping[str, bytes | None]


def install(
    talk: Conversation, package: Package, trial_s: int, progress: Callable[[float], None]
) -> None:
    """Send the package into the spare slot, and start its trial.

    The last request starts the trial, so its answer may be lost: only the next HELLO tells.

    `progress` gets the share that is done.
    """
    files: dict[str, bytes | None] = {**package.firmware, **package.settings}
    files[updating.PROOF] = talk.sealed(updating.HELLO)
    blocks = sum(updating.flash_blocks(len(content or b"")) for content in files.values())
    mpy = mpy_number(package.firmware) if package.firmware else 0
    talk.ask(updating.BEGIN, mpy=mpy, blocks=blocks)
    if not package.firmware:
        running = talk.ask(updating.LIST, running=True)["files"]
        files |= {name: None for name in running if name not in updating.LOOSE_FILES}
    for name in talk.ask(updating.LIST, running=False)["files"]:
        if name not in files:
            talk.ask(updating.REMOVE, name=name)
    whole = hashlib.sha256()
    for number, (name, content) in enumerate(sorted(files.items())):
        whole.update((name + _provide(talk, name, content)).encode())
        progress((number + 1) / len(files))
    with contextlib.suppress(Restarted, Unreachable):
        talk.ask(updating.COMMIT, digest=whole.hexdigest(), seconds=trial_s)


def _provide(talk: Conversation, name: str, content: bytes | None) -> str:
    """Send a file unless the tracer has it already, and return its digest."""
    digest = "" if content is None else hashlib.sha256(content).hexdigest()
    present = str(talk.ask(updating.FILE, name=name, digest=digest)["digest"])
    if content and not present:
        for start in range(0, len(content), PIECE_BYTES):
            talk.send(content[start : start + PIECE_BYTES])
    return digest or present
