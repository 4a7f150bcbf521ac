"""What a real chip's link does to the watchdog, and that it never stops the sweeps."""

from dataclasses import replace
from itertools import count

import pytest

from benchmarks.support.rig import outbox_of, scene, source
from benchmarks.support.servers import wait_for
from sunsweep_emulator.electronics.chip import WATCHDOG_BIT
from sunsweep_emulator.tracer import EmulatedTracer, wifi_settings
from tracers import Driven, health

# The times are those of a P-384 chain on an RP2040 model, with and without frequent collections.
SLOW_HANDSHAKE = """
import gc, time
from tracer import buffers, mqtt, wifi_link
wifi_link.WifiLink._tls = lambda self: "verified"
connect, log_in = mqtt.Client.open, mqtt.Client.log_in
def plain(self, host, port, tls, name=None):
    print("certificate for", name)
    return connect(self, host, port, None)
def slow(self, *arguments):
    buffers.keep_packed()  # as a sweep does that falls into the handshake
    time.sleep_ms(9000 if gc.threshold() > 0 else 3500)
    time.ticks_ms()
    return log_in(self, *arguments)
mqtt.Client.open, mqtt.Client.log_in = plain, slow
import main
"""
# A name whose record may not be kept: each look-up takes 7 s, in which timers still fire.
SLOW_NAME = """
import socket, sys, time
class Slow:
    def __getattr__(self, name):
        return getattr(socket, name)
    def getaddrinfo(self, host, *rest):
        if host == "broker.example":
            print("looked up")
            for _ in range(70):
                time.sleep_ms(100)
            host = "127.0.0.1"
        return socket.getaddrinfo(host, *rest)
sys.modules["socket"] = Slow()
import main
"""
HANGING = """
import time
from tracer import {module}
def hang(*_):
    time.sleep_ms(20_000)
    time.ticks_ms()
{module}.{where} = hang
import main
"""


def running(tracer, script):
    (tracer.flash / "script.py").write_text(script)
    tracer.script = "script.py"
    return tracer


def test_a_slow_handshake_is_over_before_the_watchdog_bites(service, micropython):
    with running(Driven(service.address.port, mqtt_host="localhost"), SLOW_HANDSHAKE) as tracer:
        wait_for(lambda: health(service) or tracer.chip.boots > 1)
        assert (tracer.chip.boots, "certificate for localhost" in tracer.console) == (1, True)


def test_a_name_is_looked_up_once(service, micropython):
    with running(Driven(service.address.port, mqtt_host="broker.example"), SLOW_NAME) as tracer:
        wait_for(lambda: health(service))
        assert (tracer.chip.boots, tracer.console.count("looked up")) == (1, 1)


def test_a_network_with_only_wpa3_is_joined(service):
    tracer = Driven(service.address.port, wifi_password="secret")
    tracer.chip.wifi_wpa3 = True
    with tracer:
        tracer.play()
        wait_for(lambda: service.ingest.stored)


def slowly(port, **settings):
    """Little time passes at first, so that a link that hangs comes before any sweep."""
    lit = source()
    scenes = (replace(scene(0, lit), time_s=None, elapsed_s=0.1 if k < 40 else 20) for k in count())
    return EmulatedTracer(wifi_settings("roof", port) | {"interval_s": 300} | settings, scenes)


@pytest.mark.parametrize(
    ("front_end", "module", "where"),
    [("module", "wifi_link", "WifiLink._join"), ("reference", "mqtt", "Client.subscribe")],
)
def test_a_link_that_keeps_resetting_the_board_does_not_stop_the_sweeps(
    service, module, where, front_end
):
    tracer = slowly(service.address.port, front_end=front_end)
    with running(tracer, HANGING.format(module=module, where=where)):
        wait_for(lambda: "the link rests for 1800 s" in tracer.console)
        wait_for(lambda: tracer.chip.circuit.sweeps >= 6)
        assert set(tracer.chip.circuit.violations) == {WATCHDOG_BIT}
        assert tracer.chip.boots <= 6
        # Once the cause is gone, the link comes back with all that was swept.
        (tracer.flash / "script.py").write_text("import main")
        swept = len(outbox_of(tracer.flash))
        wait_for(lambda: service.ingest.stored >= swept >= 5)
        assert health(service)["link_resets"] >= 4


def test_resets_that_are_not_the_links_leave_it_in_reach(service):
    hanging = HANGING.format(module="schedule", where="Schedule._attempt")
    with running(slowly(service.address.port), hanging) as tracer:
        wait_for(lambda: tracer.chip.boots > 12)
        assert "the link rests for 1800 s" not in tracer.console
        assert tracer.console.count("the link rests") <= tracer.chip.boots // 3
