"""The service with real brokers and databases."""

import json
import os
import resource
import signal
import threading
import time
import tty
from contextlib import ExitStack
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import select, update

from benchmarks.support import endurance
from benchmarks.support.rig import NOON, stored_times
from benchmarks.support.servers import PATIENCE_S, Serve, wait_for
from ivcore import wire
from ivcore.framing import frame
from sunsweep.config.site import BrokerSettings, SiteString
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import Profile
from sunsweep.output.tables import iso_time
from sunsweep.service import notify, status
from sunsweep.service.publisher import Publisher
from sunsweep.service.service import Service
from sunsweep.service.tracers import gate, watch
from sunsweep.store import schema
from sunsweep.store.database import Database
from sunsweep.store.tables import refusals
from support import (
    CELLS,
    Peer,
    fault,
    hear,
    ingest_of,
    load,
    local_site,
    require,
    roof_curves,
    status_message,
    statuses,
    sweep_message,
)

FAULTY = roof_curves(fault("shunt", 0.03, 22), days=32)
STRING = "sunsweep/v1/string/roof/"


@pytest.fixture(params=["amqtt", "mosquitto", "outside"])
def site(request):
    if request.param != "amqtt":
        require("mosquitto")
    if request.param == "outside":
        return local_site(BrokerSettings(request.getfixturevalue("mosquitto").url))
    return local_site(BrokerSettings(port=0, program=request.param))


def stream(peer, rows):
    for row in rows:
        peer.send_sweep("roof", row, FAULTY.conditions.time[row], FAULTY[row : row + 1])


def refused(database):
    with database.reading() as connection:
        return refusals.counts(connection), status.latest_refusals(connection)


def test_sweeps_are_stored_once_confirmed_judged_and_published(database, site):
    with Service(database, site) as service, Peer(service.address.port) as peer:
        stream(peer, [*range(200, len(FAULTY)), *range(210), 5, 5])  # late ones, and repeats
        state = peer.latest(
            STRING + "state",
            lambda state: (
                state["state"] == "degraded"
                and state["last_sweep"] == iso_time(FAULTY.conditions.time[-1])
                and len(stored_times(database)) == len(FAULTY)
            ),
        )
        assert [alert["kind"] for alert in state["alerts"]] == ["shunt"]
        assert stored_times(database) == FAULTY.conditions.time.tolist()
        wait_for(
            lambda: (
                {number for _, number, *_ in peer.controls("roof", wire.STORED)}
                == set(range(len(FAULTY)))
            )
        )
        with Peer(service.address.port) as late:
            assert late.latest(STRING + "alerts", bool)[0]["kind"] == "shunt"
            assert late.latest(STRING + "result", lambda one: one["time"] == state["last_sweep"])
            assert all(message.retain for message in late.heard[:3])


def test_malformed_messages_are_counted_kept_and_stop_nothing(database, site):
    good = sweep_message("roof", 1)
    bad = [
        b"",
        b"junk",
        good[:-1],
        bytes(5000),
        sweep_message("other", 1),
        sweep_message("roof", 2, channel=9),
        status_message("roof", fault="\0"),
        wire.seal(wire.SWEEP, "roof", b"x"),
    ]
    with Service(database, site) as service, Peer(service.address.port) as peer:
        for message in [*bad, good]:
            peer.send(wire.topic("roof", "sweep"), message)
        wait_for(lambda: service.ingest.stored and sum(refused(database)[0].values()) == len(bad))
    counts, latest = refused(database)
    assert counts == {"malformed": 7, "too_large": 1}
    assert "checksum" in latest[-3]["reason"]


def test_the_rate_is_limited_for_each_tracer():
    door, message = gate.Gate(), status_message("roof")
    taken = [door.offer("topic", "roof", message, print) for _ in range(5000)]
    assert gate.BURST <= taken.count("roof") < 2500
    assert door.offer("topic", "other", status_message("other"), print) == "other"
    latest, counts = door.take_refusals()
    assert (len(latest), counts["too_often"]) == (100, taken.count(None))


