"""One site's scanned strings, judged together in memory."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sunsweep.curves.arrays import groups
from sunsweep.curves.curves import Place
from sunsweep.curves.flags import NOT_IN_THE_HISTORY, Flag, has
from sunsweep.health.assessment import Health
from sunsweep.health.history import Assessment
from sunsweep.health.subject import Profile
from sunsweep.health.visit.scanned_health import assess_scans, is_only_scanned
from sunsweep.health.visit.summary import summarise
from sunsweep.health.visit.visit import visit_measured
from sunsweep.model.measure import Measurements
from sunsweep.stc.calibration import commission

MOST_SCANS = 4000  # ten years of one a day
_MISSED_SCANS = 2
_SAME_SCAN_S = 3600.0


def assess_scanned(
    strings: Mapping[str, Measurements], profile: Profile, places: Mapping[str, Place]
) -> dict[str, Assessment]:
    """Return the assessments of those strings whose curves can never make a baseline."""
    scans = {name: own for name in strings if (own := _scans(strings[name], profile))}
    if not scans:
        return {}
    done = visit_measured(Measurements.concat([*scans.values()]), lambda _: profile, places, {})
    found = {}
    for name, rows in groups(done.judged.measured.conditions.string):
        judged, subject = done.judged[rows], done.subjects[name]
        summary = summarise(name, judged, subject, subject.installation)
        health, alerts = assess_scans(summary, judged, subject)
        found[name] = Assessment(unless_missing(health, name, scans, places), alerts)
    return found


def unless_missing(
    health: Health, name: str, scans: Mapping[str, Measurements], places: Mapping[str, Place]
) -> Health:
    """Return that health, or `unknown` if the latest scans of the string's inverter lack it."""
    if health.state == "degraded":
        return health
    last = scans[name].conditions.time.max() + _SAME_SCAN_S
    siblings = (own for other, own in scans.items() if places.get(other) == places.get(name))
    later = [int((each.conditions.time > last).sum()) for each in siblings]
    if np.median(later) < _MISSED_SCANS:
        return health
    reason = "it is missing from its inverter's latest scans"
    return replace(health, state="unknown", needs=None, reason=reason)


def _scans(measured: Measurements, profile: Profile) -> Measurements | None:
    """Return a string's curves, if they are scans that can never make a baseline."""
    if len(measured) > MOST_SCANS or has(measured.flags, Flag.OPERATING_POINT).any():
        return None
    measured = measured[~has(measured.flags, NOT_IN_THE_HISTORY)]
    if not is_only_scanned(measured) or commission(measured, profile.setup).frozen_at:
        return None
    return measured
