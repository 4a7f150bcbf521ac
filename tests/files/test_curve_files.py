"""Each way of saving or typing a file must give the clean file's result, or a clear error."""

import gzip
import io
import random
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.support.servers import SUNSWEEP
from sunsweep import InputError
from sunsweep.curves.curves import Curves
from sunsweep.files.curve_files import read_curves
from sunsweep.files.options import ReadOptions
from sunsweep.files.tables import point_table
from sunsweep.files.text import decoding
from sunsweep.model.measure import measure
from support import clean_curves

TIMES = [datetime(2025, 6, day, 10, 30, tzinfo=UTC) for day in (3, 4, 21)]
SOURCE = clean_curves([1050, 600, 300], [45.5, 30, -2.5])
HEADER = ["time", "string", "irradiance", "temperature", "voltage", "current"]
ROWS = [
    [
        TIMES[k],
        "Süd",
        SOURCE.conditions.irradiance[k],
        SOURCE.conditions.temperature[k],
        round(v, 4),
        round(i, 4),
    ]
    for k in range(3)
    for v, i in zip(*SOURCE.points.curve(k), strict=True)
]
BERLIN = ZoneInfo("Europe/Berlin")


def table(
    rows=ROWS, header=HEADER, delimiter=",", time=datetime.isoformat, number=lambda x: f"{x:.10g}"
):
    def cell(value):
        return (
            time(value)
            if isinstance(value, datetime)
            else value
            if isinstance(value, str)
            else number(value)
        )

    return "".join(
        delimiter.join(map(cell, row)) + "\n" for row in [header, *rows] if row is not None
    )


def german(x):
    return f"{x:,.4f}".translate(str.maketrans(",.", ".,"))


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet()
    for row in [["Roof"], [], HEADER, *([r[0].replace(tzinfo=None), *r[1:]] for r in ROWS)]:
        sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def in_units(header, *converters):
    return table(
        [[*row[:2], *(f(x) for f, x in zip(converters, row[2:], strict=True))] for row in ROWS],
        HEADER[:2] + header,
    )


CLEAN = table()
MILLI = (lambda g: g / 1000, lambda t: t + 273.15, lambda v: 1000 * v, lambda i: 1000 * i)
VARIANTS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "xlsx": workbook(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "semicolons and commas": table(delimiter=";", number=german),
    "tabs": table(delimiter="\t"),
    "spaces": table(delimiter="   "),
    "padded": table(delimiter=" , "),
    "quoted commas": table(number=lambda x: f'"{german(x)}"'),
    "grouped thousands": table(delimiter=";", number=lambda x: f"{x:,.4f}"),
    "typeset minus": table(number=lambda x: f"{x:.10g}".replace("-", "−")),
    "full-width digits": CLEAN.replace("45.5", "４５．５"),
    "title": "sep=,\nRoof report\nMade on:,2024-01-01\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,,\n\n"),
    "repeated header": CLEAN + CLEAN,
    "total": CLEAN + "Total,,1950,73,4000,900\n",
    "footer": CLEAN + "End of data\n",
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "upper case": table(header=[name.upper() for name in HEADER]),
    "german": table(
        header=["Zeit", "Strang", "Einstrahlung [W/m²]", "Temperatur (°C)", "U in V", "Strom/A"]
    ),
    "other columns": table(
        [[*row[::-1], "a note", 5] for row in ROWS], [*HEADER[::-1], "Note", "Watts"]
    ),
    "units": in_units(["G (kW/m²)", "T [K]", "voltage_mV", "I / mA"], *MILLI),
    "row of units": in_units(HEADER[2:], *MILLI).replace("\n", "\n,,kW/m2,K,[mV],(mA)\n", 1),
    "fahrenheit": in_units(
        ["irradiance", "Module Temp °F", "V", "I"], float, lambda t: 1.8 * t + 32, float, float
    ),
    "units in cells": in_units(
        HEADER[2:], float, "{} °C".format, "{} V".format, lambda i: f"{1000 * i:.1f} mA"
    ),
    "negative current": table([[*row[:5], -row[5]] for row in ROWS]),
    "backwards": table(sorted(ROWS, key=lambda row: (row[0], -row[4]))),
    "interleaved": table(ROWS[::64] + random.Random(0).sample(ROWS, len(ROWS))),
    "described once": table(
        [row if k % 64 == 0 else ["", "", "", "", *row[4:]] for k, row in enumerate(ROWS)]
    ),
    "date and time apart": table(
        [[f"{r[0]:%d.%m.%Y}", f"{r[0]:%H:%M}", *r[1:]] for r in ROWS],
        ["Datum", "Uhrzeit", *HEADER[1:]],
    ),
    "control characters": CLEAN.replace("Süd", "\x1b[1mSüd\x1b[0m\0"),
    "line break in a cell": table(
        [[*row, '"two\nlines"' if k == 3 else ""] for k, row in enumerate(ROWS)], [*HEADER, "note"]
    )
    + "\n",
    **{
        spelling: table(delimiter=";", time=lambda t, spelling=spelling: f"{t:{spelling}}")
        for spelling in (
            "%Y-%m-%d %H:%M",
            "%d.%m.%y %H:%M:%S",
            "%m/%d/%Y %I:%M %p",
            "%d/%m/%Y %H:%M",
            "%Y/%m/%d %H:%M",
            "%d %b %Y %H:%M",
            "%d. Juni %Y %H:%M Uhr",
            "%Y%m%d%H%M%S",
            "%d.%m.%Y 12:30 MESZ",
            "%m/%d/%Y 5:30:00 AM (GMT-5)",
            "%Y-%m-%dT16:00+05:30",
        )
    },
    "unix time": table(time=lambda t: f"{t.timestamp():.0f}"),
    "spreadsheet time": table(time=lambda t: f"{t.timestamp() / 86400 + 25569:.7f}"),
}


