"""Neighbouring strings judged in memory, from their first sweep to their last."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Floats
from sunsweep.health.alerts import Alert
from sunsweep.health.assessment import Health
from sunsweep.health.judging import Member, judge
from sunsweep.health.subject import Installation, Profile
from sunsweep.health.warranty import Warranty
from sunsweep.model.measure import Measurements
from sunsweep.stc.calibration import Calibration, Setup, commission
from sunsweep.stc.results import Results, translate


@dataclass(frozen=True)
class Assessment:
    """`alerts` holds all that were raised, in that order."""

    health: Health
    alerts: list[Alert]


class _InMemory:
    def __init__(self, measured: Measurements, calibration: Calibration) -> None:
        self._measured = measured[np.argsort(measured.conditions.time, kind="stable")]
        self._time, self._calibration = self._measured.conditions.time, calibration

    def next_time(self, start: float) -> float | None:
        later = self._time[self._time >= start]
        return float(later[0]) if len(later) else None

    def results(self, start: float, end: float) -> Results:
        rows = slice(*np.searchsorted(self._time, [start, end]))
        return translate(self._measured[rows], self._calibration)

    def darkness(self, start: float, end: float) -> Floats:
        return np.empty(0)


def assess_together(
    strings: Mapping[str, Measurements],
    setup: Setup,
    warranty: Warranty | None = None,
    installation: Installation | None = None,
    now: float = np.inf,
) -> dict[str, Assessment]:
    """Return what the service finds for the same sweeps. A day that ends after `now` is open."""
    profile, members = (
        Profile(setup.module, setup.location, warranty, installation or Installation()),
        [],
    )
    for name, measured in strings.items():
        calibration = commission(measured, setup)
        members.append(
            Member(name, [profile.subject(calibration)], _InMemory(measured, calibration))
        )
    judge(members, now)
    return {member.name: Assessment(*member.conclude()) for member in members}
