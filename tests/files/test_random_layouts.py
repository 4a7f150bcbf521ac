"""Random curves in random layouts and spellings read right, or are refused; never wrong."""

import os
import random
import re
import unicodedata
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from benchmarks import fuzz
from saving import as_text, as_xlsx, beside, turned
from sunsweep import InputError
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.points import Points
from sunsweep.model.measure import measure

FILES = int(os.environ.get("SUNSWEEP_RANDOM_FILES", 300))
SPELLINGS = {
    "v": "V|U|Voltage|Spannung|Tensión|Tension|Tensione|Tensão|U_raw|Vload|PV Voltage|meas_volts",
    "i": "I|Current|Strom|Corriente|Courant|Corrente|Intensidad|I_raw|ILoad|PV Current|meas_amps",
    "p": "P|Power|Leistung|Potencia|Puissance|Potenza",
    "g": "G|Irradiance|gti|POA|Einstrahlung|Irradiancia|Éclairement|Irraggiamento|Irradiância",
    "t": "Tmod|Module temperature|Modultemperatur|Temperatura del módulo|Température|temp_cell",
    "time": "time|Timestamp|Datum/Zeit|Fecha y hora|Date et heure|Data e ora|Data e hora",
    "string": "String|Strang|Cadena|Chaîne|Stringa|PV_Input|Canal",
}
UNITS = {
    "v": [("V", 1, 0), ("mV", 1000, 0), ("", 1, 0)],
    "i": [("A", 1, 0), ("mA", 1000, 0), ("", 1, 0)],
    "p": [("W", 1, 0), ("kW", 0.001, 0)],
    "g": [("W/m²", 1, 0), ("W/m2", 1, 0), ("kW/m^2", 0.001, 0), ("", 1, 0)],
    "t": [("°C", 1, 0), ("K", 1, 273.15), ("°F", 1.8, 32), ("", 1, 0)],
}
DECOYS = ["GHI (W/m2)", "Nameplate Voc", "Model current (A)", "Voltage setpoint", "Wind speed"]
COEFFICIENTS = [
    ["TC Uoc in 1/K", "TC Isc in 1/K"],
    ["Temperature coefficient Voc", "Temperature coefficient Isc"],
    ["Temp. coeff. Pmax (%/°C)", "alpha Isc"],
    ["TK Uoc", "TK Isc"],
]


