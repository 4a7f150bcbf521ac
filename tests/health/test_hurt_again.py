"""Strings that are already hurt, and are hurt again. There is one loss, and it is today's."""

from datetime import date

import pytest

from benchmarks import combinations
from benchmarks.support.injected import fault_start, with_fault, without
from benchmarks.support.trials import measured_with_datasheet
from sunsweep.config.site import Site
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import Profile
from sunsweep.health.warranty import Warranty
from sunsweep_emulator.cells import CellString
from sunsweep_emulator.roof import Fault
from support import CELLS, START, fault, judged, load, roof_curves, sunny_hour

LATER = sunny_hour(30)
AN_HOUR_ON = START + LATER * DAY + 3600


def within_the_hour(*faults, cells=CELLS, absent=(), neighbours=0, **more):
    strings = [roof_curves(*faults, days=36, step_s=600, cells=cells)]
    strings += [roof_curves(days=36, step_s=600, cells=cells, seed=1)] * neighbours
    strings = [without(c[c.conditions.time < AN_HOUR_ON], *absent) for c in strings]
    return judged(*strings, module=cells.datasheet, now=AN_HOUR_ON, **more)[0]


def told(found):
    """The open alerts' losses by kind, once they are seen to add up to the string's."""
    health, losses = found.health, {a.kind: a.loss_percent for a in found.alerts if not a.cleared}
    assert sum(losses.values()) == pytest.approx(health.loss_percent, abs=0.6)
    assert health.pmp_stc / health.baseline_pmp_stc == pytest.approx(
        1 - health.loss_percent / 100, abs=1e-3
    )
    assert sum(health.loss_watts.values()) == pytest.approx(
        health.baseline_pmp_stc - health.pmp_stc, abs=0.01
    )
    for alert in found.alerts:
        assert alert.cleared or f"{alert.loss_percent:.1f}%" in alert.message
    return losses


def test_a_loss_that_came_and_went_becomes_a_lasting_one():
    passing = fault("voltage_loss", 0.05, 18, LATER, share=0.25)
    assert told(within_the_hour(passing)) == pytest.approx({"voltage_loss": 5}, abs=0.5)
    found = within_the_hour(passing, fault("voltage_loss", 0.33, LATER))
    assert told(found) == pytest.approx({"voltage_loss": 33}, abs=1)
    assert [(a.intermittent, "comes and goes" in a.message) for a in found.alerts] == [(False,) * 2]


@pytest.mark.parametrize("before", [[], [fault("voltage_loss", 0.02, 20)]])
def test_a_contact_and_a_shunt_at_once(before):
    both = [fault(kind, 0.12, LATER) for kind in ("series_resistance", "shunt")]
    losses = told(within_the_hour(*before, *both))
    assert [losses["series_resistance"], losses["shunt"]] == pytest.approx([10.5, 10], abs=1.5)


@pytest.mark.parametrize("witness", [{}, {"absent": ["irradiance"], "neighbours": 1}])
def test_a_dirty_string_loses_a_third_of_its_current(witness):
    faults = fault("current_loss", 0.03, 18), fault("current_loss", 0.3, LATER)
    found = within_the_hour(*faults, **witness)
    assert told(found) == pytest.approx({"current_loss": 32}, abs=2)
    assert "at once" in found.alerts[-1].message


def test_a_contact_under_a_standing_step():
    found = within_the_hour(fault("mismatch", 0.17, 18), fault("series_resistance", 0.1, LATER))
    assert told(found) == pytest.approx({"mismatch": 9.5, "series_resistance": 9.5}, abs=2)


def test_a_string_with_a_step_from_its_first_day_learns_and_is_told():
    (found,) = judged(roof_curves(fault("mismatch", 0.3, 0)))
    assert told(found) == pytest.approx({"mismatch": 23.5}, abs=2)
    assert found.health.needs is None
    assert found.health.baseline_pmp_stc == pytest.approx(CELLS.datasheet.pmp, rel=0.03)


