"""A host whose clock starts wrong, or jumps."""

import os
import random
import time
from itertools import count
from pathlib import Path

import pytest
from sqlalchemy import event, func, select

from benchmarks.support.rig import stored_times
from benchmarks.support.servers import wait_for
from clocked_roof import ClockedRoof
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import YEAR
from sunsweep.output.tables import iso_time
from sunsweep.service.clock.host_clock import HostClock
from sunsweep.service.judging.baselines import start_baseline
from sunsweep.service.judging.judge import judge_all
from sunsweep.service.service import Service
from sunsweep.store import backup, schema
from sunsweep.store.database import Database
from support import Peer, load, local_site, roof_curves, statuses

HOUR = 3600
KINDS_OF_TRACER = {
    "told by the host": {},
    "told by the host, older firmware": {"says": False},
    "NTP": {"clock": "ntp"},
    "NTP, older firmware": {"clock": "ntp", "says": False},
}
any_tracer = pytest.mark.parametrize("kind", KINDS_OF_TRACER.values(), ids=KINDS_OF_TRACER)


@pytest.fixture
def roof(target):
    made = ClockedRoof(target, keep_points_days=730)
    yield made
    made.stop()


def with_points(database):
    with database.reading() as connection:
        return connection.scalar(select(func.count(schema.sweeps.c.raw)))


@pytest.mark.parametrize("synchronised", [False, True], ids=["unset", "a bad time server"])
def test_a_start_ten_years_ahead_drops_no_points(roof, synchronised):
    roof.add()
    roof.start()
    roof.run(2)
    roof.host.reboot(10 * YEAR)
    roof.host.synchronised = synchronised
    roof.start()
    for _ in range(3):
        roof.retention.step()
        roof.run(1, tracers=[])
    assert with_points(roof.database) == 4


def test_points_are_dropped_as_time_really_passes(roof):
    roof.host.true = roof.host.booted = time.time()
    roof.keep_points_days, roof.host.synchronised = 2, True
    roof.add()
    roof.start()
    roof.run(24, step_s=DAY / 4)
    roof.stop()
    roof.host.true += 10 * DAY
    roof.start()
    roof.retention.step()
    assert with_points(roof.database) == 4
    roof.host.true += 12 * HOUR
    roof.retention.step()
    assert (with_points(roof.database), len(stored_times(roof.database))) == (0, 4)


@any_tracer
@pytest.mark.parametrize("put_right", ["by a step", "at a restart"])
def test_silence_is_told_after_a_start_ahead(roof, kind, put_right):
    roof.host.error_s = 30 * DAY
    roof.add(**kind)
    roof.start()
    roof.run(1)
    roof.host.error_s = 0
    if put_right == "at a restart":
        roof.start()
    roof.run(1, tracers=[])
    assert roof.alerts() == []
    roof.run(2, tracers=[])
    assert [kind for kind, _ in roof.alerts()] == ["silent"]
    assert roof.errors() == [0, 0]


def test_silence_is_told_when_an_earlier_release_heard_the_tracer_in_the_future(roof):
    roof.add()
    roof.start()
    roof.run(1)
    with roof.database.writing() as connection:
        connection.exec_driver_sql("UPDATE tracers SET heard = heard + 9e6")
        connection.exec_driver_sql("UPDATE boots SET heard = heard + 9e6, timeline = NULL")
    roof.start()
    roof.run(3, tracers=[])
    assert [kind for kind, _ in roof.alerts()] == ["silent"]


@any_tracer
@pytest.mark.parametrize("error_s", [YEAR, 2 * HOUR, -2 * HOUR, -40 * DAY, -50 * YEAR])
@pytest.mark.parametrize("had_ntp", [False, True])
@pytest.mark.matrix(every=3)
def test_a_spell_of_a_wrong_clock_leaves_no_trace(tmp_path, kind, error_s, had_ntp):
    roof = ClockedRoof(str(tmp_path / "roof.db"))
    roof.add(**kind)
    roof.host.synchronised = had_ntp
    roof.start()
    roof.run(2)
    roof.host.error_s, roof.host.synchronised = error_s, False
    roof.run(2)
    if had_ntp or kind.get("clock"):
        assert (set(roof.errors()), roof.problem_kinds(), roof.alerts()) == ({0}, ["clock"], [])
    roof.host.error_s = 0
    roof.run(1)
    judge_all(roof.database)
    assert (roof.errors(), roof.problem_kinds(), roof.alerts()) == ([0] * 10, [], [])
    assert statuses(roof.database)["roof"]["last_sweep"] == iso_time(roof.host.true)
    roof.stop()