def assert_clean(found, columns=("time", "irradiance", "temperature"), rows=slice(None), rel=1e-5):
    expected = measure(SOURCE)[rows]
    wanted = expected.columns() | {"time": np.array([t.timestamp() for t in TIMES])[rows]}
    for name in ("isc", "voc", *columns):
        assert found.columns()[name] == pytest.approx(
            wanted[name], rel=1e-12 if name == "time" else rel * 2
        ), name
    assert found.key.pmp == pytest.approx(expected.key.pmp, rel=rel * 2)
    assert not found.flags.any()


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_clean_result(read, variant):
    found = read(VARIANTS[variant])
    assert_clean(found)
    assert found.conditions.string.tolist() == ["Süd"] * 3


@pytest.mark.parametrize(
    "variant", ["crlf", "utf-16", "cp1252", "described once", "semicolons and commas"]
)
def test_block_boundaries_change_nothing(read, monkeypatch, variant):
    monkeypatch.setattr(decoding, "_BLOCK", 1001)
    monkeypatch.setattr(point_table, "WINDOW_ROWS", 70)
    assert_clean(read(VARIANTS[variant]))


def test_rows_too_far_apart_are_refused(read, monkeypatch):
    monkeypatch.setattr(decoding, "_BLOCK", 1001)
    monkeypatch.setattr(point_table, "WINDOW_ROWS", 70)
    with pytest.raises(InputError, match="sort the file"):
        read(table(ROWS[1:] + ROWS[:1]))


def test_local_times_across_a_clock_change(read):
    moments = [
        datetime(2025, 10, 26, 0, 10, tzinfo=UTC) + timedelta(minutes=m) for m in (0, 30, 60)
    ]
    rows = [[moments[TIMES.index(row[0])], *row[1:]] for row in ROWS]
    found = read(
        table(rows, time=lambda t: f"{t.astimezone(BERLIN):%d.%m.%Y %H:%M}"), timezone=BERLIN
    ).conditions
    assert found.time.tolist() == [moment.timestamp() for moment in moments]
    assert found.utc_offset.tolist() == [7200, 7200, 3600]
    read(table(time=lambda t: f"{t:%Y-%m-%d %H:%M}"))
    assert "--timezone" in read.warnings[0]


FIRST = [row[4:] for row in ROWS[:64]]


