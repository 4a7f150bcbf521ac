import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.flags import words
from sunsweep.curves.points import Points
from sunsweep.files.curve_files import read_curves
from sunsweep.model.measure import measure
from sunsweep.stc.analysis import analyze
from sunsweep.stc.calibration import Setup
from sunsweep_emulator.cells import CellString
from support import CELLS, clean_curves, measure_one

V, I = clean_curves(900, 40).points.curve(0)  # noqa: E741
CLEAN = measure_one(V, I)


def flags_of(voltage, current):
    return words(int(measure_one(voltage, current).flags[0]))


def values(measured):
    return np.array(list(measured.key.columns().values())).ravel()


@given(st.permutations(range(len(V))), st.booleans(), st.booleans(), st.integers(0, 30))
def test_order_sign_repeats_and_points_past_the_axes_change_nothing(order, negative, past, repeats):
    rows = [*order, *order[:repeats]]
    v, i = V[rows], I[rows]
    if past:
        v, i = (
            np.append(v, [-1, -3, V[-1] + 0.4, V[-1] + 1]),
            np.append(i, [I[0] + 0.01, I[0] + 2, -0.9, -2.5]),
        )
    found = measure_one(v, -i if negative else i)
    assert values(found) == pytest.approx(values(CLEAN), rel=1e-9)
    assert not found.flags[0]


@pytest.mark.parametrize("row", [0, 5, 40, 63])
@pytest.mark.parametrize("column", [0, 1])
def test_one_wild_point_changes_next_to_nothing(row, column):
    points = np.array([V, I])
    points[column, row] = 3000
    assert values(measure_one(*points)) == pytest.approx(values(CLEAN), rel=2e-3)


def test_each_defect_gets_its_flag():
    assert flags_of(V, I) == ""
    assert flags_of(V, I * (1 + 0.03 * V / V.max())) == "unstable"
    assert flags_of(V, np.minimum(I, 0.95 * I[0])) == "clipped"
    assert "clipped" in flags_of(np.minimum(V, 0.95 * V.max()), I)
    assert flags_of(V[:-8], I[:-8]) == flags_of(V[9:], I[9:]) == "incomplete"
    assert "glitch" in flags_of(V, np.where(np.arange(len(V)) % 6 == 3, 0.5 * I, I))
    assert flags_of(V[:5], I[:5]) == "invalid|few_points"
    assert flags_of(V, 0 * I) == flags_of([], []) == "invalid|no_power"


def test_a_sweep_cut_short_does_not_invent_a_voc():
    found = measure_one(V[:12], I[:12])
    assert found.key.voc[0] == pytest.approx(V[11])
    assert words(int(found.flags[0])) == "incomplete"


@pytest.mark.parametrize("depth", [0.02, 0.05, 0.5])
@pytest.mark.parametrize("share", [1 / 3, 2 / 3])
def test_steps_from_two_percent_up(depth, share):
    assert (
        words(int(measure(clean_curves(900, 40, weak_share=share, weak_light=1 - depth)).flags[0]))
        == "steps"
    )


def test_one_shaded_substring_in_a_long_string():
    curves = clean_curves(
        900, 40, CellString(CELLS.cec_name, 14), weak_share=1 / 42, weak_light=0.4
    )
    assert words(int(measure(curves).flags[0])) == "steps"


@pytest.mark.parametrize("damage", [{}, {"shunt_siemens": 0.006}, {"series_ohm": 0.5}])
def test_noise_and_smooth_faults_are_no_steps(damage):
    curves, random = (
        clean_curves(np.linspace(150, 1000, 300), 30, **damage),
        np.random.default_rng(0),
    )
    points = curves.points
    noisy = Points(
        points.voltage, points.current + random.normal(0, 0.004, len(points.current)), points.counts
    )
    assert (measure(Curves.of_points(curves.conditions, noisy)).flags == 0).mean() > 0.98


@pytest.mark.parametrize(
    ("light", "sensors", "flags"),
    [
        (150, {"temperature": 25}, "low_irradiance"),
        (900, {}, "no_temperature"),
        (900, {"ambient": -5}, "estimated_temperature"),
        (900, {"temperature": 850}, "implausible_temperature"),
        (900, {"temperature": 25, "ambient": 50}, "implausible_temperature"),
        (250, {"temperature": -3, "irradiance": 900}, "snow"),
        (2500, {"temperature": 25}, "implausible_irradiance"),
    ],
)
def test_screening_by_conditions(light, sensors, flags):
    curves = Curves.of_points(Conditions.of(1, **sensors), clean_curves(light, 25).points)
    results = analyze([curves], lambda _: Setup(type(CELLS.datasheet)(k_phox=103))).results
    assert words(int(results.flags[0])) == flags
    assert results.accepted[0] == (flags == "estimated_temperature")
    assert np.isfinite(results.stc.pmp[0]) == (
        flags in ("low_irradiance", "estimated_temperature", "snow")
    )


NUMBERS = st.one_of(st.floats(), st.floats(-1, 50), st.just(0.0))


@given(
    st.lists(st.lists(st.tuples(NUMBERS, NUMBERS), max_size=14), max_size=3),
    st.sampled_from(["auto", "wagner", "iec4"]),
)
@example([[(0.0, 1.8e296)]], "auto")
def test_no_numbers_disturb_the_curve_beside_them(others, method):
    pairs = [np.array(points).reshape(-1, 2).T for points in others]
    points = Points.of([*pairs[:1], (V, I), *pairs[1:]])
    names = ["other"] * len(pairs[:1]) + ["sound"] + ["other"] * len(pairs[1:])
    curves = Curves.of_points(Conditions.of(len(points), temperature=40, string=names), points)
    results = analyze([curves], lambda _: Setup(CELLS.datasheet), method).results
    row = names.index("sound")
    assert values(results.measured[row : row + 1]) == pytest.approx(values(CLEAN), rel=1e-6)
    assert results.accepted[row]


def test_measured_shapes(data):
    def measured(name):
        return measure(next(read_curves([data / "shapes" / f"{name}.csv"])))

    assert [
        words(int(measured(name).flags[0])) for name in ("4K", "daystar", "step1", "step3")
    ] == ["", "", "", "steps"]
    assert len(packed := measured("packed")) == 10
    assert not packed.flags.any()
