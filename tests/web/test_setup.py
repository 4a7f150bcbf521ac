"""The site file of a running service, changed on the page or in an editor."""

import socket
import tomllib

import pytest

from benchmarks.support.servers import Serve, free_port, wait_for
from inverters import ModbusDevice, sunspec_registers
from sunsweep.config.site_form import form_of, with_form
from sunsweep.errors import Unavailable
from support import Peer, WebClient, fetch

CHANGE = {"X-Sunsweep": "1"}
TEXT = """# My roof.
timezone = "UTC"  # for now
notify = []

[sources.home]  # in the cellar
kind = "home_assistant"
url = "http://127.0.0.1:1"
token = "SECRET-token"

[sources.dtu]
kind = "mqtt"
url = "mqtt://me:SECRET@127.0.0.1:1"

[[strings]]
name = "south"  # over the garage
tracer = "roof"
cable_ohm = 0.3

[broker.tracer_passwords]
"""


@pytest.fixture
def client(serve, tmp_path):
    (tmp_path / "site.toml").write_text(TEXT)
    with WebClient(base_url=serve.from_file(tmp_path / "site.toml"), headers=CHANGE) as client:
        client.names = lambda: sorted(
            s["string"] for s in client.get("/api/strings").json()["strings"]
        )
        yield client


def save(client, **site):
    return client.post(
        "/api/setup", json={"site": site, "version": client.get("/api/setup").json()["version"]}
    )


def test_a_change_keeps_comments_and_secrets_and_takes_effect(client, serve, tmp_path):
    shown = client.get("/api/setup")
    assert "SECRET" not in shown.text and shown.json()["site"]["sources"]["home"]["has_token"]
    site, port = shown.json()["site"], serve.service.address.port
    site["strings"].append({"name": "north", "tracer": "roof", "channel": 2})
    site |= {
        "timezone": "Europe/Berlin",
        "price_per_kwh": 0.3,
        "location": {"latitude": 51, "longitude": 7},
    }
    assert save(client, **site).status_code == 204
    text = (tmp_path / "site.toml").read_text()
    for kept in (
        "# My roof.",
        "# for now",
        "# in the cellar",
        "# over the garage",
        "cable_ohm = 0.3",
    ):
        assert kept in text
    assert text.count("SECRET") == 2 and tomllib.loads(text)["price_per_kwh"] == 0.3
    assert client.names() == ["north", "south"]
    with Peer(port) as tracer:
        tracer.send_sweep("roof", 1, channel=1)
        wait_for(lambda: client.get("/api/strings/north").json()["last_sweep"])


def test_a_stored_secret_never_goes_to_another_address():
    form = form_of(TEXT)
    for source in form["sources"].values():
        source["url"] = source["url"].replace(":1", ":2")
    assert "SECRET" not in with_form(TEXT, form)
    assert with_form(TEXT, form_of(TEXT)) == TEXT


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        ({"timezone": "Mars/Olympus"}, "Mars"),
        ({"location": {"latitude": 123, "longitude": 0}}, "latitude"),
        ({"modules": {"main": {"isc": -3}}}, "isc"),
        ({"modules": {"main": {"cec": "no such module at all"}}}, "CEC"),
        ({"modules": []}, "JSON object"),
        ({"strings": [{"name": "a"}, {"name": "a"}]}, "two strings"),
        ({"strings": [{"name": "a", "source": "none"}]}, "sources.none"),
        ({"strings": [{"name": ["a"]}]}, "number or text"),
        ({"strings": [{}]}, "name is missing"),
        ({"broker": {"url": "ftp://127.0.0.1"}}, "mqtt"),
    ],
)
def test_a_wrong_change_is_refused_and_breaks_nothing(client, serve, tmp_path, site, cause):
    answer = save(client, **site)
    assert answer.status_code == 422 and cause in answer.json()["detail"]
    assert (tmp_path / "site.toml").read_text() == TEXT
    with Peer(serve.service.address.port) as tracer:
        tracer.send_sweep("roof", 1)
        wait_for(lambda: client.get("/api/strings/south").json()["last_sweep"])


