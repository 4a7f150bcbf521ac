"""The true series resistance (Ω), from pairs of curves or from many."""

from itertools import combinations

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, floats
from sunsweep.curves.curves import Conditions
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.errors import InputError
from sunsweep.methods.wagner import effective_curve
from sunsweep.model.diode_law import DiodeLaw

PAIR_SECONDS = 60.0
PAIR_KELVIN = 2.0
_PAIR_CURRENT_RATIO = 0.8  # closer curves divide a small error by a small difference


def rs_two_curves(bright: KeyPoints, dim: KeyPoints) -> Floats:
    """Return Rs from pairs of effective curves at one temperature and spectrum.

    Wagner, eq. 24 to 27.
    """
    step = dim.isc / 2
    v_bright = effective_curve(bright).voltage(bright.isc - step)
    v_dim = effective_curve(dim).voltage(dim.isc - step)
    return floats((v_dim - v_bright) / (bright.isc - dim.isc))


def rs_from_set(key: KeyPoints, conditions: Conditions) -> float:
    """Return Rs from two curves (Wagner) or the mean over the pairs of three (IEC 60891:1994).

    Raises InputError unless the curves are within a minute and 2 K, as far as that is known.
    """
    if len(key) not in (2, 3) or not key.valid.all():
        raise InputError(f"Rs from a set needs two or three sound curves, got {key.valid.sum()}")
    times, warmth = (np.sort(x[np.isfinite(x)]) for x in (conditions.time, conditions.temperature))
    undated = len(key) - len(times)  # such a curve may lie between the others
    if (seconds := np.diff(times).max(initial=0)) >= PAIR_SECONDS * (1 + undated):
        raise InputError(f"the curves are {seconds:.0f} s apart; the spectrum holds for under 60 s")
    if len(warmth) and (kelvin := np.ptp(warmth)) > PAIR_KELVIN:
        raise InputError(f"the curves differ by {kelvin:.1f} K; at most 2 K is allowed")
    bright, dim = np.array(list(combinations(np.argsort(-key.isc), 2))).T
    if (key.isc[dim] > 0.95 * key.isc[bright]).any():
        raise InputError("the curves' short-circuit currents must differ by at least 5%")
    return float(rs_two_curves(key[bright], key[dim]).mean())


def cloud_pairs(
    key: KeyPoints, conditions: Conditions, max_seconds: float = PAIR_SECONDS
) -> tuple[Ints, Ints]:
    """Return the rows (bright, dim) of successive curves, one of which a cloud has dimmed."""
    order = np.argsort(conditions.time)
    first, second = order[:-1], order[1:]
    swap = key.isc[second] > key.isc[first]
    bright, dim = np.where(swap, second, first), np.where(swap, first, second)
    usable = (
        (np.abs(conditions.time[bright] - conditions.time[dim]) < max_seconds)
        & (np.abs(conditions.temperature[bright] - conditions.temperature[dim]) <= PAIR_KELVIN)
        & (key.isc[dim] < _PAIR_CURRENT_RATIO * key.isc[bright])
    )
    return bright[usable], dim[usable]


def rs_many_curves(law: DiodeLaw, key: KeyPoints) -> float:
    """Return Rs as the intercept of −dV/dI at Voc against 1/Isc, which stands for 1/G."""
    from scipy.stats import siegelslopes

    slope = law.rs + law.thermal_voltage / key.isc
    rows = np.flatnonzero(np.isfinite(slope))
    rows = rows[:: len(rows) // 1000 + 1]  # the estimator is quadratic in the count
    if len(rows) < 4 or key.isc[rows].max() < 1.5 * key.isc[rows].min():
        return np.nan
    return float(siegelslopes(slope[rows], 1 / key.isc[rows]).intercept)
