import json
import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from sunsweep import InputError
from sunsweep.config.site import Site, WebSettings
from sunsweep.health.subject import Profile
from sunsweep_emulator.roof import Shadow
from sunsweep_emulator.weather import location_of
from support import CELLS, ROOT, WebClient, fault, fetch, load, roof_curves

NASTY = '<script>alert("x")</script>\\ $a^$ {{7*7}}'
CHANGE = {"X-Sunsweep": "1"}


@pytest.fixture
def web(sqlite, serve):
    load(sqlite, roof_curves(fault("shunt", 0.03, 22), name=NASTY), roof_curves(seed=1))
    with WebClient(base_url=serve()) as client:
        yield client


def test_the_status_is_the_commands(web, sqlite, cli):
    body = web.get("/api/strings").json()
    assert body == cli("status", "--db", sqlite.name, "--format", "json").json
    worst = body["strings"][0]
    assert (worst["string"], worst["state"]) == (NASTY, "degraded")
    assert {"kind", "since", "raised", "loss_percent", "message"} <= worst["alerts"][0].keys()


@pytest.mark.parametrize("located", [True, False])
def test_a_strings_shade_by_the_suns_position(sqlite, serve, located):
    profile = Profile(CELLS.datasheet, location_of("Greensboro") if located else None)
    load(sqlite, roof_curves(shadow=Shadow((200, 250), 60), days=20), site=Site(default=profile))
    detail = fetch(serve(default=profile).rstrip("/") + "/api/strings/roof").json()
    shaded = [cell for cell in detail["shade"]["cells"] if cell["loss_percent"] > 20]
    assert (len(shaded) > 3, detail["shade_percent"] > 3) == (True, True)
    assert all(12 < cell["hour"] < 16 for cell in shaded)
    assert all(190 < cell["azimuth"] < 260 if located else "azimuth" not in cell for cell in shaded)


def test_any_past_sweep_with_its_reason(web):
    sweeps = web.get(
        "/api/strings/roof/sweeps", params={"before": "2025-04-10T00:00:00Z", "limit": 30}
    ).json()["sweeps"]
    assert (len(sweeps), sweeps[0]["time"][:10]) == (30, "2025-04-09")
    dim = next(sweep for sweep in sweeps if not sweep["accepted"])
    assert (
        "too little light" in web.get(f"/api/strings/roof/sweeps/{dim['id']}").json()["reasons"][0]
    )
    bright = max(sweeps, key=lambda sweep: sweep["e_eff"])
    lines = web.get(f"/api/strings/roof/sweeps/{bright['id']}").json()["lines"]
    assert max(v * i for v, i in zip(*lines["stc"], strict=True)) == pytest.approx(
        bright["pmp_stc"], rel=0.005
    )
    assert max(v * i for v, i in zip(*lines["baseline"], strict=True)) == pytest.approx(
        bright["pmp_stc"], rel=0.01
    )


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/api/strings/none", 404),
        ("GET", "/api/strings/%00", 404),
        ("GET", "/api/strings/roof/sweeps/999999999999", 404),
        ("GET", "/api/strings/roof/sweeps/" + "9" * 30, 422),
        ("GET", "/api/strings/roof/sweeps?limit=100000", 422),
        ("GET", "/report?string=none", 404),
        ("POST", "/api/alerts/99999999999/acknowledge", 404),
        ("POST", "/api/strings/roof/sweep", 409),
    ],
)
def test_bad_requests(serve, sqlite, method, path, status):
    load(sqlite, roof_curves(days=2))
    response = fetch(serve() + path[1:], method, headers=CHANGE)
    assert (response.status_code, bool(response.json()["detail"])) == (status, True)


