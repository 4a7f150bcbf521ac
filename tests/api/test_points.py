"""The cleaned and the translated points."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sunsweep
from support import CELLS, as_frame, clean_curves, roof_curves

FRAME = as_frame(roof_curves(days=6), roof_curves(days=6, name="other", seed=1))


@pytest.mark.parametrize("method", ["auto", "wagner", "iec1", "iec2", "iec4"])
def test_the_points_at_stc_are_those_of_the_result_and_of_the_true_curve(method):
    options = {"module": CELLS.datasheet, "method": method}
    results, points = sunsweep.analyze(FRAME, **options), sunsweep.curve_points(FRAME, **options)
    at_stc = points[points.stage == "stc"]
    top = (at_stc.voltage * at_stc.current).groupby(at_stc.row).max()
    assert top.index.tolist() == results.index[results.pmp_stc.notna()].tolist()
    bright = results.index[results.accepted & (results.e_eff > 700)]
    assert top[bright].tolist() == pytest.approx(results.pmp_stc[bright].tolist(), rel=0.005)
    assert (points.time.to_numpy() == results.time[points.row].to_numpy()).all()
    own = at_stc[(at_stc.row == bright[-1]) & (at_stc.voltage < 33)]
    true = np.interp(own.voltage, *clean_curves(1000, 25).points.curve(0))
    assert own.current.tolist() == pytest.approx(true.tolist(), abs=0.3)


def test_cleaning_turns_sorts_and_takes_out_a_spike():
    voltage, current = clean_curves(800, 40).points.curve(0)
    frame = FRAME.iloc[:0][["voltage", "current"]].assign(voltage=voltage, current=-current)
    frame.loc[10, "current"] *= 0.5
    points = sunsweep.curve_points(frame[::-1])
    assert set(points.stage) == {"cleaned"}
    assert points.current.tolist() == pytest.approx(np.delete(current, 10).tolist())
    with pytest.raises(sunsweep.InputError, match="key points only"):
        sunsweep.curve_points(sunsweep.analyze(frame)[["isc", "voc", "imp", "vmp"]])


def test_curves_are_drawn_on_the_axes_that_are_given():
    points, ax = sunsweep.curve_points(FRAME, module=CELLS.datasheet), Figure().add_subplot()
    chosen = points[points.row == points.row[points.stage == "stc"].iloc[0]]
    assert sunsweep.plot_curves(chosen, ax) is ax
    assert [line.get_label() for line in ax.lines] == ["measured", "at STC"]
    assert (
        np.concatenate([line.get_ydata() for line in ax.lines]).tolist() == chosen.current.tolist()
    )
    with pytest.raises(sunsweep.InputError, match="curve_points"):
        sunsweep.plot_curves(FRAME, ax)
