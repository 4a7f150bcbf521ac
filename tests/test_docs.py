"""The manual's commands and code run, its links lead somewhere, and its tables are complete."""

import re
import shlex
import shutil
import signal
import subprocess

import pytest

from benchmarks.support.servers import PATIENCE_S, Mosquitto, Serve, free_port, wait_for
from ivcore import wire
from ivcore.settings import Settings
from sunsweep import Module, methods
from sunsweep.config.site import BrokerSettings
from sunsweep.config.site_file import read_site
from sunsweep.curves.flags import Flag
from sunsweep.health.assessment import Health
from sunsweep.service.service import Service
from sunsweep.service.tracers.gate import TracerStatus
from support import ROOT, Peer, local_site, require, statuses

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if "\nsunsweep " in "\n" + "".join(blocks(p, "sh"))],
    ids=lambda p: p.stem,
)
def test_the_commands_run(page, cli, tmp_path, monkeypatch, request):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = "".join(blocks(page, "sh")).replace("/dev/ttyACM0", str(tmp_path / "no-board"))
    if "postgresql://" in text:
        text = re.sub(r"postgresql://\S+", request.getfixturevalue("postgres").new_database(), text)
        text = re.sub(r"mqtts?://\S+", request.getfixturevalue("mosquitto").url, text)
    monkeypatch.setattr("typer.confirm", lambda *_, **__: True)
    for program, command, *arguments in map(shlex.split, text.splitlines()):
        if program == "cp":
            shutil.copy(command, *arguments)
        if program != "sunsweep" or command == "demo":  # run from the wheel, in test_installed
            continue
        if command == "serve":
            located = [tmp_path / a if a.endswith((".db", ".toml")) else a for a in arguments]
            with Serve(
                *located, *([] if "--broker" in arguments else ["--mqtt-port", free_port()])
            ) as service:
                service.process.send_signal(signal.SIGTERM)
                assert service.process.wait(PATIENCE_S) == 0, service.log
        else:
            outcome = cli(command, *arguments)
            assert outcome.code == 0 or ("--port" in arguments and "no-board" in outcome.err), (
                outcome.err
            )


def test_the_mosquitto_rules_let_a_tracer_speak_only_for_itself(sqlite, tmp_path):
    require("mosquitto")
    rules, users = tmp_path / "acl", tmp_path / "users"
    rules.write_text(blocks(ROOT / "docs/fleets.md", "text")[0])
    users.write_text("service:secret\nroof:secret\ndashboard:secret\n")
    subprocess.run(["mosquitto_passwd", "-U", users], check=True, capture_output=True)
    with Mosquitto(f"acl_file {rules}\npassword_file {users}") as broker:
        settings = BrokerSettings(broker.url.replace("//", "//service:secret@"), shared=True)
        with (
            Service(sqlite, local_site(settings)),
            Peer(broker.port, "roof", "secret") as tracer,
            Peer(broker.port, "dashboard", "secret") as dashboard,
        ):
            tracer.send_sweep("another", 1)
            tracer.send_sweep("roof", 1)
            dashboard.latest("sunsweep/v1/string/roof/result")
            wait_for(lambda: tracer.controls("roof", wire.STORED))
            assert {message.topic for message in tracer.heard} == {wire.topic("roof", "control")}
    assert list(statuses(sqlite)) == ["roof"]


def test_the_example_of_a_message_is_what_the_service_sends():
    (example,) = blocks(ROOT / "docs/protocol.md", "text")
    octets = bytes.fromhex("".join(line.partition("  ")[0] for line in example.splitlines()))
    assert octets == wire.encode_control(wire.STORED, "roof", 7, 42)


def test_the_examples_of_a_site_file_are_read(tmp_path):
    site, warranty = (blocks(ROOT / f"docs/{p}.md", "toml")[0] for p in ("installing", "alerts"))
    (tmp_path / "site.toml").write_text(site + warranty)
    profile = read_site(tmp_path / "site.toml").profile_of("south-1")
    assert (profile.module.isc, profile.warranty.years) == (9.7, 25)


def test_the_python_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    names = {}
    for code in blocks(ROOT / "docs/python.md", "python"):
        exec(code, names)
    assert names["bright"].p.median() == pytest.approx(295, abs=3)
    assert names["weeks"].periods.rs.diff()[1] == pytest.approx(0.1, abs=0.005)
    assert all(len(names[axes].lines) > 1 for axes in ("left", "right"))
    assert "[20.50" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ], link


@pytest.mark.parametrize(
    ("pages", "names"),
    [
        ("tracer.md", list(vars(Settings({"tracer": "a", "link": "serial"})))),
        ("methods.md", [flag.name.lower() for flag in Flag]),
        ("files.md", list(vars(Module()))),
        ("http.md", list(vars(Health()))),
        ("protocol.md", list(TracerStatus.model_fields)),
        (
            "methods/*.md",
            [
                n
                for n in methods.__all__
                if n.islower() and n not in ("tidy", "key_points", "procedure_2", "procedure_3")
            ],
        ),
    ],
)
def test_the_reference_is_complete(pages, names):
    text = "".join(page.read_text() for page in (ROOT / "docs").glob(pages))
    assert [name for name in names if f"`{name}`" not in text] == []
