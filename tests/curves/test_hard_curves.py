"""What instruments do to a curve, over modules, light and the size of the defect."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

from benchmarks.support.trials import MODULES
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.flags import words
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.model import sparse
from sunsweep.model.measure import measure
from sunsweep_emulator.cells import CellString
from support import ROOT, clean_curves, measure_one

INPUTS = ROOT / "tests/inputs/curves"
STRINGS = st.builds(CellString, st.sampled_from(MODULES), st.sampled_from([1, 12]))
CURVES = st.builds(clean_curves, st.floats(200, 1100), st.floats(0, 65), STRINGS)
SEEDS = st.integers(0, 2**32 - 1)


def sampled(curves, voltages):
    """The true key points, and the curve at those shares of Voc."""
    v, i = curves.points.curve(0)
    return measure(curves).key, voltages * v[-1], PchipInterpolator(v, i)(voltages * v[-1])


def check(found, true, flags, isc=0.005, voc=0.003, pmp=0.002):
    assert words(int(found.flags[0])) == flags
    assert found.key.isc == pytest.approx(true.isc, rel=isc)
    assert found.key.voc == pytest.approx(true.voc, rel=voc)
    assert found.key.pmp == pytest.approx(true.pmp, rel=pmp)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("nine-points", "sparse"),
        ("overshoot", "trimmed"),
        ("ringing", "trimmed"),
        ("before-the-trigger", "trimmed"),
        ("negative-voltage", "reversed"),
    ],
)
def test_the_likenesses(cli, name, flags):
    arguments = INPUTS / f"{name}.csv", "--module", INPUTS / "module.toml", "--format", "json"
    (row,) = cli("analyze", *arguments).json
    assert (row["flags"], row["accepted"]) == (flags, True)
    assert [row["isc"], row["voc"], row["pmp"]] == pytest.approx([7.81, 36.79, 221.2], rel=0.003)
    assert row["pmp_stc"] == pytest.approx(299.9, rel=0.01)


@given(CURVES, st.sampled_from([1, -1]), st.sampled_from([1, -1]), st.floats(0, 2), st.floats(0, 3))
def test_every_sign_convention_also_far_past_the_axes(curves, v_sign, i_sign, reverse, forward):
    true, v, i = sampled(curves, np.linspace(0, 1, 80))
    past = np.linspace(0.05, 1, 100)
    v = np.concatenate([-reverse * v[-1] * past[::-1], v, v[-1] * (1 + 0.08 * forward * past)])
    i = np.concatenate([i[0] * (1 + 0.002 * reverse * past), i, -forward * i[0] * past])
    check(measure_one(v_sign * v, i_sign * i), true, "reversed" * (v_sign < 0))


def test_key_points_of_any_sign():
    stated = KeyPoints(*np.array([[-9, 9], [40, -40], [-8.5, 8.5], [32, -32.0]]))
    found = measure(Curves.of_key_points(Conditions.of(2), stated))
    assert found.key.pmp.tolist() == [272, 272]
    assert [words(int(flags)) for flags in found.flags] == ["", "reversed"]


@given(CURVES, st.floats(0.03, 0.3), st.floats(0.015, 0.04), st.integers(60, 400))
def test_ringing(curves, size, decay, count):
    true, v, i = sampled(curves, share := np.linspace(0, 1, count))
    ring = size * np.exp(-share / decay) * np.cos(2 * np.pi * share / 0.04)
    check(measure_one(v, i * (1 + ring)), true, "trimmed")


@given(CURVES, st.floats(0.008, 0.15), st.integers(4, 40))
def test_overshoot(curves, size, count):
    true, v, i = sampled(curves, np.linspace(0, 1, 90))
    after = np.linspace(0, 1, count + 1)[1:]
    tail = v[-1] * (1 + size * np.sin(np.pi * after) ** 2)
    check(measure_one([*v[:-1], *tail], [*i[:-1], *(0.003 * i[0] * (1 - after))]), true, "trimmed")


@pytest.mark.parametrize("light", [0.002, 0.012])
def test_a_substring_in_deep_shade_is_no_overshoot(light):
    curves = clean_curves(900, 40, weak_share=1 / 3, weak_light=light)
    assert "trimmed" not in words(int(measure(curves).flags[0]))


@pytest.mark.parametrize("where", ["before", "after", "open before", "open after", "running down"])
@given(CURVES, st.integers(300, 5000), st.floats(0, 0.004), SEEDS)
def test_idle_samples(where, curves, count, noise, seed):
    true, v, i = sampled(curves, np.linspace(0, 1, 100))
    level = np.exp(-np.linspace(0, 6, count)) if where == "running down" else "open" in where
    idle = np.random.default_rng(seed).normal(noise / 2, noise, (2, count))
    idle = v[-1] * (level + idle[0] - noise / 2 * ("open" in where)), i[0] * idle[1]
    rising = [0, 0], [0.3 * i[0], 0.8 * i[0]]
    parts = [idle, rising, (v, i)] if where == "before" else [idle, (v, i)]
    found = measure_one(*np.hstack(parts if "before" in where else parts[::-1]))
    check(found, true, "trimmed", voc=0.005)


@given(CURVES, st.integers(6, 15), st.booleans(), SEEDS)
def test_few_points(curves, count, resistors, seed):
    true, v, i = sampled(curves, np.linspace(0, 1, 2000 if resistors else count))
    if resistors:
        loads = true.vmp[0] / true.imp[0] * np.geomspace(0.1, 15, count)
        rows = np.searchsorted(v[:-1] / i[:-1], loads)
        v, i = v[rows], i[rows]
    v, i = np.random.default_rng(seed).normal(1, 0.0005, (2, count)) * (v, i)
    pmp = 0.01 if count >= (12 if resistors else 9) else sparse.ERROR
    check(measure_one(v, i), true, "sparse", voc=0.005, pmp=pmp)


def test_few_points_that_fit_no_diode_do_not_count():
    stepped = clean_curves(900, 40, weak_share=1 / 3, weak_light=0.5).points.curve(0)
    v = np.linspace(0, stepped[0].max(), 12)
    assert words(int(measure_one(v, np.interp(v, *stepped)).flags[0])) == "steps"


def test_invalid_comes_with_its_reason():
    v, i = clean_curves(900, 40).points.curve(0)
    noise = np.random.default_rng(0).normal(0, 1e-3, len(v))
    for reason, voltage, current in [
        ("few_points", v[::13], i[::13]),
        ("no_power", v, 0 * i),
        ("no_power", 0 * v, i),
        ("few_points", v * 0 + 30, i * 0 + 5),
        ("misshapen", v, v / 4),
    ]:
        assert words(int(measure_one(voltage, current).flags[0])) == f"invalid|{reason}"
    assert measure_one(noise, noise[::-1]).flags[0]
    stated = KeyPoints(*np.array([[0, 9], [40, 30], [0, 8.5], [0, 32.0]]))
    found = measure(Curves.of_key_points(Conditions.of(2), stated)).flags
    assert [words(int(flags)) for flags in found] == ["invalid|no_power", "invalid|misshapen"]
