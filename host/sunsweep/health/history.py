"""Neighbouring strings judged in memory, from their first sweep to their last."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sunsweep.health.alerts import Alert
from sunsweep.health.assessment import Health, assess
from sunsweep.health.examination import Examination
from sunsweep.health.findings import Finding
from sunsweep.health.references.days import cut_into_days
from sunsweep.health.references.sweeps import gather
from sunsweep.health.subject import Installation, Subject
from sunsweep.health.warranty import Warranty
from sunsweep.model.measure import Measurements
from sunsweep.stc.calibration import Setup, commission
from sunsweep.stc.results import translate


@dataclass(frozen=True)
class Assessment:
    """`alerts` holds all that were raised, in that order."""

    health: Health
    alerts: list[Alert]


def assess_together(
    strings: Mapping[str, Measurements],
    setup: Setup,
    warranty: Warranty | None = None,
    installation: Installation | None = None,
) -> dict[str, Assessment]:
    """What the service finds for the same sweeps, without a database."""
    subjects, gathered, assessments = {}, {}, {}
    for name, measured in strings.items():
        calibration = commission(measured, setup)
        subjects[name] = Subject(
            setup.module, calibration, setup.location, warranty, installation or Installation()
        )
        results = translate(measured[np.argsort(measured.conditions.time)], calibration)
        gathered[name] = gather(results, subjects[name])
    for name, subject in subjects.items():
        others = {other: sweeps for other, sweeps in gathered.items() if other != name}
        found, cleared = Examination(), []
        findings: dict[str, Finding] = {}
        for day in cut_into_days(gathered[name], np.empty(0), others, subject):
            outcome = found.advance(day, subject)
            findings = outcome.findings
            cleared += outcome.cleared
        alerts = sorted([*cleared, *found.alerts.values()], key=lambda alert: alert.raised)
        assessments[name] = Assessment(assess(found, findings, subject), alerts)
    return assessments
