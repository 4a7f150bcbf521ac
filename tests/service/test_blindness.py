"""The monitor says so when it cannot see, and the doctor finds out why."""

import json
import os
import socket
import subprocess
import time
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.support.servers import SUNSWEEP, Mosquitto, Postgres, Serve, free_port, wait_for
from sunsweep.config.site import BrokerSettings, SiteString
from sunsweep.config.site_file import read_site
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import Profile
from sunsweep.links.broker_access import Access
from sunsweep.links.mqtt import parse_broker
from sunsweep.links.problems import Problem
from sunsweep.links.rights import missing_rights
from sunsweep.methods.sun import Location
from sunsweep.service import notify
from sunsweep.service.service import Service
from sunsweep.service.strings.site_strings import apply_site
from sunsweep.service.tracers.watch import watch_tracers
from sunsweep.store.database import Database
from sunsweep.web.server import serving
from support import (
    ROOT,
    START,
    Peer,
    fault,
    fetch,
    hear,
    load,
    local_site,
    require,
    roof_curves,
    status_message,
    statuses,
    sweep_message,
    webhook,
)

ROOF = SiteString("roof", Profile(), "roof")
SITE = '[[strings]]\nname = "south"\ntracer = "roof"\n'


def shown(page):
    """The kinds of problems by health check, page and metrics."""
    health, samples = fetch(page + "healthz"), fetch(page + "metrics").text
    assert health.status_code == (503 if health.json()["problems"] else 200)
    families = {family.name: family.samples for family in text_string_to_metric_families(samples)}
    return (
        health.json()["problems"],
        [problem["kind"] for problem in fetch(page + "api/monitor").json()["problems"]],
        [s.labels["kind"] for s in families["sunsweep_monitor_problems"] if s.value],
    )


def guarded(tmp_path, rules):
    require("mosquitto")
    (tmp_path / "acl").write_text("user service\n" + rules)
    (tmp_path / "users").write_text("service:secret\n")
    subprocess.run(["mosquitto_passwd", "-U", tmp_path / "users"], check=True, capture_output=True)
    broker = Mosquitto(f"acl_file {tmp_path}/acl\npassword_file {tmp_path}/users")
    broker.login = broker.url.replace("//", "//service:secret@")
    return broker


def doctor(cli, *arguments):
    outcome = cli("doctor", "--http-port", free_port(), *arguments, "--format", "json")
    checks = json.loads(outcome.out)["checks"]
    failed = {
        c["check"]: c["detail"] + " " + c["remedy"] for c in checks if c["outcome"] == "failed"
    }
    assert outcome.code == bool(failed)
    return failed


def test_a_lost_broker(sqlite, mosquitto):
    with (
        Service(sqlite, local_site(BrokerSettings(mosquitto.url))) as service,
        serving(service) as page,
    ):
        assert shown(page) == ([], [], [])
        mosquitto.kill()
        wait_for(lambda: shown(page) == (["broker"],) * 3)
        assert "sunsweep_broker_connected 0" in fetch(page + "metrics").text
        mosquitto.start()
        wait_for(lambda: shown(page) == ([], [], []))


@pytest.mark.parametrize(
    ("password", "rules", "kind", "named"),
    [
        ("wrong", "topic readwrite #", "broker", "refuses the login"),
        ("secret", "topic readwrite sunsweep/#", "rights", "write homeassistant/#"),
        ("secret", "topic write #", "rights", "read sunsweep/v1/tracer/+/sweep"),
        ("secret", "topic read #", "rights", "write sunsweep/v1/tracer/+/control"),
    ],
)
def test_a_wrong_password_and_a_missing_rule(sqlite, tmp_path, cli, password, rules, kind, named):
    with guarded(tmp_path, rules) as broker:
        url = broker.login.replace("secret", password)
        with Service(sqlite, local_site(BrokerSettings(url))) as service, serving(service) as page:
            wait_for(lambda: shown(page) == ([kind],) * 3)
            assert named in service.problems.current()[0].message
        assert named in doctor(cli, "--db", sqlite.name, "--broker", url)[kind]


