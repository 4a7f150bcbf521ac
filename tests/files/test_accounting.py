"""Every table and every condition in a file is used, or named as left out."""

import csv
import io
import unicodedata

import numpy as np
import pandas as pd
import pytest

from saving import WORKBOOKS, as_text, as_xlsx, beside
from sunsweep.curves.flags import Flag, has
from support import ROOT, clean_curves

FOLDER = ROOT / "tests" / "inputs" / "files"
NONE = float("nan")
RIGHT = {  # the number of curves; the first ones' power; the first's irradiance and temperature
    "doubled-tabs.txt": (1, [225.6], 812, 41.5),
    "coefficient-above.txt": (1, [225.6], 812, 41.5),
    "staggered-tables.csv": (3, [79.8, 62.0, 44.0], NONE, NONE),
    "channel-1.csv": (2, [70.2, 72.0], NONE, NONE),
    "channel-2.csv": (2, [221.8, 227.3], NONE, NONE),
    "no-reading-9999.csv": (24, [168.1], 600, 40),
    "percent-comments.txt": (1, [80.6], 940, 47),
    "conditions-in-empty-first-row.csv": (1, [242.5], 880, 43),
    "pmp-without-imp.csv": (12, [168.1], 600, 40),
}
VOLTS, AMPS = (values.tolist() for values in clean_curves(800, 40).points.curve(0))
POINTS = [["V", "I"], *map(list, zip(VOLTS, AMPS, strict=True))]
PMP = max(v * i for v, i in POINTS[1:])


