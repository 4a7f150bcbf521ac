"""The container's entry point, against a stand-in for Home Assistant's Supervisor on loopback."""

import json
import re
import subprocess
import threading
import tomllib
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import httpx
import numpy as np
import yaml
from playwright.sync_api import expect

from benchmarks.support.rig import MODULE
from benchmarks.support.servers import SUNSWEEP, Mosquitto, Server, wait_for
from sunsweep.curves.curves import DAY
from support import ROOT, Peer, fetch, inverter_points, require

INGRESS, PREFIX, TOKEN = "127.0.0.2", "/api/hassio_ingress/abc", "the-supervisors-token"
UNITS = {"voltage": "V", "current": "A"}


class Container(Server):
    def __init__(self, folder):
        super().__init__()
        self.url = f"http://127.0.0.1:{self.port}"
        where = ["--listen", "127.0.0.1", "--http-port", str(self.port), "--ingress", INGRESS]
        self.command = [*SUNSWEEP, "container", "--data", str(folder), *where]


def core_api(path, query, readings):
    def state(quantity, value, time=0):
        return {
            "entity_id": f"sensor.pv1_{quantity}",
            "state": f"{value:.2f}",
            "last_changed": datetime.fromtimestamp(time, UTC).isoformat(),
            "attributes": {"unit_of_measurement": UNITS[quantity], "friendly_name": "PV1"},
        }

    now = {"voltage": state("voltage", 310), "current": state("current", 4)}
    if path == "config":
        return {
            "latitude": 36.1,
            "longitude": -79.95,
            "time_zone": "America/New_York",
            "currency": "USD",
        }
    if path.startswith("history"):
        start = datetime.fromisoformat(path.rpartition("/")[2]).timestamp()
        end = datetime.fromisoformat(httpx.QueryParams(query)["end_time"]).timestamp()
        time, read = readings.conditions.time, readings.stated
        rows, columns = np.flatnonzero((time >= start) & (time < end)), (read.vmp, read.imp)
        found = [
            [state(q, x[k], time[k]) for k in rows] for q, x in zip(UNITS, columns, strict=True)
        ]
        return list(filter(None, found))
    return list(now.values()) if path == "states" else now[path.rpartition("_")[2]]


@contextmanager
def supervisor(monkeypatch, container, broker, readings):
    """Its API, its proxy for Home Assistant's, and ingress in a frame. Yields the frame's page."""
    transport = httpx.HTTPTransport(local_address=INGRESS)

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            url = urlsplit(self.path)
            if self.path.startswith(PREFIX):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                headers = dict(self.headers) | {
                    "X-Ingress-Path": PREFIX,
                    "X-Forwarded-For": "192.0.2.7",
                }
                behind = container.url + self.path.removeprefix(PREFIX)
                got = ingress.request(self.command, behind, headers=headers, content=body)
                return got.status_code, got.headers, got.content
            if url.path in ("/", "/favicon.ico"):
                frame = f'<iframe src="{PREFIX}/" width=1100 height=700>'
                return 200, {"Content-Type": "text/html"}, frame.encode()
            if self.headers["Authorization"] != "Bearer " + TOKEN:
                return 401, {}, b""
            if url.path == "/services/mqtt":
                login = {"username": "addons", "password": "p@ss/word", "ssl": False}
                found = {"result": "ok", "data": {"host": "127.0.0.1", "port": broker.port} | login}
            else:
                found = core_api(url.path.removeprefix("/core/api/"), url.query, readings)
            return 200, {}, json.dumps(found).encode()

        def do_GET(self):
            status, headers, body = self.answer()
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        do_POST, log_message = do_GET, lambda *_: None

    with (
        httpx.Client(transport=transport, timeout=100) as ingress,
        ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("SUPERVISOR_TOKEN", TOKEN)
        monkeypatch.setenv("SUNSWEEP_SUPERVISOR", url := f"http://127.0.0.1:{server.server_port}")
        yield url
        server.shutdown()


def test_from_an_empty_folder_to_a_judged_string(page, tmp_path, monkeypatch):
    require("mosquitto")
    (users := tmp_path / "users").write_text("addons:p@ss/word\n")
    assert subprocess.run(["mosquitto_passwd", "-U", users], capture_output=True).returncode == 0
    start = datetime.now(UTC).timestamp() // DAY * DAY - 9 * DAY
    (readings,) = inverter_points(days=8, strings=1, start=start)
    (folder := tmp_path / "data").mkdir()
    container = Container(folder)
    with (
        Mosquitto(f"password_file {users}") as broker,
        supervisor(monkeypatch, container, broker, readings) as home,
        container,
    ):
        assert fetch(container.url + "/api/strings").status_code == 401  # not through ingress
        page.goto(home)
        frame = page.frame_locator("iframe")
        frame.get_by_text("Set up your roof").click()
        expect(frame.get_by_label("Latitude")).to_have_value("36.1")
        frame.get_by_label("Search by maker").fill(MODULE)
        frame.get_by_role("button", name=MODULE).first.click()
        frame.get_by_label("String's name").fill("south")
        frame.get_by_label("Modules in series").fill("10")
        expect(frame.locator("#voltage-sensors option")).to_have_text("PV1: 310.00 V")
        frame.get_by_label("DC voltage").fill("sensor.pv1_voltage")
        frame.get_by_role("button", name="Test the readings").click()
        expect(frame.get_by_text("current is missing")).to_be_visible()
        frame.get_by_label("DC current").fill("sensor.pv1_current")
        frame.get_by_role("button", name="Test the readings").click()
        expect(frame.get_by_text("south reads 310 V, 4 A.")).to_be_visible()
        frame.get_by_role("button", name="Save").click()
        frame.locator("a.card").click()
        expect(frame.locator(".checks .healthy")).to_contain_text("Power in daylight")
        with Peer(broker.port, "addons", "p@ss/word") as home_assistant:
            wait_for(
                lambda: any("homeassistant/sensor" in m.topic for m in list(home_assistant.heard))
            )
        log = container.log
    saved = (folder / "site.toml").read_text()
    assert tomllib.loads(saved)["sources"] == {"inverter": {"kind": "home_assistant"}}
    assert "p@ss" not in saved + log and TOKEN not in saved + log


def test_by_itself_it_is_closed_by_a_token_that_it_keeps(tmp_path):
    (tmp_path / "site.toml").write_text("[broker]\nport = 0\n")
    with Container(tmp_path) as container:
        token = {"Authorization": "Bearer " + (tmp_path / "token").read_text().strip()}
        with httpx.Client(transport=httpx.HTTPTransport(local_address=INGRESS)) as no_ingress:
            assert no_ingress.get(container.url + "/api/strings").status_code == 401
        container.kill()
        container.start()
        assert fetch(container.url + "/api/strings", headers=token).status_code == 200


def test_the_add_ons_files_agree_with_the_package():
    add_on, recipe = (
        yaml.safe_load((ROOT / "config.yaml").read_text()),
        (ROOT / "Dockerfile").read_text(),
    )
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert add_on["version"] == project["project"]["version"]
    assert f"EXPOSE {add_on['ingress_port']}" in recipe
    copied = " ".join(re.findall(r"^COPY (.*) /", recipe, re.M)).split()
    assert all((ROOT / name).exists() for name in copied)
    needed = project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]
    assert {path.split("/")[0] for path in needed} <= set(copied)
