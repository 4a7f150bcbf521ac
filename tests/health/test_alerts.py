from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import detection
from benchmarks.support.common import measured_set
from benchmarks.support.injected import as_neighbour, fault_start, with_fault, without
from sunsweep import InputError
from sunsweep.curves.curves import DAY
from sunsweep.health.detectors.cusum import Cusum
from sunsweep.health.references.loss import LossEstimate
from sunsweep.health.warranty import Warranty
from sunsweep.stc.analysis import analyze
from sunsweep.stc.calibration import Setup
from sunsweep_emulator.roof import Fault, Shadow
from support import START, fault, judged, roof_curves


@pytest.fixture(scope="module")
def sdle(data):
    curves, module = measured_set("sdle")
    return curves, module, analyze([curves], lambda _: Setup(module)).results.stc


def test_sdle_as_it_is_raises_nothing(sdle):
    (found,) = judged(sdle[0], module=sdle[1])
    assert (found.alerts, found.health.state) == ([], "healthy")
    (sensor,) = (check for check in found.health.checks if check.check == "light_sensor")
    assert 10 < sensor.smallest_loss_percent < 25  # poor, but not switched off


@pytest.mark.parametrize(("size", "days"), [(0.02, 7), (0.01, 5)])
@pytest.mark.parametrize("kind", ["series_resistance", "shunt", "voltage_loss"])
@pytest.mark.matrix(every=2)
def test_a_fault_in_sdle_gives_one_alert_of_its_kind(sdle, kind, size, days):
    curves, module, stc = sdle
    (alert,) = judged(
        with_fault(curves, Fault(kind, size, fault_start(curves)), stc), module=module
    )[0].alerts
    assert (alert.kind, alert.cleared) == (kind, None)
    assert (
        0
        < alert.since - fault_start(curves)
        < DAY
        < alert.raised - fault_start(curves)
        < days * DAY
    )
    assert alert.loss_percent == pytest.approx(100 * size, abs=0.7)


def test_a_current_loss_in_one_of_four_sdle_strings(sdle):
    curves, module, stc = sdle
    first, *others = judged(
        with_fault(curves, Fault("current_loss", 0.03, fault_start(curves)), stc),
        *(as_neighbour(curves, "n", k) for k in range(3)),
        module=module,
    )
    (alert,) = first.alerts
    assert (alert.kind, alert.loss_percent) == ("current_loss", pytest.approx(3, abs=0.7))
    assert alert.raised - fault_start(curves) < 7 * DAY
    assert not any(other.alerts for other in others)


@pytest.mark.parametrize("how", ["5 K cold", "5 K warm", "came off"])
def test_a_bad_thermistor_in_sdle_is_not_the_strings_fault(sdle, how):
    curves, module, _ = sdle
    sensors = curves.conditions
    error = {
        "5 K cold": -5,
        "5 K warm": 5,
        "came off": -curves.points.reduce(np.maximum, curves.points.current) * 2.3,
    }[how]
    wrong = sensors.temperature + error * (sensors.time >= fault_start(curves))
    (found,) = judged(
        replace(curves, conditions=replace(sensors, temperature=wrong)), module=module
    )
    assert ([alert.kind for alert in found.alerts], found.health.state) == (["sensor"], "unknown")


@pytest.mark.parametrize(
    ("kind", "size", "named", "words"),
    [
        ("series_resistance", 0.02, "series_resistance", "connectors"),
        ("series_resistance", 0.15, "series_resistance", "connectors"),
        ("shunt", 0.02, "shunt", "leaking"),
        ("shunt", 0.1, "shunt", "leaking"),
        ("voltage_loss", 0.02, "voltage_loss", "voltage is low"),
        ("bypass_diode", 1, "voltage_loss", "1 substring is missing"),
        ("mismatch", 0.02, "mismatch", "step"),
        ("mismatch", 0.3, "mismatch", "step"),
        ("current_loss", 0.05, "current_loss", "does not look like dirt"),
        ("soiling", 0.003, "current_loss", "rain washes off: clean"),
        ("thermistor_off", 1, "sensor", "come off"),
        ("thermistor_drift", -6, "sensor", "too cold"),
        ("dirty_reference", 0.08, "sensor", "reference cell"),
    ],
)
def test_one_fault_gives_one_alert_that_clears_with_it(kind, size, named, words):
    lasting = judged(roof_curves(fault(kind, size, 45), days=70))[0]
    (alert,) = lasting.alerts
    assert (alert.kind, alert.cleared) == (named, None)
    assert words in alert.message
    assert (lasting.health.state == "degraded") == (named != "sensor")
    assert sum(lasting.health.loss_watts.values()) == pytest.approx(
        lasting.health.baseline_pmp_stc - lasting.health.pmp_stc, abs=0.01
    )
    if kind in ("series_resistance", "shunt", "voltage_loss", "current_loss"):
        assert alert.loss_percent == pytest.approx(100 * size, rel=0.15)
    mended = judged(roof_curves(fault(kind, size, 45, 70), days=90))[0]
    (same,) = mended.alerts
    assert same.raised == pytest.approx(alert.raised, abs=2 * DAY)
    assert 70 < (same.cleared - START) / DAY < 78
    assert (mended.health.state, abs(mended.health.loss_percent) < 0.5) == ("healthy", True)