def test_the_documented_rules_are_enough_and_mqtt_3_is_tried_too(tmp_path, sqlite, monkeypatch):
    rules = (ROOT / "docs/fleets.md").read_text().split("user service\n")[1].split("\n\n")[0]
    with guarded(tmp_path, rules) as broker:
        assert missing_rights(parse_broker(broker.login, None, None), "homeassistant") == []
    with Service(sqlite, local_site(BrokerSettings(port=0, program="amqtt"))) as service:
        assert missing_rights(service.address, "homeassistant") == []
        monkeypatch.setattr(Access, "may_write", lambda _, user, topic: "control" not in topic)
        assert missing_rights(service.address, "") == [
            "read and write sunsweep/v1/tracer/+/control"
        ]


def test_a_database_that_is_down():
    require("initdb")
    with (
        Postgres() as server,
        Database(server.new_database(), create=True) as database,
        Service(database, local_site()) as service,
        serving(service) as page,
    ):
        server.kill()
        wait_for(lambda: shown(page) == (["database"],) * 3)
        server.start()
        wait_for(lambda: shown(page) == ([], [], []))


def test_an_unplugged_port_a_tracer_that_never_came_and_a_damaged_message(sqlite, tmp_path):
    site = local_site(strings=(ROOF,), serial=(str(tmp_path / "ttyACM0"),))
    with (
        Service(sqlite, site) as service,
        serving(service) as page,
        Peer(service.address.port) as peer,
    ):
        peer.send("sunsweep/v1/tracer/roof/sweep", sweep_message("roof", 1)[:-1])
        both = ["serial", "refused"]
        wait_for(lambda: shown(page) == (["serial"], [*both, "absent"], both))
        assert 'sunsweep_tracer_online{tracer="roof"} 0' in fetch(page + "metrics").text
    assert statuses(sqlite)["roof"]["reason"] == "its tracer has never connected"
    watch_tracers(sqlite, time.time(), time.time() + 9000)
    (alert,) = statuses(sqlite)["roof"]["alerts"]
    assert (alert["kind"], "never connected" in alert["message"]) == ("silent", True)


def test_a_string_that_the_service_cannot_hear_is_not_healthy(database):
    def state(after_s, deaf_since):
        watch_tracers(database, now + after_s, now + after_s, deaf_since)
        status = statuses(database)["roof"]
        return status["state"], [alert["message"][:23] for alert in status["alerts"]]

    now, deaf = time.time(), ("unknown", ["The service cannot hear"])
    hear(database, status_message("roof"), sweep_message("roof", 1))
    assert state(600, now) == ("learning", [])
    assert state(1000, now) == state(1100, None) == deaf  # another worker may not be deaf
    hear(database, status_message("roof"))
    assert state(0, None) == ("learning", [])


@pytest.mark.parametrize("loss", ["dropped", "corrupt"])
def test_lost_sweeps_are_an_alert_for_a_day(database, loss):
    def alerts(after_s):
        watch_tracers(database, time.time() + after_s, time.time() + after_s)
        return [
            (a["kind"], "lost sweeps (12" in a["message"])
            for a in statuses(database)["roof"]["alerts"]
        ]

    hear(database, sweep_message("roof", 1), status_message("roof"))
    assert alerts(0) == []
    hear(database, status_message("roof", **{loss: 12}))
    assert (alerts(0), alerts(DAY + 60)) == ([("sensor", True)], [])


