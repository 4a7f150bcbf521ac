"""Faults that were there from the start, or came while the string was learning."""

from dataclasses import replace
from datetime import date

import pytest

from benchmarks.support import rig
from benchmarks.support.injected import without
from benchmarks.support.trials import on_roof, unrated
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import Installation
from sunsweep.health.warranty import Warranty
from sunsweep.model.measure import measure
from sunsweep.model.module import Module
from sunsweep.service.judging import baselines
from sunsweep.stc.calibration import Setup, commission
from sunsweep.store.tables import strings
from sunsweep_emulator.cells import CellString
from support import CELLS, START, fault, judged, load, roof_curves

TEN = CellString(rig.MODULE, 10)


@pytest.mark.parametrize(
    ("kind", "size", "named", "words"),
    [
        ("bypass_diode", 1, "voltage_loss", "1 substring is missing"),
        ("series_resistance", 0.12, "series_resistance", "may be spread"),
        ("shunt", 0.12, "shunt", "leaking"),
        ("current_loss", 0.25, "current_loss", "too little current"),
    ],
)
def test_a_fault_from_the_first_day_is_found_against_the_datasheet(kind, size, named, words):
    (found,) = judged(roof_curves(fault(kind, size, 0)))
    (alert,) = found.alerts
    assert (alert.kind, alert.against, alert.cleared) == (named, "datasheet", None)
    assert words in alert.message
    assert alert.raised - START < 3 * DAY
    assert found.health.state == "degraded"


def test_the_count_of_cells_alone_shows_a_shorted_diode():
    module = Module(technology="c-Si", cells_in_series=60, isc=9.7)
    assert judged(roof_curves(days=5), module=module)[0].alerts == []
    (alert,) = judged(roof_curves(fault("bypass_diode", 1, 0), days=5), module=module)[0].alerts
    assert alert.kind == "voltage_loss"


@pytest.mark.parametrize("kind", ["voltage_loss", "series_resistance", "shunt", "current_loss"])
def test_an_old_module_at_94_percent_raises_nothing(kind):
    (found,) = judged(roof_curves(fault(kind, 0.06, 0)))
    assert (found.alerts, found.health.state) == ([], "healthy")


def test_age_and_cables_widen_the_allowance():
    curves = roof_curves(fault("series_resistance", 0.12, 0), days=6)
    for built in (Installation(1, cable_ohm=0.3), Installation(1, installed=date(2010, 1, 1))):
        assert judged(curves, installation=built)[0].alerts == []
    assert judged(curves, installation=Installation(1, 0.01, date(2025, 1, 1)))[0].alerts


@pytest.mark.parametrize(
    ("described", "kind", "words"),
    [(11, "voltage_loss", "fits 10 modules, not 11"), (9, "sensor", "fits 10 modules, not 9")],
)
def test_a_voc_that_fits_another_number_of_modules_says_so(described, kind, words):
    module = CELLS.datasheet.wired(described, 1)
    (found,) = judged(
        roof_curves(cells=TEN, days=20), module=module, installation=Installation(described)
    )
    (alert,) = found.alerts
    assert (alert.kind, words in alert.message, "site file" in alert.message) == (kind, True, True)
    assert found.health.state != "healthy"


def test_one_module_s_file_may_describe_a_string_of_any_length():
    assert judged(roof_curves(cells=TEN, days=20))[0].alerts == []


@pytest.mark.parametrize(
    ("kind", "size"), [("series_resistance", 0.07), ("voltage_loss", 0.04), ("current_loss", 0.3)]
)
def test_a_fault_from_the_first_day_is_found_against_the_neighbours(kind, size):
    roof = [roof_curves(fault(kind, size, 0)), roof_curves(seed=1), roof_curves(seed=2)]
    found, *others = judged(
        *(without(c, "irradiance") for c in roof), module=unrated(CELLS.datasheet)
    )
    (alert,) = found.alerts
    assert (alert.kind, alert.against, alert.cleared) == (kind, "neighbours", None)
    assert alert.raised - START < 4 * DAY
    assert not any(other.alerts for other in others)


