"""What a program may hand to `analyze`, and how the result joins back onto its frame."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pvlib
import pytest

import sunsweep
from sunsweep import InputError
from sunsweep.config.cec import module_from_cec
from support import CELLS, ROOT, as_frame, clean_curves, roof_curves

MODULE = ROOT / "examples" / "module.toml"
POINTS = as_frame(roof_curves(days=2))
KEYS = ["time", "isc", "voc", "imp", "vmp", "temperature"]


def key_points():
    return sunsweep.analyze(POINTS)[KEYS].dropna().reset_index(drop=True)


def test_curves_of_unequal_length():
    points = clean_curves([900, 600, 300], 40).points
    whole = [points.curve(k) for k in range(3)]
    cut = [(v[::step], i[::step]) for (v, i), step in zip(whole, (1, 2, 3), strict=True)]
    right = [(v * i).max() for v, i in whole]
    for kind in (list, tuple, pd.Series):
        found = sunsweep.analyze(
            voltage=kind([v for v, _ in cut]), current=kind([i for _, i in cut]), temperature=40
        )
        assert found.pmp.tolist() == pytest.approx(right, rel=0.01)
    with pytest.raises(InputError, match=r"curve 1 has \d+ voltages, but \d+ currents"):
        sunsweep.analyze(voltage=[v for v, _ in cut], current=[i for _, i in whole])
    with pytest.raises(InputError, match="3 rows of voltages, but 2 of currents"):
        sunsweep.analyze(voltage=[v for v, _ in cut], current=[i for _, i in cut[:2]])


def test_a_module_is_a_path_or_a_row_of_pvlib():
    row = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6K_300MS"]
    for given, meant in (
        (MODULE, sunsweep.read_module(MODULE)),
        (str(MODULE), sunsweep.read_module(MODULE)),
        (row, module_from_cec(row.name)),
        (row.to_dict(), module_from_cec(row.name)),
        ({"gamma_pmp": -0.3}, sunsweep.Module(gamma_pmp=-0.3)),
    ):
        found, right = (sunsweep.analyze(POINTS, module=module) for module in (given, meant))
        pd.testing.assert_frame_equal(found, right)
        assert not found.equals(sunsweep.analyze(POINTS))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"module": 3}, "module must be a Module, the path"),
        ({"module": "nowhere.toml"}, "nowhere.toml"),
        ({"module": pd.Series({"Isco": 5.0})}, "no row of the CEC module list: it lacks I_sc_ref"),
        ({"timezone": "Mars/Olympus"}, "is not a time zone"),
        ({"timezone": 2}, "timezone must be"),
        ({"location": "Berlin"}, "location must be"),
        ({"location": (120, 3)}, "latitude must be"),
        ({"columns": {"U1": "voltage"}}, "'U1' is none of"),
        ({"columns": {"irradiance": "absent"}}, "there is no such column"),
        ({"join": True}, "join goes with a frame"),
    ],
)
def test_a_wrong_option_is_named(options, words):
    with pytest.raises(InputError, match=words):
        sunsweep.analyze(POINTS, **options)


def test_columns_and_a_zone_for_a_frame_and_for_its_file(tmp_path):
    zone, right = ZoneInfo("America/New_York"), sunsweep.analyze(POINTS)
    odd = POINTS.assign(
        time=POINTS.time.dt.tz_convert(zone).dt.tz_localize(None), current=1000 * POINTS.current
    ).rename(columns={"voltage": "a", "current": "b"})
    odd.to_csv(path := tmp_path / "odd.csv", index=False)
    apart = odd.assign(date=odd.time.dt.date, time=odd.time.dt.time)
    for data in (odd, path, apart, odd.assign(time=POINTS.time), odd.set_index("time")):
        found = sunsweep.analyze(
            data, timezone=zone.key, columns={"voltage": "a", "current": "b:mA"}
        )
        assert found.pmp.tolist() == pytest.approx(right.pmp.tolist(), nan_ok=True)
        assert (found.time == right.time).all()
        assert found.time.dt.tz == zone


def test_the_hour_that_comes_twice_and_unix_times():
    frame = key_points().head(3)
    twice = frame.assign(time=["2025-10-26 02:40", "2025-10-26 02:10", "2025-10-26 02:40"])
    found = sunsweep.analyze(twice, timezone="Europe/Berlin").time.dt.tz_convert("UTC")
    assert found.dt.strftime("%H:%M").tolist() == ["00:40", "01:10", "01:40"]
    unix = frame.assign(time=[moment.timestamp() for moment in frame.time])
    assert (sunsweep.analyze(unix).time == frame.time).all()


def test_the_location_is_a_pair_or_that_of_pvlib():
    history = as_frame(roof_curves(days=30))
    for location in ((36.1, -79.95), pvlib.location.Location(36.1, -79.95), None):
        found = sunsweep.judge_history(history, module=CELLS.datasheet, location=location)
        detail = found.checks.set_index("check").loc["clear_sky", ["detail", "help"]]
        assert ("location" in str(detail.tolist())) == (location is None)


@pytest.mark.parametrize("seed", range(5))
def test_a_filtered_frame_gets_its_own_results_back(seed):
    frame = key_points().sample(frac=0.6, random_state=seed).assign(string=7)
    frame.index = frame.index if seed % 2 else frame.index // 2  # an index may repeat
    found = sunsweep.analyze(frame, join="index")
    assert frame.assign(p=found.pmp).p.tolist() == pytest.approx((frame.imp * frame.vmp).tolist())
    assert found.string.dtype == frame.string.dtype
    with pytest.warns(UserWarning, match='join="index"'):
        plain = sunsweep.analyze(frame)
    assert plain.index.tolist() == list(range(len(frame)))
    assert set(plain.string) == {"7"}


def test_points_join_by_their_ids_or_row_by_row():
    frame = POINTS.assign(sweep_id=POINTS.groupby("time").ngroup() * 10, string=2)
    frame = frame[frame.irradiance > 300].drop(columns="time")
    unused = frame.assign(string=1, voltage=0.0, current=0.0)
    frame = pd.concat([unused, frame], ignore_index=True)
    with pytest.warns(UserWarning, match="unused inputs"):
        by_ids, by_index = (sunsweep.analyze(frame, join=join) for join in ("ids", "index"))
    top = (frame.voltage * frame.current).groupby([frame.string, frame.sweep_id]).transform("max")
    merged = frame.merge(by_ids, on=["string", "sweep_id"], how="left", validate="many_to_one")
    for found in (merged, by_index):
        assert found.pmp.tolist() == pytest.approx(top.where(top > 0).tolist(), 0.01, nan_ok=True)
    assert not by_index.accepted[frame.string == 1].any()


def test_a_frame_is_read_as_its_file_would_be():
    frame = key_points().assign(pmp=lambda f: f.imp * f.vmp)
    by_power = sunsweep.analyze(frame.drop(columns=["imp", "vmp"]))
    assert by_power.pmp.tolist() == pytest.approx(frame.pmp.tolist())
    assert by_power.imp.isna().all()
    frame.loc[3, "temperature"] = -9999
    assert np.isnan(sunsweep.analyze(frame).temperature[3])
    misspelt = POINTS.copy()
    misspelt.loc[5, "string"] = "Roof."
    with pytest.warns(UserWarning, match="'Roof.' is taken for 'roof'"):
        pd.testing.assert_frame_equal(sunsweep.analyze(misspelt), sunsweep.analyze(POINTS))
