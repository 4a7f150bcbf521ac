"""Judging goes on from a saved day, and comes out as if all had arrived at once."""

import tempfile

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import func, select

from sunsweep.config.site import Site, SiteString
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import Profile
from sunsweep.service.importing.importing import import_curves
from sunsweep.service.judging import baselines, judge, stored_string
from sunsweep.store import schema
from sunsweep.store.database import Database
from sunsweep.store.tables import strings
from sunsweep.store.tables.health import alerts
from sunsweep_emulator.weather import location_of
from support import CELLS, START, THOROUGH, fault, load, roof_curves, statuses

PROFILE = Profile(CELLS.datasheet, location_of("Greensboro"))
SITE = Site(tuple(SiteString(name, PROFILE, neighbours="south") for name in "ab"))
FAULTS = [
    fault("no_current", 1, 17.6, 18.6),
    fault("no_voltage", 1, 25, 27),
    fault("series_resistance", 0.15, 19.5, 22),
    fault("series_resistance", 0.06, 16, share=0.3),
    fault("voltage_loss", 0.2, 6),
    fault("shunt", 0.03, 20),
    fault("current_loss", 0.12, 21.4),
    fault("thermistor_off", 1, 23),
    fault("mismatch", 0.1, 24),
]


def outcome(database):
    columns = schema.alerts.c["cause", "since", "raised", "cleared", "message", "intermittent"]
    with database.reading() as connection:
        every = select(schema.strings.c.name, *columns).join(schema.alerts)
        found = sorted(map(tuple, connection.execute(every)), key=lambda row: row[:4])
    return found, {
        name: status | {"alerts": [alert | {"id": 0} for alert in status["alerts"]]}
        for name, status in statuses(database).items()
    }


@settings(max_examples=10 if THOROUGH else 3)
@given(
    st.lists(st.sampled_from(FAULTS), min_size=1, max_size=3, unique=True),
    st.integers(0, 2**16),
    st.sampled_from([None, 24.5]),
)
def test_any_order_of_arrival_and_any_restart_give_the_same_alerts(faults, seed, repaired):
    roof = [roof_curves(*faults, name="a", days=32), roof_curves(name="b", days=32, seed=1)]
    random = np.random.default_rng(seed)
    pieces = []
    for curves in roof:
        straggling = random.random(len(curves)) < 0.02
        cuts = np.sort(random.integers(len(curves), size=3))
        pieces += [curves[rows] for rows in np.split(np.flatnonzero(~straggling), cuts)]
        pieces.append(curves[straggling])

    def after(*loads):
        with tempfile.TemporaryDirectory() as folder:
            with Database(f"{folder}/roof.db", create=True) as database:
                import_curves(database, [], SITE)
                with database.writing() as connection:
                    if repaired:
                        string = strings.find(connection, "a").id
                        baselines.start_baseline(
                            connection, string, START + repaired * DAY, "repair", ""
                        )
            for parts in loads:
                with Database(f"{folder}/roof.db") as database:
                    load(database, *parts, site=SITE)
                    found = outcome(database)
            return found

    assert after(*([pieces[k]] for k in random.permutation(len(pieces)))) == after(roof)


def test_sweep_by_sweep_as_the_day_goes_is_the_same_as_all_at_once(sqlite, tmp_path, monkeypatch):
    curves = roof_curves(*FAULTS[:3:2], name="a", days=21)
    time = curves.conditions.time
    load(sqlite, curves[time < START + 17 * DAY], site=SITE)
    seen = set()
    for row in np.flatnonzero(time >= START + 17 * DAY):
        monkeypatch.setattr(judge.time, "time", lambda moment=time[row]: moment + 5)
        seen |= {
            alert["id"] for alert in load(sqlite, curves[row : row + 1], site=SITE)["a"]["alerts"]
        }
    monkeypatch.undo()
    judge.judge_all(sqlite)
    with Database(str(tmp_path / "at once.db"), create=True) as other:
        load(other, curves, site=SITE)
        assert outcome(sqlite) == outcome(other)
    assert seen == {1, 2}


def test_a_new_day_goes_through_no_old_days_and_the_state_does_not_grow(sqlite, monkeypatch):
    curves = roof_curves(name="a", days=420, step_s=7200)
    late = curves.conditions.time > START + 419 * DAY
    load(sqlite, curves[~late], site=SITE)
    taken, take = [], stored_string.Member.take
    monkeypatch.setattr(stored_string.Member, "take", lambda *a: (taken.append(a[1]), take(*a)))
    load(sqlite, curves[late], site=SITE)
    assert len(taken) == 1
    with sqlite.reading() as connection:
        size = select(func.length(schema.days.c.state)).order_by(schema.days.c.until)
        sizes = connection.scalars(size).all()
    assert max(sizes[300:]) < 1.3 * max(sizes[:100]) < 8000


def test_an_acknowledged_alert_that_turns_dangerous_is_announced_again(database):
    curves = roof_curves(fault("series_resistance", 0.03, 20), fault("series_resistance", 0.12, 35))
    early = curves.conditions.time < START + 34 * DAY
    (small,) = load(database, curves[early])["roof"]["alerts"]
    with database.writing() as connection:
        alerts.acknowledge(connection, small["id"], 1.0)
        sent = {"alert_id": small["id"], "target": "", "attempts": 1}
        connection.execute(schema.deliveries.insert().values(sent))
    (large,) = load(database, curves[~early])["roof"]["alerts"]
    assert (large["id"], large["acknowledged"]) == (small["id"], False)
    assert "fire risk" in large["message"]
    assert "fire risk" not in small["message"]
    with database.reading() as connection:
        assert connection.scalar(select(func.count()).select_from(schema.deliveries)) == 0


def test_a_live_string_is_unknown_a_week_on_and_an_imported_one_stands(sqlite):
    status = load(sqlite, roof_curves())["roof"]
    assert (status["state"], status["reason"]) == ("healthy", None)
    with sqlite.writing() as connection:
        connection.execute(schema.strings.update().values(tracer="shed", channel=0))
    status = statuses(sqlite)["roof"]
    assert (status["state"], "seven days" in status["reason"]) == ("unknown", True)
    assert [c["check"] for c in status["checks"] if c["answer"] == "passed"] == ["datasheet"]
