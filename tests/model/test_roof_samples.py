"""The sample curves of real roofs, through the command line."""

import pytest

from support import ROOT

INPUTS = ROOT / "tests/inputs/roofs"


@pytest.fixture
def analyze(cli):
    def run(name, module=None, *options):
        module = [] if module is None else ["--module", INPUTS / module]
        outcome = cli("analyze", INPUTS / f"{name}.csv", *module, *options, "--format", "json")
        return outcome.json, " ".join(outcome.err.split())

    return run


@pytest.mark.parametrize("name", ["deep-shade", "deep-shade-keys"])
@pytest.mark.parametrize("module", ["small.toml", None])
def test_deep_shade_is_neither_dusk_nor_a_thermometer(analyze, name, module):
    rows, _ = analyze(name, module)
    shaded = [row for row in rows if not row["curve"].startswith("clean")]
    assert [row["shade_loss_percent"] for row in shaded] == pytest.approx([73, 84], abs=1.5)
    assert {row["verdict"] for row in shaded} == {"faulty"}
    assert {row["cause"] for row in shaded} <= {"shade", "mismatch"}
    assert max(row["pmp_stc"] for row in rows) == pytest.approx(94.9, rel=0.02)


def test_a_shaded_row_of_half_cells(analyze):
    (row,), said = analyze("half-cut-row", "topcon.toml")
    assert row["percent_of_datasheet"] == pytest.approx(58, abs=1.5)
    assert "shade" in f"{row['cause']}|{row['other_causes']}"
    assert "half" in said


def test_one_leaf_is_graded_by_its_cost(analyze):
    (row,), _ = analyze("one-leaf", "topcon.toml")
    assert (row["verdict"], row["shaded_substrings"]) == ("suspect", 1)
    assert row["shade_loss_percent"] == pytest.approx(2.2, abs=1)


def test_a_fast_sweep(analyze):
    (row,), _ = analyze("fast-sweep", "hjt.toml", "--capacitor-uf", 3300)
    assert (row["pmp"], row["verdict"]) == (pytest.approx(405, rel=0.012), "sound")
    (row,), said = analyze("fast-sweep", "hjt.toml")
    assert (row["verdict"], row["cause"]) == ("suspect", "power_loss")
    assert ("capacitance" in said, "fire" in said) == (True, False)
    assert row["pmp_stc"] + row["pmp_stc_uncertainty"] > 430


@pytest.mark.parametrize(
    ("name", "percent", "cause"), [("sound", 100, ""), ("soiled", 87, "current_loss")]
)
def test_light_on_the_back(analyze, tmp_path, name, percent, cause):
    module = tmp_path / "bifacial.toml"
    module.write_text((INPUTS / "module.toml").read_text() + "bifaciality = 0.7\n")
    (row,), _ = analyze(f"bifacial-{name}", module)
    assert row["percent_of_datasheet"] == pytest.approx(percent, abs=1)
    assert (row["cause"] or "") == cause


def test_rear_light_without_a_bifaciality_is_not_dropped_in_silence(analyze):
    assert "bifaciality" in analyze("bifacial-sound", "module.toml")[1]


def test_an_optimiser(analyze):
    (row,), said = analyze("optimiser", "module.toml")
    assert (row["pmp"], row["verdict"]) == (pytest.approx(245.8, abs=0.5), "unknown")
    assert ("optimiser" in said, "parallel" in said) == (True, False)


def test_hysteresis(analyze):
    (row,), _ = analyze("up-and-down-hysteresis", "module.toml")
    assert (row["pmp"], row["verdict"]) == (pytest.approx(245.8, abs=1), "sound")
    assert row["flags"] == "hysteresis"


@pytest.mark.parametrize("name", ["steps", "split", "refused"])
def test_a_cell_swept_there_and_back(analyze, name):
    (row,), _ = analyze(f"there-and-back-{name}")
    assert row["pmp"] == pytest.approx(1.37, abs=0.03)
    assert "steps" not in row["flags"]


def test_one_mistyped_point(analyze):
    (row,), _ = analyze("one-mistyped-point", "small.toml")
    assert (row["pmp"], row["verdict"]) == (pytest.approx(77.9, abs=0.3), "sound")


def test_a_measured_curve_with_three_steps(cli, data):
    path, module = data / "shapes/step3.csv", ROOT / "examples/module.toml"
    (row,) = cli("analyze", path, "--module", module, "--format", "json").json
    assert row["percent_of_datasheet"] == pytest.approx(72, abs=3)
    assert row["rs"] is None or row["rs"] > 0