class RandomFile:
    def __init__(self, seed):
        self.random = pick = random.Random(seed)
        self.units = {name: pick.choice(units) for name, units in UNITS.items()}
        self.style = pick.choice(["{} ({})", "{} [{}]", "{}_{}", "{} / {}", "{} in {}", "{}[{}]"])
        self.case = pick.choice([str, str, str.upper, str.lower, without_accents])
        self.names = {name: self.spelled(name) for name in SPELLINGS}
        self.facts = [name for name in ("time", "string", "g", "t") if pick.random() < 0.7]
        self.facts = pick.sample(self.facts, len(self.facts))
        self.columns = pick.choice(["vi", "iv", "vip", "pvi"])
        voc, isc = pick.choice([(0.7, 9.0), (22, 2.0), (45, 10.0), (800, 14.0), (90, 1.2)])
        sign, order, count = pick.choice([1, 1, -1]), pick.choice([1, -1]), pick.randint(20, 90)
        self.curves = []
        for number in range(pick.choice([1, 2, 3, 5])):
            light, ideality = pick.uniform(300, 1100), pick.uniform(0.04, 0.06)
            share = np.linspace(0, 1, count + pick.choice([0, 0, 7]))[::order] ** 0.5
            amps = isc * light / 1000 * (1 - np.expm1(share / ideality) / np.expm1(1 / ideality))
            volts = share * voc * pick.uniform(0.9, 1)
            self.curves.append(
                {
                    "v": volts,
                    "i": sign * amps,
                    "p": volts * amps,
                    "g": light,
                    "t": pick.uniform(-5, 70),
                    "time": datetime(2025, 6, 14, 11) + timedelta(minutes=7 * number),
                    "string": f"Roof {'ABCDE'[number]}",
                }
            )

    def spelled(self, name):
        word = self.case(self.random.choice(SPELLINGS[name].split("|")))
        unit = self.units[name][0] if name in UNITS else ""
        return self.style.format(word, unit) if unit else word

    def value(self, curve, name):
        if name not in UNITS:
            return curve[name]
        _, factor, offset = self.units[name]
        return (np.asarray(curve[name]) * factor + offset).tolist()

    def head(self, names):
        return [self.names[name] for name in names]

    def values(self, curve, names):
        return [self.value(curve, name) for name in names]

    def points(self, curve):
        return [self.head(self.columns), *turned(self.values(curve, self.columns))]

    def notes(self, curve):
        return turned([self.head(self.facts), self.values(curve, self.facts)])

    def long(self):
        decoy, once = self.random.choice(DECOYS), self.random.random() < 0.3
        rows = [[decoy, *self.head(self.facts), *self.head(self.columns)]]
        for curve in self.curves:
            for k, point in enumerate(self.points(curve)[1:]):
                facts = [None] * len(self.facts) if once and k else self.values(curve, self.facts)
                rows.append([3.5 + k, *facts, *point])
        return {"Data": rows}

    def notes_above(self):
        return {"Data": [r for c in self.curves for r in [*self.notes(c), [], *self.points(c), []]]}

    def notes_below(self):
        return {"Data": [r for c in self.curves for r in [*self.points(c), [], *self.notes(c)]]}

    def names_over_values(self):
        blocks = ([*turned(self.notes(c)), [], *self.points(c), []] for c in self.curves)
        return {"Data": [row for block in blocks for row in block]}

    def side_by_side(self):
        return {"Data": beside(*([*self.notes(c), *self.points(c)] for c in self.curves))}

    def in_rows(self):
        return {"Data": [r for c in self.curves for r in [*self.notes(c), *turned(self.points(c))]]}

    def lists(self):
        joint, names = self.random.choice([", ", ";", " ", "|"]), [*self.facts, *self.columns]
        rows = [
            [joint.join(map(str, x)) if isinstance(x, list) else x for x in self.values(c, names)]
            for c in self.curves
        ]
        return {"Data": [self.head(names), *rows]}

    def a_sheet_each(self):
        return {f"Sheet{k}": self.notes(c) + self.points(c) for k, c in enumerate(self.curves)}

    def conditions_apart(self):
        info = [self.head(self.facts), *(self.values(c, self.facts) for c in self.curves)]
        return {"Info": info, "Data": beside(*map(self.points, self.curves))}

    def staggered(self):
        """Side by side, each table beginning on a row of its own."""
        tables = [[*self.notes(c), *self.points(c)] for c in self.curves]
        width = max(len(self.columns), 2) + self.random.choice([1, 2])
        return {
            "Data": beside(*([[None] * width] * (1 + self.random.randrange(4)) + t for t in tables))
        }

    def commented(self):
        mark, sign = self.random.choice(["%", "#", "//"]), self.random.choice(["=", ": "])
        notes = (
            [[f"{mark} {name}{sign}{value}"] for name, value in self.notes(c)] for c in self.curves
        )
        return {
            "Data": [
                r for n, c in zip(notes, self.curves, strict=True) for r in [*n, *self.points(c)]
            ]
        }

    def conditions_in_a_row_without_points(self):
        rows, blanks = [self.head([*self.facts, *self.columns])], [None] * len(self.facts)
        for curve in self.curves:
            rows.append([*self.values(curve, self.facts), *[None] * len(self.columns)])
            rows += [[*blanks, *point] for point in self.points(curve)[1:]]
        return {"Data": rows}

    def below_coefficients(self):
        names = self.random.choice(COEFFICIENTS)
        return {"Data": [names, [-0.0031, 0.0004], [], *self.names_over_values()["Data"]]}

    def with_a_stray_block(self, sheets):
        """Numbers that are no curve: on a sheet of their own, or below or beside the curves."""
        block = [["Wind", "Gust", "Rain"], *([k + 0.5, 9.25 - k, 0.25 * k] for k in range(8))]
        name, rows = list(sheets.items())[-1]
        if len(sheets) > 1:
            return sheets | {"Weather": block}
        gap = [[None, None]] * 2
        return {name: self.random.choice([[*rows, [], [], *block], beside(rows, gap, gap + block)])}

    def saved(self, stray=False):
        layouts = [self.long, self.notes_above, self.notes_below, self.names_over_values]
        layouts += [self.side_by_side, self.in_rows, self.lists, self.a_sheet_each]
        layouts += [self.conditions_apart, self.staggered, self.commented, self.below_coefficients]
        self.layout = self.random.choice([*layouts, self.conditions_in_a_row_without_points])
        sheets = self.with_a_stray_block(self.layout()) if stray else self.layout()
        if len(sheets) > 1:
            return as_xlsx(sheets)
        (rows,), delimiter = sheets.values(), self.random.choice(",;\t")
        title = self.random.choice([[], [["Field report"], []]])
        text = as_text(title + rows, delimiter, comma=self.random.random() < 0.4)
        return text.encode(self.random.choice(["utf-8", "utf-16", "cp1252"]))


