"""Suns-Voc of outdoor curves, period by period, as frames."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from sunsweep.api.given import Data, Given, Options
from sunsweep.curves.arrays import groups, missing
from sunsweep.curves.curves import DAY
from sunsweep.errors import InputError
from sunsweep.methods.suns_voc import Period, split_loss
from sunsweep.stc.analysis import measure_all
from sunsweep.stc.pseudo_curves import pseudo_curves

_FIGURES = ("isc", "voc", "pseudo_pmp", "pseudo_ff", "rs", "pmp")
_CAUSES = ("current", "recombination", "series_resistance", "mismatch")


@dataclass(frozen=True)
class SunsVoc:
    """The result of Suns-Voc, as two frames.

    `periods` has a row for each string and period, and `curves` each one's pseudo curve.
    """

    periods: pd.DataFrame
    curves: pd.DataFrame


def suns_voc(
    data: Data, *, days: float = 7, celsius: float | None = None, **options: Unpack[Options]
) -> SunsVoc:
    """Build a pseudo curve from each period's Isc and Voc, and split the loss since the first.

    All is at 1000 W/m² and `celsius`, by default the cells' usual temperature in strong light.
    The other keywords are those of `analyze`. See docs/methods/suns-voc.md.
    """
    if not days > 0 or not (celsius is None or -50 <= celsius <= 100):
        raise InputError("days must be above zero, and celsius from -50 to 100")
    given = Given(**options)
    profile = given.profile()
    measured, _ = measure_all(given.curves(data), keep_points=False)
    rows, lines = list[dict[str, Any]](), list[pd.DataFrame]()
    for name, own in groups(measured.conditions.string):
        periods = pseudo_curves(measured[own], profile.setup, days * DAY, celsius)
        first = next((period for period in periods.values() if period.curve), None)
        for start, period in zip(given.times(list(periods)), periods.values(), strict=True):
            rows.append({"string": name, "start": start} | _row(period, first))
            if period.curve:
                voltage, current = period.curve.points()
                line = {"string": name, "start": start, "voltage": voltage, "current": current}
                lines.append(pd.DataFrame(line))
    empty = pd.DataFrame(columns=["string", "start", "voltage", "current"])
    return SunsVoc(pd.DataFrame(rows), pd.concat(lines, ignore_index=True) if lines else empty)


def _row(period: Period, first: Period | None) -> dict[str, Any]:
    figures, losses = missing(len(_FIGURES)), missing(len(_CAUSES))
    if (curve := period.curve) and first:
        pseudo = curve.pmp()
        fill = pseudo / (curve.isc * curve.voc)
        figures = np.array([curve.isc, curve.voc, pseudo, fill, period.rs, period.pmp])
        losses = np.array(split_loss(first, period))
    return {
        "curves": period.curves,
        "temperature": period.celsius,
        **dict(zip(_FIGURES, figures, strict=True)),
        **{f"loss_{cause}": watts for cause, watts in zip(_CAUSES, losses, strict=True)},
        "reason": period.reason or None,
    }