@pytest.mark.parametrize(
    ("front_end", "location", "quiet_h", "silent_h"),
    [
        ("module", None, 1, 3),
        ("inline", None, 20, 27),
        ("inline", Location(51, 7), 20, 48),  # December, with five hours of sun above 10°
        ("inline", Location(-34, 7), 17, 24),
        ("inline", Location(69, 18), 24 * 30, 24 * 90),
    ],
)
def test_the_night_of_a_tracer_that_lives_on_its_module_is_no_silence(
    sqlite, monkeypatch, front_end, location, quiet_h, silent_h
):
    dusk = datetime(2026, 12, 10, 14, 30, tzinfo=UTC).timestamp()
    monkeypatch.setattr(time, "time", lambda: dusk)
    site = local_site(strings=(SiteString("roof", Profile(location=location), "roof"),))
    with sqlite.writing() as connection:
        apply_site(connection, site, prune=True)
    hear(sqlite, status_message("roof", front_end=front_end), site=site)
    for hours, kinds in ((quiet_h, []), (silent_h, ["silent"])):
        watch_tracers(sqlite, 0, dusk + 3600 * hours)
        assert [alert["kind"] for alert in statuses(sqlite)["roof"]["alerts"]] == kinds


def test_a_lasting_problem_and_its_end_are_told_once(sqlite):
    lost = [Problem("broker", "", "The broker is gone.", 1000), Problem("login", "", "Who?", 0)]
    with webhook() as (address, received):
        notifier = notify.Notifier(sqlite, notify.Target(1, address))
        for problems, now in (
            (lost, 1010),
            ([], 1020),
            (lost, 2000),
            (lost, 2010),
            ([], 2020),
            ([], 2030),
        ):
            notifier.tell_problems(problems, now)
    assert [(notice["type"], notice["message"]) for notice in received] == [
        ("failure", "The broker is gone."),
        ("success", "It sees again."),
    ]


def test_an_alert_is_told_when_it_comes_grows_much_worse_and_clears(database):
    curves = roof_curves(fault("shunt", 0.02, 22, 52), fault("shunt", 0.035, 36, 52), days=66)
    with webhook() as (address, received):
        for day in range(22, 67, 2):
            load(database, curves[curves.conditions.time < START + day * DAY])
            notify.Notifier(database, notify.Target(1, address)).step(day, 0)
    assert [notice["title"].removeprefix("sunsweep: shunt on roof") for notice in received] == [
        "",
        " has grown worse",
        " has cleared",
    ]


def test_the_doctor_finds_a_running_site_well(cli, tmp_path):
    port, site, db = free_port(), tmp_path / "site.toml", tmp_path / "roof.db"
    with webhook() as (address, received):
        site.write_text(f'notify = ["{address}"]\n{SITE}[broker]\nport = {port}\n')
        with Serve("--db", db, "--site", site) as service, Peer(port) as peer:
            given = ("--db", db, "--site", site, "--http-port", service.port)
            assert "never connected" in doctor(cli, *given)["tracers"]
            peer.send_status("roof", time_s=1_700_000_000)
            peer.latest("sunsweep/v1/tracer/roof/health")
            assert "clock of tracer roof" in doctor(cli, *given)["tracers"]
            peer.send_status("roof", time_s=int(time.time()))
            peer.latest(
                "sunsweep/v1/tracer/roof/state", lambda state: state.get("time_s", 0) > 1.71e9
            )
            assert (doctor(cli, *given, "--notify"), cli("doctor", *given).code) == ({}, 0)
    assert [notice["title"] for notice in received].count("sunsweep: a test") == 1


def test_the_doctor_names_each_failure(cli, tmp_path, sqlite, monkeypatch):
    site = tmp_path / "site.toml"
    site.write_text("[brokr]")
    failed = doctor(cli, "--db", f"postgresql://a:s3cret@127.0.0.1:{free_port()}/b", "--site", site)
    assert (list(failed), "s3cret" in str(failed)) == (["site file", "database"], False)

    with socket.create_server(("127.0.0.1", 0)) as taken:
        site.write_text(
            f'notify = ["json://127.0.0.1:{free_port()}/"]\nserial = ["{tmp_path}/ttyACM0"]\n'
            f"[broker]\nport = {taken.getsockname()[1]}"
        )
        hear(sqlite, status_message("roof"))
        with sqlite.writing() as connection:
            connection.exec_driver_sql("UPDATE tracers SET heard = heard + 9000")
        monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=1e6))
        failed = doctor(cli, "--db", sqlite.name, "--site", site, "--notify")
    assert list(failed) == ["disk", "broker", "clock", "tracers", "notification"]