def test_two_faults_give_two_alerts_and_a_spread_loss_one():
    both = judged(roof_curves(fault("shunt", 0.03, 20), fault("series_resistance", 0.03, 30)))[0]
    assert [alert.kind for alert in both.alerts] == ["shunt", "series_resistance"]
    spread = judged(
        roof_curves(
            *(fault(kind, 0.005, 20) for kind in ("shunt", "series_resistance", "voltage_loss"))
        )
    )[0]
    assert [alert.kind for alert in spread.alerts] == ["power_loss"]


def test_phox_alone_says_that_it_cannot_see_current():
    (found,) = judged(without(roof_curves(fault("current_loss", 0.05, 20)), "irradiance"))
    assert found.alerts == []
    assert found.health.current_loss.startswith("not monitored")


def test_strings_that_face_different_ways_are_not_compared():
    east, west = (without(roof_curves(seed=k), "irradiance") for k in (0, 1))
    hour = (west.conditions.time - START) % DAY / DAY
    turned = west.points.current * west.points.each(
        0.4 + hour + 0.004 * (west.conditions.time - START) / DAY
    )
    found = judged(east, replace(west, points=replace(west.points, current=turned)))
    assert not any(string.alerts or "against" in string.health.current_loss for string in found)


def test_an_unplugged_thermistor_is_a_sensor_alert():
    curves = without(roof_curves(), "ambient")
    gone = np.where(
        curves.conditions.time > START + 30 * DAY, np.nan, curves.conditions.temperature
    )
    (alert,) = judged(replace(curves, conditions=replace(curves.conditions, temperature=gone)))[
        0
    ].alerts
    assert (alert.kind, "no usable temperature" in alert.message) == ("sensor", True)


def test_a_string_with_only_an_ambient_sensor_is_judged_with_wider_limits():
    assert judged(without(roof_curves(days=400), "temperature"))[0].alerts == []
    (alert,) = judged(without(roof_curves(fault("bypass_diode", 1, 30)), "temperature"))[0].alerts
    assert alert.kind == "voltage_loss"


def test_shade_gaps_seasons_and_ageing_raise_nothing():
    curves = roof_curves(fault("drift", 0.008, 0), days=400, shadow=Shadow((150, 200), 50))
    day = (curves.conditions.time - START) / DAY
    (found,) = judged(curves[(day < 100) | (day > 160)])
    assert found.alerts == []
    assert found.health.drift.low < 0.8 < found.health.drift.high
    assert found.health.drift.percent_per_year == pytest.approx(0.8, abs=0.3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.matrix(every=3)
def test_healthy_roofs_in_each_climate(seed):
    assert detection.healthy_roof(seed)[1] == []


def test_learning_says_what_it_needs():
    (early,) = judged(roof_curves(days=5))
    assert (early.health.state, early.health.loss_percent) == ("learning", None)
    assert "10 more days" in early.health.needs
    assert "temperature" in judged(without(roof_curves(), "temperature", "ambient"))[0].health.needs


def test_the_detector_neither_flaps_nor_trusts_two_freak_days():
    def states(values):
        detector, seen = Cusum(), []
        for k, value in enumerate(values):
            detector.update(
                SimpleNamespace(first=k, last=k), LossEstimate(value, 0.001), 0.01, 0.001
            )
            seen.append(detector.alarmed)
        return seen

    assert not any(states([0, 0.5, 0.5, 0, 0, 0] * 20))
    on_the_limit = states(0.006 + np.random.default_rng(0).normal(0, 0.0015, 500))
    assert np.count_nonzero(np.diff(on_the_limit)) == 1


def test_wagners_warranty_of_40_watts():
    terms = Warranty(50, date(1991, 1, 1), tolerance_percent=10, steps=((10, 10),))
    checked = date(2000, 2, 1)
    assert terms.floor(checked) == pytest.approx(40)
    assert [terms.verdict(checked, power, 1) for power in (42, 40.21, 38.86)] == [
        "met",
        "too close to call",
        "not met",
    ]
    assert terms.verdict(date(2001, 6, 1), 30, 1) == "expired"
    linear = Warranty(400, date(2020, 1, 1), first_year_percent=2, yearly_percent=0.5, years=25)
    assert [linear.floor(date(year, 1, 1)) for year in (2020, 2031)] == pytest.approx(
        [392, 372], abs=0.01
    )
    with pytest.raises(InputError, match="write 10, not 90"):
        Warranty(50, date(1991, 1, 1), steps=((10, 90),))


def test_a_warranty_alert_needs_a_clear_shortfall():
    found = [
        judged(roof_curves(), warranty=Warranty(watts, date(2025, 1, 1), years=10))[0]
        for watts in (270, 300, 330)
    ]
    assert [each.health.warranty for each in found] == ["met", "too close to call", "not met"]
    assert [[alert.kind for alert in each.alerts] for each in found] == [[], [], ["warranty"]]