@pytest.mark.parametrize("kind", ["voltage_loss", "series_resistance", "current_loss"])
def test_a_fault_from_the_first_day_is_a_loss(kind):
    (found,) = judged(roof_curves(fault(kind, 0.2, 0)))
    assert told(found) == pytest.approx({kind: 20}, abs=2)
    assert not found.alerts[0].urgent


@pytest.mark.parametrize("absent", [["irradiance"], []])
@pytest.mark.parametrize("share", [1 / 2, 1 / 3])
def test_a_lost_parallel_string(absent, share):
    found = within_the_hour(fault("lost_parallel", share, LATER), absent=absent)
    assert told(found) == pytest.approx({"current_loss": 100 * share}, abs=2)
    assert "parallel string" in found.alerts[0].message


def test_an_added_module_is_not_the_thermistors_fault():
    (found,) = judged(roof_curves(fault("voltage_loss", -0.1, 25)))
    (alert,) = found.alerts
    assert ("added module" in alert.message, "thermistor" in alert.message) == (True, False)
    assert found.health.state == "unknown"


def test_a_connectors_heat_makes_the_fire_risk_and_not_its_percent():
    cells = CellString(CELLS.cec_name, 14)
    curves = roof_curves(fault("series_resistance", 0.04, LATER), days=36, step_s=600, cells=cells)
    (found,) = judged(curves[curves.conditions.time < AN_HOUR_ON + 7200], module=cells.datasheet)
    (alert,) = found.alerts
    assert (alert.urgent, "fire risk" in alert.message) == (True, True)
    assert alert.heat_watts == pytest.approx(0.04 * cells.datasheet.pmp, rel=0.1)
    (small,) = judged(roof_curves(fault("series_resistance", 0.04, 25)))[0].alerts
    assert (small.urgent, small.heat_watts) == (False, pytest.approx(12, abs=1.5))


def test_a_resistance_that_crept_in_is_no_fire_risk():
    cells = CellString(CELLS.cec_name, 14)
    creeping = [fault("series_resistance", 0.001, day) for day in range(20, 80)]
    (found,) = judged(roof_curves(*creeping, days=85, cells=cells), module=cells.datasheet)
    (alert,) = found.alerts
    assert (alert.heat_watts > 200, alert.urgent, "spread" in alert.message) == (True, False, True)


@pytest.mark.parametrize(
    ("kind", "claim"), [("current_loss", False), ("series_resistance", False), ("shunt", True)]
)
def test_a_claim_is_suggested_only_for_a_cause_in_the_modules(kind, claim):
    terms = Warranty(CELLS.datasheet.pmp, date(2025, 1, 1), first_year_percent=3, years=25)
    (found,) = judged(roof_curves(fault(kind, 0.15, 25)), warranty=terms)
    (warranty,) = (alert for alert in found.alerts if alert.kind == "warranty")
    assert ("claim" in warranty.message) == claim


def test_faults_on_measured_curves_through_the_store(data, sqlite):
    curves, module, stc = measured_with_datasheet("sdle")
    for kind, size, day in [("voltage_loss", 0.02, 16), ("series_resistance", 0.12, 26.6)]:
        curves = with_fault(curves, Fault(kind, size, fault_start(curves, day)), stc)
    (status,) = load(sqlite, curves, site=Site(default=Profile(module))).values()
    voltage, contact = status["alerts"]
    assert [voltage["loss_percent"], contact["loss_percent"]] == pytest.approx([2, 12], abs=1)
    assert [(a["urgent"], a["heat_watts"]) for a in status["alerts"]] == [
        (False, None),
        (True, pytest.approx(31, abs=3)),
    ]
    assert status["loss_percent"] == pytest.approx(13.8, abs=1)


@pytest.mark.parametrize("seed", range(100, 116))
@pytest.mark.matrix(every=3)
def test_random_pairs_of_troubles(seed):
    found = combinations.outcome(seed)
    assert (found.right, found.named) == (True, True), found
    assert found.sum_of_alerts == pytest.approx(found.told, abs=1.5)
    assert found.delay <= 6
