"""A first visit: one afternoon's curves, and whether the string is all right."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sunsweep
from benchmarks import verdicts
from benchmarks.support.scans import HEADER, ScannedInverter
from benchmarks.support.trials import MODULES
from sunsweep.curves.curves import Curves
from sunsweep.health.subject import Profile
from sunsweep.health.visit.verdicts import Verdict
from sunsweep.health.visit.visit import visit
from sunsweep.model.measure import measure
from sunsweep.output.tables import write_curves
from sunsweep_emulator.cells import CellString
from support import CELLS, ROOT, START, THOROUGH, clean_curves

INPUTS = ROOT / "tests/inputs/curves"
MODULE = ("--module", INPUTS / "module.toml")
KINDS = st.sampled_from(MODULES)
LIGHT, HEAT = st.floats(400, 1100), st.floats(10, 60)


def damage(cause, size, cells=CELLS):
    ohms = cells.datasheet.vmp / cells.datasheet.imp
    return {
        "series_resistance": {"series_ohm": size * ohms},
        "shunt": {"shunt_siemens": size / ohms},
        "voltage_loss": {"voltage_scale": 1 - size},
        "current_loss": {"current_scale": 1 - size},
    }[cause]


def analysed(curves, cells=CELLS, **more):
    """The one result of a curve, by the datasheet of one module, with the notes as `said`."""
    voltage, current = curves.points.curve(0)
    sensors = {name: getattr(curves.conditions, name) for name in ("irradiance", "temperature")}
    more = {"module": CellString(cells.cec_name).datasheet} | sensors | more
    frame = sunsweep.analyze(voltage=voltage, current=current, **more)
    return pd.Series(frame.iloc[0].to_dict() | {"said": " ".join(frame.attrs["notes"])})


def scan(strings, minutes=0, **sensors):
    """One curve for each string, so many minutes apart."""
    curves = Curves.concat(list(strings.values()))
    unknown = dict.fromkeys(("irradiance", "temperature"), np.full(len(curves), np.nan))
    known = {
        "string": np.array(list(strings), dtype=object),
        "time": START + 60.0 * minutes * np.arange(len(curves)),
    }
    known |= {name: value for name, value in unknown.items() if not sensors.get(name)}
    return replace(curves, conditions=replace(curves.conditions, **known))


def saved(curves, path):
    with path.open("w") as file:
        write_curves(file, [curves])
    return path


@given(KINDS, LIGHT, HEAT, st.sampled_from([1, 3, 12]))
def test_a_sound_string_of_any_length_is_sound(name, light, heat, count):
    cells = CellString(name, count)
    found = analysed(clean_curves(light, heat, cells), cells)
    assert (found.verdict, found.cause, found.not_checked) == ("sound", "", "")
    assert found.percent_of_datasheet == pytest.approx(100, abs=3)
    assert (f"by Voc {count} in series are assumed" in found.said) == (count > 1)


@pytest.mark.parametrize("cause", verdicts.KINDS)
@given(KINDS, LIGHT, HEAT, st.floats(0.17, 0.35))
@pytest.mark.matrix(every=2)
def test_a_fault_is_faulty_with_its_cause(cause, name, light, heat, size):
    cells = CellString(name, 10)
    curves = clean_curves(light, heat, cells, **damage(cause, size, cells))
    found = analysed(curves, cells, modules_in_series=10)
    assert (found.verdict, found.cause, found.against) == ("faulty", cause, "datasheet")


@pytest.mark.parametrize("cause", verdicts.KINDS)
@pytest.mark.parametrize(("left", "verdict"), [(95, "sound"), (91, "suspect"), (87, "faulty")])
def test_where_the_verdicts_lie_with_good_sensors(cause, left, verdict):
    sizes = np.linspace(0, 0.2, 81)
    powers = [measure(clean_curves(1000, 25, **damage(cause, s))).key.pmp[0] for s in sizes]
    size = np.interp(-left / 100 * CELLS.datasheet.pmp, np.negative(powers), sizes)
    found = analysed(clean_curves(900, 40, **damage(cause, size)))
    assert (found.verdict, found.percent_of_datasheet) == (verdict, pytest.approx(left, abs=1.2))


def test_age_and_cables_widen_the_allowance():
    curves = clean_curves(900, 40, **damage("series_resistance", 0.14))
    assert analysed(curves).verdict == "faulty"
    assert analysed(curves, age=15).verdict == analysed(curves, cable_ohm=0.35).verdict == "sound"


def test_what_was_not_checked_is_said():
    dirty = analysed(clean_curves(900, 40, current_scale=0.7), irradiance=None)
    assert (dirty.not_checked, "Current was not checked" in dirty.said) == ("current", True)
    bare = analysed(clean_curves(900, 40), module=None)
    assert (bare.verdict, "a module file with isc" in bare.said) == ("unknown", True)
    dim = analysed(clean_curves(250, 20))
    assert (dim.verdict, "above 400 W/m²" in dim.said) == ("unknown", True)


def test_strings_in_parallel():
    found = analysed(clean_curves(900, 40, current_scale=2))
    assert (found.verdict, "2 strings in parallel" in found.said) == ("sound", True)
    lost = analysed(clean_curves(900, 40), strings_in_parallel=2)
    assert (lost.verdict, lost.cause) == ("faulty", "current_loss")


@pytest.mark.parametrize(("count", "gone"), [(1, 1), (2, 2), (3, 2)])
def test_shorted_diodes_are_not_taken_for_a_shorter_string(count, gone):
    cells = CellString(CELLS.cec_name, count)
    found = analysed(clean_curves(900, 40, cells, voltage_scale=1 - gone / 3 / count), cells)
    assert (found.verdict, found.cause, "bypass diode" in found.said) == (
        "faulty",
        "voltage_loss",
        True,
    )


@given(st.floats(0.04, 0.6), st.sampled_from([1 / 3, 2 / 3]), st.booleans())
def test_a_step_is_mismatch_with_its_size(depth, share, bare):
    curves = clean_curves(900, 40, weak_share=share, weak_light=1 - depth)
    found = analysed(curves, **({"module": None, "temperature": None} if bare else {}))
    assert (found.cause, found.verdict in ("suspect", "faulty")) == ("mismatch", True)
    assert found.step_percent == pytest.approx(100 * depth, rel=0.2)


@pytest.mark.parametrize("cause", ["series_resistance", "shunt"])
@settings(max_examples=150 if THOROUGH else 30)
@given(KINDS, st.floats(0.07, 0.2), st.floats(20, 50))
def test_a_faults_loss_reads_the_same_in_any_light(cause, name, size, heat):
    cells = CellString(name)
    harm = damage(cause, size, cells)
    true = measure(clean_curves(1000, 25, cells, **harm)).key.pmp[0] / cells.datasheet.pmp
    read = [
        analysed(clean_curves(light, heat, cells, **harm), cells).percent_of_datasheet
        for light in (400, 600, 800, 1000)
    ]
    assert np.ptp(read) < 1.5
    assert read == pytest.approx([100 * true] * 4, abs=2)


@pytest.mark.parametrize("name", ["sandia", "sdle"])
def test_a_contact_on_measured_curves_reads_the_same_in_any_light(data, name):
    assert np.ptp(verdicts.losses(name, "series_resistance", alone=False)) < 1.5


@pytest.mark.parametrize("name", ["sandia", "sdle", "cocoa"])
@pytest.mark.matrix(every=3)
def test_verdicts_on_measured_curves(data, name):
    _, faulty, *named = verdicts.shares(name, alone=False)
    assert (faulty <= 2, min(named) >= 90) == (True, True)


def test_the_stuck_probe(cli):
    outcome = cli("analyze", INPUTS / "stuck-probe.csv", *MODULE, "--format", "json")
    (row,) = outcome.json
    assert (row["flags"], row["pmp_stc"], row["cause"]) == (
        "implausible_temperature",
        None,
        "sensor",
    )
    assert row["temperature_voc"] == pytest.approx(45, abs=1)
    assert "Voc says 45 °C, but 85 °C" in outcome.err


@given(KINDS, LIGHT, st.floats(45, 60), st.floats(22, 40), st.sampled_from([1, -1]))
def test_a_temperature_that_voc_contradicts_either_way(name, light, heat, off, way):
    cells = CellString(name, 8)
    curves = clean_curves(light, heat, cells)
    found = analysed(curves, cells, temperature=heat + way * off, modules_in_series=8)
    assert found.temperature_voc == pytest.approx(heat, abs=6)
    assert re.search("(implausible|doubtful)_temperature", found["flags"])
    assert found.verdict != "sound"
    assert ("thermometer" in found.said, "bypass diode" in found.said) == (True, True)


@given(KINDS, LIGHT, HEAT)
def test_without_a_thermometer(name, light, heat):
    cells = CellString(name)
    found = analysed(clean_curves(light, heat, cells), cells, temperature=None)
    assert found["flags"] == "estimated_temperature|temperature_from_voc"
    assert (found.verdict, found.not_checked) == ("sound", "voltage")
    assert found.pmp_stc == pytest.approx(cells.datasheet.pmp, rel=0.035)
    assert abs(found.pmp_stc - cells.datasheet.pmp) < found.pmp_stc_uncertainty


def test_no_heat_explains_a_third_of_the_voltage():
    found = analysed(clean_curves(900, 40, voltage_scale=2 / 3), temperature=None)
    assert (found.verdict, found.cause, np.isnan(found.pmp_stc)) == ("faulty", "voltage_loss", True)


def test_a_dead_string_in_the_sun():
    found = analysed(clean_curves(900, 40, current_scale=0))
    assert (found.verdict, found.cause, "no current" in found.said) == ("faulty", "outage", True)


def roof():
    def string(count=12, light=850, **harm):
        return clean_curves(light, 20 + light / 40, CellString(CELLS.cec_name, count), **harm)

    return {
        "plain": string(),
        "a module fewer": string(11),
        "east": string(light=450),
        "west": string(light=1050),
        "also plain": string(light=830),
        "<b>contact</b>": string(series_ohm=6),
        "leak": string(shunt_siemens=0.003),
        "shaded": string(weak_share=0.2, weak_light=0.5),
    }


@pytest.mark.parametrize("minutes", [0, 2, np.nan])
def test_siblings_are_compared_by_shape(minutes):
    found = verdicts.judge(scan(roof(), minutes), sunsweep.Module()).table()
    assert found["verdict"].tolist() == ["sound"] * 5 + ["faulty"] * 3
    assert found["cause"][5:].tolist() == ["series_resistance", "shunt", "mismatch"]
    assert set(found["not_checked"]) == {"current|voltage"}


def test_strings_of_other_hours_or_other_files_are_no_siblings(cli, tmp_path):
    sound = dict(list(roof().items())[:5])
    assert set(verdicts.judge(scan(sound, 16), sunsweep.Module()).table()["verdict"]) == {"unknown"}
    for row in range(5):
        saved(scan(sound)[row : row + 1], tmp_path / f"{row}.csv")
    assert {r["verdict"] for r in cli("analyze", tmp_path, "--format", "json").json} == {"unknown"}


def test_the_table_and_the_report(cli, tmp_path):
    path = saved(scan(roof(), irradiance=True, temperature=True), tmp_path / "visit.csv")
    outcome = cli("analyze", path, *MODULE, "--report", tmp_path / "visit.html")
    table, summary = outcome.out.split("By string, worst first:\n")
    assert (outcome.code, table.split()[0]) == (0, "verdict")
    assert re.findall(r"^(\w+) ", summary, re.M) == ["faulty"] * 3 + ["sound"] * 5
    words = " ".join(summary.split())  # one curve says how much heat, but not where it lies
    assert ("W in full sun" in words, "fire risk" in words, "Switch" in words) == (
        True,
        False,
        False,
    )
    assert max(map(len, outcome.out.splitlines())) <= 80
    page = (tmp_path / "visit.html").read_text()
    assert (page.count("<svg"), "<b>" in page) == (8, False)
    assert "Shallower slope in the vertical leg" in page


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--age", "3"], "go with --module"),
        ([*MODULE, "--age", "nan"], "from 0 to 60"),
        ([*MODULE, "--modules-in-series", "0"], "from 1 to 100"),
        (["--report", "curves.csv"], "ends in .html"),
        (["--report", "/no/such/visit.html"], "cannot write"),
    ],
)
def test_bad_options(cli, options, says):
    outcome = cli("analyze", INPUTS / "ringing.csv", *options)
    assert (outcome.code, says in outcome.err) == (2, True)


@pytest.mark.parametrize(("shaded", "verdict"), [(2, "unknown"), (8, "faulty")])
def test_smooth_curves_without_a_verdict_still_tell_a_shadow_from_a_step(shaded, verdict):
    light = np.linspace(600, 1000, 20)
    stepped = clean_curves(light[:shaded], 40, weak_share=1 / 3, weak_light=0.4)
    curves = Curves.concat([stepped, clean_curves(light[shaded:], 40)])
    (summary,) = visit([curves], lambda _: Profile()).summaries
    assert (summary.verdict.word, summary.counts[Verdict.FAULTY]) == (verdict, shaded)


def test_a_report_is_for_the_customer(cli, tmp_path):
    """It has their name, explains a passing shadow, and leaves out what is for the operator."""
    shadow = {(0, 1): {"weak_share": 0.3, "weak_light": 0.3}}
    lines = ScannedInverter("Barn", inputs=3, damage=shadow).lines(3)
    (tmp_path / "a.csv").write_text(HEADER + "".join(lines))
    names = ("--customer", "<The Trust>", "--firm", "Bright Roofs")
    assert cli("analyze", tmp_path / "a.csv", "--report", tmp_path / "a.html", *names).code == 0
    body = (tmp_path / "a.html").read_text().partition("<main>")[2]
    words = re.sub(r"<svg.*?</svg>", "", body, flags=re.S)
    assert "&lt;The Trust&gt;" in words and "Measured from 2025-05-01 to 2025-06-30" in words
    assert "as a shadow or a cloud does" in words and 'class="faulty"' not in words
    assert not re.search(r"--[a-z]|k_phox|– ±", words)
