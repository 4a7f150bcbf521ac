"""Strings that only their inverter watches."""

import random
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.operating import FAULTS, on_measured, on_roof
from benchmarks.support.trials import roof_start
from sunsweep.health.history import assess_together
from sunsweep.health.operating.judging import _weather
from sunsweep.health.subject import Installation, Profile
from sunsweep.model.measure import measure
from sunsweep.model.module import Module
from sunsweep.stc.calibration import Setup, commission
from sunsweep.stc.results import translate
from sunsweep_emulator.cells import CellString
from sunsweep_emulator.roof import Fault, RoofString, Shadow
from sunsweep_emulator.weather import sky
from support import DAY, START, TEN, fault, inverter_points, sunny_hour

BOTH = ("irradiance", "temperature")
REFERENCES = {
    "a second string": {},
    "sensors": {"strings": 1, "sensors": BOTH},
    "both": {"sensors": BOTH},
}
MAY = 40  # no snow from here on


def judged(strings, module=TEN.datasheet):
    every = {own.conditions.string[0]: measure(own) for own in strings}
    return list(assess_together(every, Profile(module, installation=Installation(10))).values())


def in_summer(*faults, days=30, **more):
    return judged(inverter_points(*faults, days=days, start=START + MAY * DAY, **more))


def kinds(found):
    return sorted(alert.kind for alert in found.alerts)


def answers(found):
    return {answer.check: answer for answer in found.health.checks}


@pytest.mark.parametrize("reference", REFERENCES)
@pytest.mark.parametrize("name", list(FAULTS)[:5])
def test_a_fault_is_named_and_sized_in_time(name, reference):
    (given, kind), start = FAULTS[name], sunny_hour(MAY + 15) // 1 + 0.2
    found, *others = in_summer(fault(given.kind, given.size, start), **REFERENCES[reference])
    (alert,) = found.alerts
    assert (alert.kind, found.health.state) == (kind, "degraded")
    assert alert.loss_percent == pytest.approx(100 * given.size, abs=1.2)
    assert 0 < (alert.raised - START) / DAY - start < (1 if given.size == 0.1 else 7)
    assert [(own.health.state, own.alerts) for own in others] == [("healthy", [])] * len(others)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.matrix(every=2)
def test_random_pairs_of_faults_under_a_random_inverter(seed):
    pick = random.Random(seed)
    sizes = {
        "voltage_loss": pick.choice([1, 2, 3]) / 30,
        "series_resistance": pick.uniform(0.05, 0.1),
    }
    sizes = dict(pick.sample([*sizes.items(), ("current_loss", pick.uniform(0.1, 0.2))], 2))
    inverter = {"clips_at": pick.choice([np.inf, 4300]), "full_battery": pick.choice([0, 0.3])}
    faults = (fault(kind, size, MAY + pick.uniform(12, 22)) for kind, size in sizes.items())
    found, other = in_summer(
        *faults, days=40, sensors=pick.choice([(), BOTH]), sweep=0.01, **inverter
    )
    told = {alert.kind: alert.loss_percent for alert in found.alerts if not alert.cleared}
    assert told == pytest.approx({kind: 100 * size for kind, size in sizes.items()}, abs=2.5)
    assert sum(told.values()) == pytest.approx(found.health.loss_percent, abs=0.3)
    assert other.alerts == []


@pytest.mark.parametrize("reference", [*REFERENCES, "a light sensor"])
@pytest.mark.parametrize(
    "inverter",
    [
        {"clips_at": 1700},
        {"clips_at": 3600, "last_first": True},
        {"full_battery": 0.9},
        {"full_battery": 0.9, "last_first": True},
        {"hunting": 0.015, "sweep": 0.05},
    ],
    ids=str,
)
@pytest.mark.matrix(every=3)
def test_what_an_inverter_does_is_no_fault(inverter, reference):
    """Not even if it begins after the baseline was learned."""
    roof = REFERENCES.get(reference, {"strings": 1, "sensors": ("irradiance",)})
    free, held = (
        inverter_points(days=30, start=START + MAY * DAY, **roof, **given)
        for given in ({}, inverter)
    )
    later = free[0].conditions.time > START + (MAY + 12) * DAY
    for strings in (held, [a.replaced(later, b[later]) for a, b in zip(free, held, strict=True)]):
        assert [own.alerts for own in judged(strings)] == [[]] * len(strings)


