"""One suite for both of the service's own brokers."""

import socket
import struct
import time
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
import trustme
from paho.mqtt.client import MQTTv5

from benchmarks.support.servers import Serve, free_port, is_alive, wait_for
from ivcore import wire
from sunsweep.config.site import BrokerSettings
from sunsweep.errors import InputError, Unavailable
from sunsweep.links.broker_access import MAX_PACKET, Access
from sunsweep.links.own_broker import own_broker
from sunsweep.links.problems import Problems
from support import Peer, require

ODD_NAME = 'my: "home" #1'
SETTINGS = BrokerSettings(
    port=0,
    tracer_passwords={"roof": "password of roof", "shed": "password of shed"},
    dashboard_passwords={"home": "password of home", ODD_NAME: "pass:wörd # 100%"},
)
HOME, ROOF = ("home", "password of home"), ("roof", "password of roof")
ONLINE, CONTROL = wire.topic("roof", "online"), wire.topic("roof", "control")


@pytest.fixture(params=["amqtt", "mosquitto"])
def settings(request):
    if request.param == "mosquitto":
        require("mosquitto")
    return replace(SETTINGS, program=request.param)


@pytest.fixture
def problems():
    return Problems()


@pytest.fixture
def port(settings, problems, monkeypatch):
    """With the rules of an open broker, though it listens on loopback."""
    monkeypatch.setattr("sunsweep.links.broker_access.is_loopback", lambda _: False)
    with own_broker(settings, problems) as (address, _):
        yield address.port


def silent_tracer(port, keepalive_s):
    """Logs in with a will, and then says nothing more."""
    fields = ("sunsweep-tracer-roof", ONLINE, "offline", *ROOF)
    body = b"\0\4MQTT\4\xee" + struct.pack("!H", keepalive_s)
    body += b"".join(struct.pack("!H", len(text)) + text.encode() for text in fields)
    link = socket.create_connection(("127.0.0.1", port), 20)
    link.sendall(bytes((0x10, len(body))) + body)
    assert link.recv(4, socket.MSG_WAITALL) == b"\x20\x02\0\0"
    return link


def is_delivered(sender, topic, receiver):
    mark = str(time.time()).encode()
    sender.send(topic, mark)
    return wait_for(lambda: mark in receiver.on(topic))


def test_a_free_port_is_none_that_the_system_gives_to_other_sockets():
    assert max(free_port() for _ in range(50)) < 32_768


def test_everything_listens_on_loopback_by_default(tmp_path):
    with Serve("--db", tmp_path / "a.db", "--mqtt-port", free_port()) as service:
        parent = psutil.Process(service.process.pid)
        sockets = [s for each in (parent, *parent.children()) for s in each.net_connections()]
        assert [s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN] == ["127.0.0.1"] * 2


@pytest.mark.parametrize(
    "login",
    [
        {},
        {"user": "roof"},
        {"user": "roof", "password": "password of shed"},
        {"user": "stranger", "password": "password of roof"},
    ],
)
def test_beyond_loopback_only_the_right_login_gets_in(port, login, problems, caplog):
    with Peer(port, **login) as peer:
        assert not peer.ready
    (problem,) = wait_for(problems.current)
    assert (problem.kind, "127.0.0.1" in problem.message) == ("login", True)
    wait_for(lambda: "refused the login" in caplog.text)
    assert "password of" not in caplog.text


def test_any_name_and_password_of_the_site_file_work(port):
    with Peer(port, ODD_NAME, "pass:wörd # 100%") as peer:
        assert is_delivered(peer, "zigbee/lamp", peer)


def test_a_tracer_keeps_to_its_own_topics(port):
    with Peer(port, *HOME) as home, Peer(port, *ROOF) as roof:
        for topic in (
            wire.topic("shed", "sweep"),
            wire.topic("shed", "control"),
            "sunsweep/v1/string/a/state",
            "homeassistant/x",
        ):
            roof.send(topic, b"forged")
        for topic in (
            wire.topic("roof", "sweep"),
            CONTROL,
            "sunsweep/v1/status",
            "sunsweep/v1/claim/a/b",
        ):
            home.send(topic, b"forged")
        with Peer(port, *ROOF, will=wire.topic("shed", "online")) as willing:
            if willing.ready:
                willing.client.socket().shutdown(socket.SHUT_RDWR)
                wait_for(lambda: willing.refused)
        home.send("sunsweep/v1/string/a/sweep", b"PRESS")
        roof.send(wire.topic("roof", "sweep"), b"own")
        wait_for(lambda: len(home.heard) >= 2)
        assert {message.payload for message in home.heard} == {b"PRESS", b"own"}
        assert roof.heard == []


def test_a_tracer_gets_no_retained_message_of_other_topics(settings, problems):
    with (
        own_broker(settings, problems) as (own, _),
        Peer(own.port, own.user, own.password) as service,
    ):
        service.send("sunsweep/v1/string/a/state", b"private", retain=True)
        with Peer(own.port, *ROOF, topic=CONTROL) as roof:
            assert is_delivered(service, CONTROL, roof)
            assert {message.topic for message in roof.heard} == {CONTROL}


