"""Puts the tracer together and runs it."""

import asyncio

from machine import WDT
from micropython import const

from ivcore.settings import Settings
from tracer import buffers
from tracer.clock import Clock
from tracer.outbox import Outbox
from tracer.schedule import Schedule
from tracer.switches import Switches
from tracer.uplink import Uplink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tracer.serial_link import SerialLink
    from tracer.wifi_link import WifiLink

_WATCHDOG_MS = const(8300)  # just under the most that the RP2040 can do


def run(settings: Settings, switches: Switches, state: "dict[str, Any]") -> None:
    """Run the tracer's tasks. If this ever returns, the watchdog resets the board."""
    try:
        asyncio.run(_main(settings, switches, state))
    finally:
        switches.make_safe()


async def _main(settings: Settings, switches: Switches, state: "dict[str, Any]") -> None:
    clock, outbox = Clock(settings.clock == "rtc"), Outbox("outbox", settings.outbox_kb)
    outbox.fit_to_flash("number" in state)
    watchdog = WDT(timeout=_WATCHDOG_MS)
    schedule = Schedule(settings, switches, clock, outbox, watchdog)
    link = _link(settings, clock, watchdog)
    uplink = Uplink(settings, link, clock, outbox, schedule, state)
    tasks = [schedule.run(), uplink.run()]
    if state.get("trial"):
        from tracer import trial

        tasks.append(trial.run(state, clock, schedule, uplink))
    buffers.reserve.clear()
    buffers.keep_packed()
    await asyncio.gather(*tasks)


def _link(settings: Settings, clock: Clock, watchdog: WDT) -> "WifiLink | SerialLink":
    if settings.link == "serial":
        from tracer.serial_link import SerialLink

        return SerialLink()
    from tracer.wifi_link import WifiLink

    return WifiLink(settings, clock, watchdog)
