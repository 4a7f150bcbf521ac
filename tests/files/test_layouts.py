"""Files as real instruments and people make them: longer, messier, and at odds with themselves."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from saving import as_text, as_xlsx, beside, turned
from sunsweep import InputError, analyze
from sunsweep.curves.flags import Flag
from sunsweep.files.text import decoding
from sunsweep.model.measure import measure
from support import clean_curves

LIGHT, HEAT = [900.0, 700.0, 500.0], [40.0, 35.0, 30.0]
SOURCE = clean_curves(LIGHT, HEAT)
KEY = measure(SOURCE).key
PMP, ISC, VOC = (column.round(3).tolist() for column in (KEY.pmp, KEY.isc, KEY.voc))
POINTS = [np.column_stack(SOURCE.points.curve(k)).round(4).tolist() for k in range(3)]
TIMES = [datetime(2025, 6, 14, 11, 10 * k) for k in range(3)]
VI, ALL = ["Voltage (V)", "Current (A)"], range(3)
ONE = [VI, *POINTS[0]]


def assert_gives(found, count=3, strings=None, sensors=False, times=False):
    own = found.conditions
    assert found.key.pmp.tolist() == pytest.approx(PMP[:count], rel=2e-3)
    assert not found.flags.any()
    assert own.string.tolist() == (strings or ["string-1"] * count)
    unknown = [np.nan] * count
    assert own.irradiance == pytest.approx(LIGHT[:count] if sensors else unknown, nan_ok=True)
    assert own.temperature == pytest.approx(HEAT[:count] if sensors else unknown, nan_ok=True)
    since = (own.time - 1749898800).tolist()
    assert since == pytest.approx([0, 600, 1200][:count] if times else unknown, nan_ok=True)
    assert len(set(zip(own.string, own.curve, own.time.astype(str), strict=True))) == count


def notes(k):
    return [["Irradiance [W/m²]", LIGHT[k]], ["Module temperature [°C]", HEAT[k]]]


def stacked(block):
    return [row for k in ALL for row in block(k)]


def long(*names, cells):
    return [[*names, *VI], *stacked(lambda k: [[*cells(k), *point] for point in POINTS[k]])]


SENSED = {
    "notes above each": stacked(lambda k: [*notes(k), VI, *POINTS[k], []]),
    "notes below each": stacked(lambda k: [VI, *POINTS[k], [], *notes(k), []]),
    "notes between, one header": [
        *notes(0),
        VI,
        *stacked(lambda k: [*notes(k) * bool(k), *POINTS[k]]),
    ],
    "names over values above each": stacked(
        lambda k: [["G", "T", "Pmax"], [LIGHT[k], HEAT[k], PMP[k]], [], VI, *POINTS[k]]
    ),
    "prose": stacked(lambda k: [[f"# G = {LIGHT[k]} W/m2; Tmod = {HEAT[k]} degC"], VI, *POINTS[k]]),
    "titles with units": stacked(lambda k: [[f"{LIGHT[k]:g} W/m² {HEAT[k]:g} °C"], VI, *POINTS[k]]),
    "notes over each pair": beside(*([*notes(k), VI, *POINTS[k]] for k in ALL)),
    "labels once, values over each pair": beside(
        [["Irradiance"], ["Temperature"]], *([[LIGHT[k]], [HEAT[k]], VI, *POINTS[k]] for k in ALL)
    ),
    "columns in each group": beside(
        *([[*VI, "G", "T"], [*POINTS[k][0], LIGHT[k], HEAT[k]], *POINTS[k][1:]] for k in ALL)
    ),
    "in rows": stacked(lambda k: [*notes(k), *turned([VI, *POINTS[k]]), []]),
    "sweeps that nothing names": long("G", "T", cells=lambda k: (LIGHT[k], HEAT[k])),
    "listed above the tables": [
        ["G", "T"],
        *turned([LIGHT, HEAT]),
        [],
        *stacked(lambda k: [[f"Curve {k}"], VI, *POINTS[k]]),
    ],
    "listed below one table": [
        *long("Curve", cells=lambda k: [k]),
        [],
        ["Curve", "G", "T"],
        *([k, LIGHT[k], HEAT[k]] for k in (2, 0, 1)),
    ],
    "horizontal first": long(
        "GHI", "Ambient", "POA", "Tcell", cells=lambda k: (450.0, 20.0, LIGHT[k], HEAT[k])
    ),
}


@pytest.mark.parametrize("case", SENSED)
def test_each_curve_gets_its_own_conditions(read, case):
    assert_gives(read(as_text(SENSED[case])), sensors=True)
    assert_gives(read(as_text(SENSED[case], ";", comma=True)), sensors=True)
    assert not read.warnings


WEATHER = [["Time", "Wind", "Pressure"], *([float(k), 3.5, 1013.0] for k in range(900))]
SINGLE = {
    "notes beside": beside(ONE, [[None]], notes(0)),
    "notes beside, lower down": beside(ONE, [[None]], [[], [], *notes(0)]),
    "indented": beside([[None, None]], [[], *notes(0), [], *ONE]),
    "under a long table": [*WEATHER, [], *notes(0), *ONE],
    "a summary below": [*notes(0), *ONE, [], ["Isc", "Voc", "Pmp"], [ISC[0], VOC[0], PMP[0]]],
    "numbered points, notes below": [
        ["No", *VI],
        *([k, *point] for k, point in enumerate(POINTS[0])),
        *([*row, "W/m2" if k == 0 else "°C"] for k, row in enumerate(notes(0))),
    ],
    "the unit between": [["Einstrahlung", "kW/m²", 0.9], ["Modultemperatur", "K", 313.15], *ONE],
    "before and after": [*notes(0), *ONE, *notes(1)],
    "no header": [*notes(0), [], *POINTS[0]],
    "the nameplate first": [["Pmax (nominal)", 300.0], ["NOCT temperature", 45.0], *notes(0), *ONE],
    "at STC beside measured": [
        *notes(0),
        ["V_STC", "I_STC", "V_meas", "I_meas"],
        *([1.05 * v, 1.1 * i, v, i] for v, i in POINTS[0]),
    ],
    "a header on every page": [*notes(0), VI, *POINTS[0][:30], [], VI, *POINTS[0][30:]],
    "zeros at the end": [*notes(0), *ONE, *[[0.0, 0.0]] * 200],
    "units in place of names": [*notes(0), ["V", "mA"], *([v, 1e3 * i] for v, i in POINTS[0])],
}


@pytest.mark.parametrize("case", SINGLE)
@pytest.mark.parametrize("delimiter", ",\t")
def test_one_table_is_found_among_the_rest(read, case, delimiter):
    assert_gives(read(as_text(SINGLE[case], delimiter)), 1, sensors=True)


@pytest.mark.parametrize("after", [0, 1])
def test_readings_that_differ_before_and_after_a_curve_are_told(read, after):
    assert_gives(read(as_text([*notes(0), *ONE, *notes(after)])), 1, sensors=True)
    assert sum("two readings that differ" in warning for warning in read.warnings) == after


def test_another_table_below_is_not_taken_for_points(read):
    assert_gives(read(as_text([*ONE, [], *WEATHER])), 1)
    assert "another table, not read" in read.warnings[0]


NAMES = ["East", "West", "Shed"]
GRID = np.arange(0, 39, 0.25).tolist()
ON_GRID = [
    [float(i) if i > -1 else None for i in np.interp(GRID, *np.array(p).T, right=-1)]
    for p in POINTS
]
NAMED = {
    "titles above each": (stacked(lambda k: [[NAMES[k]], VI, *POINTS[k], []]), NAMES),
    "titles over pairs": (beside(*([[NAMES[k]], VI, *POINTS[k]] for k in ALL)), NAMES),
    "titles twice": (beside(*([[NAMES[k]] * 2, VI, *POINTS[k]] for k in ALL)), NAMES),
    "in the headers": (
        beside(*([[f"U {n} [V]", f"I {n} [A]"], *POINTS[k]] for k, n in enumerate(NAMES))),
        NAMES,
    ),
    "numbered headers": (
        beside(*([[f"V{k + 1}", f"I{k + 1}"], *POINTS[k]] for k in ALL)),
        ["string 1", "string 2", "string 3"],
    ),
    "one column of voltages": (
        [["Voltage", *(f"Current {name}" for name in NAMES)], *turned([GRID, *ON_GRID])],
        NAMES,
    ),
    "currents by name alone": ([["Voltage", *NAMES], *turned([GRID, *ON_GRID])], NAMES),
    "before each row": (
        stacked(lambda k: [[NAMES[k], *row] for row in turned([VI, *POINTS[k]])]),
        NAMES,
    ),
    "noted": (stacked(lambda k: [["String:", NAMES[k]], VI, *POINTS[k]]), NAMES),
    "a string counts within its inverter": (
        long("Inverter", "String", cells=lambda k: ("AAB"[k] + "-roof", "121"[k])),
        ["A-roof string 1", "A-roof string 2", "B-roof string 1"],
    ),
    "a name on two sites": (
        long("Site", "String", cells=lambda k: (["Barn", "Mill", "Mill"][k], NAMES[k // 2])),
        ["Barn East", "Mill East", "West"],
    ),
    "channels": (long("Kanal", cells=lambda k: [k]), ["channel 0", "channel 1", "channel 2"]),
    "modules": (long("Module", cells=lambda k: [NAMES[k]]), NAMES),
}


@pytest.mark.parametrize("case", NAMED)
def test_strings_are_told_apart(read, case):
    rows, names = NAMED[case]
    assert_gives(read(as_text(rows)), strings=names)


def test_names_that_a_release_gave_are_kept(read):
    rows = long(
        "time", "site", "module", "string", cells=lambda k: (TIMES[k], "Barn", "E-300", "2")
    )
    assert_gives(read(as_text(rows), known={"2"}), strings=["2"] * 3, times=True)
    assert_gives(read(as_text(rows), columns={"string": "site"}), strings=["Barn"] * 3, times=True)
    assert_gives(read(as_text([[row[0], row[2], *row[4:]] for row in rows])), times=True)


def test_import_keeps_a_name_that_the_database_has(cli, tmp_path):
    rows, db = (
        long("time", "string", "inverter", cells=lambda k: (TIMES[k], "2", "A")),
        tmp_path / "db",
    )
    (tmp_path / "before.csv").write_text(as_text([[*row[:2], *row[3:]] for row in rows]))
    (tmp_path / "after.csv").write_text(as_text(rows))
    assert "stored 3" in cli("import", tmp_path / "before.csv", "--db", db).err
    assert "3 were there already" in cli("import", tmp_path / "after.csv", "--db", db).err


def test_unused_inputs_are_left_out_but_a_known_string_is_out(read):
    rows = long("Time", "Input", cells=lambda k: (TIMES[0], f"PV{k + 1}"))
    rows += [[TIMES[0], "PV4", 0.0, 0.0]] * 64
    assert read(as_text(rows)).conditions.string.tolist() == ["PV1", "PV2", "PV3"]
    assert "only zeros: PV4" in read.warnings[-1]
    assert read(as_text(rows), known={"PV4"}).flags[3] & Flag.NO_POWER


def test_strings_that_no_known_column_names_are_not_merged_into_one_curve(read):
    found = read(as_text(long("Time", "Feeder", cells=lambda k: (TIMES[0], NAMES[k]))))
    assert found.key.pmp.tolist() == pytest.approx(PMP, rel=1e-3)
    assert "--column string=" in read.warnings[-1]


@pytest.mark.parametrize("step_s", [0.01, 0.3, 2])
def test_a_clock_that_runs_during_each_sweep(read, step_s):
    def stamp(k, n):
        moment = TIMES[k] + timedelta(seconds=n * step_s)
        return moment if step_s < 0.1 else moment.replace(microsecond=0)

    rows = stacked(lambda k: [[stamp(k, n), *point] for n, point in enumerate(POINTS[k])])
    assert_gives(read(as_text([["Timestamp", *VI], *rows])), times=True)


@pytest.mark.parametrize(
    "spell",
    [
        lambda numbers: str(numbers),
        lambda numbers: str(np.array(numbers)),
        lambda numbers: str(list(np.array(numbers))),
        lambda numbers: "{" + ",".join(map(str, numbers)) + "}",
        lambda numbers: " ".join(map(str, numbers)),
        lambda numbers: "|".join(map(str, numbers)) + "|",
        lambda numbers: "; ".join(map(str, numbers)).replace(".", ","),
        lambda numbers: ";".join(map(str, [*numbers, *[0] * 30])),
    ],
)
def test_lists_after_a_long_night_among_many_columns(read, monkeypatch, spell):
    monkeypatch.setattr(decoding, "_BLOCK", 3001)
    others = ["dc_voltage", "dc_current", *(f"wl_{k}" for k in range(30))]
    night = [[TIMES[0] - timedelta(minutes=900 - k), "", "[]", *[0.0] * 32] for k in range(800)]
    day = [[TIMES[k], *map(spell, turned(POINTS[k])), *[30.5] * 32] for k in ALL]
    assert_gives(read(as_text([["time", "volts", "amps", *others], *night, *day])), times=True)


def test_a_list_that_is_cut_short_spoils_its_own_curve(read):
    rows = [[TIMES[k], *map(str, turned(POINTS[k]))] for k in ALL]
    rows[1][2] = str(turned(POINTS[1])[1][:40])
    assert (read(as_text([["time", *VI], *rows])).flags != 0).tolist() == [False, True, False]
    assert "64 voltages and 40 currents" in read.warnings[0]


@pytest.mark.parametrize("claims", [True, False])
@pytest.mark.parametrize("order", ["VI", "IV", "VIVI", "IVIV"])
def test_the_order_of_points_without_headers_is_found(read, order, claims):
    def tail(k):
        pairs = [point[:: 1 if order[0] == "V" else -1] for point in POINTS[k]]
        return [x for part in (pairs if order[2:] else turned(pairs)) for x in part]

    header = ["Time", "POA", "Tmod", *["Isc", "Voc"] * claims, "Pairs"]
    header += ["Currents (n values)", "Voltages (n values)"] * (order == "IV")
    rows = [[TIMES[k], LIGHT[k], HEAT[k], *[ISC[k], VOC[k]] * claims, 64, *tail(k)] for k in ALL]
    assert_gives(read(as_text([header, *rows])), sensors=True, times=True)


def records(order, *names):
    values = {"Test": [1, 2, 3], "String": NAMES, "Pmax [W]": PMP, "G": LIGHT, "T": HEAT}
    return [[*names, "G", "T"], *([values[n][k] for n in (*names, "G", "T")] for k in order)]


PAIRS = beside(*([VI, *POINTS[k]] for k in ALL))
BOOKS = {
    "a sheet each": ({NAMES[k]: [*notes(k), VI, *POINTS[k]] for k in ALL}, NAMES),
    "numbered sheets": ({f"Sheet{k}": [*notes(k), VI, *POINTS[k]] for k in ALL}, None),
    "by order": ({"Info": records(ALL), "Points": PAIRS}, None),
    "in columns": ({"Info": turned(records(ALL, "Pmax [W]")), "Points": PAIRS}, None),
    "by power": ({"Points": PAIRS, "Info": records([1, 2, 0], "Pmax [W]")}, None),
    "by the power of one module": (
        {"Points": PAIRS, "Info": beside(records(ALL), [["Pmax"], *([p / 12] for p in PMP)])},
        None,
    ),
    "in blocks of three depths": (
        {
            "min": records(ALL, "Test"),
            "full": stacked(
                lambda k: beside(
                    [[f"{name}@Nominal", 9.0] for name in ("Isc", "Voc", "Impp", "Vmpp")],
                    [[f"{name}@OPC", float(x[k])] for name, x in KEY.columns().items()],
                    [["Irradiance rear [W/m2]", "----"], *notes(k), ["Pmax@OPC [W]", PMP[k]]],
                )
            ),
            "samples": stacked(
                lambda k: turned(
                    [
                        ["VOpc", "IOpc", "VStc", "IStc"],
                        *([v, i, v + 1, 2 * i] for v, i in POINTS[k]),
                    ]
                )
            ),
        },
        None,
    ),
    "by number": (
        {"Info": records([2, 0, 1], "Test"), "Points": long("Test", cells=lambda k: [k + 1])},
        None,
    ),
    "by sheet": (
        {"Info": records([2, 0, 1], "String"), **{NAMES[k]: [VI, *POINTS[k]] for k in ALL}},
        NAMES,
    ),
    "beside their key points": (
        {
            "Results": beside(
                records(ALL),
                [
                    ["Isc", "Voc", "Imp", "Vmp"],
                    *turned([c.tolist() for c in KEY.columns().values()]),
                ],
            ),
            "Points": PAIRS,
        },
        None,
    ),
}


@pytest.mark.parametrize("case", BOOKS)
def test_conditions_on_other_sheets(read, case):
    sheets, names = BOOKS[case]
    assert_gives(read(as_xlsx(sheets), "book.xlsx"), strings=names, sensors=True)
    assert not read.warnings


@pytest.mark.parametrize(
    "info", [records([0, 1]), [["Pmax", "G"], [100, 900], [90, 700], [80, 500]]]
)
def test_conditions_of_other_curves_are_not_used(read, info):
    assert_gives(read(as_xlsx({"Info": info, "Points": PAIRS}), "book.xlsx"))
    assert "'Info' are not used" in read.warnings[0]


MILLIAMPS = [[v, 1000 * i] for v, i in POINTS[0]]
NOISE = np.random.default_rng(0).uniform(0, 9, (40, 2)).round(3).tolist()
CONTRADICTIONS = {
    "times 'P \\(W\\)'": [["V", "I", "P (W)"], *([v, i, v * i / 1000] for v, i in MILLIAMPS)],
    "is 2 times": [["V", "I", "P"], *([v, 2 * i, v * i] for v, i in POINTS[0])],
    "states Isc.*name the unit": [["Isc [A]", ISC[0]], ["V", "I"], *MILLIAMPS],
    "states Pmp 200 W": [["Measured Pmax", 200.0], *ONE],
    "states Voc": long("time", "Voc", cells=lambda k: (TIMES[k], 45.0 + k)),
    "have the voltage's name": [["V", "I"], *(point[::-1] for point in POINTS[0])],
    "do not look like an I-V curve": NOISE,
    "no column for voltage or current.*tried: ": [["Wavelength", "Response"], *POINTS[0]],
    "needs its unit and one area": [["V", "J (mA/cm2)"], *POINTS[0]],
}


@pytest.mark.parametrize("cause", CONTRADICTIONS)
def test_what_physics_or_the_file_contradicts_is_refused(read, cause):
    with pytest.raises(InputError, match=cause):
        read(as_text(CONTRADICTIONS[cause]))


def test_the_user_has_the_last_word(read):
    columns = {"voltage": VI[0], "current": "2"}
    assert_gives(read(as_text([["Measured Pmax", 200.0], *ONE]), columns=columns), 1)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([["Pmax", 330.0], *ONE], "states Pmp 330 W"),
        ([[*VI, "GHI"], *([*p, 640.0] for p in POINTS[0])], "'GHI' looks like a sensor"),
        ([[*VI, "Pyranometer (mV)"], *([*p, 7.2] for p in POINTS[0])], "unit 'mV' is not known"),
        ([[*VI, "Heatsink temp"], *([*p, 61.0] for p in POINTS[0])], "--column temperature=3"),
        ([[*VI, "CMP11 [W/m2]"], *([*p, 900.0] for p in POINTS[0])], "--column irradiance=3"),
        ([["Horizontal irradiance", 640.0], *ONE], "looks like a sensor"),
        ([["G", "T"], *turned([LIGHT, HEAT]), [], *ONE], "it describes 3 curve(s)"),
    ],
)
def test_what_is_left_unused_is_warned_of(read, rows, warning):
    assert_gives(read(as_text(rows)), 1)
    assert warning in read.warnings[0]


def test_a_warning_names_its_sheet_unless_it_holds_for_all(read):
    def sheet(k):
        return [["time", *VI, "GHI"], *([str(TIMES[k]), *point, 640.0] for point in POINTS[k])]

    read(as_xlsx({"east": sheet(0), "west": sheet(1)}), "book.xlsx")
    assert ["sheet" in each.split(": ")[1] for each in read.warnings if "UTC" in each] == [False]
    assert sum("sheet 'west': 'GHI'" in each for each in read.warnings) == 1


def test_a_frame_is_not_sent_to_the_command_line():
    frame = pd.DataFrame(POINTS[0], columns=VI).assign(GHI=640.0)
    with pytest.warns(UserWarning, match="'GHI' looks like a sensor") as told:
        analyze(frame)
    assert not any("--column" in str(each.message) for each in told)


def test_named_columns_that_hold_no_curve_are_kept_as_invalid(read):
    assert read(as_text([VI, *([37.0, 0.0],) * 30])).flags[0] & Flag.NO_POWER
    assert "do not look like I-V curves" in read.warnings[0]


def test_one_curve_that_misses_its_stated_power_is_rejected_alone(read):
    rows = long("time", "Pmp", cells=lambda k: (TIMES[k], PMP[k] * (1.3 if k == 1 else 1)))
    assert read(as_text(rows)).flags.tolist() == [0, Flag.GLITCH, 0]


def test_values_at_stc_are_not_translated_twice(read):
    found = read(as_text([*notes(0), ["V (STC)", "I (STC)"], *POINTS[0]])).conditions
    assert (found.irradiance[0], found.temperature[0]) == (1000, 25)


def test_a_logger_s_mark_for_no_reading_is_no_number(read):
    rows = long("time", "G", "T", cells=lambda k: (TIMES[k], -9999.0, -999.0))
    assert_gives(read(as_text(rows)), times=True)


def test_a_sensor_that_begins_with_error_codes_is_still_read(read):
    rows = long("time", "G", cells=lambda k: (TIMES[k], LIGHT[k] if k == 2 else "ERR"))
    assert read(as_text(rows)).conditions.irradiance[2] == LIGHT[2]
    assert "'ERR' is not a number for irradiance" in read.warnings[-1]


def test_decimal_commas_after_a_night_of_zeros(read):
    night = [[TIMES[0] - timedelta(minutes=900 - k), 0.0, 0.0, 0.0, 0.0] for k in range(800)]
    rows = [["time", "isc", "voc", "imp", "vmp"], *night, [TIMES[0], 8.772, 37.6, 8.276, 30.7]]
    assert read(as_text(rows, ";", comma=True), date_order="dmy").key.isc[-1] == 8.772


def test_unquoted_decimal_commas_give_no_result(read):
    found = read("V,I\n" + "".join(f"{v:.4f},{i:.4f}\n".replace(".", ",") for v, i in POINTS[0]))
    assert found.flags.all()
    assert "decimal comma" in read.warnings[0]


def test_one_day_above_twelve_settles_the_dates_of_all_tables(read):
    rows = stacked(lambda k: [["Date", f"{11 + k}/06/2025 11:00"], VI, *POINTS[k]])
    assert np.diff(read(as_text(rows)).conditions.time).tolist() == [86400] * 2


@pytest.mark.parametrize(
    "date", ["14 de junio de 2025 11:00", "14 juin 2025 11:00", "14 giu 2025, 11:00"]
)
def test_months_in_other_languages(read, date):
    assert_gives(read(as_text([["Date", date], *ONE])), 1, times=True)