@pytest.mark.parametrize(
    ("content", "named", "options"),
    [
        (
            table(ROWS[:64], time=lambda t: f"{t:%d/%m/%Y %H:%M}"),
            "--date-order",
            {"date_order": "dmy"},
        ),
        (
            table(ROWS[:64], [*HEADER[:4], "Ch1", "Ch2"]),
            "--column voltage=",
            {"columns": {"voltage": "ch1", "current": "6"}},
        ),
        (
            table([[*r[:5], 1000 * r[5]] for r in ROWS[:64]], [*HEADER[:5], "I (counts)"]),
            "unit",
            {"columns": {"current": "6:mA"}},
        ),
        (
            table([[*row, 0] for row in ROWS[:64]], [*HEADER, "Spannung"]),
            "both",
            {"columns": {"voltage": "5"}},
        ),
        (
            table([row[::-1] for row in FIRST], None),
            "current seems to come first",
            {"columns": {"voltage": "2", "current": "1"}},
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, named, options):
    with pytest.raises(InputError, match=named):
        read(content)
    assert_clean(read(content, **options), (), slice(1))


def test_a_comma_that_may_group_thousands(read):
    content = "isc;voc;imp;vmp\n1,998;22,235;1,821;16,977\n"
    with pytest.raises(InputError, match="--decimal"):
        read(content)
    assert read(content, decimal="comma").key.voc[0] == 22.235


def test_units_that_are_not_stated_and_other_code_pages_are_warned_of(read):
    read(in_units(HEADER[2:], *MILLI))
    assert [w.split("looks like ")[1].split(";")[0] for w in read.warnings] == [
        "mA",
        "mV",
        "K",
        "kW/m2",
    ]
    cyrillic = CLEAN.replace("Süd", "Крыша").encode("cp1251")
    read(cyrillic)
    assert "--encoding" in read.warnings[0]
    assert read(cyrillic, encoding="cp1251").conditions.string[0] == "Крыша"


@pytest.mark.parametrize("header", [None, ["V", "I"], ["# U [V]", "I [A]"], ["Volts", "Amps"]])
@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_a_bare_curve(read, header, delimiter):
    found = read(table(FIRST, header, delimiter), "module 7.txt")
    assert_clean(found, (), slice(1))
    assert found.conditions.curve[0] == "module 7"


def test_sweeps_that_nothing_names_are_told_apart(read):
    assert_clean(read(table([row[4:] for row in ROWS], ["V", "I"])), ())
    assert_clean(
        read(table([[k / 1000, *row] for k, row in enumerate(FIRST)], ["time", "V", "I"])),
        (),
        slice(1),
    )


@pytest.mark.parametrize(
    "above",
    [
        "Irradiance: 1050 W/m²\nModule temperature = 45,5 °C\nDate: 2025-06-03 10:30\n",
        "Measurement Date,2025-06-03\nMeasurement Time,10:30:00\nIsc,9\nIrradiance "
        "(W/m^2),1050\nTemperature Thermocouple 1 (Deg C),45.5\nIV Measurements:\n",
        "Zeit,2025-06-03 10:30\nEinstrahlung,1050,W/m²\n# Temperatur [°F]: 113.9\n",
    ],
)
def test_conditions_above_the_table(read, above):
    assert_clean(read(above + table(FIRST, ["VOLTS", "AMPS"])), rows=slice(1))


def test_iv_swinger_with_its_run_info_in_a_folder(tmp_path):
    run = tmp_path / "250603_10_30_00"
    run.mkdir()
    rows = [[v, i, v * i, v / i if i else "inf"] for v, i in FIRST]
    (run / "iv_swinger2_250603_10_30_00.csv").write_text(
        "Volts, Amps, Watts, Ohms\n" + table(rows, None)
    )
    (run / "adc_pairs_250603_10_30_00.csv").write_text(
        "CH0 (voltage), CH1 (current)\n" + "0, 2000\n" * 9
    )
    (run / "run_info_250603_10_30_00.txt").write_text(
        "Irradiance: 1050 W/m^2 (1041 @ 31 deg C)\n"
        + "".join(
            f"Temperature at sensor #{k} is {t} degrees Celsius\n"
            for k, t in enumerate((45, 46, -127), 1)
        )
    )
    (tmp_path / "notes.txt").write_text("no curve")
    warnings = []
    assert_clean(
        measure(Curves.concat(list(read_curves([tmp_path], ReadOptions(warn=warnings.append))))),
        rows=slice(1),
    )
    assert any("notes.txt: skipped" in warning for warning in warnings)


@pytest.mark.parametrize("first", ["time", ""])
def test_one_curve_a_row_with_empty_nights(read, first):
    grid = np.arange(0, 45, 0.2)
    rows = [[TIMES[0] - timedelta(hours=9), "", *[""] * len(grid)]]
    for k in range(3):
        amps = np.interp(grid, *SOURCE.points.curve(k), right=np.nan)
        rows.append(
            [TIMES[k], SOURCE.conditions.temperature[k], *("" if np.isnan(i) else i for i in amps)]
        )
    assert_clean(
        read(table(rows, [first, "temperature", *grid], ";", number=german)),
        ("time", "temperature"),
        rel=5e-4,
    )


def test_packed_cells_and_key_points(read):
    sensors = SOURCE.conditions
    packed = [
        "V*I#" + "#".join(f"{v:.6f}*{i:.6f}" for v, i in zip(*SOURCE.points.curve(k), strict=True))
        for k in range(3)
    ]
    rows = list(zip(TIMES, packed, sensors.temperature, sensors.irradiance, strict=True))
    assert_clean(read("A title\n" + table(rows, ["tmst", "ivdf", "modt", "poa"])))
    rows = list(
        zip(
            TIMES,
            sensors.irradiance,
            sensors.temperature,
            *measure(SOURCE).key.columns().values(),
            strict=True,
        )
    )
    header = ["time", "E", "T", "Isc [A]", "Uoc", "Impp", "Umpp"]
    assert_clean(
        read(
            table(
                [*rows, ["Mittelwert", 1, 2, 6, 38, 5, 30]],
                header,
                ";",
                number=lambda x: f"{x:.8f}".replace(".", ","),
            )
        )
    )


def test_one_bad_curve_does_not_stop_the_rest(read):
    rows = [list(row) for row in ROWS]
    rows[70][5] = "#DIV/0!"
    found = read(table(rows) + "soon,Süd,1,2,3,4\n")
    assert found.flags.astype(bool).tolist() == [False, True, False, True]
    assert "line 72: '#DIV/0!' is not a number for current" in read.warnings[0]
    assert "line 194: 'soon' is not a date" in read.warnings[1]


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"", "empty"),
        ("voltage,current\n", "no curves"),
        ("time,voltage,power\n1,2,3\n", "no column for current"),
        ("isc,voc,imp\n1,2,3\n", "no column for vmp"),
        (bytes(range(256)) + bytes(100), "not a text"),
        (gzip.compress(CLEAN.encode())[:-30], "cut short"),
        (b"PK\x03\x04rubbish", "xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as"),
        (CLEAN.replace("Süd", "x" * 200), "120 characters"),
        ("V,I\n" + "1,2\n" * 100_001, "100,000 points"),
        ("V,I\n" + "1" * (9 << 20), "line is longer"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
def test_unusable_files_say_why(read, content, named):
    with pytest.raises(InputError, match=rf"curves\.csv: .*{named}"):
        read(content)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
@pytest.mark.parametrize("line", [b"1.5,2.5\n", b"0", b"\n"])
def test_a_gzip_bomb_is_refused_within_a_cap_on_memory_and_time(tmp_path, line):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (40, 40))

    (tmp_path / "bomb.gz").write_bytes(
        gzip.compress(b"V,I\n1,2\n") + gzip.compress(line * ((16 << 20) // len(line))) * 1000
    )
    done = subprocess.run(
        [*SUNSWEEP, "analyze", tmp_path / "bomb.gz"], preexec_fn=cap, capture_output=True, text=True
    )
    assert (done.returncode, "limit" in done.stderr) == (2, True), done.stderr


@given(
    st.sampled_from(sorted(VARIANTS)),
    st.lists(st.tuples(st.integers(0, 300), st.binary(max_size=3), st.integers(0, 40)), max_size=4),
)
def test_damaged_files_give_curves_or_an_input_error(tmp_path_factory, variant, edits):
    content = VARIANTS[variant]
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for position, inserted, removed in edits:
        content[position : position + removed] = inserted
    (path := tmp_path_factory.getbasetemp() / "damaged.csv").write_bytes(content)
    failures = []
    assert sum(len(measure(chunk)) for chunk in read_curves([path], failures=failures)) or failures
