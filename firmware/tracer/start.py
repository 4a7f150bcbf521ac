"""Where the loader enters a slot's firmware. The order of the imports matters."""

import gc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def start(state: "dict[str, Any]") -> None:
    """Make the switches safe, read the settings, and run. `state` is what slots.json holds."""
    from tracer.switches import Switches

    switches = Switches()  # first of all: every output low, so that the strings feed the inverter
    gc.threshold(4096)  # collecting often packs what the imports keep, and leaves the rest whole

    from tracer import buffers, configuration  # noqa: F401

    settings = configuration.read_settings(not state.get("trial"))

    from tracer.app import run

    run(settings, switches, state)
