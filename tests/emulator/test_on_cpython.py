"""Where no MicroPython can run the firmware, as on 64-bit Arm."""

import pytest

from benchmarks.support import rig
from benchmarks.support.servers import wait_for
from sunsweep.board import gains
from sunsweep.service.service import Service
from sunsweep_emulator import tracer as emulated
from sunsweep_emulator.interpreter import CPYTHON
from support import local_site
from tracers import Driven


@pytest.fixture(autouse=True)
def on_cpython(monkeypatch):
    monkeypatch.setattr(emulated, "find_interpreter", lambda: CPYTHON)


def test_it_finds_a_broker_by_name(sqlite):
    with (
        Service(sqlite, local_site(), trust_clocks=True) as service,
        Driven(service.address.port, mqtt_host="localhost") as tracer,
    ):
        tracer.play()
        wait_for(lambda: service.ingest.stored or "link down" in tracer.console)
        assert service.ingest.stored == 1, tracer.console


def test_it_reads_a_bench_supply():
    board, supply = emulated.hardware_for(emulated.wifi_settings("rig", 1)), rig.source()
    said = rig.on_the_bench({}, board, 0, gains.script_for("voltage"), supply)
    assert gains.share_in(said) == pytest.approx(supply.voc / board.voltage_span, rel=0.01)
