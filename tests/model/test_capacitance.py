"""Fast sweeps of cells that store charge."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sunsweep
from benchmarks import model as benchmark
from cell_by_cell import HJT, PERC, TOPCON
from support import require

SEEDS = range(8)


def drawn(seed):
    random = np.random.default_rng(seed)
    string = (HJT, TOPCON)[seed % 2]
    sun, heat, farad = random.uniform(600, 1050), random.uniform(20, 60), random.uniform(3e-3, 7e-3)
    wafer = 3e15 * random.uniform(0.7, 1.4), 0.012 * random.uniform(0.9, 1.1)
    return string, sun, heat, farad, string.swept(sun, heat, farad, wafer)


@pytest.mark.parametrize("told_by", ["capacitor", "times"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_known_speed_is_corrected_for(seed, told_by):
    string, sun, heat, farad, (time, voltage, current) = drawn(seed)
    frame = pd.DataFrame({"voltage": voltage, "current": current})
    frame = frame.assign(irradiance=sun, temperature=heat)
    speed = {"capacitor_uf": 1e6 * farad} if told_by == "capacitor" else {}
    if told_by == "times":
        frame["time (ms)"] = 1e3 * time
    (found,) = sunsweep.analyze(frame, module=string.datasheet, **speed).itertuples()
    true = string.power(sun, heat)
    assert found.verdict == "sound"
    assert abs(found.pmp - true) < max(0.35 * (true - (voltage * current).max()), 0.008 * true)
    assert abs(found.pmp_stc - string.datasheet.pmp) < found.pmp_stc_uncertainty


@pytest.mark.parametrize("seed", SEEDS)
def test_an_unknown_speed_never_makes_a_fire_risk(seed):
    string, sun, heat, _, (_, *curve) = drawn(seed)
    found = string.analysed(curve, sun, heat)
    assert (found.verdict != "faulty", "fire" in found.said) == (True, False)
    assert found.verdict == "sound" or "capacitance" in found.said
    assert abs(found.pmp_stc - string.datasheet.pmp) < found.pmp_stc_uncertainty


@pytest.mark.parametrize("string", [HJT, TOPCON, PERC])
@pytest.mark.parametrize("speed", [{}, {"sweep_ms": 500}])
def test_capacitance_does_not_excuse_a_large_contact(string, speed):
    ohm = 0.3 * string.datasheet.vmp / string.datasheet.imp
    found = string.analysed(string.curve(900, 40, ohm=ohm), 900, 40, **speed)
    assert (found.verdict, found.cause) == ("faulty", "series_resistance")


def test_a_long_string_on_the_same_capacitor_loses_less():
    one, many = (
        string.analysed(string.swept(900, 40, 3.3e-3)[1:], 900, 40, capacitor_uf=3300)
        for string in (HJT, replace(HJT, modules=12))
    )
    assert [one.percent_of_datasheet, many.percent_of_datasheet] == pytest.approx([100] * 2, abs=2)
    assert many.pmp_stc_uncertainty / 12 < one.pmp_stc_uncertainty


def test_the_circuit_in_ngspice_is_corrected():
    require("ngspice")
    for _, as_swept, corrected in list(benchmark.capacitance())[2:]:
        assert (as_swept < -1.5, abs(corrected) < 0.5) == (True, True)


@pytest.mark.parametrize("speed", [{"capacitor_uf": 0}, {"sweep_ms": np.nan}, {"sweep_ms": -1}])
def test_an_impossible_speed_is_refused(speed):
    with pytest.raises(sunsweep.InputError, match=r"capacitor|sweep"):
        PERC.analysed(PERC.curve(900, 40), 900, 40, **speed)