@pytest.fixture(scope="module")
def ingesting(tmp_path_factory):
    with Database(str(tmp_path_factory.mktemp("fuzz") / "fuzz.db"), create=True) as database:
        door, published = gate.Gate(), []
        yield (
            door,
            ingest_of(
                database,
                door,
                publish=lambda *a: published.append(json.loads(a[1], parse_constant=pytest.fail)),
            ),
        )


@given(
    st.lists(st.tuples(st.integers(0, 320), st.integers(0, 255)), max_size=30),
    st.integers(0, 2**32 - 1),
)
def test_any_sweep_that_passes_the_gate_is_stored(ingesting, edits, sequence):
    door, ingest = ingesting
    body, replies = bytearray(wire.unseal(sweep_message("roof", sequence))[2]), []
    for position, value in edits:
        body[position % len(body)] = value
    if door.offer(
        "fuzz", None, wire.seal(wire.SWEEP, "roof", bytes(body)), lambda *a: replies.append(a)
    ):
        ingest.step()
        assert len(replies) == 1


def test_an_unknown_tracer_waits_with_its_sweeps_until_it_is_assigned(database):
    known = SiteString("north", Profile(CELLS.datasheet), "shed")
    with (
        Service(database, local_site(strings=(known,))) as service,
        Peer(service.address.port) as peer,
    ):
        stream(peer, range(20))
        wait_for(lambda: service.ingest.stored == 20)
    assert statuses(database)["roof"]["waiting"]
    with Service(database, local_site(strings=(replace(known, name="south", tracer="roof"),))):
        wait_for(lambda: statuses(database)["south"]["pmp_stc"])
    assert list(statuses(database)) == ["south"]
    assert len(stored_times(database)) == 20


def test_an_imported_string_gains_its_button_with_its_tracer(sqlite):
    load(sqlite, FAULTY[:50])
    retained = {}
    publisher = Publisher(sqlite, lambda topic, text, _: retained.update({topic: text}), "ha")
    publisher.step()
    assert retained["ha/button/sunsweep_roof/sweep/config"] == ""
    with sqlite.writing() as connection:
        connection.execute(update(schema.strings).values(tracer="shed", published=False))
    publisher.step()
    assert "Sweep now" in retained["ha/button/sunsweep_roof/sweep/config"]


def test_a_serial_port_comes_back_after_unplugging(sqlite, tmp_path):
    port = tmp_path / "ttyACM0"
    with Service(sqlite, local_site(serial=(str(port),))) as service:
        for sequence in (1, 2):
            tracer_end, host_end = os.openpty()
            tty.setraw(host_end)
            port.symlink_to(os.ttyname(host_end))
            assert service.links.serial[0].connected.wait(PATIENCE_S)
            os.write(
                tracer_end,
                b"MicroPython v1.28\r\n>>> \xff~garbage\n"
                + frame(sweep_message("roof", sequence, NOON + sequence)),
            )
            assert os.read(tracer_end, 200) == frame(
                wire.encode_control(wire.STORED, "roof", 7, sequence)
            )
            port.unlink()
            os.close(tracer_end)
            os.close(host_end)
            wait_for(lambda: not service.links.serial[0].connected.is_set())


def test_silence_and_a_stuck_switch_are_the_instruments_fault(database):
    def kinds(after_s, listening_since=0.0):
        watch.watch_tracers(database, listening_since, time.time() + after_s)
        return [alert["kind"] for alert in statuses(database)["roof"]["alerts"]]

    hear(database, sweep_message("roof", 1), status_message("roof"))
    assert kinds(3600) == kinds(9000, listening_since=time.time() + 8000) == []
    assert kinds(9000) == kinds(9100, listening_since=time.time() + 9099) == ["silent"]
    assert statuses(database)["roof"]["state"] == "unknown"
    hear(database, status_message("roof", fault="sweep switch stuck closed"))
    assert kinds(0) == ["sensor"]
    hear(database, status_message("roof", refusals=["night"]))
    assert kinds(0) == []
    with database.writing() as connection:
        connection.execute(schema.strings.update().values(last_received=time.time() - 4 * DAY))
    assert kinds(0) == ["silent"]
    assert "(night)" in statuses(database)["roof"]["alerts"][0]["message"]


