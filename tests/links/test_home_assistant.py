import json
import os
import re
import subprocess
import time
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import pytest

from benchmarks.support.rig import source
from benchmarks.support.servers import free_port, wait_for
from ivcore import FIRMWARE_VERSION, wire
from sunsweep.config.site import BrokerSettings, SiteString
from sunsweep.config.site_file import read_site
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import Profile
from sunsweep.service.importing.importing import import_curves
from sunsweep.service.service import Service
from sunsweep_emulator.source import Scene
from sunsweep_emulator.tracer import EmulatedTracer, wifi_settings
from support import (
    CELLS,
    START,
    Peer,
    fault,
    inverter_points,
    load,
    local_site,
    require,
    roof_curves,
    status_message,
    statuses,
)

STRING = SiteString("roof", Profile(CELLS.datasheet), "roof")
POWER = "homeassistant/sensor/sunsweep_roof/stc_power/config"


def retained(port, count):
    """All of them, once there are at least that many."""

    def enough():
        with Peer(port) as peer:
            peer.send("end", b"")  # the broker sends what is retained before this
            wait_for(lambda: peer.on("end"))
            found = {m.topic: m.payload.decode() for m in list(peer.heard) if m.retain}
        return len(found) >= count and found

    return wait_for(enough, "retained topics")


@pytest.fixture
def home_assistant(tmp_path, request):
    """Calls a function of run_home_assistant.py in a running Home Assistant."""
    python = os.environ.get("SUNSWEEP_HOME_ASSISTANT") or pytest.skip("Home Assistant")
    script, log = Path(__file__).with_name("run_home_assistant.py"), tmp_path / "log"
    port = free_port()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        log.open("w") as errors,
        subprocess.Popen(
            [python, script, tmp_path, str(port), *getattr(request, "param", ())],
            stderr=errors,
            **pipes,
        ) as core,
    ):

        def ask(name, **arguments):
            print(json.dumps([name, arguments]), file=core.stdin, flush=True)
            return json.loads(core.stdout.readline() or pytest.fail(log.read_text()))

        ask.url = f"http://127.0.0.1:{port}"

        def shows(**states):
            """Waits for entities, given with __ for the dot. None stands for one that has gone."""
            shown = {}

            def is_so():
                shown.clear(), shown.update(ask("entities"))
                now = {key: shown.get(key.replace("__", "."), {}).get("state") for key in states}
                return now == states

            try:
                wait_for(is_so)
            except TimeoutError:
                pytest.fail(f"{states} is not in {shown}")
            return shown

        ask.shows, ask.stop = shows, lambda: (core.kill(), core.wait())
        yield ask
        ask.stop()
    # It logs what it dislikes in a payload or a template. Its client only tells of lost links.
    assert re.findall(r".*(?:components\.mqtt(?!\.client)|emplate).*", log.read_text()) == []


def test_an_owner_with_home_assistant(sqlite, home_assistant, micropython):
    require("mosquitto")
    login = {"username": "home", "password": "password of home"}
    broker = BrokerSettings(
        port=free_port(),
        tracer_passwords={"roof": "password of roof"},
        dashboard_passwords={"home": login["password"]},
    )
    curves, shed = (
        roof_curves(fault("shunt", 0.03, 22), days=32)[:-5],
        SiteString("shed", Profile(), "shed"),
    )
    early, shows = curves.conditions.time < START + 20 * DAY, home_assistant.shows
    site = local_site(broker, strings=(STRING, shed))
    load(sqlite, curves[:1])
    with Service(sqlite, site, trust_clocks=True) as service:
        assert home_assistant("add_broker", broker="127.0.0.1", port=broker.port, **login) == "5"
        shown = shows(
            sensor__roof_cause="learning",
            sensor__roof_loss="unknown",
            binary_sensor__roof_problem="off",
            binary_sensor__shed_problem="unknown",
            binary_sensor__tracer_roof_connection="off",
            sensor__tracer_roof_signal="unknown",
        )
        assert shown["sensor.roof_loss"]["via"] == "Tracer roof"

        import_curves(sqlite, [curves[early], curves[~early]], site)
        shown = shows(binary_sensor__roof_problem="on", sensor__roof_cause="shunt")
        assert "leaking" in shown["binary_sensor.roof_problem"]["message"]
        shows(sensor__roof_stc_power=str(statuses(sqlite)["roof"]["pmp_stc"]))
        wait_for(lambda: shows()["sensor.roof_series_resistance"]["state"] != "unknown")
        assert 0.2 < float(shows()["sensor.roof_series_resistance"]["state"]) < 0.4

        settings = wifi_settings("roof", broker.port) | {"interval_s": 86_400}
        noon = Scene([source()], time_s=curves.conditions.time[-1] + 60, elapsed_s=1, speedup=20)
        with EmulatedTracer(settings | {"mqtt_password": "password of roof"}, repeat(noon)):
            shows(binary_sensor__tracer_roof_connection="on", sensor__tracer_roof_signal="-60")
            firmware = shows(update__tracer_roof_firmware="off")["update.tracer_roof_firmware"]
            assert firmware["installed_version"] == str(FIRMWARE_VERSION)
            wait_for(lambda: service.ingest.stored == 1)
            home_assistant(
                "call", domain="button", service="press", entity_id="button.roof_sweep_now"
            )
            wait_for(lambda: service.ingest.stored == 2)
            assert shows()["sensor.tracer_roof_outbox"]["state"].isdigit()
        before = shows(binary_sensor__tracer_roof_connection="off")
        with Peer(broker.port, "roof", "password of roof", wire.topic("roof", "control")) as old:
            old.send_status("roof")
            firmware = shows(update__tracer_roof_firmware="on")["update.tracer_roof_firmware"]
            assert "by cable" in firmware["release_summary"]
        wait_for(lambda: home_assistant("is_subscribed"))
    shows(binary_sensor__roof_problem="unavailable")

    with Service(sqlite, local_site(broker, strings=(replace(STRING, name="garage"),))):
        # Each entity is removed by a message of its own, so wait for every one.
        gone = {key.replace(".", "__"): None for key in before if "shed" in key}
        assert len(gone) == 11  # seven of the string, four of its tracer
        shows(binary_sensor__roof_problem="on", **gone)
        wait_for(lambda: shows()["sensor.roof_loss"]["device"] == "garage")
        assert shows().keys() == {key for key in before if "shed" not in key}
        wait_for(lambda: home_assistant("is_subscribed"))
        home_assistant.stop()  # before its broker


