"""Answers the owner's requests: fills the slot that is not running, and puts it on trial.

A request must quote the ticket of the answer before it. So none is carried out twice, or out of
its order.
"""

import asyncio
import gc
import json
import os
import struct
import sys

from machine import reset
from micropython import const

from ivcore import FIRMWARE_VERSION, updating
from tracer import sealing
from tracer.clock import Clock
from tracer.schedule import Schedule
from tracer.slot import Slot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, BinaryIO

_HOLD_S = const(120)
_SPARE_BLOCKS = const(12)  # for the folders, and for littlefs's own copies

_running, _spare = Slot(sys.path[0]), Slot("" if sys.path[0] else "b")
_ticket = _last = b""
_writing: "BinaryIO | None" = None


def answer(
    sealed: bytes, name: str, state: "dict[str, Any]", clock: Clock, schedule: Schedule
) -> bytes:
    """Return the sealed answer to a request.

    It starts with the request's tag, and is no more than that if the key does not fit.
    """
    global _ticket, _last
    tag, key = sealed[-16:], _key()
    request = key and sealing.unseal(key, updating.request_context(name), sealed)
    if not request:
        return tag
    if _last.startswith(tag):  # its answer was lost
        return _last
    _ticket = _ticket or _new_ticket(state)
    what = request[16]
    fresh = what != updating.HELLO and request[:16] == _ticket
    if fresh:
        _ticket = _new_ticket(state)
        if what >= updating.BEGIN:
            schedule.next_s = clock.uptime_s() + _HOLD_S
        try:
            outcome = _carry_out(what, request[17:], state)
        except (OSError, ValueError) as error:
            outcome = {"refused": str(error)}
    else:
        outcome = _describe(state) if what == updating.HELLO else {"stale": True}
    gc.collect()
    text = _ticket + json.dumps(outcome).encode()
    reply = tag + sealing.seal(key, updating.answer_context(tag), text)
    _last = reply if fresh else _last
    return reply


def save(state: "dict[str, Any]") -> None:
    """Write the slots' state for the loader."""
    with open("slots.json", "w") as file:
        json.dump(state, file)


def _key() -> bytes:
    try:
        with open(updating.KEY_FILE, "rb") as file:
            return bytes(file.read(32))
    except OSError:
        return b""


def _new_ticket(state: "dict[str, Any]") -> bytes:
    """Return a new ticket.

    It holds the count of updates, so even poor random numbers let no old update in.
    """
    return struct.pack("<12sI", os.urandom(12), state.get("number", 0))


def _describe(state: "dict[str, Any]") -> "dict[str, Any]":
    built: Any = sys.implementation
    return {
        "firmware": FIRMWARE_VERSION,
        "mpy": built._mpy,
        "machine": built._machine,
        "number": state.get("number", 0),
        "rolled_back": state.get("why", ""),
    }


def _carry_out(what: int, payload: bytes, state: "dict[str, Any]") -> "dict[str, Any]":
    global _writing
    if what == updating.DATA and _writing:
        _writing.write(payload)
        return {}
    written, _writing = _writing, None
    if written:
        written.close()
    given = json.loads(payload)
    if what == updating.SETTINGS:
        with open(_running.path("settings.json")) as file:
            return {"settings": json.load(file)}
    if what == updating.LIST:
        return {"files": (_running if given["running"] else _spare).files()}
    if what == updating.BEGIN:
        _check_fit(given["mpy"], given["blocks"])
    elif what == updating.REMOVE:
        os.remove(_spare.path(given["name"]))
    elif what == updating.FILE:
        return {"digest": _provide(given["name"], given["digest"])}
    elif what == updating.COMMIT:
        _commit(given["digest"], given["seconds"], state)
    else:
        raise ValueError("this firmware does not know that request")
    return {}


def _check_fit(mpy: int, blocks: int) -> None:
    """Refuse an update that cannot run on this board, or does not fit.

    Without `mpy`, the running firmware will be copied, and `blocks` come on top of it.
    """
    if mpy and mpy != _describe({})["mpy"] & 0x3FFF:
        raise ValueError("it is compiled for another board or .mpy version")
    sizes = os.statvfs(".")
    needed = blocks + _SPARE_BLOCKS + (0 if mpy else _running.blocks()) - _spare.blocks()
    missing_kb = 4 * needed - sizes[4] * sizes[1] // 1024
    if missing_kb > 0:
        raise ValueError(f"it does not fit: the flash is {missing_kb} KB short")


def _provide(name: str, digest: str) -> str:
    """Put a file into the spare slot if either slot has it, and return its digest.

    The digest is empty if the file must be sent. With no `digest`, the running file is meant.
    """
    global _writing
    running = _running.digest(name)
    digest = digest or running
    if not digest:
        raise ValueError("the running slot has no " + name)
    if _spare.digest(name) == digest:
        return digest
    if running != digest:
        _writing = _spare.create(name)
        return ""
    with _spare.create(name) as file:
        for piece in _running.pieces(name):
            file.write(piece)
    return digest


def _commit(digest: str, seconds: int, state: "dict[str, Any]") -> None:
    if _spare.whole_digest() != digest:
        raise ValueError("the flash does not hold what was sent")
    new = {"slot": _spare.name, "trial": 1, "seconds": seconds, "why": ""}
    new["number"] = state.get("number", 0) + 1
    save(new)
    state.update(new)
    asyncio.create_task(_restart())  # noqa: RUF006


async def _restart() -> None:
    await asyncio.sleep_ms(1000)  # for the answer to leave
    reset()
