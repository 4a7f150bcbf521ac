import socket

import psutil
import pytest

from benchmarks.servers import Serve, free_port, wait_for
from ivcore import wire
from sunsweep import InputError
from sunsweep.config.site import BrokerSettings
from sunsweep.links import broker
from sunsweep.links.broker_access import Access
from support import Peer

SETTINGS = BrokerSettings(
    port=0,
    tracer_passwords={"roof": "password of roof", "shed": "password of shed"},
    dashboard_passwords={"home": "password of home"},
)


@pytest.fixture
def port(monkeypatch):
    """With the rules of an open broker, though it listens on loopback."""
    monkeypatch.setattr("sunsweep.links.broker_access.is_loopback", lambda _: False)
    embedded = broker.EmbeddedBroker(SETTINGS)
    yield embedded.start().port
    embedded.stop()


def test_everything_listens_on_loopback_by_default(tmp_path):
    with Serve("--db", tmp_path / "a.db", "--mqtt-port", free_port()) as service:
        sockets = psutil.Process(service.process.pid).net_connections()
        assert [s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN] == ["127.0.0.1"] * 2


@pytest.mark.parametrize(
    "login",
    [
        {},
        {"user": "roof"},
        {"user": "roof", "password": "password of shed"},
        {"user": "stranger", "password": "password of roof"},
        {"user": "roof", "password": "password of roof", "will": wire.topic("shed", "online")},
        {"user": "roof", "password": "password of roof", "client_id": "sunsweep-tracer-shed"},
    ],
)
def test_beyond_loopback_only_the_right_login_gets_in(port, login):
    with Peer(port, **login) as peer:
        assert not peer.ready


def test_a_tracer_keeps_to_its_own_topics(port):
    with (
        Peer(port, "home", "password of home") as home,
        Peer(port, "roof", "password of roof") as roof,
    ):
        for topic in (
            wire.topic("shed", "sweep"),
            wire.topic("shed", "control"),
            "sunsweep/v1/string/a/state",
            "homeassistant/x",
        ):
            roof.send(topic, b"forged")
        for topic in (
            wire.topic("roof", "sweep"),
            wire.topic("roof", "control"),
            "sunsweep/v1/status",
        ):
            home.send(topic, b"forged")
        home.send("sunsweep/v1/string/a/sweep", b"PRESS")
        roof.send(wire.topic("roof", "sweep"), b"own")
        wait_for(lambda: len(home.heard) >= 2)
        assert {message.payload for message in home.heard} == {b"PRESS", b"own"}
        assert roof.heard == []


def test_anonymous_clients_are_for_loopback_only():
    for listen, admitted in (("127.0.0.1", True), ("0.0.0.0", False), ("::", False)):
        settings = BrokerSettings(listen=listen, tracer_passwords=SETTINGS.tracer_passwords)
        assert Access(settings, "secret").admits(None, None, "id", None) == admitted


def test_a_huge_packet_ends_the_connection_at_once(port):
    with Peer(port, "roof", "password of roof") as roof:
        roof.client.publish(wire.topic("roof", "sweep"), bytes(broker.MAX_PACKET + 100))
        wait_for(lambda: roof.refused, "the broker to hang up", 20)
    with Peer(port, "roof", "password of roof") as again:
        assert again.ready


def test_a_port_in_use_is_named():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(InputError, match="--mqtt-port"),
    ):
        broker.EmbeddedBroker(BrokerSettings(port=taken.getsockname()[1])).start()
