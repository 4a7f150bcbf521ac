"""Many alerts at once, and two tracers under one name."""

import time

import pytest

from sunsweep.config.site import SiteString
from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Alert
from sunsweep.health.subject import Profile
from sunsweep.service import notify
from sunsweep.service.judging.alert_history import replace_judged, set_watched
from sunsweep.service.judging.judge import judge_all
from sunsweep.service.strings.site_strings import apply_site
from sunsweep.service.tracers.watch import watch_tracers
from support import (
    START,
    fault,
    hear,
    local_site,
    roof_curves,
    status_message,
    statuses,
    sweep_message,
    webhook,
)


def test_an_outage_of_the_wifi_is_a_few_notices_and_a_fire_risk_does_not_wait(database):
    site = local_site(strings=tuple(SiteString(f"s{k}", Profile(), f"t{k}") for k in range(200)))
    with database.writing() as connection:
        apply_site(connection, site, prune=True)
    with webhook() as (address, received):
        notifier = notify.Notifier(database, notify.Target(1, address))

        def for_five_minutes(start, alert):
            for step in range(10):
                with database.writing() as connection:
                    for string_id in range(1 + 20 * step, 21 + 20 * step):
                        set_watched(connection, string_id, "silent", alert, start)
                notifier.step(start + 30 * step, start + 30 * step)

        for_five_minutes(1000, Alert("silent", 1, 2, "It has fallen silent."))
        for string_id in (7, 8):
            with database.writing() as connection:
                hot = Alert("series_resistance", 1, 2, "Switch it off.", urgent=True)
                replace_judged(connection, string_id, [hot], 0, None)
            notifier.step(1300, 1300)
        notifier.step(1700, 1700)
        for_five_minutes(9000, None)
        notifier.step(9700, 9700)
        notifier.step(99_000, 99_000)
    assert [notice["title"].removeprefix("sunsweep: ") for notice in received] == [
        "silent on 20 strings",
        "series resistance on s6",
        "series resistance on s7",
        "silent on 180 strings",
        "silent on 20 strings has cleared",
        "silent on 180 strings has cleared",
    ]
    assert received[3]["message"].startswith("s20: It has fallen silent.\n")
    assert received[3]["message"].endswith("s54 and 145 more.")


def test_a_retry_that_a_clock_far_ahead_has_set_is_not_waited_for(sqlite, monkeypatch):
    hear(sqlite, sweep_message("roof", 1))
    with sqlite.writing() as connection:
        set_watched(connection, 1, "silent", Alert("silent", 1, 2, "Silent."), 2)
    tries = []
    monkeypatch.setattr(notify.Target, "send", lambda *_: tries.append(1))
    for now in (1e9 + 400 * DAY, 1e9, 1e9 + 10):
        notify.Notifier(sqlite, notify.Target(1, "json://127.0.0.1:1")).step(now, 0)
    assert len(tries) == 2


def sweeps_of(curves, boot, rows, shift_s):
    times = curves.conditions.time + shift_s
    return [sweep_message("roof", k, times[k], curves[k : k + 1], boot=boot) for k in rows]


def told(database):
    judge_all(database)
    watch_tracers(database, time.time(), time.time())
    status = statuses(database)["roof"]
    return status["state"], [(a["kind"], a["message"][:29]) for a in status["alerts"]]


def test_two_tracers_under_one_name_are_named_and_no_fault_of_the_string(sqlite):
    shift_s = (time.time() - START) // DAY * DAY - 25 * DAY
    own, other = roof_curves(days=24), roof_curves(fault("series_resistance", 0.15, -1), days=24)
    alone = int((own.conditions.time < START + 20 * DAY).sum())
    hear(sqlite, *sweeps_of(own, 1, range(alone), shift_s))
    assert told(sqlite) == ("healthy", [])
    rows = range(alone, len(own))
    both = zip(
        sweeps_of(own, 1, rows, shift_s), sweeps_of(other, 2, rows, shift_s + 9), strict=True
    )
    assert len(hear(sqlite, *(message for pair in both for message in pair))) == 2 * len(rows)
    assert told(sqlite) == ("unknown", [("sensor", "Two tracers use the name roof")])
    watch_tracers(sqlite, time.time() + DAY, time.time() + DAY + 60)
    assert statuses(sqlite)["roof"]["alerts"] == []


@pytest.mark.parametrize(
    ("heard", "twins"),
    [
        ([(1, 900), (2, 500), (1, 901), (2, 501)], True),
        ([(1, 900), (2, 5), (2, 6), (3, 4), (3, 5), (4, 1)], False),  # it keeps restarting
        ([(1, 900), (2, 5), (1, 901), (2, 5), (1, 901), (2, 4)], False),  # held up, and repeated
    ],
)
def test_twins_show_in_their_statuses_too(database, heard, twins):
    statuses_heard = (status_message("roof", boot=boot, uptime_s=up) for boot, up in heard)
    hear(database, sweep_message("roof", 1, boot=1), *statuses_heard)
    assert (("sensor", "Two tracers use the name roof") in told(database)[1]) == twins


def test_one_tracers_boots_sent_out_of_order_are_no_twins(sqlite):
    curves = roof_curves(days=3)
    early, late = sweeps_of(curves, 1, range(10), 0), sweeps_of(curves, 2, range(10, 20), 0)
    hear(sqlite, *(message for pair in zip(late, early, strict=True) for message in pair))
    assert told(sqlite) == ("learning", [])