def test_east_and_west_show_a_lost_module_and_say_what_they_cannot_show():
    lost = Fault("voltage_loss", 0.1, roof_start(4) + 25 * DAY)
    (east, west), _ = on_roof(4, 45, [lost], "east and west")
    assert (kinds(east), kinds(west)) == (["voltage_loss"], [])
    assert answers(west)["neighbours"].answer == "blind"
    assert "not monitored" in west.health.current_loss


def test_a_tracer_on_one_module_gives_stc_power_and_a_contact():
    (string,) = inverter_points(
        fault("series_resistance", 0.05, MAY + 20), strings=1, days=32, start=START + MAY * DAY
    )
    tracer = RoofString("tracer", TEN).measured(sky("Greensboro", START + MAY * DAY, 32, 600, 1), 0)
    unlit = replace(tracer.conditions, irradiance=np.full(len(tracer), np.nan))
    found, traced = judged([string, replace(tracer, conditions=unlit)])
    assert (kinds(found), kinds(traced)) == (["series_resistance"], [])
    assert found.health.pmp_stc == pytest.approx(0.95 * TEN.datasheet.pmp, rel=0.03)
    assert found.alerts[0].urgent
    assert found.alerts[0].heat_watts == pytest.approx(0.05 * TEN.datasheet.pmp, rel=0.25)


def test_stc_power_and_drift():
    ageing = fault("drift", 0.01, 0)
    (found,) = judged(inverter_points(ageing, days=500, strings=1, sensors=BOTH))
    health = found.health
    assert found.alerts == []
    assert abs(health.pmp_stc - 0.986 * TEN.datasheet.pmp) < min(health.pmp_stc_uncertainty, 90)
    assert health.drift.low < 1 < health.drift.high < 2.5


def test_one_string_alone_is_never_called_healthy_but_its_outage_is_told():
    (sound,) = in_summer(fault("series_resistance", 0.05, MAY + 15), strings=1)
    assert (sound.health.state, sound.health.loss_percent, sound.alerts) == ("unknown", None, [])
    assert "second string" in answers(sound)["series_resistance"].help
    assert answers(sound)["outage"].answer == "passed"
    (dead,) = in_summer(fault("no_voltage", 1, MAY + 15, MAY + 20), strings=1)
    assert kinds(dead) == ["outage"]
    assert dead.alerts[0].cleared == pytest.approx(START + (MAY + 20.5) * DAY, abs=DAY / 2)


def test_an_outage_beside_a_neighbour_is_told_within_hours():
    start = sunny_hour(MAY + 15)
    found, _ = in_summer(fault("no_voltage", 1, start))
    assert kinds(found) == ["outage"]
    assert found.alerts[0].raised - START - start * DAY < 2 * 3600


@pytest.mark.parametrize("strings", [1, 2])
@pytest.mark.parametrize("air", [(), ("ambient",)])
def test_a_thermometer_that_comes_off_is_no_contact(strings, air):
    found, *_ = in_summer(
        fault("thermistor_off", 1, MAY + 15), strings=strings, sensors=(*BOTH, *air)
    )
    assert kinds(found) == ["sensor"]
    assert found.health.pmp_stc is None


@pytest.mark.parametrize(
    "kind", ["sensor_dead", "sensor_stuck", "thermistor_stuck", "dirty_reference"]
)
@pytest.mark.parametrize("strings", [1, 2])
def test_no_failed_sensor_is_blamed_on_the_string(kind, strings):
    size = {"sensor_stuck": 900, "thermistor_stuck": 20}.get(kind, 0.15)
    found, *_ = in_summer(fault(kind, size, MAY + 15), strings=strings, sensors=BOTH)
    assert kinds(found) == ["sensor"] or (kind, found.alerts) == ("dirty_reference", [])


@pytest.mark.parametrize("reference", REFERENCES)
def test_new_shade_is_shade_and_old_shade_is_no_fault(reference):
    tree = Shadow((245, 290), 70, 0.3, start=START + (MAY + 22) * DAY)
    found, *others = in_summer(shadow=tree, days=40, **REFERENCES[reference])
    # Its first afternoon cannot be told from a large fault, and is taken back the next morning.
    assert kinds(found) in (["shade"], ["power_loss", "shade"])
    assert [alert.kind for alert in found.alerts if not alert.cleared] == ["shade"]
    assert not any(own.alerts for own in others)
    always, *_ = in_summer(shadow=replace(tree, start=0), days=40, **REFERENCES[reference])
    assert always.alerts == []
    assert always.health.shade_percent > 2


