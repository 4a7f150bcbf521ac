import numpy as np
import pandas as pd
import pytest
from pvlib import spectrum

from sunsweep import InputError
from sunsweep import methods as m
from sunsweep.methods.spectral import reference_spectrum, spectrum_warnings
from sunsweep.model.measure import measure
from support import clean_curves

SUN = reference_spectrum()
RED = m.Spectrum(SUN.wavelength, SUN.value * SUN.wavelength / 1000)
SILICON = spectrum.get_example_spectral_response()
DEVICE = m.Spectrum(SILICON.index.to_numpy(float), SILICON.to_numpy())


def band(low, high):
    return m.Spectrum(np.array([low - 1.0, low, high, high + 1.0]), np.array([0.0, 1, 1, 0]))


def test_mismatch_agrees_with_pvlib():
    def pvlibs(response):
        return spectrum.calc_spectral_mismatch_field(
            response, pd.Series(RED.value, RED.wavelength), pd.Series(SUN.value, SUN.wavelength)
        )

    cell = band(350, 700)
    assert m.spectral_mismatch(RED, DEVICE, None) == pytest.approx(pvlibs(SILICON), rel=1e-9)
    expected = pvlibs(SILICON) / pvlibs(pd.Series(cell.value, cell.wavelength))
    assert m.spectral_mismatch(RED, DEVICE, cell) == pytest.approx(expected, rel=1e-9)
    assert expected > 1.2


def test_the_special_cases():
    assert m.spectral_mismatch(RED, DEVICE, DEVICE) == pytest.approx(1)
    assert m.spectral_mismatch(SUN, DEVICE, band(400, 600)) == pytest.approx(1)
    each, whole = m.junction_mismatch(
        RED, {"top": band(350, 690), "bottom": band(690, 1150)}, DEVICE
    )
    assert (
        each["top"].current < each["top"].current_at_reference == 1
    )  # red light turns the limit over
    assert each["top"].mismatch < whole < 1 < each["bottom"].mismatch
    with pytest.raises(InputError, match="overlap"):
        m.spectral_mismatch(RED, band(5000, 6000), None)
    coarse = m.Spectrum(np.arange(400.0, 1000, 20), np.ones(30))
    assert len(spectrum_warnings(coarse, {"device": DEVICE})) == 2
    assert spectrum_warnings(SUN, {"device": DEVICE}, simulator=True) == []


def test_the_slope_deviation_is_scipys():
    from scipy.stats import linregress

    x, y = np.arange(6.0), np.array([0, -1.1, -1.9, -3.2, -3.9, -5.3])
    fit = linregress(x, y)
    assert m.normalised_slope_deviation(x, y) == pytest.approx(fit.stderr / -fit.slope)


def test_linearity_passes_fails_or_says_that_it_cannot_tell():
    random = np.random.default_rng(0)
    light, heat = random.uniform(150, 1100, 400), random.uniform(10, 60, 400)
    assert [
        c.verdict for c in m.linearity(measure(clean_curves(light, heat)).key, light, heat)
    ] == ["pass"] * 4
    saturating = measure(clean_curves(900 * np.tanh(light / 900), heat)).key
    assert m.linearity(saturating, light, heat)[0].verdict == "fail"
    at_one_heat = m.linearity(measure(clean_curves(light, 25)).key, light, np.full(400, 25.0))
    assert [c.verdict for c in at_one_heat] == [
        "pass",
        "pass",
        "not enough data",
        "not enough data",
    ]


def test_the_spectral_criterion():
    def tilted(slope):
        return [
            m.Spectrum(DEVICE.wavelength, DEVICE.value * (DEVICE.wavelength / 900) ** (slope * k))
            for k in range(5)
        ]

    assert [
        m.response_variation(r).verdict for r in (tilted(0.01), tilted(0.1), tilted(0)[:4])
    ] == ["pass", "fail", "not enough data"]
