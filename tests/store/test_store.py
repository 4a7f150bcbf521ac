import sqlite3
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import func, select

from sunsweep import InputError
from sunsweep.config.site import Site
from sunsweep.curves.curves import DAY
from sunsweep.health.history import assess_together
from sunsweep.health.subject import Profile
from sunsweep.model.measure import measure
from sunsweep.service.export import stored_results
from sunsweep.service.importing.importing import import_curves
from sunsweep.service.importing.remeasuring import remeasure
from sunsweep.service.judging import baselines, by_days, judge
from sunsweep.stc.analysis import analyze
from sunsweep.stc.calibration import Setup
from sunsweep.stc.results import Results
from sunsweep.store import schema
from sunsweep.store.backup import copy_database
from sunsweep.store.database import Database
from sunsweep.store.tables import strings, sweeps
from sunsweep.store.tables.health import alerts
from support import CELLS, START, fault, load, roof_curves, statuses

FAULTY = roof_curves(fault("series_resistance", 0.03, 25))
SITE = Site(default=Profile(CELLS.datasheet))


def exported(database):
    return Results.concat(list(stored_results(database)))


def without_ids(found):
    return {
        name: status | {"alerts": [a | {"id": 0} for a in status["alerts"]]}
        for name, status in found.items()
    }


def test_the_migrations_make_the_schema(database):
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_the_store_agrees_with_the_analysis_in_memory(database):
    status = load(database, FAULTY)["roof"]
    expected = assess_together({"roof": measure(FAULTY)}, Profile(CELLS.datasheet))["roof"]
    assert (status["state"], status["pmp_stc"]) == ("degraded", expected.health.pmp_stc)
    assert [alert["message"] for alert in status["alerts"]] == [
        alert.message for alert in expected.alerts
    ]
    direct = analyze([FAULTY], lambda _: Setup(CELLS.datasheet)).results.table()
    for name, column in exported(database).table().items():
        assert column == pytest.approx(direct[name], nan_ok=True), name


