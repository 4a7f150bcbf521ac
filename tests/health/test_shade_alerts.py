"""New shade is told with its share of the energy; what the season brings is only shown."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.support.injected import fault_start, with_steps, without
from benchmarks.support.trials import measured_with_datasheet, on_roof
from sunsweep.curves.curves import DAY
from sunsweep.model.measure import measure
from sunsweep_emulator.roof import Shadow
from sunsweep_emulator.weather import location_of
from support import START, fault, judged, roof_curves


def energy_lost(shaded, clear, since):
    later = clear.conditions.time >= since
    left, whole = (np.nansum(measure(curves).key.pmp[later]) for curves in (shaded, clear))
    return 100 * (1 - left / whole)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.matrix(every=2)
def test_new_shade_is_told_within_a_week_of_sun(seed):
    random = np.random.default_rng(seed)
    bearings = [(60, 150), (215, 300)][seed % 2]
    shadow = Shadow(bearings, 70, random.choice([1 / 3, 2 / 3, 1]), start=START + 26 * DAY)
    shaded, clear = (roof_curves(shadow=s, step_s=1200, seed=seed) for s in (shadow, None))
    (found,) = judged(shaded, location=location_of("Greensboro") if seed % 4 > 1 else None)
    (alert,) = (alert for alert in found.alerts if not alert.cleared)
    assert (alert.kind, alert.raised - shadow.start < 7 * DAY) == ("shade", True)
    assert alert.loss_percent == pytest.approx(energy_lost(shaded, clear, alert.since), rel=0.2)
    assert (found.health.state, abs(found.health.loss_percent) < 1) == ("degraded", True)


def test_new_shade_on_measured_curves(data):
    curves, module, _ = measured_with_datasheet("sdle")
    time, start = curves.conditions.time, fault_start(curves)
    shaded = with_steps(curves, (time > start) & (time % DAY < 16 * 3600), 0.3, 2)
    (alert,) = judged(shaded, module=module)[0].alerts
    assert (alert.kind, alert.raised - start < 7 * DAY) == ("shade", True)
    assert alert.loss_percent == pytest.approx(energy_lost(shaded, curves, alert.since), rel=0.2)


def test_shade_that_was_always_there_is_shown_and_raises_nothing():
    shaded, clear = (roof_curves(shadow=s) for s in (Shadow((60, 170), 80), None))
    (found,) = judged(without(shaded, "irradiance"))
    assert (found.alerts, found.health.state) == ([], "healthy")
    assert found.health.shade_percent == pytest.approx(energy_lost(shaded, clear, 0), rel=0.2)
    (check,) = (check for check in found.health.checks if check.check == "shade")
    assert "cannot be told from the season" in check.detail


def test_a_string_that_is_shaded_nearly_all_day_learns_and_shows_a_contact():
    shadow = Shadow((0, 262), 90)
    (found,) = judged(roof_curves(fault("series_resistance", 0.15, 35), shadow=shadow))
    assert found.health.needs is None
    (contact,) = (alert for alert in found.alerts if alert.kind == "series_resistance")
    assert contact.loss_percent == pytest.approx(15, rel=0.25)


def test_shade_clears_when_its_cause_is_gone():
    shadow = Shadow((60, 150), 70, start=START + 22 * DAY)
    shaded, clear = (roof_curves(shadow=s, days=50) for s in (shadow, None))
    gone = clear.conditions.time > START + 35 * DAY
    curves = replace(shaded, points=shaded.points.replaced(gone, clear.points[gone]))
    (alert,) = judged(curves)[0].alerts
    assert 35 < (alert.cleared - START) / DAY < 45


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(5103, id="a sinking sun meets a roof's edge"),
        pytest.param(5102, id="and that shades the whole string"),
        pytest.param(5174, id="snow that thaws for days"),
        pytest.param(5078, id="a light scale learned under snow"),
    ],
)
def test_the_season_raises_nothing(seed):
    assert [a for string in on_roof(seed, 60, [], "any").found for a in string.alerts] == []
