"""The diode's equation and its fit, against pvlib."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib import pvsystem

import sunsweep
from benchmarks import model as benchmark
from sunsweep.curves.tidy import tidy
from sunsweep.model.diode import Diode
from sunsweep.model.measure import measure, one_diode_parameters
from support import ROOT

NAMES = ["photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth"]


@st.composite
def parameters(draw):
    """From one cell to a long string."""
    amps, volts = draw(st.floats(0.05, 20)), draw(st.floats(0.6, 1200))
    thermal, ohms = draw(st.floats(0.03, 0.09)), volts / amps
    resistors = draw(st.floats(0.01, 0.3)) * ohms, ohms / draw(st.floats(0.002, 0.3))
    return amps, amps * np.exp(-1 / thermal), *resistors, thermal * volts


@given(parameters())
def test_the_equation_is_pvlibs(given):
    photocurrent, saturation, series, shunt, thermal = given
    diode = Diode(photocurrent + saturation, np.log(saturation), thermal, series, 1 / shunt)
    theirs = pvsystem.singlediode(*given, method="brentq")
    key = diode.key_points()
    assert (key.isc, key.voc, key.pmp) == pytest.approx(
        (theirs["i_sc"], theirs["v_oc"], theirs["p_mp"]), rel=1e-5
    )


@given(parameters())
def test_the_fit_finds_the_parameters_and_feeds_pvlib(given):
    voltage = np.linspace(0, pvsystem.v_from_i(0, *given), 100)
    result = sunsweep.analyze(voltage=voltage, current=pvsystem.i_from_v(voltage, *given), fit=True)
    fitted = sunsweep.to_pvlib(result)
    assert fitted.columns.is_unique
    assert fitted.loc[0, [NAMES[0], *NAMES[2:]]].tolist() == pytest.approx(
        [given[0], *given[2:]], rel=0.05
    )
    again = pvsystem.singlediode(**fitted[NAMES])
    assert again["p_mp"][0] == pytest.approx(pvsystem.singlediode(*given)["p_mp"], rel=1e-3)


def test_the_command_fits_whole_curves_only_when_asked(cli):
    curve, keys = (ROOT / f"tests/inputs/roofs/deep-shade{end}.csv" for end in ("", "-keys"))
    assert "nNsVth" not in cli("analyze", curve, "--format", "csv").rows[0]
    first = cli("analyze", curve, "--fit", "--format", "json").json[0]
    assert all(first[name] > 0 for name in NAMES)
    assert first["fit_rmse"] < 0.005 * first["isc"]
    assert cli("analyze", keys, "--fit", "--format", "json").json[0]["nNsVth"] is None
    assert "nNsVth" in cli("analyze", curve, "--fit").out


@pytest.mark.parametrize("name", ["sandia", "sdle"])
def test_the_fit_of_measured_curves_is_as_close_as_scipys(data, name):
    curves = benchmark.measured_set(name)[0]
    curves = curves[:: len(curves) // 40]
    curves = curves[measure(curves).key.valid]
    ours = one_diode_parameters(curves.points, measure(curves).key).fit_rmse
    assert np.mean(ours < 1.1 * benchmark.with_scipy(tidy(curves.points)[0])) >= 0.95
