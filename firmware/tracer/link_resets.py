"""Rests a link that keeps resetting the board, so that the sweeps go on meanwhile."""

import asyncio

from micropython import const

from tracer import memory
from tracer.clock import Clock

_FREE_TRIES = const(3)
_FIRST_REST_S = const(900)
_MOST_DOUBLINGS = const(4)
_LOOK_MS = const(1000)


async def rest(clock: Clock) -> int:
    """After a watchdog reset, wait until the link may start. Returns the resets in a row.

    A reset during the wait is not the link's, and starts the count anew: firmware that fails
    elsewhere must stay in reach of an update.
    """
    resets: int = memory.recall().get("resets", 0) + 1
    if resets >= _FREE_TRIES:
        memory.remember("resets", 0)
        rest_s = _FIRST_REST_S << min(resets - _FREE_TRIES, _MOST_DOUBLINGS)
        print("sunsweep: the link rests for", rest_s, "s, after", resets, "resets")
        while clock.uptime_s() < rest_s:
            await asyncio.sleep_ms(_LOOK_MS)
    memory.remember("resets", resets)
    return resets
