"""What looks like a step and is none, drawn at random."""

from dataclasses import replace

import numpy as np
import pytest

from cell_by_cell import PERC, TOPCON, noisy

pytestmark = pytest.mark.parametrize("seed", range(15))


def drawn(seed):
    random = np.random.default_rng(seed)
    string = replace((PERC, TOPCON)[seed % 2], modules=int(random.choice([1, 14])))
    return random, string, random.uniform(450, 1050), random.uniform(15, 60)


def assert_sound(string, curve, sun, heat, within=0.01):
    found = string.analysed(curve, sun, heat)
    assert (found.verdict, "steps" in found.flagged) == ("sound", False)
    assert found.pmp == pytest.approx(string.power(sun, heat), rel=within)
    return found


def test_two_branches_are_one_curve(seed):
    random, string, sun, heat = drawn(seed)
    voltage, current = string.curve(sun, heat, points=random.integers(40, 150))
    knee = np.exp(-((voltage / voltage[-1] - 0.85) ** 2) / 0.02)
    lag, way = random.uniform(0.015, 0.04) * current[0] * knee, random.choice([1, -1])
    there = voltage[::way], (current - lag)[::way]
    back = voltage[::-way], (current + lag)[::-way]
    curve = noisy(np.hstack([there, back]), random)
    assert "hysteresis" in assert_sound(string, curve, sun, heat).flagged


def test_one_or_two_bad_points(seed):
    random, string, sun, heat = drawn(seed)
    voltage, current = noisy(string.curve(sun, heat, points=random.integers(25, 120)), random)
    for place in random.choice(np.arange(2, len(voltage) - 2), random.integers(1, 3), False):
        wrong = (voltage, current)[random.integers(2)]
        wrong[place] += random.choice([1, -1]) * random.uniform(0.03, 0.1) * wrong.max()
    assert_sound(string, (voltage, current), sun, heat)


@pytest.mark.parametrize("amps", [0.01, 0.05])
def test_noise_and_coarse_readings_in_weak_light(seed, amps):
    random, string, _, heat = drawn(seed)
    voltage, current = string.curve(random.uniform(60, 250), heat, points=64)
    current = np.round((current + random.normal(0, 0.02, 64)) / amps) * amps
    found = string.analysed((voltage, current), None, heat)
    assert ("steps" in found.flagged, found.causes) == (False, set())


def test_a_tail_drawn_as_a_straight_line(seed):
    random, string, sun, heat = drawn(seed)
    voltage, current = string.curve(sun, heat, points=128)
    last = np.argmax(current < random.uniform(0.15, 0.4) * current[0])
    end = voltage[-1] * random.uniform(1.0, 1.03)
    voltage[last:] = np.interp(current[last:], [0, current[last]], [end, voltage[last]])
    assert_sound(string, (voltage.round(2), current.round(3)), sun, heat)


def test_an_optimiser_is_recognised(seed):
    random, string, sun, heat = drawn(seed)
    string = replace(string, modules=1)
    voltage, current = string.curve(sun, heat, points=random.integers(60, 200))
    power, limit = (voltage * current).max(), current[0] * random.uniform(1.5, 2.2)
    below = voltage < voltage[np.argmax(voltage * current)]
    current[below] = np.minimum(random.uniform(0.985, 1) * power / (voltage[below] + 1e-9), limit)
    found = string.analysed(noisy((voltage, current), random), sun, heat)
    assert ("optimiser" in found.flagged, found.verdict) == (True, "unknown")
    assert (found.pmp, np.isnan(found.pmp_stc)) == (pytest.approx(power, rel=0.005), True)
