"""What a fault costs in a year, and what a repair has brought back."""

import pytest

from benchmarks import costs
from sunsweep.config.site import Site
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import Profile
from sunsweep.health.work.cost import YearOfLight
from sunsweep.health.work.terms import Terms
from sunsweep.service.judging.baselines import start_baseline
from sunsweep.service.judging.judge import judge_all
from sunsweep.store.tables import strings
from support import CELLS, START, fault, load, roof_curves, statuses


def test_each_cause_costs_what_an_emulated_year_has_lost():
    for kind, (true, told) in costs.true_and_told("Greensboro", list(costs.FAULTS)).items():
        assert told == pytest.approx(true, rel=0.15), kind


def test_a_contact_costs_less_than_its_share_at_stc_and_a_shunt_more():
    contact, even, shunt = (
        YearOfLight.typical().kwh_lost(cause, 5, 3000, CELLS.datasheet)
        for cause in ("series_resistance", "voltage", "shunt")
    )
    assert contact < 0.8 * even and shunt > 1.3 * even


def test_a_young_string_is_costed_by_a_typical_year_at_the_sites_price(database):
    site = Site(default=Profile(CELLS.datasheet), terms=Terms(0.25, "EUR"), from_file=True)
    status = load(database, roof_curves(fault("voltage_loss", 0.06, 25)), site=site)["roof"]
    (alert,) = status["alerts"]
    assert alert["cost_basis"] == "a typical year of 1,300 kWh/m²"
    assert not alert["cost_is_minimum"]
    assert alert["kwh_per_year"] == pytest.approx(0.06 * 0.3 * 1300 * 0.95, rel=0.15)
    assert alert["cost_per_year"] == pytest.approx(alert["kwh_per_year"] / 4, abs=0.01)


@pytest.mark.parametrize(
    ("stays", "days", "back", "missing"),
    [(0, 42, 5, 0), (0.04, 42, 5, 4), (0, 36, None, None)],
)
def test_what_a_repair_has_brought_back(sqlite, stays, days, back, missing):
    faults = [fault("series_resistance", 0.05, 25, 35), fault("voltage_loss", stays, 25)]
    load(sqlite, roof_curves(*faults, days=days))
    with sqlite.writing() as connection:
        start_baseline(
            connection, strings.find(connection, "roof").id, START + 35 * DAY, "repair", ""
        )
    judge_all(sqlite)
    repair = statuses(sqlite)["roof"]["repair"]
    assert repair["recovered_percent"] == (back and pytest.approx(back, abs=0.7))
    assert repair["missing_percent"] == (None if back is None else pytest.approx(missing, abs=0.7))
    assert ("voltage loss" in repair["message"]) == bool(missing)
