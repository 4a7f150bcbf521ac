"""Several databases on one broker: a sweep is confirmed only by the one that it belongs to."""

import shutil
from contextlib import ExitStack

import pytest

from benchmarks.support.rig import stored_times
from benchmarks.support.servers import wait_for
from sunsweep.config.site import BrokerSettings, SiteString
from sunsweep.health.subject import Profile
from sunsweep.service.service import Service
from sunsweep.store.database import Database
from support import ROOT, Peer, local_site, statuses, sweep_message

ROOF, SHED = (SiteString(name, Profile(), name) for name in ("roof", "shed"))


@pytest.fixture
def start(tmp_path, mosquitto):
    """Runs a service on the database of that name until its `stop()`."""
    with ExitStack() as running:

        def start(name, *strings):
            own = running.enter_context(ExitStack())
            database = own.enter_context(Database(str(tmp_path / name), create=True))
            site = local_site(BrokerSettings(mosquitto.url), strings=strings)
            service = own.enter_context(Service(database, site))
            service.stop = own.close
            service.links.ownership.settle()
            return service

        yield start


@pytest.fixture
def tracer(mosquitto):
    with Peer(mosquitto.port) as peer:
        yield peer


def disputes(service, kinds=("rival",)):
    return [problem.message for problem in service.problems.current() if problem.kind in kinds]


def has_taken_in(service, tracer):
    """Messages are dealt with in order, so a later one shows that the earlier ones have been."""
    before = service.ingest.stored
    tracer.send_sweep("marker-" + service.links.ownership.me.lineage, before)
    wait_for(lambda: service.ingest.stored > before)


@pytest.mark.parametrize("listed", [(), (ROOF,), (SHED,)], ids=["no site", "same", "another"])
def test_a_second_database_confirms_nothing_even_while_the_first_is_down(start, tracer, listed):
    first = start("first.db")
    tracer.send_sweep("roof", 1)
    wait_for(
        lambda: tracer.confirmed("roof") and any("/claim/roof/" in m.topic for m in tracer.heard)
    )
    first.stop()
    second = start("second.db", *listed)
    tracer.send_sweep("roof", 2)
    has_taken_in(second, tracer)
    assert tracer.confirmed("roof") == [1]
    assert bool(disputes(second, ("rival", "foreign"))) == (listed != (SHED,))
    first = start("first.db")
    tracer.send_sweep("roof", 2)
    wait_for(lambda: tracer.confirmed("roof") == [1, 2])
    assert bool(disputes(first)) == (listed == (ROOF,))


def test_claims_outlive_the_brokers_memory_until_a_takeover(start, mosquitto, cli, caplog):
    first, second = start("first.db", ROOF), start("second.db", ROOF)
    wait_for(lambda: disputes(first) and disputes(second))
    assert "claimed by another database, first.db" in caplog.text
    first.stop(), second.stop(), mosquitto.crash()
    second = start("second.db", ROOF)
    with Peer(mosquitto.port) as tracer:
        tracer.send_sweep("roof", 1)
        has_taken_in(second, tracer)
        assert tracer.confirmed("roof") == []
        assert cli("claim", "roof", "--db", second.database.name).code == 0
        wait_for(lambda: not disputes(second))
        first = start("first.db", ROOF)
        tracer.send_sweep("roof", 1)
        wait_for(lambda: tracer.confirmed("roof") and first.ingest.stored)
        assert (first.ingest.confirmed, bool(disputes(first))) == (0, True)


def test_on_an_outside_broker_a_tracer_that_nobody_lists_keeps_its_sweeps(start, tracer):
    service = start("first.db", SHED)
    tracer.send_sweep("roof", 1)
    tracer.send_sweep("shed", 1)
    wait_for(lambda: tracer.confirmed("shed") and service.ingest.stored == 2)
    assert (tracer.confirmed("roof"), statuses(service.database)["roof"]["waiting"]) == ([], True)


def test_a_copy_yields_to_its_original_and_carries_on_without_it(start, tracer, tmp_path):
    start("first.db", ROOF).stop()
    shutil.copy(tmp_path / "first.db", tmp_path / "copy.db")
    first, copy = start("first.db", ROOF), start("copy.db", ROOF)
    tracer.send_sweep("roof", 1)
    wait_for(lambda: first.ingest.confirmed and copy.ingest.stored and disputes(first))
    assert copy.ingest.confirmed == 0
    wait_for(lambda: "copy of first.db" in "".join(disputes(copy)))
    first.stop(), copy.stop()
    copy = start("copy.db", ROOF)
    tracer.send_sweep("roof", 2)
    wait_for(lambda: 2 in tracer.confirmed("roof"))
    assert disputes(copy) == []


def test_a_replay_and_the_real_service_leave_each_other_alone(
    start, tracer, mosquitto, cli, tmp_path
):
    real, rows = start("real.db"), (ROOT / "examples/curves.csv").read_text().splitlines()
    times = list(dict.fromkeys(row.split(",")[0] for row in rows))[:4]
    (tmp_path / "few.csv").write_text("\n".join(row for row in rows if row.split(",")[0] in times))
    tracer.client.message_callback_add(
        "sunsweep/v1/tracer/+/online", lambda *_: tracer.client.publish(*unclaimed)
    )
    unclaimed = ("sunsweep/v1/tracer/roof/sweep", sweep_message("roof", 1))
    played = tmp_path / "played.db"
    assert (
        cli(
            "emulate", "--replay", tmp_path / "few.csv", "--db", played, "--broker", mosquitto.url
        ).code
        == 0
    )
    wait_for(lambda: real.ingest.confirmed == len(tracer.confirmed("roof")) > 0)
    assert list(statuses(real.database)) == ["roof"]
    with Database(str(played)) as database:
        assert ("roof" in statuses(database), len(stored_times(database))) == (False, 3)
    assert set(tracer.on("sunsweep/v1/status")) == {b"online"}
    assert not any("south" in message.topic for message in tracer.heard)
