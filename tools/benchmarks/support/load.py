"""Many tracers' sweeps from one process, and the bare subscriber that sets the limit."""

import multiprocessing
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.support.rig import source
from ivcore import wire

POINTS = 200
_IN_FLIGHT = 3000


def typical_sweep() -> wire.Sweep:
    """Return a sweep of POINTS points in good light, of a boot that no earlier one has."""
    string = source(800, 40)
    voltage = string.voc * np.linspace(0, 1, POINTS) ** 0.6
    codes = (
        np.array([voltage / 50, np.interp(voltage, string.voltage, string.current) / 16]) * 32768
    )
    sweep = wire.Sweep(int(time.time()) % 2**30, 0, 0)
    sweep.full_scale_10uv, sweep.full_scale_ua, sweep.module_centi_c = 5_000_000, 16_000_000, 4000
    sweep.points = codes.round().astype("<i2").tobytes()
    return sweep


def offer_sweeps(
    port: int, tracers: list[str], rate: float, seconds: float, done: Callable[[], int]
) -> tuple[int, float]:
    """Publish up to `rate` sweeps a second, and return their count and the seconds taken.

    They are held back while the receiver is behind.
    """
    sweep = typical_sweep()
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port, keepalive=0)
    before, start = done(), time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds:
        sweep.time_s = int(time.time())
        for _ in range(int(min(rate * elapsed, done() - before + _IN_FLIGHT)) - sweep.sequence):
            sweep.sequence += 1
            name = tracers[sweep.sequence % len(tracers)]
            client.publish(wire.topic(name, "sweep"), wire.encode_sweep(name, sweep))
        time.sleep(0.02)
    while done() - before < sweep.sequence:
        client.loop(0.02)
        if time.perf_counter() - start > seconds + 60:
            raise TimeoutError(f"{sweep.sequence - done() + before} sweeps did not arrive")
    elapsed = time.perf_counter() - start
    client.disconnect()
    return sweep.sequence, elapsed


def bare_subscriber_rate(port: int, tracers: list[str], seconds: float) -> float:
    """Return the messages a second that a subscriber takes if it does nothing with them."""
    count = multiprocessing.RawValue("q", 0)
    process = multiprocessing.Process(target=_count_messages, args=(port, count), daemon=True)
    process.start()
    time.sleep(2)
    sent, elapsed = offer_sweeps(port, tracers, sys.maxsize, seconds, lambda: int(count.value))
    process.kill()
    return sent / elapsed


def _count_messages(port: int, count: Any) -> None:
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda *_: setattr(count, "value", count.value + 1)
    client.connect("127.0.0.1", port)
    client.subscribe(wire.topic("+", "sweep"))
    client.loop_forever()
