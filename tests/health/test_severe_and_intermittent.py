"""Large losses are named at once, and those that come and go within a week."""

import re

import numpy as np
import pytest

from benchmarks.support.injected import fault_start, with_fault, without
from benchmarks.support.trials import measured_with_datasheet
from sunsweep.curves.curves import DAY, Curves
from sunsweep.model.measure import measure
from sunsweep_emulator.roof import Fault, Shadow
from support import START, fault, judged, roof_curves, sunny_hour, weather

NOON = sunny_hour(18)


@pytest.mark.parametrize(
    ("kind", "size"),
    [
        ("series_resistance", 0.1),
        ("series_resistance", 0.2),
        ("series_resistance", 0.5),
        ("shunt", 0.1),
        ("shunt", 0.3),
        ("voltage_loss", 0.1),
        ("voltage_loss", 1 / 3),
    ],
)
def test_a_severe_fault_is_named_within_an_hour(kind, size):
    curves = roof_curves(fault(kind, size, NOON), days=24, step_s=600)
    (found,) = judged(curves[curves.conditions.time < START + NOON * DAY + 3600])
    (alert,) = found.alerts
    assert (alert.kind, alert.against, alert.intermittent) == (kind, "baseline", False)
    assert alert.loss_percent == pytest.approx(100 * size, rel=0.2)
    assert found.health.loss_percent == pytest.approx(100 * size, rel=0.2)
    assert ("fire risk" in alert.message) == (kind == "series_resistance")
    (same,) = judged(curves)[0].alerts
    assert (same.kind, same.raised, same.cleared) == (kind, alert.raised, None)


def test_a_drop_of_current_beside_a_neighbour_is_named_within_an_hour():
    own, beside = (
        without(roof_curves(*faults, days=24, step_s=600, seed=len(faults)), "irradiance")
        for faults in ([fault("current_loss", 0.1, NOON)], [])
    )
    found, neighbour = judged(own, beside)
    (alert,) = found.alerts
    assert (alert.kind, alert.against, neighbour.alerts) == ("current_loss", "neighbours", [])
    assert alert.raised - START - NOON * DAY <= 3600


def test_a_severe_fault_in_sparse_curves_takes_four_at_most(data):
    curves, module, stc = measured_with_datasheet("cocoa")
    start = fault_start(curves, 120)
    faulty = with_fault(curves, Fault("voltage_loss", 0.1, start), stc)
    (alert,) = judged(faulty, module=module)[0].alerts
    time = curves.conditions.time
    assert alert.kind == "voltage_loss"
    assert ((time >= start) & (time <= alert.raised) & (curves.stated.isc > 0.6)).sum() <= 4


@pytest.mark.parametrize("key_points_only", [False, True])
@pytest.mark.parametrize("share", [1 / 3, 2 / 3, 1])
def test_moving_shade_raises_nothing(share, key_points_only):
    shadow = Shadow((200, 235), 70, share, moving=True)
    curves = roof_curves(days=30, step_s=600, shadow=shadow)
    clear = roof_curves(days=30, step_s=600)
    late = curves.conditions.time > START + 17 * DAY
    curves = Curves.concat([clear[~late], curves[late]])
    if key_points_only:
        curves = Curves.of_key_points(curves.conditions, measure(curves).key)
    found = judged(curves, roof_curves(days=30, step_s=600, seed=1))
    assert [string.alerts for string in found] == [[], []]


@pytest.mark.parametrize("ambient", [True, False])
def test_a_falling_thermistor_is_no_severe_fault_and_hides_none(ambient):
    def kinds(*faults):
        curves = roof_curves(fault("thermistor_off", 1, NOON), *faults, days=30, step_s=600)
        return [a.kind for a in judged(curves if ambient else without(curves, "ambient"))[0].alerts]

    assert kinds() == ["sensor"]
    assert kinds(fault("series_resistance", 0.2, 27)) == ["sensor", "series_resistance"]


@pytest.mark.parametrize(
    ("size", "when", "says"),
    [
        (0.05, {"share": 0.2}, "in 10 sweeps"),
        (0.1, {"share": 0.3}, "in 10 sweeps"),
        (0.1, {"share": 0.6}, "in 10 sweeps"),
        (0.05, {"above": 40}, "above about (39|40|41) °C"),
        (0.1, {"above": 45}, "above about (44|45|46) °C"),
    ],
)
def test_a_contact_that_comes_and_goes_is_one_alert_that_says_when(size, when, says):
    contact = fault("series_resistance", size, 20, **when)
    (alert,) = judged(roof_curves(contact, days=70, step_s=1800))[0].alerts
    assert (alert.kind, alert.intermittent, alert.cleared) == ("series_resistance", True, None)
    assert re.search(says, alert.message)  # the thermistor has its noise
    assert "fire risk" in alert.message
    assert alert.loss_percent == pytest.approx(100 * size, rel=0.2)
    sky = weather(70, 1800)
    shown = sky.time[contact.shows(sky.time, sky.back) & (sky.time <= alert.raised)]
    assert len(np.unique((shown - START) // DAY)) <= 7


def test_a_contact_that_opens_in_heat_is_not_cleared_by_the_winter_but_by_its_repair():
    def alerts(until):
        contact = fault("series_resistance", 0.1, 60, until, above=52)
        return judged(roof_curves(contact, days=330))[0].alerts

    assert [alert.cleared for alert in alerts(np.inf)] == [None]
    assert [90 < (alert.cleared - START) / DAY < 130 for alert in alerts(90)] == [True]