def test_a_module_that_was_missing_from_the_first_day():
    for reference in REFERENCES.values():
        found, *_ = in_summer(fault("voltage_loss", 0.1, 0), days=12, **reference)
        assert kinds(found) == ["voltage_loss"]
        assert "9 modules, not 10" in found.alerts[0].message


def test_frozen_values_in_a_file_are_no_evidence():
    own, other = inverter_points(days=30, start=START + MAY * DAY)
    frozen = own.conditions.time > START + (MAY + 15) * DAY
    own.stated.vmp[frozen], own.stated.imp[frozen] = 280.0, 3.0
    assert [found.alerts for found in judged([own, other])] == [[], []]


@pytest.mark.parametrize("roof", ["sensors", "second string"])
@pytest.mark.matrix(every=2)
def test_a_measured_month(data, roof):
    sound, sunny = on_measured([], roof)
    assert (sound.health.state, sound.alerts) == ("healthy", [])
    start = sunny[0] // DAY * DAY + 17.2 * DAY
    for given, kind in list(FAULTS.values())[:4]:
        (alert,) = on_measured([replace(given, start=start)], roof)[0].alerts
        assert (alert.kind, alert.raised - start < 7 * DAY) == (kind, True)


def test_a_thermometer_that_is_added_later_is_learned_and_one_that_goes_is_not_replaced():
    contact = fault("series_resistance", 0.05, MAY + 28)
    (own,) = inverter_points(contact, days=38, start=START + MAY * DAY, strings=1, sensors=BOTH)
    own.conditions.temperature[own.conditions.time < START + (MAY + 12) * DAY] = np.nan
    assert kinds(judged([own])[0]) == ["series_resistance"]
    (own,) = inverter_points(
        days=38, start=START + MAY * DAY, strings=1, sensors=(*BOTH, "ambient")
    )
    own.conditions.temperature[own.conditions.time > START + (MAY + 12) * DAY] = np.nan
    (found,) = judged([own])
    assert (found.alerts, found.health.state) == ([], "unknown")


def test_without_a_datasheet_a_dull_first_day_does_not_set_the_scale():
    strings = inverter_points(fault("series_resistance", 0.08, MAY + 20), start=START + MAY * DAY)
    for own in strings:
        own.stated.imp[own.conditions.time < START + (MAY + 1.2) * DAY] *= 0.2
    (alert,) = judged(strings, Module())[0].alerts
    assert (alert.kind, alert.loss_percent) == ("series_resistance", pytest.approx(8, abs=2))


def test_strings_that_lose_the_same_are_not_called_healthy():
    strings = inverter_points(start=START + MAY * DAY, sensors=BOTH)
    for own in strings:
        own.stated.vmp[own.conditions.time > START + (MAY + 20.2) * DAY] *= 0.9
    assert [found.health.state for found in judged(strings)] == ["unknown"] * 2


def test_a_winter_dawn_changes_no_state():
    strings = inverter_points(days=20, start=START - 30 * DAY, sensors=BOTH)
    time = strings[0].conditions.time
    dawn = time[np.flatnonzero(np.diff(time) > 3600)[-1] + 2]

    def state(until):
        every = {str(k): measure(own[time <= until]) for k, own in enumerate(strings)}
        return assess_together(every, Profile(TEN.datasheet), now=dawn)["0"].health.state

    assert state(dawn) == state(dawn - 3600) == "healthy"


def test_an_idle_modules_temperature_is_lent_as_that_of_a_loaded_one():
    weather = sky("Greensboro", 1_622_505_600, 5, 1800, 1, 0)
    cells = CellString("Canadian Solar Inc. CS6K-300MS")
    loaded, lent = RoofString("spare", cells).measured(weather, 1).conditions, {}
    for flagged in (True, False):
        curves = RoofString("spare", cells, idle=True).measured(weather, 1)
        measured = measure(curves if flagged else replace(curves, flags=0 * curves.flags))
        subject = Profile(cells.datasheet).subject(commission(measured, Setup(cells.datasheet)))
        record = SimpleNamespace(
            results=lambda *_, m=measured, s=subject: translate(m, s.calibration)
        )
        spare = SimpleNamespace(name="spare", record=record, subjects=[subject])
        lent[flagged] = (_weather([spare], 0, np.inf).temperature - loaded.temperature)[
            weather.irradiance > 700
        ]
    assert np.abs(lent[True]).max() < 1.2
    assert np.median(lent[False]) > 4
