"""Each sample in `inputs/layouts` gives its values with no option, however it is saved."""

import csv
import gzip
import io
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from saving import WORKBOOKS, as_text
from sunsweep.files.layouts import LAYOUTS
from support import ROOT

FOLDER = ROOT / "tests" / "inputs" / "layouts"
RIGHT = tomllib.loads((FOLDER / "right.toml").read_text())
OPERATING = {"inverter.csv": "operating points", "history.csv": "a history from Home Assistant"}
TEXTS = [name for name in RIGHT if Path(name).suffix in (".csv", ".txt", ".dat")]


def assert_right(name, pmp, strings, irradiance, temperature):
    right = RIGHT[name]
    assert list(pmp) == pytest.approx(right["pmp"], rel=1e-3)
    assert list(strings) == right.get("strings", ["string-1"] * len(pmp))
    for found, key in ((irradiance, "irradiance"), (temperature, "temperature")):
        assert list(found) == pytest.approx(right.get(key, [np.nan] * len(pmp)), nan_ok=True)


def assert_read(name, found):
    own = found.conditions
    assert_right(name, found.key.pmp, own.string, own.irradiance, own.temperature)
    assert np.isfinite(own.time).all() == ("times" in RIGHT[name])
    assert not found.flags.any()


def test_every_sample_has_its_values_and_every_layout_a_sample():
    assert {path.name for path in FOLDER.iterdir()} == {*RIGHT, "right.toml"}
    kinds = {right["layout"] for right in RIGHT.values()} | {*OPERATING.values()}
    assert kinds == {layout.kind for layout in LAYOUTS}


@pytest.mark.parametrize("name", OPERATING)
def test_operating_points_however_they_are_saved(read, name):
    text = (FOLDER.with_name("operating") / name).read_text()
    rows = [
        [float(cell) if cell[0].isdigit() and "T" not in cell else cell for cell in row]
        for row in csv.reader(io.StringIO(text))
    ]
    titled, workbook = "Exported for the owner\n\n" + text, WORKBOOKS["xlsx"]({"Data": rows})
    for content in (text, text.encode("utf-16"), as_text(rows, ";", comma=True), titled, workbook):
        found = read(content, name)
        assert OPERATING[name] in read.told[0]
        assert found.key.vmp.tolist() == pytest.approx(312 - 0.7 * np.arange(16))
        assert found.key.imp.tolist() == pytest.approx(3 + 0.3 * np.arange(16))


@pytest.mark.parametrize("name", RIGHT)
def test_analyze(cli, name):
    outcome, right = cli("analyze", FOLDER / name, "--format", "json", "--explain"), RIGHT[name]
    rows = outcome.json
    assert [row["pmp"] for row in rows] == pytest.approx(right["pmp"], rel=1e-3)
    assert [row.get("time") for row in rows] == right.get("times", [None] * len(rows))
    (line,) = [line for line in outcome.err.splitlines() if line.startswith("read ")]
    assert f"{len(rows)} curve" in line
    assert f"the layout is {right['layout']}" in outcome.err


@pytest.mark.parametrize("name", [name for name in RIGHT if "times" in RIGHT[name]])
def test_import_stores_each_curve_once(cli, tmp_path, name):
    count, db = len(RIGHT[name]["pmp"]), tmp_path / "roof.db"
    assert f"stored {count} curves" in cli("import", FOLDER / name, "--db", db).err
    assert f"{count} were there already" in cli("import", FOLDER / name, "--db", db).err
    rows = cli("export", "--db", db, "--format", "json").json
    assert sorted(row["pmp"] for row in rows) == pytest.approx(sorted(RIGHT[name]["pmp"]), rel=1e-3)
    assert {row["string"] for row in rows} == set(RIGHT[name].get("strings", ["string-1"]))


def sheets_of(name):
    if name not in TEXTS:
        return {s.title: list(s.values) for s in openpyxl.load_workbook(FOLDER / name)}

    def typed(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    text = decoded(name)
    delimiter = next(d for d in "\t;," if d in text.partition("\n")[0] or d == ",")
    rows = csv.reader(io.StringIO(text), delimiter=delimiter)
    return {"Sheet1": [[typed(cell) for cell in row] for row in rows]}


def decoded(name):
    content = (FOLDER / name).read_bytes()
    try:
        return content.decode()
    except UnicodeError:
        return content.decode("cp1252")


@pytest.mark.parametrize("name", TEXTS)
def test_as_text_is_saved(read, name):
    text, (rows,) = decoded(name), sheets_of(name).values()
    width = max(map(len, rows))
    for content in (
        text,
        text.replace("\n", "\r\n").encode("utf-16"),
        text.encode("ascii", "ignore"),
        gzip.compress(text.encode("utf-8-sig")),
        "Exported for the owner\n\n" + text + "\n\n",
        as_text(rows, ";", comma=True),
        as_text([[*row, *[""] * (width - len(row))] for row in rows], "\t"),
    ):
        assert_read(name, read(content, name))


@pytest.mark.parametrize("kind", WORKBOOKS)
@pytest.mark.parametrize("name", TEXTS + [name for name in RIGHT if name.endswith(".xlsx")])
def test_as_a_workbook_is_saved(read, name, kind):
    sheets = {"About": [["Exported for the owner"]], **sheets_of(name)}
    assert_read(name, read(WORKBOOKS[kind](sheets), f"{name}.{kind}"))
