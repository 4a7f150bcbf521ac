"""`sunsweep update` as an owner runs it: deployed tracers, a service, and each kind of link."""

import hashlib
import os
import shutil
import tarfile
import tty
from contextlib import ExitStack, contextmanager

import httpx
import pytest

import ivcore
from benchmarks.support.servers import wait_for
from benchmarks.updates import Updatable, release, roof_settings, sweeping
from sunsweep.board import deploy
from sunsweep.board.conversation import Conversation
from sunsweep.board.firmware_files import sources
from sunsweep.board.keys import key_path, key_to_deploy
from sunsweep.board.tracer_file import TracerFile
from sunsweep.config.site import BrokerSettings, WebSettings
from sunsweep.service.service import Service
from sunsweep.store.database import Database
from sunsweep.web.server import serving
from support import ROOT, fetch, local_site

NOW, NEXT = ivcore.FIRMWARE_VERSION, ivcore.FIRMWARE_VERSION + 1
RELEASED = ROOT / "tests/released/51e5b7c"
TOKEN = "a token of some length"


@pytest.fixture(autouse=True)
def on_micropython(micropython, monkeypatch):
    monkeypatch.setattr("sunsweep.service.tracers.relay.Relay.pass_on.__defaults__", (0.3,))


@contextmanager
def running(database, **site):
    with (
        Service(database, local_site(**site), trust_clocks=True) as service,
        serving(service) as url,
    ):
        yield service, url


def deployed(settings, **options):
    tracer = Updatable(settings, **options)
    deploy.deploy_to_folder(TracerFile(settings), key_to_deploy(tracer.name), tracer.flash, "x64")
    return tracer


def tracers_at(url):
    return {each["tracer"]: each for each in fetch(url + "api/tracers").json()["tracers"]}


def test_one_goes_first_and_a_rollback_stops_the_rest(cli, sqlite, tmp_path):
    with running(sqlite) as (service, url), ExitStack() as roofs:
        for name in ("east", "west"):
            roofs.enter_context(
                sweeping(service, deployed(roof_settings(service.address.port, name)))
            )
        with release(NEXT, {"tracer/app": "1 / 0"}):
            assert tracers_at(url)["west"]["update_available"] is True
            assert 'tracer_update_available{tracer="west"} 1.0' in fetch(url + "metrics").text
            outcome = cli("update", "east", "west", "--service", url)
        east, west = outcome.out.splitlines()
        assert east.startswith(f"east: rolled back to firmware {NOW} and its settings (ZeroDiv")
        assert (outcome.code, west) == (1, "west: not tried, because of east")
        (tmp_path / "changes.toml").write_text("interval_s = 900")
        with release(NEXT):
            asked = (
                "update",
                "east",
                "west",
                "--service",
                url,
                "--settings",
                tmp_path / "changes.toml",
            )
            outcome = cli(*asked)
            assert (outcome.code, outcome.out.count(f"runs firmware {NEXT} with the new")) == (0, 2)
            assert f"west: sending firmware {NEXT}, interval_s" in outcome.err
            assert "west: 50%" in outcome.err
            wait_for(lambda: tracers_at(url)["west"]["interval_s"] == 900)
            assert tracers_at(url)["west"]["update_available"] is False
            assert cli(*asked).out.count("nothing to change") == 2
        assert f'firmware_version{{tracer="west"}} {NEXT}.0' in fetch(url + "metrics").text


def test_over_a_serial_port_with_the_site_files_token(cli, sqlite, tmp_path):
    tracer_end, host_end = os.openpty()
    tty.setraw(host_end)
    tracer = deployed({"tracer": "bench", "link": "serial"}, serial=tracer_end)
    web, ports = WebSettings(port=0, token=TOKEN), (os.ttyname(host_end),)
    with running(sqlite, web=web, serial=ports) as (service, url), sweeping(service, tracer):
        site = tmp_path / "site.toml"
        site.write_text(f'[web]\nport = {httpx.URL(url).port}\ntoken = "{TOKEN}"')
        assert "wants its token" in cli("update", "bench", "--service", url).err
        with release(NEXT):
            assert cli("update", "bench", "--site", site).out == f"bench: runs firmware {NEXT}\n"
    os.close(tracer_end)
    os.close(host_end)


def test_through_one_of_several_workers(cli, postgres, mosquitto, monkeypatch):
    monkeypatch.setattr("sunsweep.cli.updating.PATIENCE_S", 60)
    broker = BrokerSettings(mosquitto.url)
    with (
        Database(postgres.new_database(), create=True) as database,
        running(database, broker=broker) as (service, url),
        sweeping(service, deployed(roof_settings(mosquitto.port))),
        running(database, broker=broker),
        release(NEXT),
    ):
        assert cli("update", "roof", "--service", url).out == f"roof: runs firmware {NEXT}\n"
        assert fetch(url + "api/refusals").json()["counts"] == {}


