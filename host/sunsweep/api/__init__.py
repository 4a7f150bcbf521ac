"""Analysis for Python programs: arrays, frames, files or a database in, pandas frames out."""

from sunsweep.api.curves import analyze, curve_points, to_pvlib
from sunsweep.api.given import read_module
from sunsweep.api.history import History, judge_history
from sunsweep.api.plots import plot_curves, plot_trend
from sunsweep.api.pseudo_curves import SunsVoc, suns_voc
from sunsweep.errors import InputError
from sunsweep.model.module import Module

__all__ = [
    "History", "InputError", "Module", "SunsVoc", "analyze", "curve_points", "judge_history",
    "plot_curves", "plot_trend", "read_module", "suns_voc", "to_pvlib",
]  # fmt: skip
