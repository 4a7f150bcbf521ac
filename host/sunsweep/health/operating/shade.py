"""Passing shade in a day of operating points, for the detector that sweeps use too."""

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, median
from sunsweep.health.detectors.shade import Shade, Shadows
from sunsweep.health.operating.days import PointDay
from sunsweep.health.operating.references import Compared
from sunsweep.health.tracking.shade_map import slots_of, widened

_SHADED = 0.04  # of the power
_NOISES = 3.5
_FEWEST = 8


def usually_clear(shade: Shade, day: PointDay) -> Bools:
    """Return the points at whose hour the sun has had no shadow."""
    loss = shade.map.around(day.first, day.subject.location).loss
    return np.asarray(widened(loss)[slots_of(day.points.time - day.start)] <= 2 * _SHADED)


def look_for_shade(shade: Shade, day: PointDay, compared: Compared, contact: float) -> None:
    """Show the detector what the points lack beyond the whole day's loss, and a known contact's."""
    comparison, lacks = compared.comparison, compared.lacks
    suns = compared.inputs.reference_suns * np.exp(comparison.level or 0)
    loss: Floats = np.nan_to_num(lacks.voltage - contact * suns) + lacks.current
    if (known := np.isfinite(loss)).sum() < _FEWEST:
        return
    time, suns, loss = day.points.time[known], suns[known], loss[known]
    # One reading may have met a cloud's edge, or the tracker's own sweep.
    padded = np.r_[loss[1], loss, loss[-2]]
    loss = np.median([padded[:-2], loss, padded[2:]], axis=0)
    loss -= max(float(np.percentile(loss, 25)), 0)  # a gain is the shade of a neighbour
    noise = np.hypot(comparison.scatter, comparison.current_scatter)
    share = -np.expm1(-loss) * (loss > max(_SHADED, _NOISES * noise))
    seen = Shadows(
        slots_of(time - day.start),
        1000 * suns,
        share,
        np.zeros(len(time)),
        (day.thawed & ~(day.points.ambient <= 3))[known],
        median(np.diff(day.points.time)) / 3600,
    )
    shade.take(day, day.subject.location, seen)