def test_a_move_to_another_broker(cli, sqlite, tmp_path, monkeypatch):
    monkeypatch.setattr("sunsweep.cli.updating.PATIENCE_S", 5)
    # Only the long wait for the trial's end is cut short.
    ask = Conversation.ask
    monkeypatch.setattr(
        Conversation, "ask", lambda talk, what, _=0, **given: ask(talk, what, **given)
    )
    with (
        running(sqlite) as (old, old_url),
        Database(str(tmp_path / "new.db"), create=True) as database,
        running(database) as (new, new_url),
        sweeping(old, deployed(roof_settings(old.address.port))),
    ):
        (tmp_path / "move.toml").write_text(f"mqtt_port = {new.address.port}")
        outcome = cli("update", "roof", "--service", old_url, "--settings", tmp_path / "move.toml")
        assert (outcome.code, "look for it at its new broker" in outcome.out) == (1, True)
        wait_for(lambda: tracers_at(new_url).get("roof", {}).get("on_trial") is False)
        assert "nothing to change" in cli("update", "roof", "--service", new_url).out


def test_a_released_tracer_works_on_and_one_cable_deploy_keeps_its_outbox(cli, sqlite):
    with running(sqlite) as (service, url):
        settings = roof_settings(service.address.port) | {"front_end": "module"}
        old = Updatable(settings)
        for entry in ("tracer", "ivcore"):
            shutil.rmtree(old.flash / entry)
        with tarfile.open(RELEASED / "firmware.tar.xz") as firmware:
            firmware.extractall(old.flash, filter="data")
        with sweeping(service, old):
            status = wait_for(lambda: tracers_at(url).get("roof"))
            assert (status["firmware"], status["needs_cable"]) == (1, True)
            outcome = cli("update", "roof", "--service", url)
            assert (outcome.code, "deploy once by cable" in outcome.out) == (1, True)
            new = Updatable(settings)
            shutil.rmtree(new.flash)
            shutil.copytree(old.flash, new.flash, ignore=shutil.ignore_patterns("outbox"))
        shutil.copytree(RELEASED / "flash/outbox", new.flash / "outbox")
        deploy.deploy_to_folder(TracerFile(settings), key_to_deploy("roof"), new.flash, "x64")
        with sweeping(service, new.use_littlefs()), release(NEXT):
            wait_for(lambda: service.ingest.stored == 1 + 80 + 1)
            assert cli("update", "roof", "--service", url).code == 0


def test_a_cable_deploy_wins_over_an_update(cli, sqlite):
    with running(sqlite) as (service, url):
        settings = roof_settings(service.address.port)
        with sweeping(service, deployed(settings)) as tracer:
            with release(NEXT):
                assert cli("update", "roof", "--service", url).code == 0
            wait_for(lambda: tracers_at(url)["roof"]["firmware"] == NEXT)
            deploy.deploy_to_folder(TracerFile(settings), None, tracer.flash, "x64")
            tracer.cut_power()
            wait_for(lambda: tracers_at(url)["roof"]["firmware"] == NOW)


def test_what_goes_wrong_is_named(cli, sqlite, tmp_path):
    whole, changes = ROOT / "examples/tracer.toml", tmp_path / "changes.toml"
    with running(sqlite) as (service, url):

        def said(*arguments):
            outcome = cli("update", *arguments, "--service", url)
            return outcome.code, outcome.out + outcome.err

        def assert_says(code, words, *arguments):
            found = said(*arguments)
            assert (found[0], words in found[1]) == (code, True), found

        with sweeping(service, deployed(roof_settings(service.address.port))):
            assert_says(2, "knows no tracer 'shed'", "roof", "shed")
            assert_says(2, "only the changes", "roof", "shed", "--settings", whole)
            assert_says(2, "needs --settings", "roof", "--settings-only")
            changes.write_text("intervall_s = 60")
            assert_says(2, "did you mean interval_s", "roof", "--settings", changes)
            changes.write_text("interval_s = 0")
            assert_says(1, "as before", "roof", "--settings", changes)
            for content, words in (("00" * 32, "refuses the key"), ("ä", "not a key")):
                key_path("roof").write_text(content)
                assert_says(1, words, "roof")
            key_path("roof").unlink()
            assert_says(1, "cannot read its key", "roof")
        wait_for(lambda: not tracers_at(url)["roof"]["online"])
        assert_says(1, "is offline", "roof")
        for address in ("roof/update?request=00", "roof/update?request=" + "0" * 900, "a+/update"):
            answer = fetch(url + "api/tracers/" + address, "POST", headers={"X-Sunsweep": "1"})
            assert answer.status_code == 422
    assert "no service answers" in cli("update", "roof", "--service", url).err


def test_deploy_makes_a_private_key_once_and_works_without(cli, tmp_path, monkeypatch):
    def key_in(folder):
        outcome = cli(
            "deploy", "--out", tmp_path / folder, "--settings", ROOT / "examples/tracer.toml"
        )
        assert outcome.code == 0
        return outcome.err, tmp_path / folder / "update.key"

    first, second = key_in("first")[1], key_in("second")[1]
    assert first.read_bytes() == second.read_bytes() != key_to_deploy("garage")
    assert {path.stat().st_mode & 0o777 for path in (first, key_path("roof"))} == {0o600}
    monkeypatch.setenv("SUNSWEEP_KEYS", str(first / "keys"))
    warning, third = key_in("third")
    assert ("NO KEY" in warning, third.exists()) == (True, False)


def test_changed_firmware_has_a_new_version():
    """Tracers are updated by their number. If this fails, raise it and put the new digest here."""
    texts = (name.encode() + text.replace(b"\r", b"") for name, text in sorted(sources().items()))
    assert (NOW, hashlib.sha256(b"".join(texts)).hexdigest()[:12]) == (6, "153bbd72fe57")
