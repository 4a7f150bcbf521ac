"""Operating points through files, the database and the route for scripts."""

import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sunsweep
from sunsweep.curves.curves import Curves
from sunsweep.curves.operating_points import OperatingPoints
from sunsweep.service.judging.judge import judge_all
from sunsweep.service.sources.storing import store_points
from sunsweep.store.backup import back_up
from sunsweep.store.database import Database
from sunsweep.store.tables import strings
from support import DAY, START, TEN, fault, inverter_points, load, roof_curves, statuses

SENSORS = ("irradiance", "temperature", "ambient")
MAY = START + 40 * DAY
FAULTY = inverter_points(fault("series_resistance", 0.05, 55), days=24, start=MAY, sensors=SENSORS)


def frame_of(*read):
    own = Curves.concat(read)
    columns = {name: getattr(own.conditions, name) for name in ("string", *SENSORS)}
    time = pd.to_datetime(own.conditions.time, unit="s", utc=True)
    return pd.DataFrame({"time": time, **columns, "vmp": own.stated.vmp, "imp": own.stated.imp})


def told(status):
    return {s["string"]: [alert["kind"] for alert in s["alerts"]] for s in status}


def plain(status):
    alerts = [alert | {"id": 0} for alert in status["alerts"]]
    return status | {"alerts": alerts}


