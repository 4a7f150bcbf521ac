"""The route by which anyone's script stores curves or operating points."""

import time

import pytest

from sunsweep.config.site import WebSettings
from sunsweep.store.tables import strings
from support import ROOT, fetch, statuses, wait_for

CHANGE = {"X-Sunsweep": "1"}


@pytest.fixture
def post(serve):
    url = serve() + "api/observations"
    return lambda query="", **body: fetch(url + query, "POST", headers=CHANGE, **body)


def test_operating_points_as_json_or_text(post, sqlite):
    first = post("?string=east", json={"vmp": 312.5, "imp": 6.1, "temperature": 41})
    assert first.json() == {"curves": 0, "operating_points": 1, "warnings": []}
    rows = [
        {"time": "2026-06-01T12:00:00+02:00", "string": name, "vmp": 300, "imp": 5}
        for name in ("north", "south")
    ]
    assert [post(json=rows).json()["operating_points"] for _ in range(2)] == [2, 0]
    text = "time;string;vmp;imp\n2026-06-01T12:10:00+02:00;east;301,5;5,5\n"
    assert post(content=text).json()["operating_points"] == 1
    assert statuses(sqlite).keys() == {"east", "north", "south"}


def test_curves_as_text_or_lists(post, sqlite):
    text = (ROOT / "examples" / "curves.csv").read_bytes()
    assert [post(content=text).json()["curves"] for _ in range(2)] == [20, 0]
    wait_for(lambda: statuses(sqlite)["south-1"]["pmp_stc"])
    volts = [0, 5, 10, 15, 20, 25, 28, 30, 32, 34, 36, 37]
    amps = [8, 8, 7.99, 7.98, 7.97, 7.93, 7.8, 7.5, 6.7, 4.9, 1.9, 0]
    assert post("?string=west", json={"voltage": volts, "current": amps}).json()["curves"] == 1


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        ({"content": b""}, 422, "empty"),
        ({"content": b"[1, 2]"}, 422, "an array of objects"),
        ({"content": b"[" * 100_000}, 422, "an array of objects"),
        ({"content": b"\x1f\x8b\x08"}, 422, "send text or JSON"),
        ({"json": {"volts": 3}}, 422, "no column"),
        ({"json": {"vmp": 3, "imp": 1, "time": time.time() + 9000}}, 422, "in the future"),
        (
            {"json": [{"vmp": 3, "imp": 1, "string": f"Roof {k}"} for k in range(101)]},
            422,
            "100 strings",
        ),
        ({"content": b"0" * (4 << 20) + b"0"}, 413, "4 MiB"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_wrong_body_is_refused_whole(post, sqlite, body, code, words):
    answer = post(**body)
    assert (answer.status_code, words in answer.json()["detail"]) == (code, True), answer.text
    assert statuses(sqlite) == {}


def test_it_needs_the_token(serve, sqlite):
    url, point = (
        serve(web=WebSettings(port=0, token="a-long-secret")) + "api/observations",
        {"vmp": 3, "imp": 1},
    )
    assert fetch(url, "POST", json=point).status_code == 403
    assert fetch(url, "POST", json=point, headers=CHANGE).status_code == 401
    assert statuses(sqlite) == {}
    assert fetch(
        url, "POST", json=point, headers={"Authorization": "Bearer a-long-secret"}
    ).is_success


def test_a_site_column_keeps_the_sites_apart(post, sqlite):
    rows = [
        {"site": site, "string": name, "vmp": 300, "imp": 5}
        for site in ("Barn", "Depot")
        for name in ("east", "west")
    ]
    assert post(json=rows).json()["operating_points"] == 4
    with sqlite.reading() as connection:
        groups = {(row.site, row.neighbours) for row in strings.every(connection)}
    assert sorted(site for site, _ in groups) == ["Barn", "Depot"]
    assert len({neighbours for _, neighbours in groups}) == 2
