"""Outdoor Suns-Voc, against pvlib's diode and against emulated faults."""

import random

import numpy as np
import pandas as pd
import pytest
from pvlib.pvsystem import calcparams_cec, retrieve_sam, singlediode

import sunsweep
from support import CELLS, as_frame, fault, roof_curves, weather

LOSSES = {
    "current_loss": "loss_current",
    "voltage_loss": "loss_recombination",
    "shunt": "loss_recombination",
    "series_resistance": "loss_series_resistance",
    "mismatch": "loss_mismatch",
}


def periods(*faults, seed=0, drop=()):
    frame = as_frame(roof_curves(*faults, days=28, seed=seed)).drop(columns=list(drop))
    return sunsweep.suns_voc(frame, module=CELLS.datasheet, days=14, celsius=25).periods


def test_the_pseudo_curve_is_that_of_the_diode_without_its_resistance():
    row, sky = retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6K_300MS"], weather(14, 1800)
    known = row[["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]]
    sky = sky[sky.irradiance > 5]
    cells = 15 + sky.irradiance / 35 + np.random.default_rng(0).normal(0, 5, len(sky))
    seen = singlediode(*calcparams_cec(sky.irradiance, cells, *known))[
        ["i_sc", "v_oc", "i_mp", "v_mp"]
    ]
    time = pd.to_datetime(sky.time, unit="s", utc=True)
    frame = seen.assign(time=time, irradiance=sky.irradiance, temperature=cells)
    found = sunsweep.suns_voc(frame, module=row, days=20, celsius=35)
    light, dark, rs, shunt, thermal = calcparams_cec(1000, 35, *known)
    real, pseudo = (singlediode(light, dark, ohms, shunt, thermal) for ohms in (rs, 0))
    (period,) = found.periods.itertuples()
    assert (period.pmp, period.voc) == pytest.approx((real["p_mp"], real["v_oc"]), rel=0.003)
    assert period.pseudo_pmp == pytest.approx(pseudo["p_mp"], rel=0.01)
    assert period.rs == pytest.approx(rs, rel=0.1)
    assert (found.curves.voltage * found.curves.current).max() == pytest.approx(period.pseudo_pmp)


@pytest.mark.parametrize("seed", range(8))
def test_random_pairs_of_faults_go_to_their_own_losses(seed):
    pick = random.Random(seed)
    sizes = {kind: pick.uniform(0.02, 0.06) for kind in pick.sample(list(LOSSES)[:4], 2)}
    first, last = periods(*(fault(k, s, 14) for k, s in sizes.items()), seed=seed).iloc[:2].iloc
    for column in set(LOSSES.values()):
        right = sum(size for kind, size in sizes.items() if LOSSES[kind] == column)
        # The emulator's loss of voltage shrinks the series resistance too, by up to 0.6 points.
        assert last[column] / first.pmp == pytest.approx(right, abs=0.015), column
    assert last[list(set(LOSSES.values()))].sum() == pytest.approx(first.pmp - last.pmp)


def test_a_step_is_mismatch_and_no_resistance():
    first, last = periods(fault("mismatch", 0.2, 14)).iloc[:2].iloc
    assert last.loss_mismatch == pytest.approx(first.pmp - last.pmp, rel=0.06)
    assert last.loss_mismatch > 0.1 * first.pmp


def test_what_cannot_be_told_is_not():
    unlit = periods(fault("current_loss", 0.05, 14), drop=["irradiance"]).iloc[1]
    assert np.isnan(unlit.loss_current)
    assert "no irradiance" in unlit.reason
    frame = as_frame(roof_curves(days=14))
    noon = sunsweep.suns_voc(frame[frame.irradiance > 300], module=CELLS.datasheet, days=20)
    assert "curves below 100 W/m²" in noon.periods.reason[0]
    assert noon.periods.pseudo_pmp.isna().all()
    assert noon.curves.empty
    with pytest.raises(sunsweep.InputError, match="a temperature"):
        sunsweep.suns_voc(frame.drop(columns=["temperature", "ambient"]), module=CELLS.datasheet)
    with pytest.raises(sunsweep.InputError, match="days must be"):
        sunsweep.suns_voc(frame, days=0)


def test_a_measured_month(data):
    found = sunsweep.suns_voc(data / "sdle/curves.csv.gz", module=data / "sdle/module.toml")
    weeks = found.periods.dropna(subset="pmp")
    assert len(weeks) == 4
    assert weeks.pseudo_ff.between(0.81, 0.85).all()
    assert weeks.pseudo_ff.std() < 0.003
    assert weeks.loss_recombination.abs().max() < 0.005 * weeks.pmp[0]
