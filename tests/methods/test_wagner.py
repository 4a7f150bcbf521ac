from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sunsweep import InputError
from sunsweep import methods as m
from sunsweep.methods.phox import k_phox_from_reference
from sunsweep.methods.resistance import cloud_pairs
from sunsweep.model.measure import measure
from support import WORKED, clean_curves

KEY = m.KeyPoints(*np.array([key for key, _ in WORKED]).T)
TRUE_RS = 0.262808  # of the emulated module at 25 °C


def test_the_effective_curve():
    curve, expected = m.effective_curve(KEY), np.array([values for _, values in WORKED]).T
    assert np.array([curve.m, curve.rpv, curve.ut]) == pytest.approx(expected[:3], abs=1e-5)
    assert curve.i0 == pytest.approx(expected[3], rel=2e-4)
    assert curve.voltage(2.0)[0] == pytest.approx(20.5, abs=0.005)
    voltage, current = m.operating_point(curve, 10.25)
    assert (voltage[0], current[0]) == pytest.approx((20.5, 2.0), abs=0.005)


def test_a_stepped_curve_has_no_effective_curve():
    curve = m.effective_curve(m.KeyPoints(*np.array([[2.085], [36.1], [2.0], [14.0]])))
    assert np.isnan([curve.m, curve.rpv, curve.ut, curve.i0, m.operating_point(curve, 5)[0]]).all()


def test_rs_from_two_curves():
    assert m.effective_curve(KEY[1:]).voltage(KEY.isc[1:] - 0.3975) == pytest.approx(
        [18.3795, 19.6617], abs=1e-4
    )
    assert m.rs_from_set(
        KEY[1:], m.Conditions.of(2, time=[0, 30], temperature=[20, 21])
    ) == pytest.approx(1.0658, abs=1e-4)


@pytest.mark.parametrize(
    ("conditions", "named"),
    [({"time": [0, 61]}, "61 s apart"), ({"temperature": [20, 22.5]}, "2.5 K")],
)
def test_rs_refuses_curves_that_are_no_pair(conditions, named):
    with pytest.raises(InputError, match=named):
        m.rs_from_set(KEY[1:], m.Conditions.of(2, **conditions))


@pytest.mark.parametrize(
    ("conditions", "named"),
    [
        ({"time": [0, 110, 5]}, "105 s apart"),
        ({"time": [0, np.nan, 3600]}, "3600 s apart"),
        ({"temperature": [20, np.nan, 30]}, "10.0 K"),
    ],
)
def test_nor_does_a_third_curve_hide_that(conditions, named):
    three = measure(clean_curves([1000, 700, 400], 25)).key
    near = m.Conditions.of(3, time=[0, np.nan, 110], temperature=[20, np.nan, 21])
    assert m.rs_from_set(three, near) == pytest.approx(TRUE_RS, rel=0.5)
    with pytest.raises(InputError, match=named):
        m.rs_from_set(three, m.Conditions.of(3, **conditions))


def test_every_way_to_rs_finds_an_added_resistor():
    def ways(added):
        curves = clean_curves([1000, 400, 700, 250], 25, series_ohm=added)
        found = measure(curves)
        bright, dim = cloud_pairs(
            found.key, m.Conditions.of(4, time=[0, 20, 500, 520], temperature=25)
        )
        assert (bright.tolist(), dim.tolist()) == ([0, 2], [1, 3])
        three = m.rs_from_set(found.key[:3], curves.conditions[:3])
        return np.array(
            [
                found.law.rs[0],
                m.rs_many_curves(found.law, found.key),
                three,
                m.rs_two_curves(found.key[bright], found.key[dim])[0],
            ]
        )

    assert ways(0)[:2] == pytest.approx(TRUE_RS, rel=0.02)
    assert ways(0.2)[:2] - ways(0)[:2] == pytest.approx(0.2, rel=0.02)
    assert ways(0.2)[2:] - ways(0)[2:] == pytest.approx(0.2, rel=0.2)  # through the effective curve


def test_peak_power_and_its_bands():
    light = np.array([777.0, 309.0])
    assert m.wagner_stc(KEY[1:], light, 294 - 273.15).pmp == pytest.approx(
        [38.86, 40.21], abs=0.005
    )
    from_ct, from_heat = m.error_bands(KEY[1:2], 1000.0, 25.0)
    assert (from_ct[0], from_heat[0]) == pytest.approx((0, KEY.pmp[1] * 5 * 0.0044), rel=0.01)
    assert m.error_bands(KEY[1:2], 1000.0, 55.0)[0][0] == pytest.approx(
        KEY.pmp[1] * 0.03 / 0.868**2, rel=0.01
    )
    assert m.cell_temperature(20.0, 800.0) == 48


def test_air_mass_times():
    dortmund, zone = m.Location(51, 7), ZoneInfo("Europe/Berlin")
    times, _ = m.air_mass_times(date(1999, 8, 17), dortmund, zone)
    assert [60 * t.hour + t.minute for t in times] == pytest.approx(
        [11 * 60 + 6, 16 * 60 + 6], abs=1
    )
    never, lowest = m.air_mass_times(date(2025, 12, 21), dortmund, zone)
    assert (never, lowest) == ([], pytest.approx(3.7, abs=0.05))


def test_kphox_prefers_a_clear_sky_at_air_mass_1_5():
    assert m.k_phox_from_reading(900.0, 9.0 * 1.01, 45.0, 0.0005, mismatch=1.02) == pytest.approx(
        102
    )
    cloudy = np.arange(60) >= 40
    light = np.where(cloudy, 900 + 100 * (np.arange(60) % 2), 900.0)
    mass = np.where(np.arange(60) < 12, 1.5, 1.1)
    k = np.where(cloudy, 80, np.where(mass == 1.5, 100, 103))
    conditions = m.Conditions.of(60, time=600.0 * np.arange(60), irradiance=light)
    found = k_phox_from_reference(light / k, conditions, 0.0, air_mass=mass)
    assert found.value == pytest.approx(100)
    assert "clear sky at air mass 1.5" in found.origin
    in_winter = k_phox_from_reference(light / k, conditions, 0.0, air_mass=np.full(60, 3.5))
    assert "air mass 3.5" in in_winter.origin
    assert in_winter.uncertainty > 1.5 * found.uncertainty
