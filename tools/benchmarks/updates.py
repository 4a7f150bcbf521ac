"""Updates of the real firmware on littlefs, with the power cut at every write to the flash."""

import tempfile
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest import mock

import ivcore
from benchmarks.support import rig
from benchmarks.support.common import table
from benchmarks.support.servers import wait_for
from ivcore.updating import KEY_FILE
from sunsweep.board import update
from sunsweep.board.conversation import Conversation, Exchange
from sunsweep.board.firmware_files import compile_module, slot_firmware, stage_firmware
from sunsweep.config.site import BrokerSettings, Site
from sunsweep.service.service import Service
from sunsweep.store.database import Database
from sunsweep_emulator.source import Scene
from sunsweep_emulator.tracer import EmulatedTracer, wifi_settings

KEY = bytes(range(32))
_PAST_DAWN_S = 125


class Updatable(EmulatedTracer):
    """As deployed. It sweeps once after each start; then a turn of its loop takes `turn_s`."""

    def __init__(self, settings: Mapping[str, Any], **options: Any) -> None:
        self.name, self.turn_s, self.source = settings["tracer"], 0.0, rig.source()
        self.turns = 0
        super().__init__(settings, self._story(), **options)
        stage_firmware(self.flash, "x64")
        (self.flash / KEY_FILE).write_bytes(KEY)

    def _story(self) -> Iterator[Scene]:
        boot = 0
        while True:
            elapsed_s = self.turn_s if boot == self.chip.boots else _PAST_DAWN_S
            boot, self.turns = self.chip.boots, self.turns + 1
            yield Scene([self.source], elapsed_s=elapsed_s, speedup=25)


def roof_settings(port: int, name: str = "roof") -> dict[str, Any]:
    """Return the settings of the tracer that is updated."""
    return wifi_settings(name, port) | {"clock": "host", "interval_s": 600, "front_end": "inline"}


@contextmanager
def release(version: int, replaced: Mapping[str, str] | None = None) -> Iterator[None]:
    """Give the host a later firmware, in which every file differs and some have other sources."""
    files = {name: old + b"%d" % version for name, old in slot_firmware("x64").items()}
    sources = {"ivcore/__init__": f"FIRMWARE_VERSION = {version}", **(replaced or {})}
    files |= {name + ".mpy": compile_module(name, text, "x64") for name, text in sources.items()}
    with (
        mock.patch.object(ivcore, "FIRMWARE_VERSION", version),
        mock.patch.object(update, "slot_firmware", lambda _: files),
    ):
        yield


def talk_to(
    service: Service, name: str = "roof", link: Callable[[Exchange], Exchange] = lambda same: same
) -> Conversation:
    """Return a conversation with a tracer through the service."""
    exchange = partial(service.links.relay.pass_on, name, wait_s=0.2)
    return Conversation(name, KEY, link(exchange), 120)


@contextmanager
def sweeping(service: Service, tracer: Updatable) -> Iterator[Updatable]:
    """Running, it has swept, and a sweep of its own has been stored."""
    before = service.ingest.stored
    with tracer:
        wait_for(lambda: not tracer.running or tracer.chip.circuit.sweeps, "a sweep")
        wait_for(lambda: not tracer.running or service.ingest.stored > before, "it to be stored")
        tracer.check()
        yield tracer
        tracer.check()


@dataclass(frozen=True)
class Cuts:
    """An update's writes, the power cuts tried in them, and those that the tracer survived."""

    writes: int
    tried: int
    recovered: int


def power_cuts(service: Service, earlier: int, chosen: Callable[[int, int], bool]) -> Cuts:
    """Cut the power half way through writes of an update, which follows `earlier` ones.

    `chosen` picks writes by their number and their count. After each cut, a tracer must sweep and
    be updated.
    """
    first, images = ivcore.FIRMWARE_VERSION + 1, []

    def updated(version: int) -> bool:
        with release(version):
            return update.Update(talk_to(service), update.UpdateRequest()).run().kind == "updated"

    tracer = Updatable(roof_settings(service.address.port)).use_littlefs()
    with sweeping(service, tracer):
        assert all(updated(first + k) for k in range(earlier))
        tracer.chip.on_flash_write = lambda: images.append(zlib.compress(tracer.image(), 1))
        assert updated(first + earlier)
    recovered = []
    for number, image in enumerate(images):
        if chosen(number, len(images)):
            again = Updatable(roof_settings(service.address.port))
            with sweeping(service, again.use_littlefs(zlib.decompress(image))):
                recovered.append(updated(first + earlier + 1))
    return Cuts(len(images), len(recovered), sum(recovered))


def main() -> None:
    """Print the table."""
    rows = []
    with (
        tempfile.TemporaryDirectory() as folder,
        Database(folder + "/updates.db", create=True) as database,
        Service(database, Site(broker=BrokerSettings(port=0)), trust_clocks=True) as service,
    ):
        for earlier, label in enumerate(("the first", "the second, over the deployed slot")):
            start, cuts = time.monotonic(), power_cuts(service, earlier, lambda *_: True)
            rows.append([label, cuts.writes, cuts.recovered, round(time.monotonic() - start)])
    header = ["update", "writes, each cut", "then swept and updated", "s"]
    table("A power cut at every write", header, rows)


if __name__ == "__main__":
    main()
