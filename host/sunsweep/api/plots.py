"""Plots on a program's own matplotlib axes."""

from typing import TYPE_CHECKING

import pandas as pd

from sunsweep.api.history import History
from sunsweep.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLE_OF_STAGE = {"cleaned": "measured", "stc": "stc"}


def plot_curves(points: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Draw some rows of `curve_points` as I-V curves, on new axes if none are given."""
    from sunsweep.output.plots import draw_curves

    needed = {"row", "stage", "voltage", "current"}
    if not (isinstance(points, pd.DataFrame) and needed <= set(points.columns) and len(points)):
        raise InputError("plot_curves takes one or more rows of what curve_points returns")
    lines = [
        {_STYLE_OF_STAGE[str(stage)]: (own["voltage"], own["current"])}
        for (_, stage), own in points.groupby(["row", "stage"])
    ]
    draw_curves(ax := ax or _new_axes(), lines)
    ax.legend(frameon=False)
    return ax


def plot_trend(history: History, string: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """Draw a string's daily STC power, and mark where each of its alerts began."""
    from sunsweep.output.plots import draw_trend

    names = history.strings["string"].tolist()
    if (name := names[0] if string is None and len(names) == 1 else str(string)) not in names:
        raise InputError(f"name one of the history's strings: {', '.join(names[:10])}")
    days = history.losses[history.losses["string"] == name]
    if days.empty:
        raise InputError(f"{name} has no day with an STC power yet")
    columns = (days[c] for c in ("time", "pmp_stc", "pmp_stc_uncertainty", "baseline_pmp_stc"))
    trend = [
        {"time": time.timestamp(), "pmp_stc": power, "uncertainty": error, "baseline": baseline}
        for time, power, error, baseline in zip(*columns, strict=True)
    ]
    draw_trend(ax := ax or _new_axes(), trend)
    alerts = history.alerts[history.alerts["string"] == name]
    for number, (kind, own) in enumerate(alerts.groupby("kind")):
        for place, since in enumerate(own["since"]):
            label = None if place else str(kind)
            ax.axvline(since, color=f"C{number + 2}", ls=":", lw=1.4, label=label)
    ax.legend(frameon=False)
    return ax


def _new_axes() -> "Axes":
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()
