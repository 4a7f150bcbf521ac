"""Curves, messages and an MQTT client that many tests need."""

import csv
import io
import json
import os
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
from paho.mqtt import client as paho

from benchmarks.support import rig
from benchmarks.support.injected import without
from benchmarks.support.servers import PATIENCE_S, find_program, wait_for
from ivcore import wire
from sunsweep.config.site import BrokerSettings, Site, WebSettings
from sunsweep.curves.curves import DAY, Conditions, Curves
from sunsweep.curves.points import Points
from sunsweep.health.history import assess_together
from sunsweep.health.subject import Profile
from sunsweep.links.problems import Problems
from sunsweep.model.measure import measure
from sunsweep.service.clock.timekeeper import Timekeeper
from sunsweep.service.importing.importing import import_curves
from sunsweep.service.judging.judge import judge_all
from sunsweep.service.status import string_statuses
from sunsweep.service.tracers.gate import Gate
from sunsweep.service.tracers.ingest import Ingest
from sunsweep_emulator.cells import CellString, State
from sunsweep_emulator.inverter import Inverter
from sunsweep_emulator.roof import Fault, RoofString
from sunsweep_emulator.weather import sky

ROOT = Path(__file__).parents[1]
THOROUGH = bool(os.environ.get("SUNSWEEP_THOROUGH"))  # set by `make thorough`
CELLS = CellString(rig.MODULE)
START = 1_743_480_000.0  # the night before 1 April 2025 in Greensboro
# Isc, Voc, Imp and Vmp, then M, Rpv, UT and I0, of the examples in Wagner's paper.
WORKED = [
    ((3.65, 21.7, 3.15, 17.5), (-0.22241, -0.62412, 3.08984, 3.2526e-3)),
    ((1.998, 22.235, 1.821, 16.977), (-1.65155, 0.90590, 1.48981, 6.590e-7)),
    ((0.795, 20.958, 0.730, 16.798), (-2.55758, 0.73639, 1.44785, 4.110e-7)),
]
# The schema of each release, and what must be the same after an upgrade.
SCHEMAS = {"51e5b7c": "0001", "707f067": "0003"}
KEPT_COLUMNS = {
    "sweeps": "id, identity, string_id, time, isc, voc, imp, vmp, flags",
    "baselines": "string_id, start, reason, note",
    "k_phox": "*",
    "alerts": "id, string_id, cause, acknowledged, cleared IS NULL",
    "deliveries": "*",
}
_TLS = httpx.create_ssl_context()  # made once: loading the CAs takes longer than most requests


class WebClient(httpx.Client):
    """Waits for an answer however busy the machine is."""

    def __init__(self, **options):
        super().__init__(timeout=PATIENCE_S, verify=_TLS, **options)


def fetch(url, method="GET", **options):
    return httpx.request(method, url, timeout=PATIENCE_S, verify=_TLS, **options)


def require(program):
    if not find_program(program):
        pytest.skip({"initdb": "postgresql"}.get(program, program))


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def rows(self):
        assert self.code == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))


def clean_curves(light, cell, cells=CELLS, **damage):
    """Without noise, and with perfect sensors."""
    light, cell = (
        np.array(a, dtype=float) for a in np.broadcast_arrays(np.atleast_1d(light), cell)
    )
    state = State.healthy(light, cell)
    for name, value in damage.items():
        getattr(state, name)[:] = value
    conditions = Conditions.of(len(light), irradiance=light, temperature=cell)
    return Curves.of_points(conditions, cells.curves(state))


def measure_one(voltage, current):
    return measure(Curves.of_points(Conditions.of(1), Points.of([(voltage, current)])))


@cache
def weather(days, step_s=3600):
    return sky("Greensboro", START, days, step_s, 1)


def sunny_hour(after_day):
    """The day, with its fraction, at which the first hour of strong light then begins."""
    sunny = weather(after_day + 6, 600)
    return next(
        (time - START) / DAY - 1e-4
        for row, time in enumerate(sunny.time)
        if time > START + after_day * DAY and sunny.irradiance[row : row + 7].min() > 600
    )


def fault(kind, size, day, until=np.inf, **when):
    return Fault(kind, size, START + day * DAY, START + until * DAY, **when)


def roof_curves(*faults, name="roof", days=45, seed=0, shadow=None, step_s=3600, cells=CELLS):
    return RoofString(name, cells, faults, shadow).measured(weather(days, step_s), seed)


TEN = CellString(CELLS.cec_name, 10)


def inverter_points(*faults, days=30, strings=2, sensors=(), shadow=None, start=START, **inverter):
    """What an inverter reads of strings of ten, called pv1 and so on. The first has the faults."""
    seen, curves = sky("Greensboro", start, days, 600, 1), []
    for k in range(strings):
        own = RoofString(f"pv{k + 1}", TEN, faults if k == 0 else (), shadow if k == 0 else None)
        points, read = own.truth(seen)
        for each in own.faults:
            read = each.misread(read)
        curves.append(Curves.of_points(read, points))
    absent = {"irradiance", "temperature", "ambient"} - set(sensors)
    return [without(points, *absent) for points in Inverter(**inverter).read(curves)]