def test_metrics_keep_names_as_text_and_feed_the_grafana_example(web):
    text = web.get("/metrics").text
    samples = [
        sample for family in text_string_to_metric_families(text) for sample in family.samples
    ]
    assert [s.labels for s in samples if s.name == "sunsweep_alert"] == [
        {"string": NASTY, "kind": "shunt"}
    ]
    dashboard = json.loads((ROOT / "examples/grafana.json").read_text())
    used = {
        name
        for panel in dashboard["panels"]
        for name in re.findall(r"sunsweep_\w+", panel["targets"][0]["expr"])
    }
    assert len(used) > 5
    assert used <= set(re.findall(r"# TYPE (\w+)", text))


def test_the_report_is_self_contained_and_keeps_names_as_text(web):
    page = web.get("/report").text
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert page.count("<svg") == 4
    assert not re.search(r'(src|href)="(?!#|data:)', page)
    for part in ("leaking", "Loss by cause", "Kphox", "Warranty verdict", "Uncertainty"):
        assert part in page


def test_changes_are_safe_against_other_sites(web):
    path = (
        f"/api/alerts/{web.get('/api/strings').json()['strings'][0]['alerts'][0]['id']}/acknowledge"
    )
    assert web.post(path, headers={"Origin": "http://elsewhere.example"}).status_code == 403
    preflight = web.options(
        path,
        headers={"Origin": "http://elsewhere.example", "Access-Control-Request-Method": "POST"},
    )
    assert "access-control-allow-origin" not in preflight.headers
    assert web.get("/api/strings", headers={"Host": "rebound.example"}).status_code == 403
    assert web.post(path, headers=CHANGE, content=b"x").status_code == 413
    assert web.post(path, headers=CHANGE).status_code == 204


def test_with_a_token_no_data_goes_out_without_it(serve):
    with WebClient(base_url=serve(web=WebSettings(port=0, token="a long enough token"))) as web:
        for path in (
            "/api/strings",
            "/api/tracers",
            "/api/refusals",
            "/metrics",
            "/report",
            "/openapi.json",
        ):
            assert (
                web.get(path).status_code
                == web.get(path, headers={"Authorization": "Bearer wrong"}).status_code
                == 401
            )
        login = web.post("/api/session", headers={"Authorization": "Bearer a long enough token"})
        assert "enough" not in login.headers["set-cookie"]
        assert web.get("/api/strings").json() == {"strings": []}
        assert (
            web.post("/api/alerts/1/acknowledge").status_code == 403
        )  # the cookie alone changes nothing


@pytest.mark.parametrize("token", [None, "a long enough token"])
@pytest.mark.parametrize("login", ["Basic dXNlcjpwYXNz", "Negotiate abc", "Bearer ", "Bearer None"])
def test_a_login_that_a_browser_sends_unasked_allows_no_change(serve, token, login):
    with WebClient(base_url=serve(web=WebSettings(port=0, token=token))) as web:
        web.post("/api/session", headers=CHANGE | {"Authorization": f"Bearer {token}"})
        refused = web.post("/api/session", headers={"Authorization": login.strip()})
        assert refused.status_code in (401, 403)
        assert web.post("/api/session", headers=CHANGE).status_code == 204


def test_head_and_a_health_check_without_the_token(serve):
    with WebClient(base_url=serve(web=WebSettings(port=0, token="a long enough token"))) as web:
        assert web.get("/healthz").json() == {"status": "ok", "problems": []}
        assert web.head("/api/monitor").status_code == 401
        web.headers["Authorization"] = "Bearer a long enough token"
        for path in ("/", "/healthz", "/api/strings", "/metrics", "/static/style.css"):
            head, get = web.head(path), web.get(path)
            assert (head.status_code, head.content) == (200, b"")
            assert head.headers["content-type"] == get.headers["content-type"]


@pytest.mark.parametrize(
    "given",
    [{"base_path": "pv"}, {"base_path": "//a"}, {"frame_origins": ("http://a; script-src *",)}],
)
def test_settings_cannot_reach_into_headers(given):
    with pytest.raises(InputError):
        WebSettings(**given)