@pytest.mark.parametrize("intruder", [("roof", "a wrong password"), ("stranger", "whatever")])
def test_a_failed_login_under_a_tracers_id_leaves_the_tracer_alone(port, intruder, settings):
    name = "sunsweep-tracer-roof"
    with Peer(port, *HOME, client_id="panel") as home, Peer(port, *ROOF, client_id=name) as roof:
        for taken in (name, "panel"):
            with Peer(port, *intruder, client_id=taken) as refused:
                assert not refused.ready
        assert is_delivered(roof, wire.topic("roof", "status"), home)


def test_amqtt_keeps_a_tracers_id_from_other_users():
    assert not Access(SETTINGS).admits(*ROOF, "sunsweep-tracer-shed", None)
    assert not Access(SETTINGS).admits(*HOME, "sunsweep-tracer-shed", None)


def test_a_tracer_that_falls_silent_goes_offline(port):
    with Peer(port, *HOME) as home, silent_tracer(port, 1):
        assert wait_for(lambda: home.on(ONLINE)) == [b"offline"]


def test_the_will_of_a_dead_connection_does_not_follow_the_next_one(port):
    with (
        Peer(port, *HOME) as home,
        silent_tracer(port, 600) as dead,
        Peer(port, *ROOF, client_id="sunsweep-tracer-roof") as roof,
    ):
        roof.send(ONLINE, b"online", retain=True)
        dead.close()
        for _ in range(20):
            assert is_delivered(roof, wire.topic("roof", "status"), home)
        assert home.on(ONLINE)[-1] == b"online"


def test_mqtt_5_works_or_is_refused_with_the_remedy(port, settings, problems, caplog):
    with Peer(port, *HOME, protocol=MQTTv5) as home:
        if settings.program == "mosquitto":
            assert is_delivered(home, "homeassistant/status", home)
        else:
            assert home.answer == "Unsupported protocol version"
            assert "Install Mosquitto" in caplog.text


def test_anonymous_clients_are_for_loopback_only(settings, problems):
    for listen, admitted in (("127.0.0.1", True), ("0.0.0.0", False), ("::", False)):
        assert Access(replace(settings, listen=listen)).admits(None, None, "id", None) == admitted
    with own_broker(settings, problems) as (address, _), Peer(address.port) as anyone:
        assert is_delivered(anyone, CONTROL, anyone)


def test_a_huge_packet_ends_the_connection_at_once(port):
    with Peer(port, *ROOF) as roof:
        roof.client.publish(wire.topic("roof", "sweep"), bytes(MAX_PACKET + 100))
        wait_for(lambda: roof.refused, "the broker to hang up", 20)
    with Peer(port, *ROOF) as again:
        assert again.ready


def test_a_port_in_use_is_named(settings, problems):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(Unavailable, match="--mqtt-port"),
        own_broker(replace(settings, port=taken.getsockname()[1]), problems),
    ):
        pass


def test_tls(settings, problems, tmp_path):
    authority, secured = trustme.CA(), free_port()
    issued = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    settings = replace(settings, cert_file=tmp_path / "cert.pem", tls_port=secured)
    with pytest.raises(InputError, match="with its key"), own_broker(settings, problems):
        pass
    issued.private_key_pem.write_to_path(tmp_path / "key.pem")
    with (
        own_broker(replace(settings, key_file=tmp_path / "key.pem"), problems) as (address, _),
        Peer(secured, *ROOF, ca=str(tmp_path / "ca.pem")) as roof,
        Peer(address.port, *HOME) as home,
    ):
        assert is_delivered(roof, wire.topic("roof", "sweep"), home)
    assert replace(settings, listen="0.0.0.0").plain_listen == "127.0.0.1"


@pytest.mark.parametrize("found", [None, "/bin/false"])
def test_amqtt_stands_in_for_a_mosquitto_that_is_missing_or_broken(
    monkeypatch, problems, caplog, found
):
    monkeypatch.setattr("sunsweep.links.mosquitto.find_mosquitto", lambda: found)
    with own_broker(SETTINGS, problems) as (_, program):
        assert (program, "no MQTT 5" in caplog.text) == ("amqtt", True)
    with pytest.raises(InputError), own_broker(replace(SETTINGS, program="mosquitto"), problems):
        pass


def test_mosquitto_comes_back_when_it_dies_and_goes_with_a_killed_service(tmp_path):
    require("mosquitto")
    port = free_port()
    with Serve("--db", tmp_path / "a.db", "--mqtt-port", port) as service:
        first = service.broker()
        assert first.uids().effective != 0
        first.kill()
        wait_for(lambda: "mended" in service.log)
        with Peer(port) as peer:
            peer.send_sweep("roof", 1)
            wait_for(lambda: peer.confirmed("roof"))
        children, folder = psutil.Process(service.process.pid).children(), service.broker().cwd()
        service.process.kill()
        wait_for(lambda: not any(map(is_alive, children)), "its children to end")
    assert not Path(folder).exists()