def test_nothing_stays_unavailable_after_a_restart_and_removed_strings_go(sqlite, mosquitto):
    site = local_site(
        BrokerSettings(mosquitto.url), strings=(STRING, SiteString("shed", Profile()))
    )
    with Service(sqlite, site):
        before = retained(mosquitto.port, 24)
        assert len(before) == 24
        assert before["sunsweep/v1/status"] == "online"
        mosquitto.kill()
        mosquitto.start()
        assert retained(mosquitto.port, 24).keys() == before.keys()
        with Peer(mosquitto.port) as peer:
            peer.send("homeassistant/status", "online")
            wait_for(lambda: any(m.topic == POWER and not m.retain for m in list(peer.heard)))
    wait_for(lambda: retained(mosquitto.port, 24)["sunsweep/v1/status"] == "offline")
    with (
        Peer(mosquitto.port) as peer,
        Service(sqlite, local_site(site.broker, strings=site.strings[1:])),
    ):
        state = "sunsweep/v1/string/roof/state"
        wait_for(lambda: peer.on(state)[-1:] == peer.on(POWER)[-1:] == [b""])
        wait_for(lambda: not any("roof" in topic for topic in retained(mosquitto.port, 9)))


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


@pytest.mark.parametrize("home_assistant", [("recorder", "api", "history")], indirect=True)
def test_its_history_gives_a_first_answer_at_once(home_assistant, sqlite, tmp_path, cli):
    ask, now = home_assistant, time.time()
    # Ten days of May, moved to end yesterday, with a module lost on the eighth.
    read = inverter_points(fault("voltage_loss", 0.1, 47), days=10, start=START + 40 * DAY)
    shift, states = (now // DAY - 11) * DAY - START - 40 * DAY, []
    for own in read:
        name, moments = own.conditions.string[0], (own.conditions.time + shift).tolist()
        for moment, volts, amps in zip(moments, own.stated.vmp, own.stated.imp, strict=True):
            states.append((moment, f"sensor.{name}_voltage", f"{volts:.1f}", "V"))
            states.append((moment + 0.5, f"sensor.{name}_current", f"{1000 * amps:.0f}", "mA"))
        states += [
            (moments[-1] + 600, f"sensor.{name}_{q}", "unavailable", u)
            for q, u in (("voltage", "V"), ("current", "mA"))
        ]
    ask("record", states=sorted(states), since=min(states)[0] - 1)
    cli(
        "init",
        path := tmp_path / "site.toml",
        "--source",
        "home_assistant",
        "--module",
        "CS6K-300MS",
    )
    text = path.read_text().replace("http://homeassistant.local:8123", ask.url)
    path.write_text(text.replace("port = 1883", "port = 0"))

    def tried():
        out = cli(
            "doctor", "--db", sqlite.name, "--site", path, "--http-port", 1, "--format", "json"
        ).out
        return [
            check["detail"] for check in json.loads(out)["checks"] if check["check"] == "sources"
        ]

    assert tried() == ["inverter: Home Assistant refuses the token."]
    path.write_text(path.read_text().replace('token = "..."', f'token = "{ask("new_token")}"'))
    with Service(sqlite, read_site(path)) as service:
        wait_for(
            lambda: (
                statuses(sqlite)["pv1"]["alerts"] and statuses(sqlite)["pv2"]["state"] == "healthy"
            )
        )
        assert service.problems.current() == []
    (alert,) = statuses(sqlite)["pv1"]["alerts"]
    assert (alert["kind"], alert["loss_percent"]) == ("voltage_loss", pytest.approx(10, abs=1))
    live = [(now, "sensor.pv1_voltage", "301.5", "V"), (now, "sensor.pv1_current", "5250", "mA")]
    ask("record", states=live, since=0)
    assert tried()[0] == "pv1 reads 301.5 V, 5.25 A."
