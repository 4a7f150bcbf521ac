"""Tracers whose clocks are wrong, and outboxes whose dates are right."""

import time
from datetime import UTC, datetime
from itertools import repeat

import pytest
from sqlalchemy import select

from benchmarks.support.rig import source
from benchmarks.support.servers import wait_for
from sunsweep.curves.curves import DAY
from sunsweep.curves.flags import Flag
from sunsweep.service.clock import dating
from sunsweep.service.service import Service
from sunsweep.service.tracers.gate import TracerStatus
from sunsweep.service.tracers.watch import watch_tracers
from sunsweep.store import schema
from sunsweep_emulator.source import Scene
from sunsweep_emulator.tracer import EmulatedTracer, wifi_settings
from support import hear, load, local_site, roof_curves, status_message, statuses, sweep_message


def year(number):
    return int(datetime(number, 1, 1, tzinfo=UTC).timestamp())


def live_sweeps(database):
    """Each one's time, and whether that counts."""
    table = schema.sweeps
    wanted = select(table).where(table.c.identity.startswith("roof/")).order_by(table.c.id)
    with database.reading() as connection:
        return [(row.time, not row.flags & Flag.UNDATED) for row in connection.execute(wanted)]


def instrument_alerts(database):
    watch_tracers(database, 0, time.time())
    return [(a["kind"], a["message"]) for a in statuses(database)["roof"]["alerts"]]


@pytest.mark.parametrize(
    "started",
    [year(2021), year(2036), int(time.time()) - 20 * DAY - 3600],
    ids=["unset", "far ahead", "weeks behind"],
)
def test_a_wrong_clock_is_named_and_its_sweeps_are_dated_from_the_uptime(database, started):
    baseline, up = load(database, roof_curves(days=20))["roof"]["baseline_pmp_stc"], 20 * 86_400
    dim = roof_curves(days=20, seed=3, step_s=7200)
    ages = [int(dim.conditions.time[-1] - moment) for moment in dim.conditions.time]
    backlog = [
        sweep_message("roof", k, started + up - age, dim[k : k + 1], uptime_s=up - age)
        for k, age in enumerate(ages)
    ]
    now = time.time()
    hear(database, status_message("roof", uptime_s=up, time_s=int(started + up)), *backlog)
    assert live_sweeps(database) == [(pytest.approx(now - age, abs=30), True) for age in ages]
    assert load(database)["roof"]["baseline_pmp_stc"] == baseline
    ((kind, message),) = [alert for alert in instrument_alerts(database) if "clock" in alert[1]]
    assert (kind, "ahead of" in message) == ("sensor", started > now)
    hear(database, status_message("roof", uptime_s=up + 5, time_s=int(time.time())))
    assert not any("clock" in message for _, message in instrument_alerts(database))


def test_backlog_keeps_its_dates_across_a_power_cut_that_reset_the_clock(sqlite):
    load(sqlite, roof_curves(days=20))
    now = int(time.time())
    hear(
        sqlite,
        status_message("roof", boot=3, uptime_s=900, time_s=year(2021) + 900),
        sweep_message("roof", 1, now - 9 * DAY, boot=1, uptime_s=5000),
        sweep_message("roof", 1, year(2021) + 50, boot=2, uptime_s=50),
        sweep_message("roof", 2, year(2019), boot=2, uptime_s=60),
        sweep_message("roof", 3, now + 7200, boot=2, uptime_s=70),
        sweep_message("roof", 1, year(2021) + 300, boot=3, uptime_s=300),
    )
    unknown = (pytest.approx(now, abs=30), False)
    assert live_sweeps(sqlite) == [
        (now - 9 * DAY, True),
        *[unknown] * 3,
        (pytest.approx(now - 600, abs=30), True),
    ]


def test_a_clock_that_is_right_raises_nothing(sqlite):
    now = int(time.time())
    hear(
        sqlite,
        status_message("roof", uptime_s=40 * 86_400, time_s=now - 20),
        sweep_message("roof", 1, now - 30 * DAY - 200, uptime_s=10 * 86_400),
    )
    assert (live_sweeps(sqlite), instrument_alerts(sqlite)) == ([(now - 30 * DAY - 200, True)], [])


def test_statuses_that_were_held_up_are_no_wrong_clock_but_a_drift_is():
    def errors(*heard):
        boot, found = None, []
        for uptime_s, received in heard:
            status = TracerStatus(boot=1, uptime_s=uptime_s, time_s=year(2026) + uptime_s)
            boot = dating.after_status(boot, "roof", status, year(2026) + received)
            found.append(dating.clock_error(boot, status))
        return found

    held_up = [(0, 0), (300, 7000), (600, 7000), (610, 7001), (620, 7001), (7200, 7200)]
    assert errors(*held_up) == [None] * 6
    assert errors((0, 0), (300, 3900), (600, 4200)) == [None, None, -3600]
    drifting = errors(*((day * 86_400, day * 86_403) for day in range(120)))
    assert (drifting[90], drifting[-1]) == (None, -357)


def test_firmware_whose_clock_says_2036(sqlite, micropython):
    scenes = repeat(Scene([source()], time_s=year(2036), elapsed_s=0.25, speedup=5))
    with (
        Service(sqlite, local_site()) as service,
        EmulatedTracer(wifi_settings("roof", service.address.port), scenes),
    ):
        wait_for(lambda: service.ingest.stored)
    assert live_sweeps(sqlite)[0] == (pytest.approx(time.time(), abs=90), True)
    assert [kind for kind, _ in instrument_alerts(sqlite)] == ["sensor"]
