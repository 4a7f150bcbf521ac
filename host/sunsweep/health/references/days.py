"""Evidence cut into solar days, as the checks are given it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, Table, median, missing
from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import Against, Cause
from sunsweep.health.findings import Jump, WitnessEvidence
from sunsweep.health.references.datasheet import Rating
from sunsweep.health.references.loss import Evidence, LossEstimate
from sunsweep.health.references.neighbours import NeighbourEvidence, against_neighbour, nearest
from sunsweep.health.references.shape import ApparentLoss, ShapeEvidence
from sunsweep.health.references.sweeps import Sweeps
from sunsweep.health.subject import Subject
from sunsweep.health.tracking.drift import DailyLoss
from sunsweep.methods.sun import toward_sun

_SAME_DAYLIGHT_S = 900.0
_DRIFT_FROM = 300.0  # W/m²
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")


@dataclass(frozen=True)
class Attempts(Table):
    """Each sweep, and each time that the tracer found too little voltage to sweep.

    `row` is the sweep's, or -1. `elsewhere` is the strongest light (W/m²) that a neighbour had
    then, and `sun_height` the sine of the sun's elevation.
    """

    time: Floats
    row: Ints
    elsewhere: Floats
    sun_height: Floats


@dataclass
class DayOfSweeps:
    """One solar day of a string's sweeps, beside its neighbours'.

    `end` is the next midnight, or the end of the baseline.
    """

    number: int
    end: float
    sweeps: Sweeps
    neighbours: dict[str, NeighbourEvidence]
    attempts: Attempts

    @property
    def first(self) -> float:
        return float(self.attempts.time[0])

    @cached_property
    def last(self) -> float:
        """The last sweep in useful light, or else the last attempt."""
        useful = self.sweeps.time[self.sweeps.observed.e_eff > 0]
        return float((useful if len(useful) else self.attempts.time)[-1])


@dataclass
class Day(DayOfSweeps):
    """What a detector sees. A day that is not `complete` will be shown again, with more sweeps,
    to the state that the detector had before it.

    `shape` is the evidence against the baseline, less ageing and the sensors' known errors.
    `voltage_as_read` and `fill_as_read` take the thermistor at its word. `from_wrong_temperature`
    is the part of the latest change that an error of the thermistor could explain. `least_drop` is
    the smallest jump of current that the witnesses can show.
    """

    subject: Subject
    rating: Rating | None
    complete: bool
    shape: ShapeEvidence
    voltage_as_read: Evidence
    fill_as_read: Floats
    from_wrong_temperature: ApparentLoss
    readings: dict[Cause, LossEstimate]
    jumps: list[Jump] = field(default_factory=list)
    witness_evidence: dict[Against, WitnessEvidence] = field(default_factory=dict)
    least_drop: float | None = None

    @property
    def learning(self) -> bool:
        return self.first < (self.subject.calibration.frozen_at or np.inf)

    def daily_loss(self, loss: float, error: float) -> DailyLoss | None:
        """Return a loss, given as a logarithm, with the day's weather; None on a dark day."""
        sweeps = self.sweeps
        if not (bright := (sweeps.phox >= _DRIFT_FROM) & np.isfinite(sweeps.temperature)).any():
            return None
        weather = median(sweeps.phox[bright]), median(sweeps.temperature[bright])
        return DailyLoss(self.first, 100 * loss, 100 * error, *weather)


def cut_into_days(
    own: Sweeps, dark: Floats, neighbours: Mapping[str, Sweeps], subject: Subject
) -> Iterator[DayOfSweeps]:
    """Yield the string's sweeps, a solar day at a time.

    `dark` holds the times at which the string's tracer found it without voltage.
    """
    others = {name: other for name, other in sorted(neighbours.items()) if len(other)}
    attempts = _attempts(own, dark[(dark >= subject.start) & (dark < subject.end)], others, subject)
    beside = {name: against_neighbour(own, other) for name, other in others.items()}
    calibration = subject.calibration
    swept, tried = calibration.day_of(own.time), calibration.day_of(attempts.time)
    numbers = np.unique(tried)
    edges = (np.searchsorted(x, numbers, side).tolist() for x in (swept, tried) for side in _SIDES)
    for number, first, end, first_try, end_of_tries in zip(numbers.tolist(), *edges, strict=True):
        rows, today = slice(first, end), attempts[first_try:end_of_tries]
        today.row[today.row >= 0] -= rows.start
        yield DayOfSweeps(
            number,
            min(calibration.start_of(number) + DAY, subject.end),
            own[rows],
            {name: evidence[rows] for name, evidence in beside.items()},
            today,
        )


def _attempts(
    own: Sweeps, dark: Floats, others: Mapping[str, Sweeps], subject: Subject
) -> Attempts:
    time = np.concatenate([own.time, dark])
    elsewhere = missing(len(time))
    for other in others.values():
        rows = nearest(time, other.time)
        close = np.abs(other.time[rows] - time) <= _SAME_DAYLIGHT_S
        elsewhere = np.fmax(elsewhere, np.where(close, other.phox[rows], np.nan))
    height = toward_sun(time, subject.place)[:, 2] if subject.place else missing(len(time))
    row = np.concatenate([np.arange(len(own)), np.full(len(dark), -1)])
    return Attempts(time, row, elsewhere, height)[np.argsort(time, kind="stable")]
