import threading
from contextlib import contextmanager
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from benchmarks.support.servers import wait_for
from ivcore import wire
from sunsweep.config.site import BrokerSettings, SiteString, WebSettings
from sunsweep.health.subject import Profile
from sunsweep.health.warranty import Warranty
from support import CELLS, Peer, fault, fetch, load, roof_curves, status_message

NASTY = "<img src=x onerror=alert(1)>"


def test_an_owner_finds_the_fault_and_acts_on_it(page, serve, sqlite):
    load(
        sqlite,
        roof_curves(name="attic", seed=1),
        roof_curves(fault("series_resistance", 0.03, 25), name=NASTY),
    )
    profile = Profile(CELLS.datasheet, warranty=Warranty(280, date(2025, 1, 1), years=20))
    page.goto(serve(strings=(SiteString(NASTY, profile, "roof"),)))
    expect(page.locator("h1")).to_have_text("1 of 2 strings needs attention")
    expect(page.locator("a.card h2")).to_have_text([NASTY, "attic"])
    page.locator("a.card").first.click()
    expect(page.locator(".alert")).to_contain_text("Have connectors")
    expect(page.locator("canvas")).to_have_count(3)
    expect(page.locator(".tiles")).to_contain_text("floor 280")
    drawn = (
        "Object.values(Chart.instances).filter(c => c.canvas.isConnected).flatMap(c => "
        "c.data.datasets.map(d => d.label))"
    )
    page.get_by_label("Show sweeps up to this day").fill("2025-05-01")
    page.get_by_role("button", name="1 May 2025, 13:00", exact=True).click()
    expect(page.get_by_text("Sweep of 1 May 2025, 13:00")).to_be_visible()
    assert {
        "Warranty floor",
        "95% interval",
        "Effective curve",
        "Power",
        "This sweep",
        "Baseline",
    } <= set(page.evaluate(drawn))
    page.get_by_text("no: low irradiance").first.click()
    expect(page.get_by_text("Does not count: too little light")).to_be_visible()

    page.get_by_role("button", name="Acknowledge").click()
    expect(page.get_by_text("Acknowledged")).to_be_visible()
    page.get_by_role("button", name="Sweep now").click()
    expect(page.get_by_text("tracer roof is offline")).to_be_visible()
    with Peer(serve.service.address.port) as tracer:
        tracer.send(wire.topic("roof", "status"), status_message("roof"))
        tracer.latest("sunsweep/v1/tracer/roof/health")
        page.get_by_role("button", name="Sweep now").click()
        assert wait_for(lambda: tracer.controls("roof", wire.COMMAND))[0][2] == wire.SWEEP_NOW

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_empty_then_learning_then_offline_without_a_reload(page, serve):
    page.goto(serve())
    expect(page.locator("h1")).to_have_text("No strings yet")
    with Peer(serve.service.address.port) as tracer:
        tracer.send_sweep("roof", 1)
    expect(page.locator("a.card")).to_contain_text("It still needs 14 more days")
    page.locator("a.card").click()
    expect(page.get_by_text("Sweep of")).to_be_visible()
    serve.stop()
    expect(page.locator("#connection")).to_contain_text("Offline")
    expect(page.locator("h1")).to_contain_text("roof")


def test_the_token_is_asked_for_once(page, serve):
    page.goto(serve(web=WebSettings(port=0, token="a long enough token")))
    for token, expected in (
        ("wrong", "That is not the token"),
        ("a long enough token", "No strings yet"),
    ):
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Open").click()
        expect(page.get_by_text(expected)).to_be_visible()
    page.reload()
    expect(page.locator("h1")).to_have_text("No strings yet")


def test_the_page_says_when_the_monitor_is_blind(page, serve, sqlite, mosquitto):
    load(sqlite, roof_curves(days=20))
    page.goto(serve(broker=BrokerSettings(mosquitto.url)))
    expect(page.locator("h1")).to_have_text("All strings are healthy")
    mosquitto.kill()
    expect(page.locator("#problems")).to_contain_text("The monitor cannot see")
    expect(page.locator("#connection")).to_contain_text("Not live")
    expect(page.locator("h1")).to_have_text("No fault found so far")
    mosquitto.start()
    expect(page.locator("#problems")).to_be_hidden()


@contextmanager
def web_server(host, answer):
    """`answer` gives the status, headers and body for a request."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = answer(self)
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

    with ThreadingHTTPServer((host, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://{host}:{server.server_port}"
        server.shutdown()


def test_the_page_tells_each_tracers_firmware(page, serve, monkeypatch):
    monkeypatch.setattr("ivcore.FIRMWARE_VERSION", 8)
    page.goto(serve())
    with Peer(serve.service.address.port) as peer:
        peer.send_status("attic", firmware=8)
        peer.send_status("garage", firmware=7, rolled_back=NASTY)
        peer.send_status("shed")
        expect(page.locator(".tracers tbody tr")).to_contain_text(
            [f"7The last update was rolled back ({NASTY}). Firmware 8 is ready", "cable", "attic"]
        )


@pytest.mark.parametrize("strips", [True, False])
def test_under_a_path_prefix_behind_a_proxy(page, serve, sqlite, strips):
    load(sqlite, roof_curves(days=3))
    web = WebSettings(port=0, token="a long enough tökén", base_path="" if strips else "/pv/roof")
    behind = serve(web=web).rstrip("/")

    def forward(request):
        assert request.path.startswith("/pv/roof") or "favicon" in request.path
        path = request.path.removeprefix("/pv/roof" if strips else "")
        answer = fetch(behind + path, request.command, headers=dict(request.headers))
        return answer.status_code, answer.headers, answer.content

    with web_server("127.0.0.1", forward) as proxy:
        page.goto(proxy + "/pv/roof" + "/" * strips)
        page.get_by_label("Token").fill(web.token)
        page.get_by_role("button", name="Open").click()
        page.locator("a.card").click()
        expect(page.get_by_text("Sweep of")).to_be_visible()


def test_in_a_frame_of_an_allowed_site_and_of_no_other(page, serve, sqlite):
    def framing(_):
        return (
            200,
            {"Content-Type": "text/html"},
            f'<iframe src="{url}" width=900 height=700>'.encode(),
        )

    load(sqlite, roof_curves(days=3))
    with web_server("127.0.0.10", framing) as allowed, web_server("127.0.0.11", framing) as other:
        url = serve(web=WebSettings(port=0, token="a long enough token", frame_origins=(allowed,)))
        with page.expect_console_message(lambda message: "frame-ancestors" in message.text):
            page.goto(other)
        page.goto(allowed)
        frame = page.frame_locator("iframe")
        frame.get_by_label("Token").fill("a long enough token")
        frame.get_by_role("button", name="Open").click()
        expect(frame.locator("a.card")).to_contain_text("roof")
        page.reload()
        with page.expect_popup() as report:
            frame.get_by_text("Site report").click()
        expect(report.value.locator("body")).to_contain_text("Kphox")

        page.add_init_script("Object.defineProperty(self, 'localStorage', {get() { throw 0 }})")
        page.reload()
        frame.get_by_label("Token").fill("a long enough token")
        frame.get_by_role("button", name="Open").click()
        expect(frame.locator("a.card")).to_contain_text("roof")
