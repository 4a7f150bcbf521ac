"""Figures for `analyze --plot` and the report."""

import io
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from sunsweep.errors import InputError
from sunsweep.stc.analysis import Analysis
from sunsweep.stc.curve_lines import lines_of

MOST_CURVES = 12
_STYLES: dict[str, dict[str, Any]] = {
    "measured": {"label": "measured", "color": "#1f6fb2", "marker": ".", "ms": 2.5, "lw": 0.8},
    "effective": {"label": "effective curve", "color": "#222222", "ls": "--", "lw": 0.8},
    "baseline": {"label": "baseline at STC", "color": "#9aa3ad", "lw": 3.0},
    "stc": {"label": "at STC", "color": "#d9730d", "lw": 1.4},
}

Lines = Mapping[str, tuple[ArrayLike, ArrayLike]]


def plot_analysis(analysis: Analysis, path: Path) -> int:
    """Draw at most MOST_CURVES to a file, evenly over the range of light, and return how many."""
    results, points = analysis.results, analysis.points
    assert points is not None
    usable = (
        results.accepted if results.accepted.sum() > MOST_CURVES else results.measured.key.valid
    )
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(results.measured.key.isc[rows])]
    if len(rows) > MOST_CURVES:
        isc = results.measured.key.isc[rows]
        rows = np.unique(rows[np.searchsorted(isc[:-1], np.linspace(isc[0], isc[-1], MOST_CURVES))])
    figure = curves_figure(
        [lines_of(results[row : row + 1], *points.curve(row)) for row in rows.tolist()], (11, 4.5)
    )
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return len(rows)


def curves_figure(curves: Sequence[Lines], size: tuple[float, float]) -> Figure:
    """Return a figure of current and of power against voltage."""
    figure = Figure(size, layout="constrained")
    current, power = figure.add_subplot(121), figure.add_subplot(122)
    draw_curves(current, curves)
    draw_curves(power, curves, as_power=True)
    _legend(figure, current)
    return figure


def draw_curves(axes: Axes, curves: Sequence[Lines], as_power: bool = False) -> None:
    """Draw each curve's lines onto the axes."""
    for name, style in _STYLES.items():
        for lines in curves:
            voltage, amps = map(np.asarray, lines.get(name, ([], [])))
            if len(voltage):
                axes.plot(voltage, voltage * amps if as_power else amps, **style)
                style = style | {"label": None}
    _finish(axes, "Voltage (V)", "Power (W)" if as_power else "Current (A)")
    axes.autoscale()  # a caller's axes may hold curves already
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)


def expected_figure(lines: Lines) -> Figure:
    """Return a figure of a measured curve over its expected one."""
    figure = Figure((4.6, 2.6))
    axes = figure.add_axes((0.155, 0.18, 0.81, 0.79))
    for name, style, width in (("expected", "baseline", 3.0), ("measured", "measured", 1.4)):
        if len(np.asarray(lines[name][0])):
            axes.plot(*lines[name], label=name, color=_STYLES[style]["color"], lw=width)
    _finish(axes, "Voltage (V)", "Current (A)")
    axes.set(xlim=(0, None), ylim=(0, None))
    if axes.lines:
        axes.legend(loc="best", frameon=False)
    return figure


def trend_figure(trend: Sequence[Mapping[str, Any]], size: tuple[float, float]) -> Figure:
    """Return a figure of the daily STC power."""
    figure = Figure(size, layout="constrained")
    draw_trend(axes := figure.add_subplot(), trend)
    _legend(figure, axes)
    return figure


def draw_trend(axes: Axes, trend: Sequence[Mapping[str, Any]]) -> None:
    """Draw the daily STC power, its baseline and the warranty's floor onto the axes."""
    days: Any = [datetime.fromtimestamp(point["time"], UTC) for point in trend]
    power, error, baseline, floor = (
        np.array([point.get(key) for point in trend], dtype=float)
        for key in ("pmp_stc", "uncertainty", "baseline", "floor")
    )
    axes.fill_between(
        days, power - error, power + error, color="#d9730d", alpha=0.13, lw=0, label="95% interval"
    )
    axes.plot(days, baseline, color="#9aa3ad", lw=2, drawstyle="steps-post", label="baseline")
    axes.plot(days, power, ".", color="#d9730d", ms=4, label="daily STC power")
    if np.isfinite(floor).any():
        axes.plot(days, floor, color="#b3261e", ls="--", lw=1, label="warranty floor")
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    _finish(axes, "", "STC power (W)")


def inline_svg(figure: Figure) -> str:
    """Return a figure as SVG that can stand inside a page."""
    out = io.StringIO()
    figure.savefig(
        out, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None}
    )
    return out.getvalue()[out.getvalue().index("<svg") :]


def _finish(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(color="#e6e8eb")
    axes.spines[["top", "right"]].set_visible(False)


def _legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
