"""The demo's barn: two strings that only their inverter watches, over MQTT as OpenDTU would."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sunsweep.config.site import SiteString
from sunsweep.config.sources import Address, SourceSettings
from sunsweep.curves.curves import DAY, Curves
from sunsweep.health.subject import Installation, Profile
from sunsweep.links.mqtt import BrokerAddress, new_client
from sunsweep_emulator.cells import CellString
from sunsweep_emulator.inverter import Inverter
from sunsweep_emulator.roof import Fault, RoofString
from sunsweep_emulator.weather import Sky

SOURCES = {"barn": SourceSettings("mqtt")}
_HISTORY_DAYS, _FAULT_DAYS, _HISTORY_STEP_S, _LIVE_STEP_S = 40, 12.4, 900, 30
_SENSORS = ("irradiance", "temperature")


class DemoBarn:
    """The demo's emulated barn.

    `sky` gives the weather from a start, for so many days, in steps of so many seconds.
    """

    def __init__(
        self, cells: CellString, now: float, sky: Callable[[float, float, float], Sky]
    ) -> None:
        lost_module = Fault("voltage_loss", 1 / cells.modules, now - _FAULT_DAYS * DAY)
        self._strings = [RoofString("barn-1", cells), RoofString("barn-2", cells, [lost_module])]
        self._now, self._sky = now, sky
        self._inverter = Inverter(clips_at=1.55 * (cells.datasheet.pmp or 0), amp_step=0.01)

    def described(self, profile: Profile) -> list[SiteString]:
        """Return the barn's strings as a site file would list them."""
        built = Installation(self._strings[0].cells.modules)
        return [
            SiteString(
                string.name,
                Profile(profile.module, installation=built),
                source="barn",
                readings={
                    quantity: Address("barn", f"solar/{string.name}/{quantity}")
                    for quantity in ("voltage", "current", *_SENSORS)
                },
            )
            for string in self._strings
        ]

    def history(self) -> list[Curves]:
        """Return the inverter's past readings."""
        return self._read(self._now - _HISTORY_DAYS * DAY, _HISTORY_DAYS, _HISTORY_STEP_S)

    @contextmanager
    def publishing(self, broker: BrokerAddress) -> Iterator[None]:
        """Publish the inverter's readings while this is entered."""
        stop, client = threading.Event(), new_client(broker)

        def publish() -> None:
            while not stop.is_set():
                for read in self._read(time.time(), _LIVE_STEP_S / DAY / 2, _LIVE_STEP_S):
                    values = {"voltage": read.stated.vmp, "current": read.stated.imp}
                    values |= {name: getattr(read.conditions, name) for name in _SENSORS}
                    for quantity, value in values.items():
                        topic = f"solar/{read.conditions.string[0]}/{quantity}"
                        client.publish(topic, f"{value[0]:.2f}")
                stop.wait(_LIVE_STEP_S)

        client.connect(broker.host, broker.port)
        client.loop_start()
        (thread := threading.Thread(target=publish, daemon=True)).start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            client.disconnect()
            client.loop_stop()

    def _read(self, start: float, days: float, step_s: float) -> list[Curves]:
        if not len(sky := self._sky(start, days, step_s)):
            return []
        truths = (string.truth(sky) for string in self._strings)
        curves = [Curves.of_points(sensors, points) for points, sensors in truths]
        return self._inverter.read(curves, int(start))
