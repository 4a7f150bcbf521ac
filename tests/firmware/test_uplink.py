import json
import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

import pytest
import trustme

from benchmarks.support import endurance
from benchmarks.support.rig import scene, stored_times
from benchmarks.support.servers import Mosquitto, wait_for
from ivcore import wire
from sunsweep.board.tracer_file import read_tracer_file
from sunsweep.config.site import BrokerSettings
from sunsweep.curves.flags import Flag
from sunsweep.service.export import stored_results
from sunsweep.service.judging.judge import judge_all
from sunsweep.service.service import Service
from support import Peer, local_site, require, statuses
from tracers import Driven, health


@contextmanager
def proxy(port, lets_through):
    """Forwards what the broker says only while `lets_through` agrees, and never closes a thing."""
    listener, links = socket.create_server(("127.0.0.1", 0)), []

    def pump(source, sink, allowed):
        with suppress(OSError):
            while data := source.recv(4096):
                if allowed(data):
                    sink.sendall(data)

    def accept():
        with suppress(OSError):
            while True:
                near, far = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                links.extend([near, far])
                for way in ((near, far, bool), (far, near, lets_through)):
                    threading.Thread(target=pump, args=way, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    yield listener.getsockname()[1]
    for link in (listener, *links):
        link.close()


@pytest.mark.parametrize("trouble", ["half open", "no PUBACK", "no confirmation", "garbage"])
def test_a_bad_link_costs_time_but_no_sweep(service, trouble):
    broken = threading.Event()

    def lets_through(data):
        lost = {
            "half open": True,
            "no PUBACK": data[0] == 0x40,
            "no confirmation": b"/control" in data,
        }
        return not (broken.is_set() and lost.get(trouble, False))

    with (
        proxy(service.address.port, lets_through) as port,
        Driven(port, keepalive_s=1) as tracer,
        Peer(service.address.port) as peer,
    ):
        tracer.play()
        wait_for(
            lambda: service.ingest.stored == 1 and not any((tracer.flash / "outbox").iterdir())
        )
        broken.set()
        if trouble == "half open":  # while idle, only a ping can find this out
            wait_for(lambda: "link down" in tracer.console)
        elif trouble == "garbage":
            for junk in (b"x", bytes(5000), wire.encode_control(wire.STORED, "roof", 1, 2)):
                peer.send(wire.topic("roof", "control"), junk)
        tracer.play()
        if trouble.startswith("no"):
            wait_for(lambda: service.ingest.confirmed > 2 or "link down" in tracer.console)
        broken.clear()
        tracer.play()
        wait_for(
            lambda: service.ingest.stored == 3 and not any((tracer.flash / "outbox").iterdir())
        )
        assert ("link down" in tracer.console) == (trouble in ("half open", "no PUBACK"))
    assert stored_times(service.database) == [scene(k).time_s for k in (1, 2, 3)]


@pytest.mark.parametrize("front_end", ["module", "inline", "reference"])
def test_outages_in_a_small_heap(micropython, front_end):
    require("mosquitto")
    heap = "116k" if front_end == "reference" else "108k"  # the benchmark has 128 KB
    tally, free = endurance.soak(200, heap, front_end)
    assert (tally.taken, tally.lost, tally.twice) == (200, 0, 0)
    assert max(free) - min(free) < 1000


def test_last_will_and_telemetry(service):
    with Driven(service.address.port) as tracer:
        tracer.chip.circuit.stick("bleed", False)
        tracer.play()
        assert wait_for(lambda: health(service).get("fault")) == "bleed switch stuck open"
        assert health(service)["online"]
    wait_for(lambda: not health(service)["online"], "the last will")


def test_sweeps_from_before_the_clock_was_set_are_dated_or_marked(service):
    with Driven(service.address.port, clock="host") as tracer:
        tracer.chip.wifi = False
        tracer.play(time_s=None)
        tracer.cut_power()  # this boot never learns the time
        wait_for(lambda: tracer.chip.boots > 1)
        tracer.play(time_s=None)
        tracer.play(time_s=None, elapsed_s=3600, sources=[])
        tracer.chip.wifi = True
        wait_for(lambda: service.ingest.stored == 2)
        assert tracer.chip.rtc_s == pytest.approx(time.time(), abs=30)
        assert len(json.loads((tracer.flash / "memory.json").read_text())["boots"]) == 1

    def is_judged():  # the running service may hold the string, and judge it itself
        judge_all(service.database)
        return statuses(service.database)["roof"]["pmp_stc"]

    wait_for(is_judged)
    results = list(stored_results(service.database))[-1]
    assert results.measured.conditions.time == pytest.approx(
        [time.time() - 3600, time.time()], abs=30
    )
    assert [bool(flags & Flag.UNDATED) for flags in results.flags] == [False, True]
    assert results.accepted.tolist() == [True, False]


def test_time_from_ntp(service):
    server = socket.socket(type=socket.SOCK_DGRAM)
    server.bind(("127.0.0.1", 0))

    def answer():
        request, sender = server.recvfrom(48)
        for nonce, when in (
            (bytes(8), 1_000_000_000),
            (request[40:], 1_700_000_000),
        ):  # a stray one first
            server.sendto(
                b"\x24\x02"
                + bytes(22)
                + nonce
                + bytes(8)
                + struct.pack("!II", when + 2_208_988_800, 0),
                sender,
            )

    threading.Thread(target=answer, daemon=True).start()
    with (
        server,
        Driven(
            service.address.port,
            clock="ntp",
            ntp_host="127.0.0.1",
            ntp_port=server.getsockname()[1],
        ) as tracer,
    ):
        wait_for(lambda: health(service))
        tracer.play(time_s=None)
        wait_for(lambda: service.ingest.stored)
    assert stored_times(service.database) == pytest.approx([1_700_000_600], abs=5)


def test_commands_fire_once_and_within_the_limit(service):
    with (
        Driven(service.address.port, interval_s=86_400) as tracer,
        Peer(service.address.port) as peer,
    ):
        control, circuit = wire.topic("roof", "control"), tracer.chip.circuit
        tracer.play()
        boot = wait_for(lambda: health(service))["boot"]

        def command(number, what, value=0, boot=boot, retain=False):
            peer.send(
                control,
                wire.encode_control(wire.COMMAND, "roof", boot, number, what, value),
                retain,
            )

        def taken(number):
            wait_for(lambda: health(service)["last_command"] == number)

        command(1, wire.SWEEP_NOW)
        taken(1)
        tracer.play(elapsed_s=1)
        assert circuit.sweeps == 1  # too soon
        tracer.play()
        assert circuit.sweeps == 2

        command(1, wire.SWEEP_NOW)
        command(5, wire.SWEEP_NOW, boot=boot + 1)
        command(6, wire.SET_INTERVAL, 1)
        command(7, 99)
        command(2, wire.SET_INTERVAL, 43_200)
        taken(2)
        tracer.play(time_s=scene(1).time_s)  # a new interval starts a new slot
        before = circuit.sweeps

        tracer.chip.wifi = False
        wait_for(lambda: not health(service)["online"])
        command(9, wire.SWEEP_NOW, retain=True)
        tracer.chip.wifi = True
        wait_for(lambda: health(service)["online"])
        command(3, wire.SET_INTERVAL, 43_200)
        taken(3)
        tracer.play()
        assert circuit.sweeps == before == 3

        tracer.cut_power()
        wait_for(lambda: health(service)["boot"] != boot)
        assert health(service)["interval_s"] == 43_200


def test_a_wrong_password_is_named(sqlite):
    site = local_site(BrokerSettings(port=0, tracer_passwords={"roof": "the right password"}))
    with Service(sqlite, site) as service:
        with Driven(service.address.port, mqtt_password="the wrong password") as tracer:
            wait_for(lambda: "link down" in tracer.console)
            assert "wrong password" not in tracer.console.replace("wrong user name or password", "")
            assert not health(service)
        with Driven(service.address.port, mqtt_password="the right password") as tracer:
            tracer.play()
            wait_for(lambda: service.ingest.stored)


@pytest.mark.parametrize("certificate", ["trusted", "of another authority", "of another host"])
def test_tls_is_verified_by_tracer_and_service(sqlite, tmp_path, certificate, caplog):
    require("mosquitto")
    authority = trustme.CA()
    signer = trustme.CA() if certificate == "of another authority" else authority
    issued = signer.issue_cert(
        "elsewhere.example" if certificate == "of another host" else "localhost"
    )
    issued.private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    (tmp_path / "tracer.toml").write_text(
        'tracer = "roof"\nlink = "serial"\nclock = "rtc"\ntls_ca = "ca.pem"'
    )
    config = f"allow_anonymous true\ncertfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.pem"
    with Mosquitto(config) as broker:
        site = local_site(
            BrokerSettings(f"mqtts://localhost:{broker.port}", ca_file=tmp_path / "ca.pem")
        )
        tracer = Driven(broker.port, mqtt_host="localhost", tls_ca="ca.der")
        (tracer.flash / "ca.der").write_bytes(
            read_tracer_file(tmp_path / "tracer.toml").certificate
        )
        with Service(sqlite, site) as service, tracer:
            tracer.play()
            if certificate == "trusted":
                wait_for(lambda: service.ingest.stored or "link down" in tracer.console)
                assert service.ingest.stored, tracer.console
            else:
                wait_for(lambda: "link down" in tracer.console)
                assert "certificate" in tracer.console.lower()
                assert "not trusted" in caplog.text
                assert "sunsweep-tracer-roof" not in broker.log
