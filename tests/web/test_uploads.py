import gzip
import threading

import pytest

from benchmarks.support.servers import wait_for
from support import ROOT, Peer, WebClient

CURVES, SCANS = ROOT / "examples/curves.csv", ROOT / "tests/inputs/scans/two-roofs.csv.gz"


@pytest.fixture
def client(serve):
    with WebClient(base_url=serve(default=None), headers={"X-Sunsweep": "1"}) as client:
        yield client


def test_it_answers_as_analyze_does_while_sweeps_are_stored(client, serve, cli):
    answers = []
    upload = threading.Thread(
        target=lambda: answers.append(
            client.post("/api/analyze?name=a.csv", content=CURVES.read_bytes())
        )
    )
    upload.start()
    with Peer(serve.service.address.port) as tracer:
        tracer.send_sweep("roof", 1)
        wait_for(lambda: tracer.confirmed("roof"))
    upload.join()
    assert answers[0].json() == cli("analyze", CURVES, "--format", "json").json
    assert [s["string"] for s in client.get("/api/strings").json()["strings"]] == ["roof"]


def test_it_is_stored_once(client):
    for curves, known in ((96, 0), (0, 96)):
        done = client.post("/api/import?name=../../scans.csv.gz", content=SCANS.read_bytes()).json()
        assert (done["curves"], done["known"]) == (curves, known)
    wait_for(lambda: client.get("/api/worklist").json()["total"] == 2)


@pytest.mark.parametrize(
    ("route", "content", "cause"),
    [
        ("analyze", b"a,b\n1,2\n", "voltage"),
        ("import", b"", "empty"),
        ("analyze", gzip.compress(b"voltage,current\n" + b"1" * 100_000_000, 1), "limit|long"),
    ],
    ids=["columns", "empty", "endless line"],
)
def test_a_bad_file_is_refused_by_its_own_name(client, route, content, cause):
    answer = client.post(f"/api/{route}?name=bad.csv", content=content)
    detail = answer.json()["detail"]
    assert answer.status_code == 422 and detail.startswith("bad.csv")
    assert any(word in detail for word in cause.split("|"))


def test_a_body_past_the_limit_is_refused(client, monkeypatch):
    monkeypatch.setattr("sunsweep.web.routes.uploading.MOST_UPLOAD_BYTES", 1000)
    assert client.post("/api/analyze", content=iter([b"1" * 600] * 2)).status_code == 413
