"""Evidence against a neighbouring string that was swept at the same moment."""

from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, Table, floats
from sunsweep.health.alerts import OF_THE_SHAPE
from sunsweep.health.references.loss import Evidence
from sunsweep.health.references.sweeps import Sweeps

_SAME_MOMENT_S = 30.0
_COMPARED_FROM = 300.0  # W/m²
_CURRENT_ERROR = 0.005
_SAME_LIGHT = 0.1  # else the strings are not equally warm, and may share a thermistor


@dataclass(frozen=True)
class NeighbourEvidence(Table):
    """How each of our sweeps compares with a neighbour's of the same moment, one row each.

    The usual level of `current` must be learned. `rated_current` needs no learning.

    Each cause of the shape is our shortfall from our datasheet less the neighbour's from its own.
    `kelvin` is how much warmer our thermistor reads than the neighbour's. `era` is the start of
    the neighbour's baseline.
    """

    current: Evidence
    rated_current: Evidence
    voltage: Evidence
    series_resistance: Evidence
    shunt: Evidence
    kelvin: Floats
    era: Floats


def nearest(times: Floats, theirs: Floats) -> Ints:
    """Return for each time the row of the closest of `theirs`, which are in order and not empty."""
    return np.searchsorted((theirs[1:] + theirs[:-1]) / 2, times)


def against_neighbour(own: Sweeps, other: Sweeps) -> NeighbourEvidence:
    """Return what a neighbour's sweeps of the same moments say of the string's."""
    other = other[nearest(own.time, other.time)]
    together = np.abs(other.time - own.time) <= _SAME_MOMENT_S
    lit = together & own.uncovered & other.uncovered & (other.phox >= _COMPARED_FROM)
    with np.errstate(all="ignore"):
        current = np.log(other.phox / own.phox)
        rated = np.log(other.rated_phox / own.rated_phox)
    alike = together & (np.abs(current) < _SAME_LIGHT)
    alike &= own.fill_doubt == other.fill_doubt  # both are rated, or neither
    ours, theirs = own.datasheet.by_cause(), other.datasheet.by_cause()
    shape = {
        cause.value: Evidence.of(
            ours[cause].loss - theirs[cause].loss,
            np.hypot(ours[cause].error, theirs[cause].error),
            own.observed.doubt + other.observed.doubt,
        ).only(alike)
        for cause in OF_THE_SHAPE
    }
    return NeighbourEvidence(
        current=Evidence.of(current, _CURRENT_ERROR).only(lit),
        rated_current=Evidence.of(rated, _CURRENT_ERROR).only(lit),
        **shape,
        kelvin=floats(np.where(together, own.thermistor - other.thermistor, np.nan)),
        era=other.era,
    )
