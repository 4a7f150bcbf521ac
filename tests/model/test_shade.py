"""Shade, dirt, a lost string and a wrong sensor, drawn at random on strings of single cells."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import model as benchmark
from benchmarks.support.shaded import by_pvmismatch
from cell_by_cell import PERC, TOPCON, noisy

SEEDS = range(12)


def drawn(seed, kinds=(PERC, TOPCON), lengths=(1, 1, 4, 12)):
    random = np.random.default_rng(seed)
    string = replace(kinds[seed % len(kinds)], modules=int(random.choice(lengths)))
    return random, string, random.uniform(450, 1050), random.uniform(15, 60)


@pytest.mark.parametrize("sensor", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_steps_are_counted_sized_and_graded_by_their_cost(seed, sensor):
    random, string, sun, heat = drawn(seed)
    light, left = string.even(sun), random.uniform(0.15, 0.8)
    count = random.integers(1, 2 * string.modules + 1)
    light[:count, :, : random.choice([2, 6, 20])] *= left
    kept = string.power(light, heat) / string.power(sun, heat)
    found = string.analysed(noisy(string.curve(light, heat), random), sun if sensor else None, heat)
    assert found.percent_of_datasheet == pytest.approx(100 * kept, abs=3)
    assert found.shade_loss_percent == pytest.approx(100 - 100 * kept, abs=2)
    assert found.shaded_substrings == pytest.approx(count, abs=max(0.5, count / 8))
    assert found.shaded_light_percent == pytest.approx(100 * left, abs=6)
    assert found.causes == {"mismatch", "shade"}
    if abs(kept - 0.9) > 0.02:
        assert found.verdict == ("faulty" if kept < 0.9 else "suspect")


@pytest.mark.parametrize("seed", SEEDS)
def test_shade_on_every_substring_is_not_dusk(seed):
    random, string, sun, heat = drawn(seed)
    light = string.even(sun)
    light[:, :, : random.integers(2, 5)] *= random.uniform(0.1, 0.6)
    kept, curve = string.power(light, heat) / string.power(sun, heat), string.curve(light, heat)
    found = string.analysed(noisy(curve, random), sun, heat)
    assert found.percent_of_datasheet == pytest.approx(100 * kept, abs=3)
    assert (found.verdict, "shade" in found.causes, "is open." in found.said) == (
        "faulty",
        True,
        True,
    )
    blind = string.analysed(noisy(curve, random), None, heat)
    assert (blind.verdict != "sound", "shade" in blind.causes) == (True, True)
    assert not blind.percent_of_datasheet > 100 * kept + 3


@pytest.mark.parametrize("seed", SEEDS)
def test_a_shaded_row_of_half_cells_names_shade(seed):
    random, string, sun, heat = drawn(seed, [TOPCON])
    light = string.even(sun)
    light[:, 0, :2] *= random.uniform(0.05, 0.5)
    kept = string.power(light, heat) / string.power(sun, heat)
    found = string.analysed(noisy(string.curve(light, heat), random), sun, heat)
    assert found.percent_of_datasheet == pytest.approx(100 * kept, abs=3)
    assert (found.verdict, "shade" in found.causes) == ("faulty", True)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_open_bypass_diode_is_named(seed):
    random, string, sun, heat = drawn(seed, [PERC], [1, 2, 4])
    light = string.even(sun)
    light[0, 0, : random.integers(3 * string.modules, 21)] *= random.uniform(0.2, 0.6)
    broken, working = (
        string.analysed(noisy(string.curve(light, heat, open_diodes), random), sun, heat)
        for open_diodes in ([0], [])
    )
    assert (broken.verdict, "a bypass diode is open" in broken.said) == ("faulty", True)
    assert "open" not in working.said


@pytest.mark.parametrize("seed", SEEDS)
def test_a_contact_under_a_step_is_measured(seed):
    random, string, sun, heat = drawn(seed)
    ohm = 0.11 * string.modules * string.datasheet.vmp / string.datasheet.imp
    light = string.even(sun)
    light[: string.modules] *= 0.9
    curve = noisy(string.curve(light, heat, ohm=ohm), random)
    found = string.analysed(curve, sun, heat, sweep_ms=500)
    true = string.power(1000, 25, ohm=ohm)
    assert found.pmp_stc_unshaded == pytest.approx(true, abs=0.02 * string.power(1000, 25))
    assert found.cause == "series_resistance"
    assert "mismatch" in found.causes


@pytest.mark.parametrize("seed", SEEDS)
def test_what_explains_too_little_or_too_much_current(seed):
    random, string, sun, heat = drawn(seed)
    curve = noisy(string.curve(sun, heat), random)
    lost = string.analysed(curve, sun, heat, strings_in_parallel=2)
    assert (lost.causes, "parallel" in lost.said) == ({"current_loss"}, True)
    assert lost.percent_of_datasheet == pytest.approx(50, abs=2)
    # Dirt and a sensor that reads high give the very same curve.
    share = random.uniform(0.6, 0.8)
    dirty = string.analysed(curve, sun / share, heat)
    assert (dirty.cause, dirty.causes) == ("current_loss", {"current_loss", "shade", "sensor"})
    assert dirty.percent_of_datasheet == pytest.approx(100 * share, abs=3)
    low = string.analysed(curve, sun * random.uniform(0.4, 0.7), heat, strings_in_parallel=1)
    assert "sensor" in low.causes
    assert low.percent_of_datasheet == pytest.approx(100, abs=3)


@pytest.mark.parametrize("seed", SEEDS)
def test_light_on_the_back_counts_by_the_bifaciality(seed):
    random, string, sun, heat = drawn(seed)
    module = replace(string.datasheet, bifaciality=random.uniform(0.6, 0.95))
    rear = random.uniform(0.05, 0.25) * sun
    for clean in (1, 0.8):
        curve = string.curve(clean * (sun + module.bifaciality * rear), heat)
        found = string.analysed(curve, sun, heat, module=module, rear_irradiance=rear)
        assert found.percent_of_datasheet == pytest.approx(100 * clean, abs=2)
        assert found.cause == ("" if clean == 1 else "current_loss")
    assert "current" in string.analysed(curve, sun * 0.8, heat, module=module).not_checked


def test_a_result_far_above_the_datasheet_gets_a_remark():
    found = PERC.analysed(PERC.curve(920, 40), 800, 40)
    assert "which no module gives" in found.said
    assert "which no module gives" not in PERC.analysed(PERC.curve(820, 40), 800, 40).said


@pytest.mark.parametrize("seed", range(4))
def test_more_steps_than_the_fit_has_groups_get_no_stc_number(seed):
    voltage = np.linspace(0, 38, 300)
    levels = 8 - np.arange(7) * 1.1 + np.random.default_rng(seed).uniform(-0.1, 0.1, 7)
    edges = np.linspace(0, 38, 8)
    current = np.interp(voltage, np.sort([*edges[:-1], *edges[1:] - 0.5]), levels.repeat(2))
    current = np.minimum(current - 0.002 * voltage, 3 * (38 - voltage))
    found = PERC.analysed((voltage, current), 850, 40)
    assert (np.isnan(found.pmp_stc), found.verdict) == (True, "faulty")


@pytest.mark.parametrize("sensor", [True, False])
@pytest.mark.parametrize("name", ["sandia", "sdle", "pvmismatch"])
@pytest.mark.matrix(every=3)
def test_shaded_curves_read_within_three_points(data, name, sensor):
    built = name == "pvmismatch"
    case = by_pvmismatch(7, 40) if built else benchmark.measured_and_shaded(name, 80)
    error, intervals_above = benchmark.shade_errors(case, sensor)
    assert np.mean(error <= 3) >= 0.95
    assert np.nanmax(intervals_above) < 1
