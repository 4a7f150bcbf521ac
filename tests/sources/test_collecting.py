"""From a source's readings to stored samples, alerts about the source, and `doctor`."""

import json
import time
from contextlib import closing

import numpy as np
import pytest

from inverters import ModbusDevice, sunspec_registers
from sunsweep.config.site_file import read_site
from sunsweep.curves.flags import Flag
from sunsweep.errors import InputError
from sunsweep.links.problems import Problems
from sunsweep.service.service import Service
from sunsweep.service.sources import trial_reading
from sunsweep.service.sources.collector import Collector
from sunsweep.service.sources.watch import watch_sources
from sunsweep.sources.opening import open_source
from sunsweep.sources.source import Asleep, Source
from sunsweep.store.tables import operating_points, strings
from support import Peer, statuses, wait_for

NOON = 1_900_000_200.0
OPENDTU = """
[broker]
port = 0
[sources.dtu]
kind = "mqtt"
interval_s = 1
{url}
[[strings]]
name = "east"
source = "dtu"
voltage = "solar/1161/1/voltage"
current = "solar/1161/1/current"
limit = "solar/1161/status/limit_relative"
temperature = "tele/roof#DS18B20.0.Temperature"
irradiance = "roof/sun * 1000"
"""
SUNSPEC = """
[sources.a]
kind = "sunspec"
url = "{}"
[[strings]]
name = "east"
source = "a"
input = 1
"""


def stored(database, name="east"):
    with database.reading() as connection:
        rows = operating_points.between(connection, strings.find(connection, name).id, 0, 1e11)
    return operating_points.as_points(rows)


class Scripted(Source):
    def __init__(self):
        self.values = {}

    def read(self):
        if self.values is None:
            raise Asleep("it cannot be reached")
        return self.values


