"""A dead string is named the same day, and darkness or snow never is."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.support.common import LOCATIONS
from benchmarks.support.injected import fault_start, with_fault, without
from benchmarks.support.trials import measured_with_datasheet
from sunsweep.curves.curves import DAY
from sunsweep.methods.sun import Location
from sunsweep_emulator.roof import Fault, RoofString
from sunsweep_emulator.weather import location_of
from support import CELLS, START, fault, judged, roof_curves, weather


@pytest.mark.parametrize("kind", ["no_current", "no_voltage"])
@pytest.mark.parametrize("witness", ["nothing", "sensor", "sky", "neighbours"])
def test_an_outage_is_named_the_same_day_and_clears(kind, witness):
    def found(days):
        own = roof_curves(fault(kind, 1, 20, 24), days=days)
        strings = [own if witness == "sensor" else without(own, "irradiance")]
        strings += [roof_curves(days=days, seed=1)] * (witness == "neighbours")
        return judged(*strings, location=location_of("Greensboro") if witness == "sky" else None)[0]

    dead = found(23)
    (alert,) = dead.alerts
    assert (alert.kind, alert.loss_percent, alert.cleared) == ("outage", 100, None)
    assert 20 < (alert.raised - START) / DAY < 20.7
    assert kind.replace("_", " ") in alert.evidence
    assert (dead.health.state, dead.health.pmp_stc, dead.health.loss_percent) == (
        "degraded",
        0,
        100,
    )
    mended = found(30)
    assert [24 < (each.cleared - START) / DAY < 24.7 for each in mended.alerts] == [True]
    assert mended.health.state == "healthy"


def test_a_string_that_is_dead_from_its_first_day():
    (found,) = judged(without(roof_curves(fault("no_current", 1, 0), days=2), "irradiance"))
    assert ([alert.kind for alert in found.alerts], found.health.state) == (["outage"], "degraded")


def test_an_outage_that_comes_and_goes_is_one_alert_and_a_fire_risk():
    (found,) = judged(roof_curves(fault("no_current", 1, 20, share=0.25)))
    (alert,) = found.alerts
    assert (alert.kind, alert.intermittent, "fire risk" in alert.message) == ("outage", True, True)


@pytest.mark.parametrize("sensor", ["bare", "covered", "none"])
@pytest.mark.parametrize("passing", [1e-4, 0.01, 0.1])
def test_snow_is_no_outage(sensor, passing):
    sky = weather(30)
    buried = (sky.time > START + 20 * DAY) & (sky.time < START + 25 * DAY)
    cold = {
        name: np.where(buried, -1.0, getattr(sky, name)) for name in ("cell", "back", "ambient")
    }
    dim = np.where(buried, passing, 1)
    sky = replace(sky, irradiance=sky.irradiance * dim, **cold)
    sky = replace(sky, reference=sky.reference * dim) if sensor == "covered" else sky
    curves = RoofString("roof", CELLS).measured(sky, 0)
    curves = without(curves, "irradiance") if sensor == "none" else curves
    assert judged(curves, location=location_of("Greensboro"))[0].alerts == []


def test_a_dark_day_is_no_outage():
    sky = weather(30)
    dark = np.where(sky.time > START + 26 * DAY, 0.01, 1)
    sky = replace(sky, irradiance=sky.irradiance * dark, reference=sky.reference * dark)
    assert judged(RoofString("roof", CELLS).measured(sky, 0))[0].alerts == []


def test_a_location_with_the_wrong_sign_does_not_make_night_an_outage():
    day = roof_curves(days=20)
    night = roof_curves(fault("no_voltage", 1, 0), days=20)
    late = np.flatnonzero(np.diff(night.conditions.time) > 3600)
    times = np.concatenate([night.conditions.time[late] + hours * 3600 for hours in (3, 4, 5, 6)])
    night = night[np.tile(late, 4)]
    night = replace(night, conditions=replace(night.conditions, time=times))
    both = without(type(day).concat([day, night]), "irradiance")
    (found,) = judged(both, location=Location(36.1, 79.95))
    assert found.alerts == []
    assert any("signs" in (check.help or "") for check in found.health.checks)


@pytest.mark.parametrize("name", LOCATIONS)
def test_no_current_in_measured_curves(data, name):
    curves, module, stc = measured_with_datasheet(name)
    start = fault_start(curves, 18 if name == "sdle" else 185)
    dead = without(with_fault(curves, Fault("no_current", 1, start), stc), "irradiance")
    (alert,) = judged(dead, module=module)[0].alerts
    assert alert.kind == "outage"
    assert alert.raised - curves.conditions.time[curves.conditions.time >= start].min() < DAY