@any_tracer
@pytest.mark.parametrize("had_ntp", [False, True])
def test_a_host_that_resumes_six_hours_behind_takes_the_tracers_word(roof, kind, had_ntp):
    roof.add(**kind)
    roof.host.synchronised = had_ntp
    roof.start()
    roof.run(1)
    roof.stop()
    roof.run(6)
    roof.host.reboot(-6 * HOUR)
    roof.start()
    roof.run(1)
    assert (roof.errors(), roof.alerts()) == ([0] * 16, [])
    assert "6 hours behind" in roof.problems.current()[0].message
    roof.host.error_s, roof.host.synchronised = 0, True
    roof.run(1)
    assert (roof.errors(), roof.alerts(), roof.problem_kinds()) == ([0] * 18, [], [])


@pytest.mark.parametrize(("error_s", "at_once"), [(-6 * HOUR, True), (6 * HOUR, False)])
def test_one_clock_against_one_at_first_contact_ends_right(roof, error_s, at_once):
    roof.add(clock="ntp", says=False)
    roof.run(3)
    roof.host.error_s = error_s
    roof.start()
    roof.run(1)
    if at_once:
        assert (set(roof.errors()), roof.alerts(), roof.problem_kinds()) == ({0}, [], ["clock"])
    else:
        assert [message[:40] for _, message in roof.alerts()] == [
            "This computer's clock or the clock of tr"
        ]
    roof.host.error_s = 0
    roof.run(1)
    assert (roof.errors(), roof.alerts()) == ([0] * 10, [])


def test_two_tracers_outvote_the_host(roof):
    roof.add(clock="ntp", says=False), roof.add("shed", clock="ntp", says=False)
    roof.host.error_s = YEAR
    roof.start()
    roof.run(1)
    assert (roof.errors(), roof.alerts(), roof.problem_kinds()) == ([0] * 4, [], ["clock"])


def test_after_a_power_cut_of_both_the_sweeps_move_when_ntp_comes(roof):
    tracer = roof.add()
    roof.host.synchronised = True
    roof.start()
    roof.run(1)
    roof.host.true += 5 * HOUR
    roof.host.reboot(-5 * HOUR), tracer.reboot(), roof.start()
    roof.run(1)
    with roof.database.writing() as connection:
        start_baseline(connection, 1, roof.clock.now(), "repair", "")
    repaired = roof.host.true
    tracer.reboot()
    roof.run(1)
    roof.host.error_s, roof.host.synchronised = 0, True
    roof.run(1)
    assert (roof.errors(), roof.alerts()) == ([0] * 8, [])
    with roof.database.reading() as connection:
        assert connection.scalar(select(func.max(schema.baselines.c.start))) == repaired


def test_a_clock_behind_the_record_dates_nothing_until_it_is_set(roof):
    tracer = roof.add()
    roof.host.synchronised = True
    roof.start()
    roof.run(1)
    roof.host.reboot(-200 * DAY), tracer.reboot(), roof.start()
    roof.run(1)
    assert (roof.errors(), roof.problem_kinds()) == ([0, 0, None, None], ["date"])
    assert roof.problems.current()[0].blinds
    roof.host.error_s = 0
    roof.run(1)
    assert (roof.errors(), roof.problem_kinds()) == ([0] * 6, [])


@any_tracer
@pytest.mark.parametrize("synchronised", [False, True])
def test_a_step_forward_is_no_silence(roof, kind, synchronised):
    roof.add(**kind)
    roof.host.error_s = -9 * HOUR
    roof.start()
    roof.run(3)
    roof.host.error_s, roof.host.synchronised = 0, synchronised
    assert roof.alerts() == []


def test_a_step_back_does_not_end_a_silence(roof):
    roof.add()
    roof.start()
    roof.run(1)
    roof.run(3, tracers=[])
    assert [kind for kind, _ in roof.alerts()] == ["silent"]
    roof.host.reboot(-DAY), roof.start()
    assert [kind for kind, _ in roof.alerts()] == ["silent"]


def test_a_suspended_host_is_believed_once_a_tracer_bears_it_out(roof):
    roof.add()
    roof.host.synchronised = True
    roof.start()
    roof.run(1)
    roof.host.true += 8 * HOUR
    roof.host.booted += 8 * HOUR  # the monotonic clock has stood still
    roof.host.synchronised = False
    roof.run(1)
    assert (roof.errors(), roof.alerts(), roof.problem_kinds()) == ([0] * 4, [], [])


class Killed(BaseException):
    pass