def as_people_save_it(name):
    text = (FOLDER / name).read_bytes().decode("cp1252")
    delimiter = next(mark for mark in "\t;," if mark in text)

    def typed(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    rows = [list(map(typed, row)) for row in csv.reader(io.StringIO(text), delimiter=delimiter)]
    yield "as it is", (FOLDER / name).read_bytes()
    yield "UTF-16", text.replace("\n", "\r\n").encode("utf-16")
    yield "with a mark", text.encode("utf-8-sig")
    yield "decimal commas", as_text(rows, ";", comma=True)
    width = max(map(len, rows))
    yield "padded", as_text([[*row, *[""] * (width - len(row))] for row in rows], "\t")
    for kind, save in WORKBOOKS.items():
        yield kind, save({"Sheet1": rows})


@pytest.mark.parametrize("name", RIGHT)
def test_a_sample_is_read_with_no_option(read, name):
    count, powers, irradiance, temperature = RIGHT[name]
    for how, content in as_people_save_it(name):
        found = read(content, name)
        assert len(found) == count, how
        assert found.key.pmp[: len(powers)].tolist() == pytest.approx(powers, rel=2e-3), how
        sensors = found.conditions.irradiance[0], found.conditions.temperature[0]
        assert sensors == pytest.approx((irradiance, temperature), nan_ok=True), how


def test_every_sample_has_its_values():
    assert {path.name for path in FOLDER.iterdir()} == set(RIGHT)


def test_channels_of_two_files_are_two_strings(cli, tmp_path):
    db = tmp_path / "roof.db"
    for name in ("channel-1.csv", "channel-2.csv"):
        cli("import", FOLDER / name, "--db", db)
    rows = pd.DataFrame(cli("export", "--db", db, "--format", "json").json)
    assert rows.groupby("string").pmp.max().tolist() == pytest.approx([72.0, 227.3], rel=2e-3)


def test_a_missing_reading_is_no_outage(cli):
    rows = cli("analyze", FOLDER / "no-reading-9999.csv", "--format", "json").json
    assert not any(row["cause"] == "outage" or row["verdict"] == "faulty" for row in rows)
    assert (rows[1]["isc"], rows[1]["voc"]) == (None, None)


def test_a_row_without_any_reading_is_no_outage(read):
    found = read("isc,voc,imp,vmp\n5.8,37.1,5.46,30.8\n-9999,-9999,-9999,-9999\n")
    assert found.flags.tolist() == [0, Flag.INCOMPLETE]


@pytest.mark.parametrize("notes", [[["Date", "1 June 2025 11:00 +2561"]], [["Voc", 0.0]]])
def test_notes_that_once_raised(read, notes):
    assert read(as_text([*notes, *POINTS])).key.pmp.tolist() == pytest.approx([PMP], rel=2e-3)


@pytest.mark.parametrize("mark", [-9999, -999.9, 9.9e37, "NaN", ""])
def test_a_sensor_without_a_reading_is_not_a_number(read, mark):
    rows = [["G", "Tmod", "V", "I"], *([800.0, mark, *point] for point in POINTS[1:])]
    own = read(as_text(rows)).conditions
    assert own.irradiance.tolist() == [800]
    assert np.isnan(own.temperature).all()


def test_zeros_for_sensors_that_an_instrument_lacks(read):
    own = read(as_text([["Irradiance", 0.0], ["Module temperature", 0.0], *POINTS])).conditions
    assert np.isnan([own.irradiance, own.temperature]).all()
    assert "count as no reading" in str(read.warnings)


def test_power_alone_gives_no_imp_and_names_no_resistor(cli, read):
    assert has(read((FOLDER / "pmp-without-imp.csv").read_bytes()).flags, Flag.NO_PEAK).all()
    first = cli("analyze", FOLDER / "pmp-without-imp.csv", "--format", "json").json[0]
    assert (first["isc"], first["voc"], first["imp"], first["vmp"]) == (5.802, 37.13, None, None)


DARK = [
    ["V", "I"],
    *([v, 1e-9 * float(np.expm1(v / 1.7))] for v in np.linspace(0, 38, 40).tolist()),
]


@pytest.mark.parametrize(
    "content",
    [
        as_text([["Light"], *POINTS, [], ["Second run"], *DARK]),
        as_text([["Dark I-V"], *DARK, [], ["Measurement"], *POINTS]),
        as_text(beside([[*row, None] for row in POINTS], DARK)),
        as_xlsx({"Data": POINTS, "More": DARK}),
        as_text([["Results"], ["V", "I"], [37.1, 7.8], [], ["Points"], *POINTS]),
    ],
    ids=["dark below", "dark above", "dark beside", "dark sheet", "line of results"],
)
def test_a_side_table_is_no_curve_and_names_none(read, content):
    found = read(content)
    assert found.key.pmp.tolist() == pytest.approx([PMP], rel=2e-3)
    assert found.conditions.string.tolist() == ["string-1"]
    assert "left out" in str(read.warnings)


def test_a_dated_peak_above_a_curve_is_no_operating_point(read):
    found = read(as_text([["Time", "Vmp", "Imp"], ["2025-06-14 11:00", 30.6, 7.3], [], *POINTS]))
    assert found.key.pmp.tolist() == pytest.approx([PMP], rel=2e-3)
    assert found.key.valid.all()


def test_an_unclear_date_stops_only_an_import(cli, tmp_path):
    (path := tmp_path / "visit.csv").write_text(as_text([["Date", "03/04/2025 11:00"], *POINTS]))
    outcome = cli("analyze", path, "--format", "json")
    assert outcome.json[0]["pmp"] == pytest.approx(PMP, rel=2e-3)
    assert "time" not in outcome.json[0]
    assert "--date-order" in outcome.err
    refused = cli("import", path, "--db", tmp_path / "roof.db")
    assert refused.code != 0
    assert "--date-order" in refused.err


def test_a_file_for_each_string_is_kept_apart_or_warned_of(cli, tmp_path):
    def run(folder, names, *options):
        (tmp_path / folder).mkdir()
        for name in names:
            (tmp_path / folder / name).write_text(as_text(POINTS))
        module, report = ROOT / "examples" / "module.toml", tmp_path / "report.html"
        given = tmp_path / folder, "--module", module, "--report", report, "--format", "json"
        outcome = cli("analyze", *given, *options)
        told = ["judged as one" in text for text in (outcome.err, report.read_text())]
        return len({row["string"] for row in outcome.json}), told

    assert run("a", ["String 1.csv", "String 2.csv"]) == (2, [False, False])
    assert run("b", ["east.csv", "west.csv"]) == (1, [True, True])
    assert run("c", ["east.csv", "west.csv"], "--string-per-file") == (2, [False, False])


@pytest.mark.parametrize(
    "variant", ["SÜD 1", "süd 1.", unicodedata.normalize("NFD", "Süd 1"), "SÃ¼d 1", "S?d 1"]
)
def test_one_misspelt_row_stays_with_its_curve(read, variant):
    rows = [["string", *POINTS[0]], *(["Süd 1", *point] for point in POINTS[1:])]
    rows[40][0] = variant
    found = read(as_text(rows))
    assert found.conditions.string.tolist() == ["Süd 1"]
    assert not found.flags.any()
    assert "is taken for 'Süd 1'" in str(read.warnings)


def test_two_spellings_with_a_whole_curve_each_are_two_strings(read):
    rows = [["string", *POINTS[0]], *([name, *p] for name in ("a1", "A1") for p in POINTS[1:])]
    assert read(as_text(rows)).conditions.string.tolist() == ["a1", "A1"]


def test_typed_files_give_what_their_text_gives(read):
    count = 400
    frame = pd.DataFrame(POINTS[1:] * count, columns=["voltage", "current"])
    frame["time"] = pd.date_range("2025-06-01", periods=count, freq="min").repeat(len(VOLTS))
    frame["string"], frame["irradiance"] = "Süd", 800.0
    frame.loc[70, "current"] = np.nan
    text = read(frame.to_csv(index=False))
    workbook = as_xlsx({"Data": [frame.columns, *frame.astype(object).fillna("").to_numpy()]})
    for content in (frame.to_parquet(), workbook):
        found = read(content)
        assert found.key.pmp.tolist() == pytest.approx(text.key.pmp.tolist())
        assert found.conditions.time.tolist() == text.conditions.time.tolist()
        assert set(found.conditions.string) == {"Süd"}
