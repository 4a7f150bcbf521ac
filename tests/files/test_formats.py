"""Parquet and workbooks: what they can hold, and their limits."""

import io
import subprocess
import zipfile
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import sunsweep
from benchmarks.support.servers import SUNSWEEP
from saving import WORKBOOKS, as_text, as_xlsx
from sunsweep import InputError
from sunsweep.files.text import containers, sheet
from sunsweep.model.measure import measure
from support import ROOT, clean_curves

SOURCE = clean_curves([900, 500], 40)
PMP = measure(SOURCE).key.pmp
VOLTS, AMPS = (x.reshape(2, -1) for x in SOURCE.points.both)
TIMES = [datetime(2025, 6, 14, hour, tzinfo=UTC) for hour in (11, 12)]
ROWS = [["V", "I"], *np.column_stack([VOLTS[0], AMPS[0]]).tolist()]
SCAN = ROOT / "tests" / "inputs" / "layouts" / "inverter-scan.parquet"


def as_parquet(table, **options):
    parquet.write_table(table, out := io.BytesIO(), **options)
    return out.getvalue()


@pytest.mark.parametrize("kind", [pa.list_, pa.large_list, lambda item: pa.list_(item, 64)])
def test_parquet_with_lists_and_columns_of_no_use(read, kind):
    table = pa.table(
        {
            "time": pa.array(TIMES, pa.timestamp("ns", "Europe/Rome")),
            "string": pa.array(['the "east"\troof'] * 2).dictionary_encode(),
            "photo": [b"\xff\xd8", None],
            "meta": [{"a": 1}, {"a": 2}],
            "volts": pa.array(VOLTS.tolist(), kind(pa.float32())),
            "amps": pa.array(AMPS.tolist(), kind(pa.float32())),
        }
    )
    found = read(as_parquet(table, row_group_size=1), "curves.parquet")
    assert found.key.pmp == pytest.approx(PMP, rel=1e-5)
    assert found.conditions.time.tolist() == [time.timestamp() for time in TIMES]
    assert found.conditions.string[0] == 'the "east" roof'


def test_parquet_with_the_time_as_its_index(read):
    frame = pd.DataFrame({"v": VOLTS.ravel(), "i": AMPS.ravel()}, np.repeat(TIMES, 64))
    assert read(frame.to_parquet(), "curves.parquet").key.pmp == pytest.approx(PMP)


def test_parquet_through_a_pipe():
    done = subprocess.run([*SUNSWEEP, "analyze", "-"], input=SCAN.read_bytes(), capture_output=True)
    assert b"3 curves of 3 strings" in done.stderr


def test_a_frame_is_read_by_the_same_names():
    found = sunsweep.analyze(pd.read_parquet(SCAN))
    assert found.string.tolist() == ["Barn INV1 PV1", "Barn INV1 PV2", "Barn INV2 PV1"]
    lab = sunsweep.analyze(pd.read_csv(SCAN.with_name("prefixed.csv")).iloc[:, ::-1])
    assert lab.pmp.tolist() == pytest.approx([254.0, 202.4, 147.5], rel=1e-3)


@pytest.mark.parametrize("kind", [*WORKBOOKS, "parquet"])
def test_a_file_that_is_cut_short_is_refused(read, kind):
    content = SCAN.read_bytes() if kind == "parquet" else WORKBOOKS[kind]({"a": ROWS})
    with pytest.raises(InputError, match="not a readable"):
        read(content[: len(content) // 3])


def test_a_hidden_sheet_is_not_read(read):
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx({"Curve": ROWS, "For the chart": ROWS})))
    book["For the chart"].sheet_state = "hidden"
    book.save(out := io.BytesIO())
    assert len(read(out.getvalue())) == 1


def test_a_small_workbook_that_spans_billions_of_cells(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(out := io.BytesIO())
    with pytest.raises(InputError, match="limit"):
        read(out.getvalue())


def test_a_workbook_that_unpacks_to_too_much(read, monkeypatch):
    monkeypatch.setattr(containers, "MAX_WORKBOOK", 1 << 20)
    with zipfile.ZipFile(
        out := io.BytesIO(as_xlsx({"a": ROWS})), "a", zipfile.ZIP_DEFLATED
    ) as book:
        book.writestr("xl/more.xml", bytes(2 << 20))
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read(out.getvalue())


def test_parquet_that_unpacks_to_too_much(read):
    count = 400_000
    note = pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), ["x" * 500])
    table = pa.table({"v": np.ones(count), "i": np.ones(count), "note": note})
    with pytest.raises(InputError, match="limit of 64 MiB"):
        read(as_parquet(table))


def test_several_tables_past_their_limit_are_not_read_as_one(read, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_WHOLE", 1000)
    rows = [row for light in range(300, 400) for row in (["Irradiance", light], *ROWS)]
    with pytest.raises(InputError, match="several tables"):
        read(as_text(rows))