def test_an_accepted_shortfall_stays_accepted_but_a_failed_repair_is_found(sqlite):
    def after(reason, day):
        with sqlite.writing() as connection:
            string = strings.find(connection, "roof").id
            baselines.start_baseline(connection, string, START + day * DAY, reason, "")
        status = load(sqlite)["roof"]
        return status["state"], [alert["kind"] for alert in status["alerts"]]

    load(sqlite, roof_curves(fault("bypass_diode", 1, 0), days=60))
    assert after("repair", 10) == ("degraded", ["voltage_loss"])
    assert after("accepted", 20) == after("cleaning", 40) == ("healthy", [])
    assert after("module", 41) == ("degraded", ["voltage_loss"])


@pytest.mark.parametrize("day", [3, 7, 11])
@pytest.mark.parametrize(
    ("kind", "size"),
    [("voltage_loss", 1 / 3), ("voltage_loss", 0.04), ("series_resistance", 0.1), ("shunt", 0.05)],
)
def test_a_fault_while_learning_is_named_and_kept_out_of_the_baseline(kind, size, day):
    module = unrated(CELLS.datasheet)
    (sound,), (found,) = (
        judged(roof_curves(*f), module=module) for f in ([], [fault(kind, size, day)])
    )
    (alert,) = found.alerts
    assert (alert.kind, alert.cleared) == (kind, None)
    assert found.health.baseline_pmp_stc == pytest.approx(sound.health.baseline_pmp_stc, rel=0.01)
    assert found.health.loss_percent == pytest.approx(100 * size, rel=0.2)


def test_current_that_is_lost_while_learning_does_not_bend_the_light_scale():
    module = replace(unrated(CELLS.datasheet), isc=None)
    (found,) = judged(roof_curves(fault("current_loss", 0.2, 6)), module=module)
    assert [alert.kind for alert in found.alerts] == ["current_loss"]
    assert found.health.baseline_pmp_stc == pytest.approx(CELLS.datasheet.pmp, rel=0.02)


def test_a_fault_that_is_mended_while_learning_leaves_a_sound_baseline():
    (found,) = judged(roof_curves(fault("series_resistance", 0.15, 0, 8)))
    assert [(a.kind, a.cleared is None) for a in found.alerts] == [("series_resistance", False)]
    assert found.health.state == "healthy"
    assert found.health.baseline_pmp_stc == pytest.approx(CELLS.datasheet.pmp, rel=0.02)


def test_learning_goes_on_after_a_repair_until_there_are_enough_sound_curves():
    mended = measure(roof_curves(fault("series_resistance", 0.15, 0, 13)))
    calibration = commission(mended, Setup(CELLS.datasheet))
    assert calibration.frozen_at >= START + 20 * DAY
    assert calibration.model.curves >= 60


@pytest.mark.parametrize(
    ("seed", "days", "witness"),
    [
        pytest.param(8, 101, "sky", id="odd curves in weak light"),
        pytest.param(1222, 60, "any", id="a shadow on the first morning"),
        pytest.param(1291, 60, "any", id="cloud over a neighbour of another tilt"),
        pytest.param(1310, 60, "any", id="a sensor that is steady at first"),
        pytest.param(1324, 60, "any", id="a sensor that is far off for days"),
        pytest.param(1626, 60, "any", id="few sunny days to learn the sky from"),
        pytest.param(1634, 60, "any", id="a neighbour of another plane in short days"),
        pytest.param(1675, 60, "any", id="a sensor that is off at first"),
    ],
)
def test_an_awkward_start_raises_nothing(seed, days, witness):
    assert [a for string in on_roof(seed, days, [], witness).found for a in string.alerts] == []


def test_the_cables_come_out_of_the_warranty_verdict():
    curves = roof_curves(fault("series_resistance", 0.16, -1))
    terms = Warranty(CELLS.datasheet.pmp, date(2025, 1, 1), first_year_percent=8, years=25)
    ohms = 0.16 * CELLS.datasheet.vmp / CELLS.datasheet.imp
    found = [
        judged(curves, warranty=terms, installation=Installation(1, cable))[0].health.warranty
        for cable in (None, ohms)
    ]
    assert found == ["not met", "met"]