def as_frame(*strings):
    """Curves as a researcher has them: one row for each point."""
    curves = Curves.concat(strings)
    points, own = curves.points, curves.conditions
    columns = {
        name: points.each(getattr(own, name))
        for name in ("string", "irradiance", "temperature", "ambient")
    }
    time = pd.to_datetime(points.each(own.time), unit="s", utc=True)
    return pd.DataFrame(
        {"time": time, **columns, "voltage": points.voltage, "current": points.current}
    )


def judged(*strings, module=CELLS.datasheet, location=None, now=np.inf, **described):
    """Each string's assessment, without a database."""
    measured = {str(k): measure(curves) for k, curves in enumerate(strings)}
    return list(assess_together(measured, Profile(module, location, **described), now).values())


def load(database, *curves, site=None):
    """Import and judge; returns the statuses by name."""
    import_curves(database, curves, site or Site(default=Profile(CELLS.datasheet)))
    judge_all(database)
    return statuses(database)


def statuses(database):
    with database.reading() as connection:
        return {status["string"]: status for status in string_statuses(connection)}


def local_site(broker=None, **more):
    more.setdefault("default", Profile(CELLS.datasheet))
    more.setdefault("web", WebSettings(port=0))
    return Site(broker=broker or BrokerSettings(port=0), **more)


def sweep_message(tracer, sequence, time_s=rig.NOON, curves=None, channel=0, boot=7, uptime_s=0):
    curves = clean_curves(800, 40) if curves is None else curves
    voltage, current = curves.points.curve(0)
    sweep = wire.Sweep(boot, sequence, channel)
    sweep.time_s, sweep.module_centi_c = int(time_s), round(100 * curves.conditions.temperature[0])
    sweep.uptime_s = uptime_s
    sweep.full_scale_10uv, sweep.full_scale_ua = 5_000_000, 16_000_000
    sweep.points = np.round([voltage / 50 * 32768, current / 16 * 32768]).astype("<i2").tobytes()
    return wire.encode_sweep(tracer, sweep)


def status_message(tracer, **values):
    return wire.seal(wire.STATUS, tracer, json.dumps({"boot": 7, "uptime_s": 60} | values).encode())


def ingest_of(database, door, site=None, publish=lambda *_: None, **clock):
    return Ingest(
        database, site or local_site(), door, publish, Timekeeper(database, Problems(), **clock)
    )


def hear(database, *messages, site=None):
    """Through gate and ingest without a broker. Returns the replies."""
    door, replies = Gate(), []
    ingest = ingest_of(database, door, site)
    for message in messages:
        door.offer("test", None, message, lambda _, reply: replies.append(reply))
        ingest.step()
    return replies


@contextmanager
def webhook():
    """Yields an Apprise address, and the list of what it has received."""
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"json://127.0.0.1:{server.server_port}/", received
        server.shutdown()


class Peer:
    """An MQTT client that hears every topic that it may."""

    def __init__(
        self, port, user=None, password=None, topic="#", client_id="", will=None, ca=None, **more
    ):
        self.heard, self.refused, self.ready = [], None, False
        client = self.client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False, **more
        )
        if ca:
            client.tls_set(ca)
        if user:
            client.username_pw_set(user, password)
        if will:
            client.will_set(will, b"gone")
        client.on_connect = lambda *a: (setattr(self, "answer", a[3]), client.subscribe(topic))
        client.on_disconnect = lambda *a: setattr(self, "refused", True)
        client.on_subscribe = lambda *a: setattr(self, "ready", True)
        client.on_message = lambda *a: self.heard.append(a[2])
        client.connect("127.0.0.1", port)
        client.loop_start()
        wait_for(lambda: self.ready or self.refused, "the broker")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, topic, payload, retain=False):
        self.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def send_sweep(self, tracer, *arguments, **more):
        self.send(wire.topic(tracer, "sweep"), sweep_message(tracer, *arguments, **more))

    def send_status(self, tracer, **values):
        self.send(wire.topic(tracer, "status"), status_message(tracer, **values))

    def confirmed(self, tracer):
        return [number for _, number, *_ in self.controls(tracer, wire.STORED)]

    def on(self, topic):
        return [message.payload for message in list(self.heard) if message.topic == topic]

    def latest(self, topic, wanted=lambda _: True):
        """Waits until the topic's newest JSON is as wanted."""

        def found():
            payloads = [json.loads(payload) for payload in self.on(topic)[-1:] if payload]
            return payloads if payloads and wanted(payloads[0]) else None

        return wait_for(found, topic)[0]

    def controls(self, tracer, kind):
        messages = map(wire.unseal, self.on(wire.topic(tracer, "control")))
        return [wire.decode_control(body) for each, _, body in messages if each == kind]
