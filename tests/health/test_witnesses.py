"""Lost current with any witness, and what the status admits that it cannot see."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import detection
from benchmarks.support.common import LOCATIONS
from benchmarks.support.injected import fault_start, with_fault, without
from benchmarks.support.trials import ORDINARY_SENSOR, measured_with_datasheet
from sunsweep.curves.curves import DAY
from sunsweep.curves.flags import Flag
from sunsweep.curves.points import Points
from sunsweep_emulator.hazards import with_wandering_sensor
from sunsweep_emulator.roof import Fault, RoofString
from sunsweep_emulator.weather import location_of, sky
from support import CELLS, START, fault, judged, load, roof_curves, weather

HERE = location_of("Greensboro")


def checks_of(found):
    return {check.check: check for check in found.health.checks}


@pytest.mark.parametrize("seed", range(3))
def test_an_ordinary_sensor_shows_ten_percent_in_two_weeks_of_sun_and_nothing_else(seed):
    wandering = with_wandering_sensor(weather(70), seed, ORDINARY_SENSOR)
    sound, dirty = (
        judged(RoofString("roof", CELLS, faults).measured(wandering, seed))[0]
        for faults in ([], [fault("current_loss", 0.1, 40)])
    )
    (alert,) = dirty.alerts
    assert (sound.alerts, alert.kind, alert.against) == ([], "current_loss", "sensor")
    sunny = wandering.time[(wandering.irradiance >= 600) & (wandering.time <= alert.raised)] - START
    assert len(np.unique(sunny[sunny > 40 * DAY] // DAY)) <= 14


@pytest.mark.parametrize("how", ["as the circuit would", "shifted", "scaled"])
def test_sdles_poor_sensor_shows_a_quarter(data, how):
    curves, module, stc = measured_with_datasheet("sdle")
    dirty = with_fault(curves, Fault("current_loss", 0.25, fault_start(curves)), stc)
    points = curves.points
    scaled = points.current * points.each(
        1 - 0.25 * (curves.conditions.time >= fault_start(curves))
    )
    if how != "as the circuit would":
        current = dirty.points.current if how == "shifted" else scaled
        dirty = replace(curves, points=Points(points.voltage, current, points.counts))
    open_alerts = [a for a in judged(dirty, module=module)[0].alerts if not a.cleared]
    assert [alert.kind for alert in open_alerts] == ["current_loss"]
    assert open_alerts[0].loss_percent == pytest.approx(25, abs=5)


def test_the_clear_sky_shows_a_fifth_with_no_other_witness():
    curves = without(
        roof_curves(fault("current_loss", 0.2, 40), days=80, step_s=1200), "irradiance"
    )
    (alert,) = judged(curves, location=HERE)[0].alerts
    assert (alert.kind, alert.against, alert.cleared) == ("current_loss", "sky", None)
    assert alert.loss_percent == pytest.approx(20, abs=5)
    assert checks_of(judged(curves)[0])["clear_sky"].help == "Give it in the site file."


def test_smoke_that_dims_the_sensor_too_is_not_the_strings_loss():
    clean = weather(80, 1200)
    smoke = np.where(clean.time > START + 40 * DAY, 0.78, 1)
    hazy = replace(clean, irradiance=clean.irradiance * smoke, reference=clean.reference * smoke)
    assert judged(RoofString("roof", CELLS).measured(hazy, 0), location=HERE)[0].alerts == []


@pytest.mark.parametrize("turned", [(15, 0), (0, 70)])
def test_a_neighbour_on_another_plane_raises_nothing_in_a_year(turned):
    roof = [
        RoofString("roof", CELLS).measured(sky("Greensboro", START, 365, 3600, 1, turned=by), k)
        for k, by in enumerate([(0, 0), turned])
    ]
    assert [found.alerts for found in judged(*(without(c, "irradiance") for c in roof))] == [[], []]


@pytest.mark.parametrize("name", LOCATIONS)
@pytest.mark.parametrize("start", [0, 5])
@pytest.mark.matrix(every=2)
def test_measured_curves_raise_nothing_whatever_is_known_of_them(data, name, start):
    assert detection.healthy_set((name, detection.starting_days(name)[start]))[1] == []


def test_the_interval_holds_the_flash_value_from_most_starting_months(data):
    held = [abs(off) <= half for name in ("cocoa", "tempe") for off, half in detection.levels(name)]
    assert np.mean(held) >= 0.9


@pytest.mark.parametrize(
    ("flag", "words"), [(Flag.UNSTABLE, "light changed"), (Flag.CLIPPED, "measuring range")]
)
def test_a_week_without_a_usable_sweep_is_unknown_and_says_why(flag, words):
    def health(days):
        curves = roof_curves(days=30 + days)
        spoiled = np.where(curves.conditions.time > START + 30 * DAY, int(flag), 0)
        return judged(replace(curves, flags=spoiled))[0].health

    assert (health(6).state, health(6).reason) == ("healthy", None)
    assert (health(11).state, words in health(11).reason) == ("unknown", True)
    assert {c.answer for c in health(11).checks if c.check in ("shunt", "severe")} == {"blind"}


@pytest.mark.parametrize("check", ["series_resistance", "shunt", "voltage", "light_sensor"])
def test_a_check_finds_the_smallest_loss_that_it_claims_to_see(check):
    claimed = checks_of(judged(roof_curves(days=40))[0])[check]
    assert claimed.answer == "passed"
    kind = {"voltage": "voltage_loss", "light_sensor": "current_loss"}.get(check, check)
    size = 1.25 * claimed.smallest_loss_percent / 100
    (found,) = judged(roof_curves(fault(kind, size, 40), days=61))
    assert checks_of(found)[check].answer == "failed"
    assert judged(roof_curves(fault(kind, size / 4, 40), days=61))[0].alerts == []


def test_weak_light_shows_lost_voltage_and_a_shunt():
    sunny = weather(40)
    dark = np.where(sunny.time > START + 25 * DAY, np.minimum(190 / sunny.irradiance, 1), 1)
    winter = replace(sunny, irradiance=sunny.irradiance * dark, reference=sunny.reference * dark)
    for kind in ("voltage_loss", "shunt"):
        (alert,) = judged(RoofString("r", CELLS, [fault(kind, 0.02, 27)]).measured(winter, 0))[
            0
        ].alerts
        assert (alert.kind, alert.raised - START < 31 * DAY) == (kind, True)


def test_a_neighbours_dirt_is_not_our_gain():
    sound, dirty = judged(roof_curves(), roof_curves(fault("current_loss", 0.05, 25), seed=1))
    assert dirty.health.loss_percent == pytest.approx(5, abs=0.5)
    assert sound.health.loss_percent == pytest.approx(0, abs=0.3)


def test_thin_films_interval_allows_for_its_changing_state():
    def interval(technology):
        module = replace(CELLS.datasheet, technology=technology)
        health = judged(roof_curves(days=20), module=module)[0].health
        return health.pmp_stc_uncertainty / health.pmp_stc

    assert interval("c-Si") < 0.05 < 0.06 < interval("CdTe")


def test_neighbours_whose_curves_are_copies(sqlite):
    dirty = roof_curves(fault("current_loss", 0.2, 20), name="dirty", days=26)
    found = load(sqlite, dirty, *(roof_curves(name=name, days=26) for name in "ab"))
    kinds = {name: [alert["kind"] for alert in s["alerts"]] for name, s in found.items()}
    assert kinds == {"dirty": ["current_loss"], "a": [], "b": []}
