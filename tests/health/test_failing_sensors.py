"""A sensor that fails is blamed and set aside, and the string is judged on without it."""

import re

import numpy as np
import pytest

from benchmarks import combinations
from benchmarks.support.injected import fault_start, with_fault, without
from benchmarks.support.trials import measured_with_datasheet
from sunsweep.curves.curves import DAY
from sunsweep.service.judging import baselines
from sunsweep.store.tables import strings
from sunsweep_emulator.roof import Fault
from support import ROOT, START, fault, judged, load, roof_curves

HISTORIES = ROOT / "tests/inputs/histories"


@pytest.mark.parametrize(
    ("kind", "size", "words"),
    [
        ("sensor_stuck", 800, "light sensor is stuck"),
        ("sensor_dead", 0, "reads nothing"),
        ("sensor_late", 2400, "come late"),
        ("sensor_shaded", 0.4, "shade on it"),
        ("thermistor_stuck", 25, "thermistor is stuck"),
        ("thermistor_dead", 0, "no usable temperature"),
    ],
)
def test_a_failed_sensor_is_named_clears_when_mended_and_hides_no_fault(kind, size, words):
    def alerts(*faults):
        return judged(without(roof_curves(*faults, step_s=1200), "ambient"))[0].alerts

    (mended,) = alerts(fault(kind, size, 20.5, 32))
    assert (mended.kind, words in mended.message, mended.cleared is None) == ("sensor", True, False)
    _, contact = alerts(fault(kind, size, 20.5), fault("series_resistance", 0.15, 35))
    assert (contact.kind, contact.raised - START < 36 * DAY) == ("series_resistance", True)
    assert contact.loss_percent == pytest.approx(15, abs=2)


@pytest.mark.parametrize("kind", ["sensor_stuck", "sensor_dead"])
def test_on_measured_curves(data, kind):
    curves, module, stc = measured_with_datasheet("sdle")
    broken = with_fault(curves, Fault(kind, 800, fault_start(curves, 18.7)), stc)
    (found,) = judged(broken, module=module)
    assert ([(a.kind, a.urgent) for a in found.alerts], found.health.state) == (
        [("sensor", False)],
        "healthy",
    )
    assert found.health.current_loss.startswith("not monitored")


@pytest.mark.parametrize("seed", [0, 48, *range(100, 118)])
@pytest.mark.matrix(every=3)
def test_a_failed_sensor_alone_never_degrades_the_string(seed):
    assert set(combinations.failed_sensor(seed)[1]) == {"sensor"}


@pytest.fixture
def history(cli, tmp_path):
    def status(name, described="module"):
        options = f"--{described}", HISTORIES / f"{described}.toml", "--db", tmp_path / "a.db"
        assert cli("import", HISTORIES / f"{name}.csv.gz", *options).code == 0
        (found,) = cli("status", "--db", tmp_path / "a.db", "--format", "json").json["strings"]
        (alert,) = found["alerts"]
        return found["state"], alert

    return status


@pytest.mark.parametrize("name", ["probe-detaches", "probe-detaches-with-air"])
def test_a_probe_that_comes_loose_has_todays_size(history, name):
    state, alert = history(name)
    assert (state, alert["kind"], "loose" in alert["message"]) == ("unknown", "sensor", True)
    assert 10 <= int(re.search(r"(\d+) K too cold", alert["message"])[1]) <= 16
    assert ("Nothing else confirms" in alert["message"]) == (name == "probe-detaches")


def test_a_sensor_that_drifts_high_is_named_too(history):
    _, alert = history("sensor-drifts-high")
    assert (alert["kind"], "light sensor" in alert["message"]) == ("current_loss", True)


def test_and_alone_where_the_sky_bears_the_string_out(history):
    state, alert = history("sensor-drifts-high", "site")
    assert (state, alert["kind"], "reads too much" in alert["message"]) == (
        "healthy",
        "sensor",
        True,
    )


def test_a_stuck_tracker_is_not_dirt(history):
    state, alert = history("tracker-stuck")
    assert (state, alert["since"][:10]) == ("degraded", "2024-05-31")
    assert alert["loss_percent"] == pytest.approx(12, abs=2)
    assert all(words in alert["message"] for words in ("sun's position", "suddenly"))
    assert "dirt" not in alert["message"]


def test_after_a_new_baseline_the_checks_wait(sqlite):
    curves = roof_curves(days=20)
    load(sqlite, curves)
    with sqlite.writing() as connection:
        start = float(np.max(curves.conditions.time)) + 1
        baselines.start_baseline(
            connection, strings.find(connection, "roof").id, start, "repair", ""
        )
    checks = load(sqlite)["roof"]["checks"]
    assert len(checks) > 10
    assert all("waits" in check["detail"] for check in checks)