@pytest.mark.parametrize("seed", range(int(os.environ.get("SUNSWEEP_STORIES", 24))))
@pytest.mark.matrix(every=1 if "SUNSWEEP_STORIES" in os.environ else 3)
def test_jumps_kills_restarts_and_restores_at_random(tmp_path, seed):
    chance, roof, copies = random.Random(seed), ClockedRoof(str(tmp_path / "roof.db")), count()
    host, errors = roof.host, [HOUR, 6 * HOUR, 30 * DAY, YEAR, 10 * YEAR]
    for name in "abc"[: chance.randint(1, 3)]:
        roof.add(name, **chance.choices([*KINDS_OF_TRACER.values()], [3, 2, 1, 1])[0])

    def jump():
        host.error_s, host.synchronised = chance.choice(errors) * chance.choice([1, -1]), False

    def set_right():
        host.error_s, host.synchronised = 0, chance.random() < 0.5

    def kill():
        """In the middle of some transaction, or before its answer is out."""
        statements = count(-chance.randint(0, 25))

        @event.listens_for(roof.database.engine, "after_cursor_execute")
        def _(*_):
            if next(statements) == 0:
                roof.freeze_files()
                raise Killed

        try:
            roof.run(0.5, tracers=[])
            roof.hear(chance.choice(roof.tracers), hears_back=False)
        except Killed:
            pass
        roof.kill()
        roof.run(chance.choice([0, 0.5, 3]))

    def power_cut():
        kill()
        off_s = chance.choice([1, 6, 50]) * HOUR
        host.true += off_s
        host.reboot(chance.choice([host.error_s - off_s, 0, chance.choice(errors)]))
        for tracer in chance.sample(roof.tracers, chance.randint(0, len(roof.tracers))):
            tracer.reboot()

    def restore():
        kill()
        copy = tmp_path / f"backup-{next(copies)}.db"
        log = Path(roof.target + "-wal").read_bytes()
        with Database(roof.target, as_it_is=True) as database:
            backup.back_up(database, copy)
        Path(roof.target).rename(f"{copy}.aside")
        Path(roof.target + "-wal").write_bytes(log)
        backup.restore(copy, roof.target)

    def reboot_a_tracer():
        chance.choice(roof.tracers).reboot()

    happenings = [jump, jump, set_right, kill, restore, reboot_a_tracer, roof.stop]
    host.synchronised = True
    roof.start()
    roof.run(1)
    for _ in range(14):
        chance.choice([*happenings, power_cut] if seed % 3 else happenings)()
        if roof.database is None:
            roof.start()
        roof.run(chance.choice([0, 0.5, 1]), chance.choice([None, None, roof.tracers[:1], []]))
    host.error_s, host.synchronised = 0, True
    roof.run(1)
    found = roof.errors()
    assert len(found) == sum(len(tracer.made) for tracer in roof.tracers)
    assert [error for error in found if error is not None and abs(error) > 2] == []
    if host.boot == "first":  # then only a boot that was never heard can have no date
        assert found.count(None) <= sum(tracer.never_dated for tracer in roof.tracers)
    assert [roof.alerts(tracer.name) for tracer in roof.tracers] == [[]] * len(roof.tracers)
    roof.stop()


def test_the_running_service_notices_a_jump_and_keeps_its_points(sqlite, monkeypatch):
    load(sqlite, roof_curves(days=3))
    true, error = time.time, [10 * YEAR]
    monkeypatch.setattr(time, "time", lambda: true() + error[0])
    with (
        Service(sqlite, local_site(keep_points_days=9 * 365)) as service,
        Peer(service.address.port) as peer,
    ):
        peer.send_status("shed", uptime_s=100)
        peer.send_sweep("shed", 1, time.time(), uptime_s=100)
        peer.latest("sunsweep/v1/string/shed/result")
        error[0] = 0
        wait_for(lambda: stored_times(sqlite)[-1] < true() + 5)
        peer.latest("sunsweep/v1/string/shed/result", lambda r: r["time"] < iso_time(true() + 5))
        assert "undated" not in peer.latest("sunsweep/v1/string/shed/result")["flags"]
    assert with_points(sqlite) == len(stored_times(sqlite))


def test_the_kernel_vouches_only_for_its_own_clock(monkeypatch):
    host, true = HostClock(), time.time
    monkeypatch.setattr("sunsweep.service.clock.host_clock._UNSYNCHRONISED_US", 1 << 62)
    if host.is_synchronised() is not None:
        assert host.is_synchronised()
        monkeypatch.setattr(time, "time", lambda: true() + HOUR)
    assert not host.is_synchronised()
