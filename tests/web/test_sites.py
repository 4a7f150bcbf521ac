"""Many sites in one service: a site's token, notifications and reports are of that site alone."""

import re
import time
from dataclasses import replace

import pytest

from benchmarks.support.servers import wait_for
from sunsweep.config.site_file import read_site
from sunsweep.errors import InputError
from sunsweep.service.worklist import overview_page, work_list
from sunsweep.store.tables import overview
from sunsweep.web.app import create_app
from support import ROOT, Peer, WebClient, fault, load, local_site, roof_curves, webhook

SITE_FILE = """
firm = "Bright & Sons"
price_per_kwh = 0.1
[web]
port = 0
token = "the operator's token"
[sites.Barn]
token = "the token of the barn"
customer = "The Barn Trust"
[sites.Quixote]
token = "the other one's token"
customer = "Quixote Mills"
price_per_kwh = 0.9
currency = "QXT"
[[strings]]
name = "hay"
site = "Barn"
tracer = "loft"
[[strings]]
name = "quixote-1"
site = "Quixote"
tracer = "quixote-tracer"
"""
OPERATOR, BARN = (
    {"Authorization": f"Bearer {t}"} for t in ("the operator's token", "the token of the barn")
)


@pytest.fixture
def site(tmp_path, sqlite):
    (tmp_path / "site.toml").write_text(SITE_FILE)
    site = replace(read_site(tmp_path / "site.toml"), broker=local_site().broker)
    contact = fault("series_resistance", 0.04, 20)
    load(sqlite, *(roof_curves(contact, name=n, days=30) for n in ("hay", "quixote-1")), site=site)
    return site


def test_no_route_tells_a_sites_token_of_another(serve, site):
    url = serve(**{name: getattr(site, name) for name in site.__dataclass_fields__})
    with Peer(serve.service.address.port) as peer:
        peer.send_status("quixote-tracer")
        peer.send("sunsweep/v1/quixote-tracer/sweep", b"quixote's rubbish")
        peer.latest("sunsweep/v1/tracer/quixote-tracer/health")
    serve.service.problems.report("serial", "The port of quixote-tracer is gone.")
    paths = create_app(serve.service).openapi()["paths"]
    assert len(paths) > 25
    with WebClient(base_url=url) as client:
        theirs = client.get("/api/strings/quixote-1/sweeps", headers=OPERATOR).json()["sweeps"][0][
            "id"
        ]
        assert "quixote" in client.get("/api/monitor", headers=OPERATOR).text

        def ask(method, path, name, **query):
            filled = path.format(string=name, sweep=theirs, alert=1, tracer="loft")
            answer = client.request(method, filled, params=query, headers=BARN)
            return answer.status_code, answer.text.replace(name, "NAME")

        for path, methods in paths.items():
            for method in methods:
                code, text = ask(method, path, "hay", search="")
                assert not re.search("quixote|QXT", text, re.I), path
                assert (code == 403) if method == "post" and path != "/api/session" else code != 401
                if "{string}" in path:
                    assert ask(method, path, "quixote-1") == ask(method, path, "absent-1"), path
                for key, real in (("site", "Quixote"), ("string", "quixote-1"), ("search", "quix")):
                    if path != "/report" or key != "search":  # which takes seconds to draw
                        there, absent = (
                            ask(method, path, "hay", **{key: v}) for v in (real, "zzz")
                        )
                        assert (there[0], there[1].replace(real, "zzz")) == absent, path
        assert ask("get", "/api/strings/{string}/sweeps/{sweep}", "hay")[0] == 404
        for path in ("/api/strings", "/api/overview", "/api/worklist", "/worklist", "/metrics"):
            assert "hay" in client.get(path, headers=BARN).text
        report = client.get("/report", headers=BARN).text
        assert "The Barn Trust" in report and "Bright &amp; Sons" in report

        # The session that the token opens is bound in the same way.
        assert client.post("/api/session", headers=BARN).status_code == 204
        assert [s["string"] for s in client.get("/api/strings").json()["strings"]] == ["hay"]
        work = client.get("/api/worklist", headers=OPERATOR).json()["worklist"]
        assert [item["site"] for item in work] == ["Quixote", "Barn"]  # the dearer kWh first


def test_each_site_is_told_of_its_own_alerts(serve, site):
    with webhook() as (barn, at_barn), webhook() as (everything, at_office):
        sites = site.sites | {"Barn": replace(site.sites["Barn"], notify=(barn,))}
        serve(strings=site.strings, sites=sites, web=site.web, notify=(everything,))
        wait_for(lambda: "hay" in str(at_barn) and "quixote-1" in str(at_office))
    assert "quixote" not in str(at_barn)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("the other one's token", "the token of the barn", "each token must be different"),
        ('token = "the operator\'s token"', "", "needs one under"),
        ('site = "Barn"', 'site = "Bran"', r"no \[sites.Bran\]"),
        ('"quixote-tracer"', '"loft"\nchannel = 2', "strings of two sites"),
        ("0.9", "-1", "price_per_kwh"),
    ],
)
def test_a_wrong_site_is_refused(tmp_path, old, new, cause):
    (tmp_path / "site.toml").write_text(SITE_FILE.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_site(tmp_path / "site.toml")


def test_the_overview_counts_searches_and_pages(database, cli, target):
    assert cli("import", ROOT / "tests/inputs/scans/two-roofs.csv.gz", "--db", target).code == 0
    with database.reading() as connection:

        def page(site=None, search="", rows=range(60)):
            found = overview_page(connection, site, search, rows, time.time())
            return [status["string"] for status in found.pop("strings")], found

        names, counts = page(rows=range(3))
        assert names == ["Depot INV1 PV2", "Depot INV2 PV3", "Barn INV1 PV1"]
        assert counts == {
            "matching": 16,
            "total": 16,
            "with_alerts": 2,
            "healthy": 14,
            "measured": 16,
        }
        assert page(rows=range(1, 2))[0] == ["Depot INV2 PV3"]
        assert page("Barn", "pv4")[0] == ["Barn INV1 PV4"] and page("Barn")[1]["total"] == 4
        assert page(search="%")[1]["matching"] == 0
        assert overview.site_names(connection) == ["Barn", "Depot"]
        assert work_list(connection, page=range(1, 5))["worklist"][0]["kind"] == "voltage_loss"