class Run:
    """A collector on a clock of its own."""

    def __init__(self, database, site):
        self.database, self.site, self.now, self.source = database, site, NOON, Scripted()
        self.problems, self.started = Problems(), NOON
        self.collector = Collector(database, site, self.problems, lambda: self.now)

    def go(self, seconds, point, step_s=30):
        for _ in range(int(seconds // step_s)):
            self.now += step_s
            given = point(self.now)
            self.source.values = given and dict(
                zip(("1 voltage", "1 current", "1 limit"), given, strict=False)
            )
            self.collector.poll("a", self.source)
            self.collector.store()
            if self.now % 1800 == 0:
                watch_sources(self.database, self.site, self.collector, self.started, self.now)
        return statuses(self.database)["east"]


@pytest.fixture
def run(sqlite, site_of):
    return Run(sqlite, site_of(SUNSPEC.format("tcp://127.0.0.1:9")))


def hunting(now):
    return 300 + now % 7 * 0.3, 5.0


def test_readings_become_steady_samples(run):
    run.go(1800, lambda now: (150, 5.4) if now % 300 == 120 else hunting(now), 5)
    run.go(600, lambda now: (*hunting(now), 0.0), 5)
    found = stored(run.database)
    assert np.diff(found.time).tolist() == [300] * 7
    assert found.voltage.tolist() == pytest.approx([300.9] * 8, abs=0.4)
    assert found.flags.tolist() == [0] * 6 + [Flag.THROTTLED] * 2


def test_a_night_is_no_error_but_a_silent_day_is_told_until_it_ends(run):
    run.go(3600, hunting)
    assert run.go(16 * 3600, lambda _: None, 300)["alerts"] == []
    assert run.problems.current() == []
    status = run.go(12 * 3600, lambda _: None, 300)
    assert (status["state"], status["alerts"][0]["kind"]) == ("unknown", "silent")
    assert "it cannot be reached" in status["alerts"][0]["message"]
    run.started = run.now  # a restart is no sign of life
    assert run.go(3600, lambda _: None, 300)["alerts"]
    assert run.go(3600, hunting)["alerts"] == []


def test_a_frozen_value_is_told_and_not_stored(run):
    run.go(3600, hunting)
    (alert,) = run.go(3 * 3600, lambda _: (301.5, 4.0))["alerts"]
    assert (alert["kind"], "repeats one value" in alert["message"]) == ("silent", True)
    assert len(stored(run.database)) <= 13
    assert run.go(3600, hunting)["alerts"] == []
    assert run.go(10 * 3600, lambda _: (0.0, 0.0), 300)["alerts"] == []


def test_a_clock_that_was_never_set_dates_nothing(run):
    run.now = run.started = 3000.0
    run.go(3600, hunting)
    assert len(stored(run.database)) == 0


def test_opendtu_through_a_real_broker(sqlite, site_of, mosquitto):
    site = site_of(OPENDTU.format(url=f'url = "mqtt://127.0.0.1:{mosquitto.port}"'))
    now = [NOON]
    collector = Collector(sqlite, site, problems := Problems(), lambda: now[0])
    with Peer(mosquitto.port) as dtu:
        dtu.client.publish("solar/1161/1/voltage", "99", qos=1, retain=True).wait_for_publish()
        with closing(open_source(site, "dtu", None)) as source:

            def has(**wanted):
                collector.poll("dtu", source)
                return collector.latest(site.strings[0]).items() >= wanted.items()

            assert not has(voltage=99)
            dtu.client.publish("tele/roof", json.dumps({"DS18B20": [{"Temperature": 41.5}]}))
            for topic, value in (
                ("roof/sun", 0.75),
                ("solar/1161/1/voltage", 31.2),
                ("solar/1161/1/current", 7.25),
            ):
                dtu.client.publish(topic, str(value))
            wait_for(lambda: has(voltage=31.2, current=7.25, temperature=41.5, irradiance=750))
            now[0] += 300
            assert collector.store()
            dtu.client.publish("solar/1161/1/voltage", "<b>off</b>")
            wait_for(lambda: has() and problems.current())
    assert "solar/1161/1/voltage holds no number" in problems.current()[0].message
    found = stored(sqlite)
    assert (found.voltage[0], found.current[0], found.temperature[0]) == (31.2, 7.25, 41.5)


def test_the_service_reads_its_own_broker_and_an_inverter(sqlite, site_of):
    with ModbusDevice(sunspec_registers([(310.0, 6.5, 4)])) as device:
        site = site_of(OPENDTU.format(url="") + SUNSPEC.format(device.url).replace("east", "west"))
        with Service(sqlite, site) as service, Peer(service.address.port) as dtu:
            east, west = site.strings
            wait_for(lambda: service.collector.latest(west)["voltage"] == 310)
            wait_for(
                lambda: (
                    dtu.client.publish("solar/1161/1/current", "7.25")
                    and service.collector.latest(east)["current"] == 7.25
                )
            )
            service.collector._now = lambda: time.time() + 301
            wait_for(lambda: len(stored(sqlite, "west")))
    assert device.writes == []


def test_doctor_tries_each_source(cli, sqlite, site_of, mosquitto, monkeypatch):
    monkeypatch.setattr(trial_reading, "LISTEN_S", 0.3)

    def tried():
        outcome = cli(
            "doctor",
            "--db",
            sqlite.name,
            "--site",
            site_of.path,
            "--http-port",
            1,
            "--format",
            "json",
        )
        return [
            (c["outcome"], c["detail"])
            for c in json.loads(outcome.out)["checks"]
            if c["check"] == "sources"
        ]

    with ModbusDevice(sunspec_registers([(310.0, 6.5, 4)])) as device:
        dtu = OPENDTU.format(url=f'url = "mqtt://127.0.0.1:{mosquitto.port}"')
        site_of(dtu + SUNSPEC.format(device.url).replace("east", "west"))
        assert tried() == [
            ("warning", "dtu has no value at solar/1161/1/voltage for east."),
            ("ok", "west reads 310 V, 6.5 A."),
        ]
        device.holding = {}
        assert tried()[1][0] == "failed"
    assert tried()[1] == ("warning", f"a: 127.0.0.1:{device.port} cannot be reached.")
    assert device.writes == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('source = "dtu"', 'source = "other"', r"there is no \[sources.other\]"),
        ('source = "dtu"', "", "source is missing"),
        ('current = "solar/1161/1/current"', "", "current is missing"),
        ("solar/1161/1/voltage", "solar/+/1/voltage", "should look like"),
        ("* 1000", "* 0", "should look like"),
        ('"mqtt"', '"modbus"', "url must begin with tcp://"),
        ('"mqtt"', '"modbus"\nurl = "tcp://127.0.0.1"', 'should look like "holding 32016'),
        ('"mqtt"', '"sunspec"\nurl = "tcp://127.0.0.1"', "input is missing"),
        ('"mqtt"', '"home_assistant"\nurl = "http://127.0.0.1"', "token is missing"),
        ('"mqtt"', '"mqtt"\nscan = "sofar"', 'scan needs kind = "modbus"'),
        ('"mqtt"', '"mqtt"\nscans_per_day = 50', "from 1 to 4"),
    ],
)
def test_a_wrong_site_file_names_its_fault(tmp_path, old, new, words):
    (path := tmp_path / "site.toml").write_text(OPENDTU.format(url="").replace(old, new))
    with pytest.raises(InputError, match=words):
        read_site(path)
