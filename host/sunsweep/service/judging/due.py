"""When a string should next be judged. This only sets the moment, never the outcome."""

from collections.abc import Sequence

import numpy as np

from sunsweep.curves.arrays import Bools, floats
from sunsweep.curves.curves import DAY
from sunsweep.curves.flags import Flag, has
from sunsweep.stc.calibration import Calibration
from sunsweep.stc.results import Results

_AHEAD_OF_ALL = 1.0
_SETTLE_S = 2.0
_ROUTINE_S = 900.0  # soon enough to name a drop of current beside a neighbour within the hour
_LEARNING_S = 3600.0
_LOW_POWER = 0.97  # of the baseline's: a contact that costs 10% in full sun shows 3% at 300 W/m²
_FAINT, _BRIGHT_VOC = 20.0, 0.85  # W/m², and a share of Voc that dusk does not reach
_DAYLIGHT_S = 5 * 3600.0  # either side of noon


def alarming(results: Results, calibrations: Sequence[Calibration]) -> Bools:
    """Return which sweeps may show a severe fault or an outage.

    Each has its own string's calibration.
    """
    levels = [
        (c.model.pmp.coefficients[0], c.model.voc.coefficients[0]) if c.model else (np.nan, np.nan)
        for c in calibrations
    ]
    pmp, voc = np.exp(floats(levels)).T
    low = (results.stc.pmp < _LOW_POWER * pmp) & ~has(
        results.flags, Flag.STEPS | Flag.SHADED | Flag.UNSTABLE
    )
    dead = (results.phox < _FAINT) & (results.measured.key.voc > _BRIGHT_VOC * voc)
    return np.asarray(low | dead | has(results.flags, Flag.INVALID))


def look_at(calibration: Calibration, earliest: float, urgent: bool, now: float) -> float:
    """Return when to judge a string that has new sweeps."""
    if urgent:
        return _AHEAD_OF_ALL
    wait_s = _ROUTINE_S if calibration.frozen_at else _LEARNING_S
    wait_s *= calibration.model is not None or calibration.needs != "sweeps"
    return max(min(_midnight_after(calibration, earliest), now + wait_s), now + _SETTLE_S)


def look_at_darkness(calibration: Calibration, moment: float, now: float) -> float:
    """Return when to judge a string that was found dark. At night there is no hurry."""
    midnight = _midnight_after(calibration, moment)
    by_day = abs(midnight - DAY / 2 - moment) < _DAYLIGHT_S or calibration.model is None
    return now + _SETTLE_S if by_day else max(min(midnight, now + 4 * _ROUTINE_S), now + _SETTLE_S)


def _midnight_after(calibration: Calibration, moment: float) -> float:
    return calibration.start_of(int((moment - calibration.midnight) // DAY) + 1)