def test_a_change_made_meanwhile_is_not_overwritten(client, tmp_path):
    version = client.get("/api/setup").json()["version"]
    (tmp_path / "site.toml").write_text(TEXT + "# later\n")
    answer = client.post("/api/setup", json={"site": {"firm": "x"}, "version": version})
    assert "changed meanwhile" in answer.json()["detail"]


def test_the_live_test_reads_the_inverter_and_saves_nothing(client, tmp_path):
    with ModbusDevice(sunspec_registers([(410, 7.5, 4)])) as inverter:
        site = {
            "sources": {"inverter": {"kind": "sunspec", "url": inverter.url}},
            "strings": [{"name": "east", "source": "inverter", "input": 1}],
        }
        tests = client.post("/api/setup/test", json={"site": site}).json()["tests"]
    assert {"outcome": "ok", "seen": "east reads 410 V, 7.5 A.", "remedy": ""} in tests
    assert (tmp_path / "site.toml").read_text() == TEXT


def test_rename_and_retire_keep_the_file_in_step(client, tmp_path):
    assert client.post("/api/strings/south/rename", json={"name": ""}).status_code == 422
    assert client.post("/api/strings/south/rename", json={"name": "garage"}).json() == {
        "id": "garage"
    }
    assert 'name = "garage"  # over the garage' in (tmp_path / "site.toml").read_text()
    assert client.names() == ["garage"]
    for wrong in ({"reason": "magic"}, {"reason": "repair", "at": "2999-01-01T00:00Z"}, []):
        assert client.post("/api/strings/garage/baseline", json=wrong).status_code == 422
    assert client.post("/api/strings/garage/retire").status_code == 204
    assert client.names() == [] and "garage" not in (tmp_path / "site.toml").read_text()
    assert client.post("/api/strings/garage/retire").status_code == 404


def test_an_editors_change_takes_effect_and_a_wrong_one_is_told(tmp_path):
    path, ports = tmp_path / "site.toml", [free_port(), free_port()]
    path.write_text(f"[broker]\nport = {ports[0]}\n")
    with Serve("--db", tmp_path / "a.db", "--site", path) as service, socket.socket() as taken:

        def told():
            problems = fetch(service.url + "/api/monitor").json()["problems"]
            return " ".join(p["message"] for p in problems if p["kind"] == "site_file")

        taken.bind(("127.0.0.1", 0))
        taken.listen()
        path.write_text(f"[broker]\nport = {taken.getsockname()[1]}\n")
        wait_for(lambda: str(taken.getsockname()[1]) in told())
        path.write_text("[[strings]\n")
        wait_for(lambda: "line 1" in told())
        with Peer(ports[0]) as tracer:
            tracer.send_sweep("roof", 1)
            wait_for(lambda: fetch(service.url + "/api/strings").json()["strings"])
        path.write_text(
            f'[broker]\nport = {ports[1]}\n[[strings]]\nname = "new"\ntracer = "shed"\n'
        )
        wait_for(lambda: not told())
        assert fetch(service.url + "/api/strings/new").status_code == 200
        with Peer(ports[1]) as tracer:
            assert tracer.ready
        path.write_text(path.read_text() + '[web]\ntoken = "a long enough token"\n')
        wait_for(lambda: fetch(service.url + "/api/strings").status_code == 401)


def test_a_service_that_could_not_start_again_says_so_and_recovers(client, serve, monkeypatch):
    seen = []

    def fail(*_, **__):
        seen.extend(client.get(path).status_code for path in ("/api/monitor", "/metrics"))
        raise Unavailable("the database is away")

    with monkeypatch.context() as outage:
        outage.setattr("sunsweep.service.service.apply_site", fail)
        assert save(client, firm="x").status_code == 422
    assert seen == [200] * 4 and client.get("/healthz").status_code == 503
    serve.keeper.step()
    assert client.get("/healthz").status_code == 200
    with Peer(serve.service.address.port) as tracer:
        tracer.send_sweep("roof", 1)
        wait_for(lambda: tracer.confirmed("roof"))
