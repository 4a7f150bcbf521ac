"""Learns a baseline again when its first weeks have gained a sweep."""

from dataclasses import replace

from sunsweep.curves.curves import DAY
from sunsweep.service.judging.baselines import FOR_EVER, Baseline
from sunsweep.stc.calibration import Calibration, commission
from sunsweep.store import Connection, Row
from sunsweep.store.tables import sweeps

_MOST_UNDATED = 50_000


def relearn(connection: Connection, string: Row, baselines: list[Baseline]) -> float:
    """Learn the baselines' calibrations again. Returns the time of the first changed result."""
    changed_from, new_from = FOR_EVER, string.unjudged_from
    for baseline in baselines if new_from is not None else ():
        if new_from < min(baseline.end, baseline.calibration.frozen_at or FOR_EVER):
            first = sweeps.next_time(connection, string.id, baseline.start)
            calibration = _commission(connection, string, baseline, first)
            if replace(calibration, needs="") != replace(baseline.calibration, needs=""):
                changed_from = min(changed_from, first or baseline.start)
            baseline.calibration = calibration
    return changed_from


def _commission(
    connection: Connection, row: Row, baseline: Baseline, first: float | None
) -> Calibration:
    if first is None or first >= baseline.end:
        found = sweeps.without_time(connection, row.id, _MOST_UNDATED * (baseline.start == 0))
        return commission(sweeps.as_measurements(found, row.name)[0], baseline.setup)
    span = 20 * DAY
    while True:
        end = min(first + span, baseline.end)
        found = sweeps.between(connection, row.id, first, end)
        calibration = commission(sweeps.as_measurements(found, row.name)[0], baseline.setup)
        if calibration.frozen_at or end == baseline.end or end > (row.last_time or 0):
            return calibration
        span *= 3
