"""A history judged from Python gives what the service finds, and each day's loss by cause."""

import hashlib
import random

import pandas as pd
import pytest
from matplotlib.figure import Figure

import sunsweep
from sunsweep import InputError
from sunsweep.service.judging.baselines import start_baseline
from sunsweep.store.database import Database
from sunsweep.store.tables import strings
from support import CELLS, DAY, START, as_frame, fault, load, roof_curves, statuses

CAUSES = ["current_loss", "voltage_loss", "series_resistance", "shunt", "mismatch"]


def history(*curves):
    return sunsweep.judge_history(as_frame(*curves), module=CELLS.datasheet)


@pytest.mark.parametrize("seed", range(4))
def test_each_days_loss_goes_to_its_causes(seed):
    pick = random.Random(seed)
    sizes = {kind: pick.uniform(0.04, 0.08) for kind in pick.sample(CAUSES[:4], 2)}
    found = history(roof_curves(*(fault(k, size, 30) for k, size in sizes.items()), seed=seed))
    days = found.losses
    assert days[CAUSES].sum(axis=1).tolist() == pytest.approx(days.loss_percent.tolist(), abs=0.01)
    assert days[days.time.map(pd.Timestamp.timestamp) < START + 30 * DAY].loss_percent.max() < 1
    for kind in CAUSES:
        assert days[kind].iloc[-1] == pytest.approx(100 * sizes.get(kind, 0), abs=1.5), kind
    assert set(found.alerts.kind[found.alerts.cleared.isna()]) == set(sizes)
    assert days.loss_percent.iloc[-1] == pytest.approx(found.strings.loss_percent[0], abs=0.1)
    assert "failed" in set(found.checks.answer)


def test_a_frame_and_a_database_agree_with_the_status_and_nothing_is_written(tmp_path):
    east, west = roof_curves(fault("shunt", 0.05, 30), name="east"), roof_curves(name="west")
    roofs = east, west[west.conditions.time < START + 38 * DAY]
    with Database(str(path := tmp_path / "roof.db"), create=True) as database:
        load(database, *roofs)
        status = statuses(database)
    before = hashlib.sha256(path.read_bytes()).digest()
    stored, direct = sunsweep.judge_history(database=path), history(*roofs)
    assert hashlib.sha256(path.read_bytes()).digest() == before
    assert stored.strings.state.tolist() == ["degraded", "unknown"]
    for name in ("strings", "alerts", "checks", "losses", "drift"):
        pd.testing.assert_frame_equal(getattr(stored, name), getattr(direct, name), atol=0.02)
    for row in stored.strings.itertuples():
        own = status[row.string]
        assert (row.state, row.pmp_stc) == (own["state"], own["pmp_stc"])
        told = stored.alerts[stored.alerts.string == row.string]
        assert told.message.tolist() == [alert["message"] for alert in own["alerts"]]


def test_a_repair_in_the_database_ends_its_alert_and_starts_the_drift_anew(tmp_path):
    with Database(str(path := tmp_path / "roof.db"), create=True) as database:
        load(database, roof_curves(fault("series_resistance", 0.05, 25, 40), days=70))
        with database.writing() as connection:
            start_baseline(
                connection, strings.find(connection, "roof").id, START + 40 * DAY, "repair", ""
            )
    found = sunsweep.judge_history(database=path)
    assert found.alerts.cleared.map(pd.Timestamp.timestamp).tolist() == [START + 40 * DAY]
    assert found.strings.state.tolist() == ["healthy"]
    assert found.drift.reason.str.extract(r"it has (\d+)")[0].astype(int).between(10, 30).all()


def test_drift_by_cause():
    slow = fault("drift", 0.02, 0)  # half in the contacts, half in the cells
    drift = history(roof_curves(slow, days=380, step_s=7200)).drift.set_index("cause")
    right = {"total": 2, "voltage_loss": 1, "series_resistance": 1, "shunt": 0, "current_loss": 0}
    for cause, rate in right.items():
        assert drift.low[cause] < rate < drift.high[cause]
        assert drift.percent_per_year[cause] == pytest.approx(rate, abs=0.3)
    assert drift.reason.isna().all()


def test_where_there_is_no_drift_there_is_a_reason():
    def reasons(frame):
        drift = sunsweep.judge_history(frame, module=CELLS.datasheet).drift.set_index("cause")
        assert (drift.percent_per_year.isna() == drift.reason.notna()).all()
        return drift.reason

    assert "still learning" in reasons(as_frame(roof_curves(days=3)))["total"]
    assert "over 90 days" in reasons(as_frame(roof_curves()))["shunt"]
    unlit = as_frame(roof_curves(days=120, step_s=7200)).drop(columns="irradiance")
    assert reasons(unlit).dropna().to_dict().keys() == {"current_loss"}
    assert "light sensor" in reasons(unlit)["current_loss"]


def test_what_is_no_history_is_refused(tmp_path):
    undated = as_frame(roof_curves(days=1)).rename(columns={"time": "curve"})
    for options, words in (
        ({"data": undated}, "a history needs times"),
        ({}, "either data or database"),
        ({"database": tmp_path / "none.db"}, "there is no database"),
        ({"database": "a.db", "module": CELLS.datasheet}, "module is not used"),
    ):
        with pytest.raises(InputError, match=words):
            sunsweep.judge_history(**options)


def test_the_trend_is_drawn_on_the_axes_that_are_given():
    found = history(roof_curves(fault("shunt", 0.05, 30), name="a"), roof_curves(name="b"))
    ax = Figure().add_subplot()
    assert sunsweep.plot_trend(found, "a", ax) is ax
    lines = {line.get_label(): line for line in ax.lines}
    own = found.losses[found.losses.string == "a"]
    assert lines["daily STC power"].get_ydata().tolist() == own.pmp_stc.tolist()
    assert lines["shunt"].get_xdata()[0] == found.alerts.since[0]
    with pytest.raises(InputError, match="strings: a, b"):
        sunsweep.plot_trend(found, ax=ax)


def test_strings_of_another_site_are_no_neighbours():
    own = as_frame(roof_curves(fault("current_loss", 0.06, 30), name="barn")).assign(site="farm")
    others = as_frame(*(roof_curves(name=name, seed=k) for k, name in enumerate("abc", 1)))
    both = pd.concat([own, others.assign(site="school")])
    alone, beside = (sunsweep.judge_history(d, module=CELLS.datasheet) for d in (own, both))
    for name in ("strings", "alerts", "checks"):
        rows = getattr(beside, name).query("string == 'barn'").reset_index(drop=True)
        pd.testing.assert_frame_equal(rows, getattr(alone, name), check_dtype=False)
