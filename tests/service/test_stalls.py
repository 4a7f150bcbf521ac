"""Clients, servers and addresses that are slow, or never answer."""

import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import psutil
import pytest

from benchmarks.support.servers import PATIENCE_S, Postgres, wait_for
from sunsweep.config.site import BrokerSettings
from sunsweep.service import jobs, notify
from sunsweep.service.service import Service
from sunsweep.store import database as store
from sunsweep.store.database import Database
from sunsweep.store.tables import strings
from sunsweep.web import connections, report, request_queue
from sunsweep.web.server import serving
from support import Peer, fault, fetch, load, local_site, require, roof_curves, webhook


def ask(page, request=b""):
    client = socket.create_connection(("127.0.0.1", urlsplit(page).port), PATIENCE_S)
    client.sendall(request)
    return client


def get(path):
    return f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()


def is_closed(client):
    try:
        while client.recv(1 << 20):
            pass
    except ConnectionError:
        pass
    return True


def test_abandoned_reports_are_dropped_and_hold_up_nothing(database, monkeypatch):
    begun, may_end = [], threading.Event()
    monkeypatch.setattr(
        report, "render_report", lambda *_: (begun.append(1), may_end.wait(PATIENCE_S), "made")[2]
    )
    with (
        Service(database, local_site()) as service,
        serving(service) as page,
        Peer(service.address.port) as peer,
    ):
        for client in [ask(page, get("/report")) for _ in range(25)]:
            wait_for(lambda: begun)
            client.close()
        peer.send_sweep("roof", 1)
        wait_for(lambda: peer.confirmed("roof"))
        assert [fetch(page + path).status_code for path in ("healthz", "api/strings")] == [200] * 2
        may_end.set()
        assert (fetch(page + "report").text, len(begun)) == ("made", 2)


def test_a_crowd_of_slow_reads_is_refused_quickly_and_storing_goes_on(database, monkeypatch):
    may_end, crowd = threading.Event(), request_queue.MOST_WAITING + 16
    monkeypatch.setattr(request_queue, "_OTHERS_WAIT_S", PATIENCE_S)
    monkeypatch.setattr(
        "sunsweep.service.status.latest_refusals", lambda _: may_end.wait(PATIENCE_S)
    )
    with (
        Service(database, local_site()) as service,
        serving(service) as page,
        Peer(service.address.port) as peer,
        ThreadPoolExecutor(crowd) as pool,
    ):
        asked = [pool.submit(fetch, page + "api/refusals") for _ in range(crowd)]
        wait_for(lambda: sum(each.done() for each in asked) == 10)
        peer.send_sweep("roof", 1)
        wait_for(lambda: peer.confirmed("roof"))
        assert fetch(page + "healthz").status_code == 200
        may_end.set()
        assert sorted(each.result().status_code for each in asked) == [200] * 36 + [503] * 10


@pytest.mark.parametrize("sent", [b"", b"GET / HTTP/1.1\r\nHost: loc"], ids=["nothing", "half"])
def test_idle_connections_make_room(sqlite, sent):
    with Service(sqlite, local_site()) as service, serving(service) as page, ExitStack() as held:
        count = connections.MOST_CONNECTIONS + 50
        clients = [held.enter_context(ask(page, sent)) for _ in range(count)]
        assert [fetch(page + path).status_code for path in ("healthz", "", "api/strings")] == [
            200
        ] * 3
        assert is_closed(clients[0])


def test_a_client_that_sends_or_reads_nothing_is_closed(sqlite, monkeypatch):
    monkeypatch.setattr(connections, "IDLE_S", 0.5)
    monkeypatch.setattr(report, "render_report", lambda *_: (time.sleep(2), "x" * 30_000_000)[1])
    with Service(sqlite, local_site()) as service, serving(service) as page:
        port, me = urlsplit(page).port, psutil.Process()

        def open_here():
            return sum(c.laddr.port == port and bool(c.raddr) for c in me.net_connections("tcp"))

        with ask(page), ask(page, b"GET /"), ask(page, get("/report")) as deaf:
            assert deaf.recv(12) == b"HTTP/1.1 200"  # waiting for us is not being idle
            wait_for(lambda: not open_here(), "the service to close all three")


def test_a_dashboard_that_stops_reading_holds_up_no_tracer(sqlite):
    with (
        Service(sqlite, local_site(BrokerSettings(port=0, program="amqtt"))) as service,
        Peer(service.address.port) as deaf,
        Peer(service.address.port, topic="sunsweep/v1/tracer/roof/control") as peer,
    ):
        deaf.client.loop_stop()
        for _ in range(150):
            peer.send("homeassistant/noise", bytes(200_000))
        peer.send_sweep("roof", 1)
        wait_for(lambda: peer.confirmed("roof"), seconds=40)