def test_each_alert_goes_out_once_with_retries(database, caplog):
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(
                (self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            )
            self.send_response(500 if self.path == "/s3cret" and len(received) < 3 else 200)
            self.end_headers()

    load(database, FAULTY)
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        addresses = [
            f"json://127.0.0.1:{server.server_port}/{path}" for path in ("s3cret", "sound")
        ]
        for now in (0, 10, notify.FIRST_RETRY_S + 1, 1e6):
            for target in notify.targets_of(addresses):  # as after a restart, or on another worker
                notify.Notifier(database, target).step(now, 0)
        server.shutdown()
    assert [path for path, _ in received] == ["/s3cret", "/sound", "/s3cret"]
    assert received[0][1]["title"] == "sunsweep: shunt on roof"
    assert "s3cret" not in caplog.text


def test_retention_is_off_unless_asked_for(sqlite):
    def points_kept():
        with sqlite.reading() as connection:
            return len(
                connection.execute(
                    select(schema.sweeps.c.id).where(schema.sweeps.c.raw.is_not(None))
                ).all()
            )

    load(sqlite, FAULTY)
    with Service(sqlite, local_site()):
        assert points_kept() == len(FAULTY)
    with Service(
        sqlite, local_site(keep_points_days=int((time.time() - FAULTY.conditions.time[200]) / DAY))
    ):
        wait_for(lambda: points_kept() < len(FAULTY) - 190)
    assert points_kept() > len(FAULTY) - 220
    assert len(stored_times(sqlite)) == len(FAULTY)


def test_workers_on_a_shared_subscription_raise_one_alert(postgres, mosquitto):
    target = postgres.new_database()
    with ExitStack() as stack:
        databases = [stack.enter_context(Database(target, create=True)) for _ in range(3)]
        workers = [
            stack.enter_context(Service(each, local_site(BrokerSettings(mosquitto.url))))
            for each in databases
        ]
        peer = stack.enter_context(Peer(mosquitto.port))
        stream(peer, [*range(len(FAULTY)), *range(30)])
        wait_for(lambda: sum(worker.ingest.stored for worker in workers) == len(FAULTY))
        peer.latest(STRING + "state", lambda state: state["state"] == "degraded")
        assert min(worker.ingest.stored for worker in workers) > 50
        with databases[0].reading() as connection:
            assert connection.scalars(select(schema.alerts.c.cause)).all() == ["shunt"]
        workers[0].__exit__()
        wait_for(lambda: b"offline" in peer.on("sunsweep/v1/status"))
        wait_for(
            lambda: peer.on("sunsweep/v1/status")[-1] == b"online",
            "the others to say that they are there",
        )


@pytest.mark.parametrize(("on_postgres", "own_broker"), [(True, True), (False, False)])
def test_hard_kills_lose_no_sweep(on_postgres, own_broker):
    require("mosquitto")
    require("initdb")
    tally = endurance.kills(3, on_postgres, own_broker)
    assert (tally.taken > 10, tally.lost, tally.twice) == (True, 0, 0)


def test_a_full_disk_confirms_nothing_and_a_signal_ends_cleanly(tmp_path, mosquitto):
    path = tmp_path / "full.db"
    with (
        Serve(
            "--db", path, "--broker", f"mqtt://user:s3cret@127.0.0.1:{mosquitto.port}"
        ) as service,
        Peer(mosquitto.port) as peer,
        Database(str(path)) as database,
    ):

        def confirmed():
            return {number for _, number, *_ in peer.controls("roof", wire.STORED)}

        resource.prlimit(
            service.process.pid, resource.RLIMIT_FSIZE, (100_000, resource.RLIM_INFINITY)
        )
        for row in range(100):
            stream(peer, [row])
            time.sleep(0.01)
        wait_for(lambda: "The database fails" in service.log)
        assert len(confirmed()) <= len(stored_times(database)) < 100
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        wait_for(
            lambda: (
                stream(peer, set(range(100)) - confirmed())
                or time.sleep(0.5)
                or len(confirmed()) == 100
            )
        )
        assert stored_times(database) == FAULTY.conditions.time[:100].tolist()
        service.process.send_signal(signal.SIGTERM)
        assert service.process.wait(PATIENCE_S) == 0
        assert "s3cret" not in service.log
        assert "Traceback" not in service.log
        wait_for(lambda: peer.on("sunsweep/v1/status")[-1] == b"offline")
