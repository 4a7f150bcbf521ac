from dataclasses import replace

import ivcorrection
import numpy as np
import pytest

from benchmarks.accuracy import results
from sunsweep import InputError
from sunsweep import methods as m
from sunsweep.curves.flags import Flag, has
from sunsweep.model.measure import measure
from support import CELLS, clean_curves

CURVE = clean_curves(700, 50)
POINTS, AT = CURVE.points, m.Condition(700.0, 50.0)
ISC, VOC = POINTS.current[:1], POINTS.voltage[-1:]
THEIRS = {"v": [POINTS.voltage], "i": [POINTS.current], "G": [700.0], "T": [50.0]}
TRUE = measure(clean_curves(1000, 25)).key
GRID = clean_curves(*(a.ravel() for a in np.meshgrid([200.0, 500, 800, 1100], [10.0, 35, 60])))


def agree(ours, theirs, volts=1e-9):
    assert ours.current == pytest.approx(theirs["i"][0], abs=1e-9)
    assert ours.voltage == pytest.approx(theirs["v"][0], abs=volts)


def test_procedure_1_agrees_with_ivcorrection():
    ours = m.procedure_1(POINTS, ISC, AT, m.Procedure1(0.003, -0.12, 0.3, 0.002))
    agree(ours, ivcorrection.get_corrected_IV_P1(THEIRS, 0.003, -0.12, 0.3, 0.002))


def test_procedure_2_agrees_with_ivcorrection():
    c = m.Procedure2(0.0004, -0.003, 0.3, 0.002, 0.04, 0.003)
    theirs = ivcorrection.get_corrected_IV_P2(
        THEIRS, c.alpha, c.beta, c.voc_at_stc(VOC, AT)[0], c.rs, c.kappa, c.b1, c.b2
    )
    agree(m.procedure_2(POINTS, VOC, AT, c), theirs)


def test_procedure_4_agrees_with_ivcorrection_given_its_rs():
    rs, isc_stc = ivcorrection.get_rs_sandia(POINTS.voltage, POINTS.current), ISC[0] / 0.7 / 1.01
    ours = m.procedure_4(POINTS, ISC, rs, AT, m.Procedure4(0.0004, 60))
    agree(ours, ivcorrection.get_corrected_IV_P4(THEIRS, 0.0004 * isc_stc, 60))


def test_procedure_3_mixes_two_three_or_four_curves():
    for light, cell in (
        [[600, 1000], [30, 50]],
        [[600, 1000, 800], [30, 30, 60]],
        [[600, 1000, 600, 1000], [30, 30, 50, 50]],
    ):
        curves = clean_curves(light, cell)
        weights = m.procedure_3_weights(
            m.Condition(np.array(light), np.array(cell)), m.Condition(800.0, 40.0)
        )
        mixed = m.procedure_3(curves.points, measure(curves).key.isc, weights)
        assert m.key_points(m.tidy(mixed)[0]).pmp == pytest.approx(
            measure(clean_curves(800, 40)).key.pmp, rel=0.004
        )
    with pytest.raises(InputError, match="one line"):
        m.procedure_3_weights(m.Condition(np.array([600.0, 900]), np.array([40.0, 40])))


@pytest.mark.parametrize(
    ("method", "tolerance"), [("iec1", 0.012), ("iec2", 0.015), ("iec3", 0.012), ("iec4", 0.02)]
)
def test_each_procedure_finds_its_coefficients_and_reaches_stc(method, tolerance):
    found = results(GRID, CELLS.datasheet, method)
    assert found.stc.pmp == pytest.approx(TRUE.pmp[0], rel=tolerance)
    assert found.stc.voc == pytest.approx(TRUE.voc[0], rel=tolerance)
    weak = GRID.conditions.irradiance == 200
    if method in ("iec1", "iec4"):
        assert has(found.flags, Flag.OUT_OF_RANGE)[weak].all()
        assert has(found.flags, Flag.EXTRAPOLATED)[weak].all()
        assert not has(found.flags, Flag.OUT_OF_RANGE)[GRID.conditions.irradiance == 1100].any()


def test_the_coefficients_are_the_cells_own():
    found, at = measure(GRID), m.Condition(GRID.conditions.irradiance, GRID.conditions.temperature)
    sheet = replace(CELLS.datasheet, beta_voc=None)
    first, second = (
        fit(GRID.points, found.key, found.law, at, sheet)
        for fit in (m.fit_procedure_1, m.fit_procedure_2)
    )
    hot = measure(clean_curves(1000, 55)).key
    alpha, beta = m.temperature_coefficients(found.key, at)
    assert alpha == pytest.approx((hot.isc[0] - TRUE.isc[0]) / 30, rel=0.02)
    assert (beta, first.beta, second.beta * TRUE.voc[0]) == pytest.approx(
        [(hot.voc[0] - TRUE.voc[0]) / 30] * 3, rel=0.04
    )
    assert first.rs == pytest.approx(0.263, rel=0.1)
    assert 0 < first.kappa < 0.004
    assert second.voltage_factor(200.0) == pytest.approx(
        TRUE.voc[0] / measure(clean_curves(200, 25)).key.voc[0], rel=0.002
    )
    assert m.cell_temperature_from_voc(
        found.key.voc, at.irradiance, TRUE.voc[0], second
    ) == pytest.approx(at.temperature, abs=1)
    assert (
        m.fit_procedure_1(GRID.points, found.key, found.law, at, replace(sheet, rs=0.5)).rs == 0.5
    )
