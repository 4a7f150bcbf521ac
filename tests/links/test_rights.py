import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.support.servers import PATIENCE_S
from sunsweep.config.site import BrokerSettings
from sunsweep.errors import Unavailable
from sunsweep.links.mqtt import BrokerAddress
from sunsweep.links.rights import missing_rights
from sunsweep.service.service import Service
from sunsweep.service.tracers import switchboard
from support import local_site

WELCOME = b"\x20\x03\x00\x00\x00"


@pytest.mark.parametrize("then", ["hangs up", "stalls"])
def test_a_broker_that_fails_after_the_login_has_refused_no_right(then):
    def broker():
        with server.accept()[0] as link:
            link.recv(4096)
            link.sendall(WELCOME)
            while link.recv(4096) and then == "stalls":
                pass

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as pool:
        server.settimeout(PATIENCE_S)
        pool.submit(broker)
        with pytest.raises(Unavailable, match="stopped answering"):
            missing_rights(BrokerAddress(*server.getsockname()), "homeassistant")


def test_a_refused_subscription_is_told_even_then(sqlite, mosquitto, monkeypatch):
    def unanswered(*_):
        raise Unavailable("stopped answering")

    monkeypatch.setattr(switchboard, "missing_rights", unanswered)
    monkeypatch.setattr(switchboard, "_RIGHTS_AGAIN_S", 0)
    with Service(sqlite, local_site(BrokerSettings(mosquitto.url))) as service:
        assert service.links.mqtt.connected.wait(PATIENCE_S)
        service.links.check_rights()
        assert service.problems.current() == []
        service.links.mqtt.refused = ["sunsweep/v1/tracer/+/sweep"]
        service.links.check_rights()
        (problem,) = service.problems.current()
    assert "subscribe to sunsweep/v1/tracer/+/sweep" in problem.message