@contextmanager
def frozen(server):
    parent = psutil.Process(server.process.pid)
    parent.suspend()
    every = [parent, *parent.children(recursive=True)]
    try:
        for process in every:
            process.suspend()
        yield
    finally:
        for process in every:
            process.resume()


def test_a_frozen_postgresql_is_told_and_outlived(monkeypatch):
    require("initdb")
    monkeypatch.setattr("sunsweep.service.service.DATABASE_PATIENCE_S", 2)
    monkeypatch.setattr("sunsweep.store.postgres._CONNECT_S", 2)
    with (
        Postgres() as server,
        Database(server.new_database(), create=True) as database,
        Service(database, local_site()) as service,
        serving(service) as page,
        Peer(service.address.port) as peer,
    ):
        with ThreadPoolExecutor(8) as pool:  # fills the pool with connections
            assert {r.status_code for r in pool.map(fetch, [page + "api/strings"] * 24)} == {200}
        with frozen(server):
            peer.send_sweep("roof", 1)
            wait_for(lambda: fetch(page + "healthz").json()["problems"] == ["database"])
            assert fetch(page + "api/strings").status_code == 503
            assert 'problems{kind="database"} 1' in fetch(page + "metrics").text
            assert (fetch(page + "api/monitor").json()["blind"], peer.confirmed("roof")) == (
                True,
                [],
            )
        wait_for(lambda: peer.send_sweep("roof", 1) or time.sleep(0.3) or peer.confirmed("roof"))
        wait_for(lambda: fetch(page + "healthz").status_code == 200)


def test_a_writer_that_hangs_with_its_lock_is_told(database, monkeypatch):
    monkeypatch.setattr(jobs, "STALLED_S", 0.5)
    with (
        Service(database, local_site()) as service,
        serving(service) as page,
        Peer(service.address.port) as peer,
    ):
        peer.send_sweep("roof", 1)
        wait_for(lambda: peer.confirmed("roof"))
        with database.writing() as connection:
            strings.change(connection, 1, published=False)
            peer.send_sweep("roof", 2)
            wait_for(lambda: fetch(page + "healthz").status_code == 503, seconds=50)
        wait_for(lambda: 2 in peer.confirmed("roof") and fetch(page + "healthz").status_code == 200)


def test_postgresql_takes_the_locks_from_a_writer_that_has_frozen(postgres, monkeypatch):
    with Database(postgres.new_database(), create=True) as database:
        load(database, roof_curves(days=1))
        monkeypatch.setattr(store, "_IDLE_WRITER_S", 1)
        with pytest.raises(store.DBAPIError), database.writing() as stuck:
            strings.change(stuck, 1, revision=-1)
            monkeypatch.undo()
            with database.writing() as connection:
                strings.change(connection, 1, revision=77)
        with database.reading() as connection:
            assert strings.find(connection, "roof").revision == 77


@contextmanager
def dripping_address():
    """Yields an Apprise address whose answer never ends, and never pauses for long."""
    over = threading.Event()

    def drip(client):
        with client:
            client.sendall(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            while not over.wait(0.5):
                client.sendall(b"x")

    def accept():
        while True:
            try:
                threading.Thread(target=drip, args=listener.accept()[:1], daemon=True).start()
            except OSError:
                return

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"json://127.0.0.1:{listener.getsockname()[1]}/"
        over.set()


def test_an_address_that_hangs_keeps_no_other_from_hearing(sqlite, monkeypatch):
    monkeypatch.setattr(notify, "SEND_S", 10 * PATIENCE_S)
    load(sqlite, roof_curves(fault("shunt", 0.03, 22), days=32))
    with (
        dripping_address() as hanging,
        webhook() as (sound, received),
        Service(sqlite, local_site(notify=(hanging, sound))),
    ):
        wait_for(lambda: received)
    assert [notice["title"] for notice in received] == ["sunsweep: shunt on roof"]


def test_an_address_that_hangs_is_given_up_and_ties_up_few_threads(monkeypatch):
    monkeypatch.setattr(notify, "SEND_S", 0.01)
    with dripping_address() as hanging:
        target = notify.Target(1, hanging)
        assert not any(target.send(notify.Notice("a", "b")) for _ in range(6))
        assert len(target._sending) == 3