def test_the_order_of_arrival_does_not_matter(database, tmp_path):
    both = [roof_curves(fault("current_loss", 0.04, 25)), roof_curves(name="beside", seed=1)]
    with Database(str(tmp_path / "in order.db"), create=True) as reference:
        expected = load(reference, *both)
    random = np.random.default_rng(0)
    in_pieces = np.array_split(np.arange(len(both[0])), 9)
    load(database, *(curves[in_pieces[4]] for curves in both))
    for piece in random.permutation(18):
        found = load(database, both[piece % 2][random.permutation(in_pieces[piece // 2])])
    assert without_ids(found) == without_ids(expected)
    assert [a["kind"] for a in found["roof"]["alerts"] + found["beside"]["alerts"]] == [
        "current_loss"
    ]


def test_an_alert_keeps_its_number_and_acknowledgement_and_its_time_of_raising(database):
    day = (FAULTY.conditions.time - START) / DAY
    assert load(database, FAULTY[day < 26])["roof"]["alerts"] == []
    (first,) = load(database, FAULTY[day < 35])["roof"]["alerts"]
    with database.writing() as connection:
        assert alerts.acknowledge(connection, first["id"], 1.0)
    (later,) = load(database, FAULTY)["roof"]["alerts"]
    assert (later["id"], later["raised"], later["acknowledged"]) == (
        first["id"],
        first["raised"],
        True,
    )


def test_importing_twice_stores_once_with_or_without_times(database):
    labels = np.array([str(k) for k in range(len(FAULTY))], dtype=object)
    undated = replace(
        FAULTY,
        conditions=replace(
            FAULTY.conditions,
            time=FAULTY.conditions.time * np.nan,
            curve=labels,
            string=labels * 0 + "lab",
        ),
    )
    first, second = (import_curves(database, [FAULTY, undated, FAULTY[:5]], SITE) for _ in range(2))
    assert (first.new, first.known, second.new) == (2 * len(FAULTY), 5, 0)
    judge.judge_all(database)
    assert statuses(database)["lab"]["needs"] == "curves with times"
    assert exported(database)[len(FAULTY) :].accepted.mean() > 0.5


def test_a_new_day_reads_no_old_sweeps(sqlite, monkeypatch):
    curves = roof_curves(days=200)
    late = curves.conditions.time > START + 199 * DAY
    load(sqlite, curves[~late])
    read, original = [], sweeps.as_measurements
    monkeypatch.setattr(
        sweeps,
        "as_measurements",
        lambda rows, name: (read.append(len(rows)), original(rows, name))[1],
    )
    load(sqlite, curves[late])
    assert 0 < sum(read) < 40


def test_a_repair_starts_a_new_baseline_and_keeps_the_history(database):
    load(database, FAULTY)
    with database.writing() as connection:
        baselines.start_baseline(
            connection, strings.find(connection, "roof").id, START + 40 * DAY, "repair", ""
        )
    status = load(database)["roof"]
    assert (status["state"], status["alerts"]) == ("learning", [])
    with database.reading() as connection:
        assert connection.scalar(select(schema.alerts.c.cleared)) == START + 40 * DAY
    assert len(exported(database)) == len(FAULTY)


def test_a_neighbour_that_is_cleaned_is_not_a_loss_of_ours(sqlite):
    cleaned = roof_curves(fault("current_loss", 0.04, -1, 25), name="cleaned", seed=1)
    blind = [
        replace(c, conditions=replace(c.conditions, irradiance=c.conditions.irradiance * np.nan))
        for c in (roof_curves(), cleaned)
    ]
    assert load(sqlite, *blind)["roof"]["alerts"]
    with sqlite.writing() as connection:
        baselines.start_baseline(
            connection, strings.find(connection, "cleaned").id, START + 25 * DAY, "cleaning", ""
        )
    assert load(sqlite)["roof"]["alerts"] == []


def test_a_file_whose_clock_is_ahead_is_judged(sqlite):
    ahead = replace(FAULTY.conditions, time=FAULTY.conditions.time + 14610 * DAY)
    assert load(sqlite, replace(FAULTY, conditions=ahead))["roof"]["state"] == "degraded"


def test_an_imported_string_that_stops_is_silent(sqlite):
    found = load(sqlite, roof_curves()[:300], roof_curves(name="beside"))
    assert (found["roof"]["state"], found["roof"]["alerts"][0]["kind"]) == ("unknown", "silent")


def test_measuring_again_and_dropping_points_change_no_result(database):
    before = load(database, FAULTY), exported(database).stc.pmp
    assert remeasure(database) == len(FAULTY)
    with database.writing() as connection:
        old = sweeps.with_points_before(connection, 0, START + 20 * DAY, len(FAULTY))
        sweeps.drop_points(connection, old)
    assert remeasure(database) == len(FAULTY) - len(old) < len(FAULTY)
    assert load(database)["roof"]["pmp_stc"] == pytest.approx(
        before[0]["roof"]["pmp_stc"], abs=0.01
    )
    assert exported(database).stc.pmp == pytest.approx(before[1], rel=1e-4, nan_ok=True)


def test_workers_that_judge_at_once_raise_one_alert(database):
    import_curves(database, [FAULTY], SITE)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(judge.judge_all, [database] * 4))
    with database.reading() as connection:
        assert connection.scalar(select(func.count()).select_from(schema.alerts)) == 1


def test_a_sweep_that_arrives_while_its_string_is_judged_is_judged_too(database, monkeypatch):
    early = FAULTY.conditions.time < START + 26 * DAY
    import_curves(database, [FAULTY[early]], SITE)
    examine = by_days.judge
    monkeypatch.setattr(
        by_days,
        "judge",
        lambda *a: (examine(*a), import_curves(database, [FAULTY[~early]], SITE)),
    )
    judge.judge_all(database)
    monkeypatch.undo()
    assert load(database)["roof"]["state"] == "degraded"


def test_a_string_that_cannot_be_judged_holds_up_no_other(sqlite):
    for name in ("broken", "sound"):
        import_curves(sqlite, [roof_curves(name=name, days=2)], SITE)
    with sqlite.writing() as connection:
        connection.execute(
            schema.strings.update().where(schema.strings.c.name == "broken").values(profile="{")
        )
    with pytest.raises(ValueError, match="JSON"):
        list(judge.judge_due(sqlite))
    list(judge.judge_due(sqlite))
    assert statuses(sqlite)["sound"]["pmp_stc"]


def test_backup_and_restore_in_both_directions(database, tmp_path):
    with Database(str(tmp_path / "old.db"), create=True) as old:
        expected = load(old, FAULTY)
        assert copy_database(old, database) == len(FAULTY)
    with Database(str(tmp_path / "backup.db"), create=True) as backup:
        copy_database(database, backup)
        assert statuses(backup) == expected
        with pytest.raises(InputError, match="already holds"):
            copy_database(backup, database)
    assert len(load(database, roof_curves(name="new", days=3))) == 2  # the sequences go on


def test_names_stay_text(database):
    name = "'; DROP TABLE sweeps; -- +/#<b>"
    (status,) = load(database, roof_curves(name=name, days=2)).values()
    assert status["string"] == name
    assert status["id"].replace("_", "").replace("-", "").isalnum()
    assert strings.slug_of("a b") != strings.slug_of("a/b") != strings.slug_of("a_b")


def test_what_is_not_our_database_is_left_alone(tmp_path):
    (tmp_path / "text.db").write_text("not a database, but long enough to be taken for one " * 9)
    with sqlite3.connect(tmp_path / "other.db") as other:
        other.execute("CREATE TABLE alerts (x)")
    Database(str(tmp_path / "newer.db"), create=True).close()
    with sqlite3.connect(tmp_path / "newer.db") as newer:
        newer.execute("UPDATE alembic_version SET version_num = '9999'")
    for name, named in (
        ("text", "not a database"),
        ("other", "not a sunsweep"),
        ("newer", "newer sunsweep"),
        ("no/such", "cannot open"),
    ):
        with pytest.raises(InputError, match=named):
            Database(str(tmp_path / f"{name}.db"), create=True)
    with pytest.raises(InputError, match="cannot open") as error:
        Database("postgresql://user:s3cret@127.0.0.1:1/name?password=s3cret")
    assert "s3cret" not in str(error.value)
