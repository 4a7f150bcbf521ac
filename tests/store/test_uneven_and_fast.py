"""What the model finds in a sweep is stored, and the tracer's capacitor reaches the result."""

import numpy as np
import pytest

from cell_by_cell import HJT
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.flags import Flag, has
from sunsweep.curves.points import Points
from sunsweep.health.subject import Profile
from sunsweep.model.measure import measure
from sunsweep.service.export import stored_results
from sunsweep.service.judging.judge import judge_all
from sunsweep.stc.results import Results
from support import fault, hear, load, local_site, roof_curves, status_message, sweep_message


def exported(database):
    return Results.concat(list(stored_results(database)))


def test_the_fit_under_the_steps_is_stored(database):
    curves = roof_curves(fault("mismatch", 0.3, 2), days=4)
    load(database, curves)
    stored, direct = exported(database).measured, measure(curves)
    assert direct.steps.even.valid.sum() > 10
    assert stored.steps.rows() == pytest.approx(direct.steps.rows(), nan_ok=True)
    assert stored.key.pmp == pytest.approx(direct.key.pmp, nan_ok=True)


@pytest.mark.parametrize("told", [{"capacitor_uf": 3300}, {}])
def test_a_tracer_says_its_capacitor(sqlite, told):
    _, voltage, current = HJT.swept(900, 40, 3.3e-3)
    curves = Curves.of_points(Conditions.of(1, temperature=40), Points.of([(voltage, current)]))
    site = local_site(default=Profile(HJT.datasheet))
    hear(sqlite, status_message("roof", **told), sweep_message("roof", 1, curves=curves), site=site)
    judge_all(sqlite)
    found = exported(sqlite)
    assert has(found.flags, Flag.CAPACITANCE).tolist() == [bool(told)]
    assert np.abs(found.stc.pmp[0] / HJT.datasheet.pmp - 1) < (0.02 if told else 0.15)
