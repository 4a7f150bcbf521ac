"""Runs inside the firmware's interpreter: puts the emulated hardware in place, then the script."""

import asyncio
import sys

import emulated_machine
import emulated_network
import emulated_rp2
import emulated_time
import wiring


# These stand-ins share the firmware's heap, where a docstring takes room and a comment does not.
def start(port: int, script: str, image: str) -> None:
    wiring.connect(port)
    if sys.implementation.name != "micropython":
        import on_cpython

        on_cpython.install()
    # asyncio has taken the real clock by now, so waits for real peers keep their real length.
    asyncio.sleep_ms = emulated_time.async_sleep_ms  # type: ignore[assignment]
    sys.modules.update(
        machine=emulated_machine, network=emulated_network, rp2=emulated_rp2, time=emulated_time
    )
    if image:
        import emulated_flash

        emulated_flash.mount(image)
    sys.path.insert(0, "")
    with open(script) as file:
        source = file.read()
    exec(source, {"__name__": "__main__"})


start(int(sys.argv[1]), sys.argv[2], sys.argv[3])