def without_accents(text):
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def assert_right(found, made):
    points = Points.of([(curve["v"], curve["i"]) for curve in made.curves])
    right = measure(Curves.of_points(Conditions.of(len(points)), points))
    for name in ("isc", "voc", "pmp"):
        assert getattr(found.key, name) == pytest.approx(getattr(right.key, name), rel=1e-4), name
    own = found.conditions
    for name, values in (("g", own.irradiance), ("t", own.temperature), ("time", own.time)):
        true = [
            c[name] if name != "time" else c[name].replace(tzinfo=UTC).timestamp()
            for c in made.curves
        ]
        true = true if name in made.facts else [np.nan] * len(true)
        assert values.tolist() == pytest.approx(true, abs=1e-3, rel=0, nan_ok=True), name
    assert len(set(own.string)) == (len(points) if "string" in made.facts else 1)


def test_a_random_file_is_read_right_or_refused_with_its_cause(read):
    refused = []
    for seed in range(FILES):
        made = RandomFile(seed)
        try:
            assert_right(read(made.saved()), made)
        except InputError as error:
            refused.append((seed, str(error)))
        except AssertionError as error:
            raise AssertionError(
                f"seed {seed}, {made.layout.__name__}: {read.told} {read.warnings}"
            ) from error
    assert all("--" in message for _, message in refused), refused
    assert len(refused) <= FILES / 50, refused


def test_no_block_of_numbers_is_lost_unsaid(read):
    refused = []
    for seed in range(FILES, FILES + FILES // 2):
        made = RandomFile(seed)
        try:
            assert_right(read(made.saved(stray=True)), made)
            assert re.search("not read|not used|left out", str(read.warnings + read.told))
        except InputError as error:
            refused.append((seed, str(error)))
        except AssertionError as error:
            name = made.layout.__name__
            raise AssertionError(f"seed {seed}, {name}: {read.told} {read.warnings}") from error
    assert len(refused) <= FILES / 50, refused


def test_damaged_samples_give_curves_or_an_input_error(tmp_path):
    samples = fuzz.read_samples()
    outcomes = {fuzz.outcome(seed, samples, tmp_path / "damaged.csv") for seed in range(150)}
    assert outcomes == {"read", "refused"}


def test_an_operating_point_of_no_current_at_an_infinite_voltage(cli, tmp_path):
    rows = "".join(
        f"2024-06-01T1{k}:00Z,a,{v},{i}\n" for k, (v, i) in enumerate([(300, 8), ("inf", 0)])
    )
    (tmp_path / "points.csv").write_text("time,string,vmp,imp\n" + rows)
    assert cli("analyze", tmp_path / "points.csv").code == 0