def test_the_outcome_does_not_depend_on_how_the_points_came(database, tmp_path):
    with Database(str(tmp_path / "at-once.db"), create=True) as at_once:
        load(at_once, *FAULTY)
        right = statuses(at_once)
    assert told(right.values()) == {"pv1": ["series_resistance"], "pv2": []}
    cuts = sorted(random.Random(0).sample(range(len(FAULTY[0])), 25))
    parts = [slice(a, b) for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    for part in [*parts[:10], *parts[11:], parts[10]]:
        load(database, *(own[part] for own in FAULTY))
    assert {n: plain(s) for n, s in statuses(database).items()} == {
        n: plain(s) for n, s in right.items()
    }


def test_a_file_is_imported_exported_and_taken_back(cli, target, tmp_path):
    frame, path = frame_of(*FAULTY), tmp_path / "inverter.csv"
    frame.to_csv(path, index=False)
    assert f"stored {len(frame)} operating points of 2" in cli("import", path, "--db", target).err
    assert f"{len(frame)} were there already" in cli("import", path, "--db", target).err
    status = cli("status", "--db", target, "--format", "json").json["strings"]
    assert told(status) == {"pv1": ["series_resistance"], "pv2": []}
    for history in (sunsweep.judge_history(frame), sunsweep.judge_history(database=target)):
        assert history.alerts.message.tolist() == [status[0]["alerts"][0]["message"]]
        assert history.losses.series_resistance.max() == pytest.approx(5, abs=1)
    for rows in (
        cli(*given, "--format", "json").json
        for given in (["export", "--db", target], ["analyze", path])
    ):
        assert sum(row["pmp"] for row in rows) == pytest.approx((frame.vmp * frame.imp).sum())
        at_stc = [row["pmp_stc"] for row in rows if row["string"] == "pv2" and row["pmp_stc"]]
        assert np.median(at_stc) == pytest.approx(TEN.datasheet.pmp, rel=0.04)
        assert {row["verdict"] for row in rows} == {"unknown"}
    assert "pv1" in cli("report", "--db", target).out
    frame.assign(imp=frame.imp * 2).to_csv(other := tmp_path / "other.csv", index=False)
    assert "were not stored" in cli("import", other, "--db", target).err
    assert f"took back {len(frame)}" in cli("unimport", path, "--db", target).err
    assert cli("status", "--db", target, "--format", "json").json["strings"] == []


def test_two_files_that_name_no_string_are_two_neighbours(cli, tmp_path):
    paths = [tmp_path / "east.csv", tmp_path / "west.csv"]
    for path, own in zip(paths, FAULTY, strict=True):
        frame_of(own)[["time", "vmp", "imp"]].to_csv(path, index=False)
    cli("import", *paths, "--db", db := tmp_path / "roof.db")
    status = cli("status", "--db", db, "--format", "json").json["strings"]
    assert told(status) == {"east": ["series_resistance"], "west": []}


def test_curves_and_points_of_one_string_give_one_alert_and_one_export(cli, sqlite):
    curves = roof_curves(fault("series_resistance", 0.05, 55), name="pv1", days=64, cells=TEN)
    load(sqlite, curves[curves.conditions.time >= MAY], *FAULTY)
    assert told(statuses(sqlite).values()) == {"pv1": ["series_resistance"], "pv2": []}
    times = [row["time"] for row in cli("export", "--db", sqlite.name, "--format", "json").json]
    assert times == sorted(times)
    assert len(times) == (curves.conditions.time >= MAY).sum() + 2 * len(FAULTY[0])


def test_home_assistants_export(cli, tmp_path):
    frame, rows = frame_of(*FAULTY), []
    for name, own in frame.groupby("string"):
        for word, values, late in (("voltage", own.vmp, "0s"), ("current", own.imp, "700ms")):
            state = values.round(2).astype(object).where(own.index % 97 > 0, "unavailable")
            stamps = (own.time + pd.Timedelta(late)).dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
            part = pd.DataFrame(
                {
                    "entity_id": f"sensor.inverter_{name}_{word}",
                    "state": state,
                    "last_changed": stamps,
                }
            )
            rows.append(part[part.state != part.state.shift()])
    rows += [
        rows[k].assign(entity_id=f"sensor.grid_{q}") for k, q in enumerate(("voltage", "current"))
    ]
    path, db = tmp_path / "history.csv", tmp_path / "a.db"
    pd.concat(rows).to_csv(path, index=False)
    assert "left out: sensor.grid_current" in cli("import", path, "--db", db).err
    status = cli("status", "--db", db, "--format", "json").json["strings"]
    assert told(status) == {"inverter_pv1": ["series_resistance"], "inverter_pv2": []}
    cli("init", site := tmp_path / "site.toml", "--source", "home_assistant")
    site.write_text(site.read_text().replace("sensor.pv", "sensor.inverter_pv"))
    cli("import", path, "--db", db := tmp_path / "b.db", "--site", site)
    status = cli("status", "--db", db, "--format", "json").json["strings"]
    assert told(status) == {"pv1": ["series_resistance"], "pv2": []}


def test_readings_of_every_ten_seconds_are_kept_as_steady_samples(cli, tmp_path):
    time = pd.date_range("2025-06-01 06:00", periods=4320, freq="10s", tz="UTC")
    volts = np.random.default_rng(0).normal(300, 1.5, len(time))
    frame = pd.DataFrame({"time": time, "Voltage (V)": volts, "Current (A)": 5.0})
    frame.to_csv(path := tmp_path / "log.csv", index=False)
    assert "stored 144 operating points" in cli("import", path, "--db", tmp_path / "a.db").err


@pytest.mark.parametrize(
    "given",
    [
        ["snow.csv"],
        ["serf-west.csv", "--column", "vmp=10", "--column", "imp=9"],
        ["serf-west.csv", "--column", "voltage=8", "--column", "current=7"],
    ],
)
def test_published_snow_is_no_fault(cli, data, tmp_path, given):
    outcome = cli(
        "import", data / "operating" / given[0], *given[1:], "--db", db := tmp_path / "a.db"
    )
    assert (outcome.code, "operating points" in outcome.err) == (0, True), outcome.err
    (status,) = cli("status", "--db", db, "--format", "json").json["strings"]
    assert (status["alerts"], status["state"] in ("learning", "unknown")) == ([], True)


def test_a_year_takes_under_five_megabytes_and_is_in_a_backup(sqlite, tmp_path):
    (own,) = inverter_points(days=365, strings=1, sensors=SENSORS)
    year = OperatingPoints.of_curves(own)
    year = OperatingPoints.concat([year, year])[np.arange(2 * len(year)).reshape(2, -1).T.ravel()]
    year.time[1::2] += 300
    before = Path(sqlite.name).stat().st_size
    with sqlite.writing() as connection:
        key = strings.ensure(connection, "pv1", "site", None).id
        for day in np.array_split(np.arange(len(year)), 365):
            store_points(connection, key, year[day], 0.0)
    judge_all(sqlite)
    back_up(sqlite, copy := tmp_path / "copy.db")
    sqlite.close()
    assert len(year) > 50_000
    assert Path(sqlite.name).stat().st_size - before < 5e6
    with Database(str(copy)) as restored:
        assert statuses(restored)["pv1"]["pmp_stc"] == pytest.approx(TEN.datasheet.pmp, rel=0.04)
