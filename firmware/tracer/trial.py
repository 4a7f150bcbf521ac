"""A new slot proves itself. The loader rolls back on whatever is raised here, and tells it."""

import asyncio

from machine import reset
from micropython import const

from ivcore.updating import BLOCK_BYTES, PROOF
from tracer.clock import Clock
from tracer.configuration import in_slot
from tracer.schedule import Schedule
from tracer.uplink import Uplink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LOOK_MS = const(3000)


class NoContact(Exception):
    """The new firmware has not reached the host in time."""


class SelfCheckFailed(Exception):
    """The new firmware cannot do its work."""


async def run(state: "dict[str, Any]", clock: Clock, schedule: Schedule, uplink: Uplink) -> None:
    """Wait until the new firmware has proved itself, and then keep it."""
    while uplink.trouble or not _has_tried_to_sweep(schedule):
        if clock.uptime_s() > state["seconds"]:
            raise NoContact(uplink.trouble) if uplink.trouble else SelfCheckFailed("no sweep")
        schedule.news = True  # the host answers each status
        await asyncio.sleep_ms(_LOOK_MS)
    from tracer import installer  # only now, since the sweep needed the memory

    with open(in_slot(PROOF), "rb") as file:  # a request, sealed by the host that sent this slot
        if len(uplink.answer(file.read())) <= BLOCK_BYTES:
            raise SelfCheckFailed("it could not be updated again")
    state["trial"] = 0
    installer.save(state)
    reset()  # which ends the loader's deadline, and gives the installer's memory back


def _has_tried_to_sweep(schedule: Schedule) -> bool:
    """Darkness and a stuck switch are not the firmware's fault."""
    for refusal in schedule.refusals:
        if refusal.startswith("error"):
            raise SelfCheckFailed(refusal)
    return bool(schedule.sequence or schedule.fault or any(schedule.refusals))
