"""What a string's baseline says of it at STC, and whether that fits its datasheet."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sunsweep.health.operating.days import PointDay
from sunsweep.health.operating.references import PointEvidence, References
from sunsweep.health.subject import YEAR

# At 95%: a light sensor's calibration with its season, and an inverter's own meter.
_SENSOR_ERROR, _METER_ERROR = 0.05, 0.025
# Of Vmp, which a sound string may lack: that meter, cables, tolerance and a thermometer 3 K off.
_OF_THE_DATASHEET, _PER_YEAR, _OF_A_NEIGHBOUR = 0.075, 0.004, 0.05
_MISCOUNTED = 0.45  # beyond this, the datasheet is of one module, or of another string


@dataclass(frozen=True)
class Rated:
    """A string's rating, by its operating points.

    `amps` is the current in full sun and `volts` the voltage, at STC if `pmp` (W) is known.

    `error` is that power's, as a share. `initial` is the logarithm of the voltage that the string
    lacked from its first day, `against` its datasheet or its neighbours, which was found `then`.
    """

    amps: float = 0.0
    volts: float = 0.0
    pmp: float | None = None
    error: float = 0.0
    initial: float = 0.0
    against: str = ""
    since: float | None = None
    then: float | None = None


def rate(before: Rated, references: References, day: PointDay, evidence: PointEvidence) -> Rated:
    """Return the string's rating after that day, and what it lacked from the start."""
    sensors, bright = references.sensors, day.points.voltage[evidence.suns > 0.3]
    volts = before.volts or (float(np.median(bright)) if len(bright) else 0.0)
    rated = replace(before, amps=references.amps[""], volts=volts, since=before.since or day.first)
    has_thermometer = sensors.fit.days and np.isfinite(day.points.temperature).any()
    if has_thermometer:
        solution, covariance = sensors.solved()
        rated = replace(rated, volts=math.exp(solution[0]))
        if sensors.same_plane:
            amps = rated.amps * math.exp(sensors.anchor)
            error = math.hypot(_SENSOR_ERROR, _METER_ERROR, 2 * math.sqrt(covariance[0, 0]))
            rated = replace(rated, amps=amps, pmp=amps * rated.volts, error=error)
    subject, neighbour = day.subject, evidence.neighbour
    if rated.then or subject.accepted or not (day.complete and subject.module.vmp):
        return rated
    if has_thermometer:
        years = max(day.first - (subject.installed_at or day.first), 0) / YEAR
        lacking = math.log(subject.module.vmp / rated.volts)
        allowed = _OF_THE_DATASHEET + _PER_YEAR * years
        against = "datasheet"
    elif (
        neighbour
        and neighbour.comparison.fit.days
        and (theirs := day.neighbours[neighbour.name].rated_vmp)
    ):
        lacking = math.log(subject.module.vmp / theirs) - float(neighbour.comparison.solved()[0][0])
        allowed, against = _OF_A_NEIGHBOUR, "neighbours"
    else:
        return rated
    if abs(lacking) > _MISCOUNTED or (subject.installation.modules_in_series or 0) < 2:
        return rated
    return replace(rated, initial=lacking * (lacking > allowed), against=against, then=day.last)
