from dataclasses import replace

import numpy as np
import pytest

from benchmarks import accuracy
from sunsweep.curves.curves import DAY
from sunsweep.model.measure import measure
from sunsweep.model.module import Module
from sunsweep.stc.calibration import Setup, commission
from sunsweep.stc.results import translate, translate_each
from support import CELLS, START, clean_curves, fault, roof_curves

TRUE = measure(clean_curves(1000, 25)).key
SHEET = replace(CELLS.datasheet, k_phox=1000 / TRUE.isc[0])


def test_key_points_against_the_laboratory_and_the_integer_core(data):
    found = accuracy.against_the_laboratory()
    assert (np.array([found[name][0] for name in ("pmp", "isc", "voc")]) <= [0.05, 0.1, 0.25]).all()
    assert max(core for _, core in found.values()) <= 0.1


def test_sandia(data):
    *bands, level, translated = accuracy.on_sandia(accuracy.ours("auto"))
    assert (np.array(bands) <= [1.3, 1.3, 1.3, 0.9]).all()
    assert level == pytest.approx(118, rel=0.015)
    assert translated >= 99
    assert accuracy.after_a_voltage_cut() == pytest.approx(3, abs=0.6)


def test_sdle_mpert_and_coverage(data):
    accepted, typical, worst = accuracy.on_sdle(accuracy.ours("auto"), screened=True)
    assert (accepted >= 85, typical <= 1.2, worst <= 4) == (True, True, True)
    assert (np.array(accuracy.on_mpert(accuracy.ours("auto"))) <= [0.8, 3]).all()
    assert list(accuracy.coverage().values()) == pytest.approx([95, 95], abs=4)


@pytest.mark.parametrize(("light", "cell"), [(1000, 25), (950, 60), (600, 45), (250, 10)])
def test_one_curve_leans_on_the_datasheet_and_its_interval_holds(light, cell):
    results = accuracy.results(clean_curves(light, cell), SHEET)
    assert results.method[0] == "auto:datasheet"
    assert results.stc.pmp[0] == pytest.approx(TRUE.pmp[0], rel=0.015 if light > 400 else 0.03)
    assert (
        abs(results.stc.pmp[0] - TRUE.pmp[0])
        < results.table()["pmp_stc_uncertainty"][0]
        < (0.06 if light > 400 else 0.08) * TRUE.pmp[0]
    )


def test_many_curves_overrule_a_poor_datasheet():
    random = np.random.default_rng(0)
    curves = clean_curves(random.uniform(150, 1100, 300), random.uniform(5, 65, 300))
    results = accuracy.results(curves, Module(k_phox=SHEET.k_phox, gamma_pmp=-0.5))
    assert results.method[0] == "auto:learned"
    assert results.stc.pmp == pytest.approx(TRUE.pmp[0], rel=0.002)
    assert results.stc.voc == pytest.approx(TRUE.voc[0], rel=0.002)
    assert results.temperature_voc == pytest.approx(curves.conditions.temperature, abs=0.5)


def test_frozen_coefficients_cannot_learn_a_loss_away():
    healthy, faulty = measure(roof_curves()), measure(roof_curves(fault("voltage_loss", 0.03, 16)))
    calibration = commission(faulty, Setup(SHEET))
    assert calibration.frozen_at == pytest.approx(START + 14.5 * DAY, abs=0.5 * DAY)
    assert calibration.model.pmp.at_stc == pytest.approx(
        commission(healthy, Setup(SHEET)).model.pmp.at_stc, rel=1e-4
    )
    assert calibration == commission(
        faulty[np.random.default_rng(0).permutation(len(faulty))], Setup(SHEET)
    )
    ratio = translate(faulty, calibration).stc.pmp / translate(healthy, calibration).stc.pmp
    assert np.nanmedian(ratio[faulty.conditions.time > START + 16 * DAY]) == pytest.approx(
        0.97, abs=0.001
    )


def test_a_result_depends_on_its_own_curve_and_the_coefficients_alone():
    measured = measure(roof_curves())
    setups = [Setup(SHEET), Setup(Module()), Setup(Module(isc=9.0, alpha_isc=0.1, noct=40))]
    calibrations = [
        commission(measured[:count], setup) for setup in setups for count in (0, 5, 400)
    ]
    mixed = translate_each(measured[100:118], calibrations * 2).table()
    for row, calibration in enumerate(calibrations * 2):
        for name, column in translate(measured, calibration)[100 + row : 101 + row].table().items():
            assert mixed[name][row] == pytest.approx(column[0], nan_ok=True), name


def test_the_order_of_kphox():
    curves, measured = clean_curves(800, 25), measure(clean_curves(800, 25))
    unlit = replace(measured, conditions=replace(curves.conditions, irradiance=np.array([np.nan])))
    assert commission(measured, Setup(Module(isc=5.0, k_phox=77.0))).k == 77
    assert commission(measured, Setup(Module(isc=5.0))).k == pytest.approx(
        800 / measured.key.isc[0]
    )
    assert commission(measured, Setup(Module(spectral_mismatch=1.1))).k == pytest.approx(
        880 / measured.key.isc[0]
    )
    assert commission(unlit, Setup(Module(isc=5.0))).k == 200
    assert commission(unlit, Setup(Module())).k_phox is None


def test_a_thermistor_that_reads_far_too_warm_is_caught_by_voc():
    measured = measure(roof_curves())
    calibration = commission(measured, Setup(SHEET))
    sensors = replace(measured.conditions, temperature=measured.conditions.temperature + 20)
    assert not translate(replace(measured, conditions=sensors), calibration).accepted.any()
