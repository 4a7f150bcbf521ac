import json
import os
import subprocess
from pathlib import Path

import pytest

from benchmarks.servers import wait_for
from ivcore import wire
from sunsweep.config.site import BrokerSettings, SiteString
from sunsweep.health.subject import Profile
from sunsweep.service.service import Service
from support import CELLS, Peer, fault, load, local_site, roof_curves, status_message

STRING = SiteString("roof", Profile(CELLS.datasheet), "roof")
POWER = "homeassistant/sensor/sunsweep_roof/stc_power/config"


def retained(port, count):
    with Peer(port) as peer:
        wait_for(
            lambda: len({m.topic for m in list(peer.heard) if m.payload}) >= count,
            "retained topics",
        )
        return {
            message.topic: message.payload.decode() for message in peer.heard if message.payload
        }


@pytest.mark.parametrize("with_sweeps", [True, False])
def test_home_assistants_own_code_accepts_the_payloads(sqlite, with_sweeps):
    python = os.environ.get("SUNSWEEP_HOME_ASSISTANT") or pytest.skip(
        "SUNSWEEP_HOME_ASSISTANT names no Python with it"
    )
    curves = roof_curves(fault("shunt", 0.03, 22), days=32)[:-5]
    state = load(sqlite, curves if with_sweeps else curves[:1])["roof"]
    with Service(sqlite, local_site(strings=(STRING,))) as service:
        topics = retained(service.address.port, 11)
    script = Path(__file__).with_name("check_with_home_assistant.py")
    done = subprocess.run(
        [python, script], input=json.dumps(topics), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    shown = json.loads(done.stdout)
    if with_sweeps:
        assert (shown["problem"], shown["cause"], float(shown["stc_power"])) == (
            "ON",
            "shunt",
            state["pmp_stc"],
        )
        assert 0.2 < float(shown["rs"]) < 0.4
        assert "leaking" in json.loads(shown["problem_attributes"])["message"]
    else:
        assert [shown[key] for key in ("problem", "cause", "loss", "rs")] == [
            "OFF",
            "learning",
            "None",
            "None",
        ]


def test_nothing_stays_unavailable_after_a_restart_and_removed_strings_go(sqlite, mosquitto):
    site = local_site(
        BrokerSettings(mosquitto.url), strings=(STRING, SiteString("shed", Profile()))
    )
    with Service(sqlite, site):
        before = retained(mosquitto.port, 18)
        assert before["sunsweep/v1/status"] == "online"
        mosquitto.kill()
        mosquitto.start()
        assert retained(mosquitto.port, 18).keys() == before.keys()
        with Peer(mosquitto.port) as peer:
            peer.send("homeassistant/status", "online")
            wait_for(lambda: any(m.topic == POWER and not m.retain for m in list(peer.heard)))
    assert retained(mosquitto.port, 18)["sunsweep/v1/status"] == "offline"
    with (
        Peer(mosquitto.port) as peer,
        Service(sqlite, local_site(site.broker, strings=site.strings[1:])),
    ):
        wait_for(lambda: peer.on("sunsweep/v1/string/roof/state")[-1] == peer.on(POWER)[-1] == b"")
        assert not any("roof" in topic for topic in retained(mosquitto.port, 9))


def test_the_button_reaches_the_tracer_but_a_retained_press_does_not(sqlite, mosquitto):
    with Peer(mosquitto.port) as peer:
        peer.send("sunsweep/v1/string/roof/sweep", "PRESS", retain=True)
        with Service(sqlite, local_site(BrokerSettings(mosquitto.url), strings=(STRING,))):
            peer.send(wire.topic("roof", "status"), status_message("roof"))
            peer.latest("sunsweep/v1/tracer/roof/health")
            button = peer.latest("homeassistant/button/sunsweep_roof/sweep/config")
            for payload in ("5", "soon", "300"):
                peer.send("sunsweep/v1/string/roof/interval", payload)
            peer.send(button["command_topic"], button["payload_press"])
            wait_for(lambda: len(peer.controls("roof", wire.COMMAND)) >= 2)
    first, second = peer.controls("roof", wire.COMMAND)
    assert (first[2:], second[2:], second[1] > first[1]) == (
        (wire.SET_INTERVAL, 300),
        (wire.SWEEP_NOW, 0),
        True,
    )
