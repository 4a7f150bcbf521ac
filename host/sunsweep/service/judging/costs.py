"""Gives a judged string's open alerts their kWh a year."""

import numpy as np

from sunsweep.curves.arrays import Floats
from sunsweep.health.alerts import Alert, Cause
from sunsweep.health.subject import YEAR
from sunsweep.health.work.cost import YearOfLight, rated_watts
from sunsweep.health.work.terms import Terms
from sunsweep.model.module import Module
from sunsweep.service.judging.judgement import Judgement
from sunsweep.store import Connection
from sunsweep.store.tables import operating_points, strings, sweeps

_BRIGHTEST = 99  # percentile of the operating points, which is about one sun


def yearly_costs(
    connection: Connection, judged: Judgement, terms: Terms
) -> dict[str, tuple[float, str]]:
    """Return the kWh and the words for their basis, by the cause of each alert that loses power."""
    losing = [alert for alert in judged.alerts if alert.cleared is None and _has_a_cost(alert)]
    if not losing:
        return {}
    module = strings.profile_of(judged.string.row).module
    time, suns, celsius, peak = _last_year(connection, judged, losing, module)
    rated = rated_watts(judged.health.baseline_pmp_stc or module.pmp, judged.peak_watts or peak)
    if rated is None:
        return {}
    year = YearOfLight.of(time, suns, celsius) or YearOfLight.typical(terms.kwh_per_m2)
    return {
        alert.cause: (
            (alert.share or 1)
            * year.kwh_lost(alert.cause, alert.loss_percent or 0, rated[0], module),
            year.origin + rated[1],
        )
        for alert in losing
    }


def _has_a_cost(alert: Alert) -> bool:
    """Return whether an alert has a yearly cost of its own.

    A shortfall against the warranty is another alert's loss, or mere ageing.
    """
    how_often = alert.share is not None or not alert.intermittent
    return bool(alert.loss_percent and how_often and alert.cause != Cause.WARRANTY)


def _last_year(
    connection: Connection, judged: Judgement, losing: list[Alert], module: Module
) -> tuple[Floats, Floats, Floats, float | None]:
    """Return the times, suns and °C of the last year that had power, and the highest power read."""
    row, peak = judged.string.row, None
    dead = [a.since for a in losing if a.cause == Cause.OUTAGE and not a.intermittent]
    end = min(dead, default=(row.last_time or 0) + 1)
    time, isc, celsius = sweeps.light_between(connection, row.id, end - YEAR, end)
    suns = isc * judged.string.baselines[-1].calibration.k / 1000
    points = operating_points.as_points(
        operating_points.between(connection, row.id, end - YEAR, end)
    )
    if len(points) > len(time):
        full = module.imp or np.percentile(points.current, _BRIGHTEST) or np.nan
        time, suns, celsius = points.time, points.current / full, points.temperature
        peak = float(np.percentile(points.voltage * points.current, _BRIGHTEST))
    for alert in losing:  # the string's own current is its light sensor
        if alert.cause == Cause.CURRENT:
            left = max(1 - (alert.loss_percent or 0) / 100, 0.1)
            suns = np.where(time >= alert.since, suns / left, suns)
    return time, suns, celsius, peak
