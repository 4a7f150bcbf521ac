"""The integer core under an integer type that raises past 31 bits."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ivcore import effective, fixed, thermistor
from ivcore.effective import EffectiveCurve
from ivcore.fixed import ONE
from ivcore.keypoints import key_points, to_codes
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.methods.wagner import effective_curve
from support import clean_curves, measure_one


class Small(int):
    """As MicroPython's small integers on a 32-bit board. Every result is one too."""

    def __new__(cls, value):
        if not -(2**30) <= value < 2**30:
            raise OverflowError(value)
        return super().__new__(cls, value)

    def __truediv__(self, other):
        raise TypeError("a float")

    def __neg__(self):
        return Small(-int(self))

    def __abs__(self):
        return Small(abs(int(self)))


for _name in ("add", "sub", "mul", "floordiv", "mod", "lshift", "rshift", "and", "or"):
    for _method in (f"__{_name}__", f"__r{_name}__"):
        setattr(Small, _method, lambda a, b, _m=_method: Small(getattr(int, _m)(a, b)))


def smalls(values):
    return [Small(round(value)) for value in values]


def test_the_checking_type_checks():
    with pytest.raises(OverflowError):
        3 * (Small(2**15) * 2**14)


@given(st.integers(-(2**29), 2**29), st.integers(-(2**24), 2**24))
def test_mul(a, b):
    assert abs(int(fixed.mul(Small(a), Small(b))) - a * b / ONE) <= 2


@given(st.integers(-(2**30) + 1, 2**30 - 1), st.integers(1, 2**30 - 1))
def test_ratio(a, b):
    exact = max(-31, min(31, a / b))
    assert int(fixed.ratio(Small(a), Small(b))) / ONE == pytest.approx(exact, rel=3e-7, abs=2e-7)


@given(st.integers(1, 2**30 - 1), st.integers(-(2**30), 3 * ONE))
def test_ln_and_exp(x, y):
    assert int(fixed.ln(Small(x))) / ONE == pytest.approx(math.log(x / ONE), abs=1e-6)
    assert int(fixed.exp(Small(y))) / ONE == pytest.approx(math.exp(y / ONE), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("volts", [0.55, 40, 1500])
@pytest.mark.parametrize("amps", [0.05, 9, 30])
def test_one_cell_to_1500_volts_within_31_bits(volts, amps):
    v, i = clean_curves(1000, 25).points.curve(0)
    v, i = v * volts / v.max(), i * amps / i.max()
    (voltage, v_scale), (current, i_scale) = to_codes(smalls(v * 1e5)), to_codes(smalls(i * 1e6))
    key = key_points(voltage, current, Small(v_scale), Small(i_scale))
    host = measure_one(v, i).key
    found = np.array([int(value) for value in key]) * [1e-6, 1e-5, 1e-6, 1e-5]
    assert found == pytest.approx([column[0] for column in host.columns().values()], rel=1e-3)
    curve = EffectiveCurve(*key)
    for at in np.linspace(0, host.imp[0], 10):
        in_volts = int(curve.voltage(Small(round(at * 1e6)))) / 1e5
        assert in_volts == pytest.approx(effective_curve(host).voltage(at)[0], abs=1e-3 * volts)


def test_noisy_uneven_samples_beat_the_largest_sample():
    v, i = clean_curves(1000, 25).points.curve(0)
    truth, random, errors, naive = measure_one(v, i).key, np.random.default_rng(0), [], []
    for _ in range(20):
        at = np.sort(random.uniform(0.06, 1, 500)) * v.max()
        noisy = np.interp(at, v, i) + random.normal(0, 0.03, 500)
        (voltage, v_scale), (current, i_scale) = (
            to_codes(smalls(at * 1e5)),
            to_codes(smalls(noisy * 1e6)),
        )
        isc, _, imp, vmp = map(int, key_points(voltage, current, v_scale, i_scale))
        errors.append([isc / 1e6 / truth.isc[0] - 1, imp * vmp / 1e11 / truth.pmp[0] - 1])
        naive.append((at * noisy).max() / truth.pmp[0] - 1)
    assert np.abs(np.mean(errors, axis=0)).max() < 0.001 < 0.003 < np.mean(naive)


@pytest.mark.parametrize("count", [8, 9, 40, 512])
def test_no_samples_overflow_or_raise(count):
    random, curves = np.random.default_rng(count), 0
    for turn in range(150):
        pool = [
            random.integers(-32767, 32768, 1 + turn % 7),
            np.arange(-32767, 32768),
            [-32767, 0, 32767],
        ]
        v, i = random.choice(pool[turn % 3], (2, count))
        if turn % 2:
            v, i = np.sort(np.abs(v)), np.sort(np.abs(i))[::-1]
        key = key_points(smalls(v), smalls(i), Small(2**28), Small(2**28))
        if key:
            curves += 1
            assert 0 < key[3] < key[1]
            assert EffectiveCurve(*key).reason in (
                "",
                effective.NO_KNEE,
                effective.LOW_KNEE,
                effective.NOT_A_DIODE,
            )
    assert curves > 10


@given(st.floats(0.01, 0.999), st.floats(0.01, 0.999), st.floats(0, 1))
def test_any_key_points_give_the_hosts_curve_or_a_reason(i, v, share):
    key = smalls([30e6, 1.5e8, 30e6 * i, 1.5e8 * v])
    curve, host = (
        EffectiveCurve(*key),
        effective_curve(KeyPoints(*np.array([[1.0], [1.0], [i], [v]]))),
    )
    if curve.reason:
        assert i < 0.2001 or not host.ut[0] > 3e-4
    else:
        assert int(curve.ut) / ONE == pytest.approx(host.ut[0], rel=1e-4, abs=1e-5)
        assert abs(curve.voltage(Small(round(30e6 * share)))) <= 3e8


def test_a_stepped_curve_gives_a_reason():
    assert EffectiveCurve(2085, 36097, 2000, 14000).reason == effective.NOT_A_DIODE


@pytest.mark.parametrize("celsius", [-40, 0, 25, 61.3, 120])
def test_thermistors(celsius):
    ohms = 10_000 * math.exp(3950 * (1 / (celsius + 273.15) - 1 / 298.15))
    counts = Small(round(65536 * ohms / (ohms + 10_000)))
    beta = thermistor.with_beta(Small(10_000), Small(10_000), Small(3950))
    assert int(beta.centi_celsius(counts)) == pytest.approx(100 * celsius, abs=3)
    kelvin = 1 / (1.129148e-3 + 2.34125e-4 * math.log(ohms) + 8.767e-8 * math.log(ohms) ** 3)
    steinhart = thermistor.Thermistor(*smalls([10_000, 112_914_800, 23_412_500, 8767]))
    assert int(steinhart.centi_celsius(counts)) == pytest.approx(100 * (kelvin - 273.15), abs=3)


@given(
    st.integers(0, 65535),
    st.integers(1000, 200_000),
    st.integers(1000, 200_000),
    st.integers(2000, 6000),
)
def test_any_reading_is_a_temperature_or_a_broken_sensor(counts, series, r25, beta):
    reading = thermistor.with_beta(Small(series), Small(r25), Small(beta)).centi_celsius(
        Small(counts)
    )
    if counts < 600 or counts > 64_900:
        assert reading == (thermistor.SHORTED if counts < 600 else thermistor.OPEN)
    assert reading in (thermistor.OPEN, thermistor.SHORTED) or -8001 <= reading <= 25_001
