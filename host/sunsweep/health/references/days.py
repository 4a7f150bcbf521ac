"""Evidence cut into solar days, as the checks are given it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, Table, missing
from sunsweep.curves.curves import DAY
from sunsweep.health.references.loss import Evidence, Reading
from sunsweep.health.references.neighbours import Beside, against_neighbour, nearest
from sunsweep.health.references.sweeps import Gathered
from sunsweep.health.subject import Subject
from sunsweep.methods.sun import toward_sun

_SAME_DAYLIGHT_S = 900.0
_CONTACT_SHOWS_FROM = 200.0  # W/m²
_HARMLESS_STEP = 0.005  # of Isc; a deeper one, though too small to flag, reads as a shunt


@dataclass(frozen=True)
class Attempts(Table):
    """Each sweep, and each time that the tracer found too little voltage to sweep.

    `row` is the sweep's, or -1. `elsewhere` is the strongest light (W/m²) that the sensor or a
    neighbour had then, and `sun_height` the sine of the sun's elevation.
    """

    time: Floats
    row: Ints
    elsewhere: Floats
    sun_height: Floats


@dataclass(frozen=True)
class DayOfSweeps:
    """`end` is the next midnight, or the end of the baseline."""

    number: int
    end: float
    sweeps: Gathered
    neighbours: dict[str, Beside]
    attempts: Attempts

    @property
    def first(self) -> float:
        return float(self.attempts.time[0])

    @cached_property
    def last(self) -> float:
        """The last sweep in useful light, or else the last attempt."""
        useful = self.sweeps.time[self.sweeps.smooth]
        return float((useful if len(useful) else self.attempts.time)[-1])


@dataclass(frozen=True)
class Day(DayOfSweeps):
    """What a check sees. `known` holds the causes whose alerts were open as the day began.

    `rises` is the evidence against the aged baseline. A day that is not `complete` will be shown
    again, with more sweeps, to the state that the check had before it.
    """

    subject: Subject
    complete: bool
    known: frozenset[str]
    rises: dict[str, Evidence]

    @property
    def learning(self) -> bool:
        return self.first < (self.subject.calibration.frozen_at or np.inf)

    @cached_property
    def even(self) -> Bools:
        """The sweeps without a trace of a step."""
        return self.sweeps.smooth & ~(self.sweeps.step > _HARMLESS_STEP)

    @cached_property
    def readings(self) -> dict[str, Reading]:
        """The day's rise by cause, where it had sweeps for one."""
        strong = self.sweeps.light >= _CONTACT_SHOWS_FROM
        found = {
            cause: rise.reading(self.even & (strong if cause == "series_resistance" else True))
            for cause, rise in self.rises.items()
        }
        return {cause: reading for cause, reading in found.items() if reading}


def cut_into_days(
    own: Gathered, dark: Floats, neighbours: Mapping[str, Gathered], subject: Subject
) -> Iterator[DayOfSweeps]:
    """`dark` holds the times at which the string's tracer found it without voltage."""
    others = {name: other for name, other in sorted(neighbours.items()) if len(other)}
    attempts = _attempts(own, dark[(dark >= subject.start) & (dark < subject.end)], others, subject)
    beside = {name: against_neighbour(own, other) for name, other in others.items()}
    calibration = subject.calibration
    swept, tried = calibration.day_of(own.time), calibration.day_of(attempts.time)
    for number in np.unique(tried).tolist():
        rows = slice(*np.searchsorted(swept, [number, number + 1]))
        today = attempts[slice(*np.searchsorted(tried, [number, number + 1]))]
        today.row[today.row >= 0] -= rows.start
        yield DayOfSweeps(
            number,
            min(calibration.start_of(number) + DAY, subject.end),
            own[rows],
            {name: evidence[rows] for name, evidence in beside.items()},
            today,
        )


def _attempts(
    own: Gathered, dark: Floats, others: Mapping[str, Gathered], subject: Subject
) -> Attempts:
    time = np.concatenate([own.time, dark])
    elsewhere = np.concatenate([own.irradiance, missing(len(dark))])
    for other in others.values():
        rows = nearest(time, other.time)
        close = np.abs(other.time[rows] - time) <= _SAME_DAYLIGHT_S
        elsewhere = np.fmax(elsewhere, np.where(close, other.light[rows], np.nan))
    height = toward_sun(time, subject.place)[:, 2] if subject.place else missing(len(time))
    row = np.concatenate([np.arange(len(own)), np.full(len(dark), -1)])
    return Attempts(time, row, elsewhere, height)[np.argsort(time, kind="stable")]