@pytest.mark.parametrize("trouble", ["--http-port", "--mqtt-port", "--db", "--site"])
def test_systemd_restarts_the_service_unless_that_cannot_help(tmp_path, trouble):
    unit = (ROOT / "examples/sunsweep.service").read_text()
    final = int(unit.split("RestartPreventExitStatus=")[1].split()[0])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        given = {"--db": tmp_path / "a.db", "--http-port": 0, "--mqtt-port": 0}
        given[trouble] = {
            "--db": f"postgresql://sunsweep@127.0.0.1:{free_port()}/a",
            "--site": tmp_path / "none.toml",
        }.get(trouble, taken.getsockname()[1])
        arguments = [str(part) for pair in given.items() for part in pair]
        done = subprocess.run([*SUNSWEEP, "serve", *arguments], capture_output=True, text=True)
    assert done.returncode == (final if trouble == "--site" else os.EX_TEMPFAIL), done.stderr
    assert "Traceback" not in done.stderr


def test_a_relative_file_is_found_under_systemd(tmp_path, monkeypatch):
    for name, folder in (("CREDENTIALS", "run"), ("CONFIGURATION", "etc")):
        (tmp_path / folder).mkdir()
        monkeypatch.setenv(name + "_DIRECTORY", str(tmp_path / folder))
    (tmp_path / "run/key.pem").touch()
    (tmp_path / "run/site.toml").write_text(
        '[broker]\nca_file = "ca.pem"\ncert_file = "cert.pem"\nkey_file = "key.pem"'
    )
    broker = read_site(tmp_path / "run/site.toml").broker
    assert (broker.ca_file, broker.key_file) == (tmp_path / "etc/ca.pem", tmp_path / "run/key.pem")


def test_behind_a_lost_broker_no_tracer_is_online_and_the_report_says_so(sqlite, mosquitto, cli):
    def online():
        return [tracer["online"] for tracer in fetch(page + "api/tracers").json()["tracers"]]

    def sweep_now():
        return fetch(page + "api/strings/roof/sweep", "POST", headers={"X-Sunsweep": "1"})

    def reports_warn():
        reports = fetch(page + "report").text, cli("report", "--db", sqlite.name).out
        return ["may be out of date" in each and "The broker" in each for each in reports]

    with (
        Service(sqlite, local_site(BrokerSettings(mosquitto.url))) as service,
        serving(service) as page,
    ):
        with Peer(mosquitto.port) as peer:
            peer.send_status("roof"), peer.send_sweep("roof", 1)
            wait_for(lambda: peer.confirmed("roof"))
        assert (online(), sweep_now().status_code, reports_warn()) == ([True], 202, [False] * 2)
        mosquitto.kill()
        wait_for(lambda: not service.links.mqtt.connected.is_set())
        assert (sweep_now().status_code, "is down" in sweep_now().json()["detail"]) == (409, True)
        wait_for(lambda: online() == [False] and reports_warn() == [True] * 2)
        mosquitto.start()
        wait_for(lambda: reports_warn() == [False] * 2)
    # What a broker that keeps its retained messages says of a tracer that has died meanwhile.
    with Peer(mosquitto.port) as peer:
        peer.send("sunsweep/v1/tracer/roof/online", "online", retain=True)
        with (
            Service(sqlite, local_site(BrokerSettings(mosquitto.url))) as service,
            serving(service) as page,
        ):
            peer.send_sweep("shed", 1)
            wait_for(lambda: peer.confirmed("shed"))
            assert online() == [False]


def test_a_report_says_when_no_tracer_has_been_heard_for_long(sqlite, cli):
    hear(sqlite, status_message("roof"), sweep_message("roof", 1))
    with sqlite.writing() as connection:
        connection.exec_driver_sql("UPDATE tracers SET heard = heard - 9000")
    assert "No tracer has been heard since" in cli("report", "--db", sqlite.name).out
