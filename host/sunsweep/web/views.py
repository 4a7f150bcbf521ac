"""What the dashboard and the report show of one string, as JSON."""

from datetime import UTC, datetime

import numpy as np

from ivcore.fixed import ONE
from sunsweep.curves.arrays import floats
from sunsweep.curves.curves import DAY
from sunsweep.curves.flags import MEANING, Flag
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.errors import InputError
from sunsweep.health.operating.examination import PointExamination
from sunsweep.output.tables import iso_time, records
from sunsweep.service.judging.baselines import Baseline, baselines_of, results_of
from sunsweep.service.status import Json, alert_json, string_statuses
from sunsweep.service.worklist import work_of_string
from sunsweep.stc.curve_lines import Line, effective_line, lines_of, stretched
from sunsweep.stc.results import Results, level_error
from sunsweep.store import Connection, Row, raw
from sunsweep.store.tables import operating_points, sites, sweeps
from sunsweep.store.tables.health import alerts, days
from sunsweep.store.tables.strings import profile_of
from sunsweep.web.shade import shade_json

_SEARCHED_FOR_A_GOOD_SWEEP = 400
_RECENT_S = 7 * DAY


def string_detail(connection: Connection, string: Row, now: float) -> Json:
    """Return the status, with the daily trend, the baselines and the alerts of the past."""
    statuses = string_statuses(connection, [string.id], now)
    if not statuses:
        raise InputError(f"{string.name} was removed from the site")
    profile, baselines = profile_of(string), baselines_of(connection, string)
    terms = sites.terms_of(connection, {string.site})[string.site]
    trend = _trend(connection, string, baselines)
    trend = trend or _trend_of_points(connection, string, statuses[0])
    # A fault from the first day is in the learned power, but not in what the string should give.
    for day in trend:
        if day["time"] >= baselines[-1].start:
            day["baseline"] = statuses[0]["baseline_pmp_stc"] or day["baseline"]
    return statuses[0] | {
        "module": profile.module.name,
        "work": work_of_string(statuses[0]),
        "trend": trend,
        "has_sweeps": sweeps.next_time(connection, string.id, 0) is not None,
        "operating_points": _latest_points(connection, string),
        "shade": shade_json(connection, string, baselines[-1]),
        "baselines": [_baseline_json(baseline) for baseline in baselines],
        "past_alerts": [alert_json(row, terms) for row in alerts.past(connection, string.id, 50)],
    }


def _trend(connection: Connection, string: Row, baselines: list[Baseline]) -> list[Json]:
    """Return the daily powers, without those that a thermistor spoiled before it was blamed."""
    warranty, trend = profile_of(string).warranty, []
    spoiled = alerts.with_cause(connection, string.id, "thermistor")
    powers = days.powers(connection, string.id)
    for baseline in baselines:
        if (model := baseline.calibration.model) is None:
            continue
        error, level = level_error(baseline.calibration), round(float(model.pmp.at_stc), 3)
        trend += [
            {
                "time": time,
                "pmp_stc": power,
                "uncertainty": round(power * error, 3),
                "baseline": level,
                "floor": warranty and warranty.floor(datetime.fromtimestamp(time, UTC).date()),
            }
            for time, power in powers
            if baseline.start <= time < baseline.end
            and not any(alert.since <= time <= alert.raised for alert in spoiled)
        ]
    return trend


def _trend_of_points(connection: Connection, string: Row, status: Json) -> list[Json]:
    warranty = profile_of(string).warranty
    error = (status["pmp_stc_uncertainty"] or 0) / (status["pmp_stc"] or 1)
    return [
        {
            "time": time,
            "pmp_stc": power,
            "uncertainty": round(power * error, 3),
            "baseline": status["baseline_pmp_stc"],
            "floor": warranty and warranty.floor(datetime.fromtimestamp(time, UTC).date()),
        }
        for time, power in days.powers(connection, string.id, PointExamination)
    ]


def _latest_points(connection: Connection, string: Row) -> Json | None:
    """Return the last three days' operating points, as a list for each quantity."""
    if (last := operating_points.last_time(connection, string.id)) is None:
        return None
    rows = operating_points.between(connection, string.id, last - 3 * DAY, last + 1)
    return {
        name: [round(getattr(row, name), 2) for row in rows]
        for name in ("time", "voltage", "current")
    }


def sweep_list(connection: Connection, string: Row, count: int, before: float | None) -> list[Json]:
    """Return the results of a string's latest sweeps before that time, newest first."""
    measured, ids = sweeps.as_measurements(
        sweeps.latest(connection, string.id, count, before), string.name
    )
    results = results_of(measured, baselines_of(connection, string))
    return [
        {"id": number, **record}
        for number, record in zip(ids.tolist(), records(results), strict=True)
    ]


def clearest_sweep(connection: Connection, string: Row, before: float | None = None) -> int | None:
    """Return the sweep that shows the string best: a late one in good light that counts.

    It is of the 24 hours `before` a time, or else of the last days. Where none counts, or the
    string has a step for good, it is one that does not.
    """
    rows = sweeps.latest(connection, string.id, _SEARCHED_FOR_A_GOOD_SWEEP, before)
    if before and (of_the_day := sweeps.between(connection, string.id, before - DAY, before)):
        rows = of_the_day[::-1]
    if not rows:
        return None
    measured, ids = sweeps.as_measurements(rows, string.name)
    results = results_of(measured, baselines_of(connection, string))
    time, isc = measured.conditions.time, np.nan_to_num(measured.key.isc)
    wanted = time >= (0 if before else _since_when_it_tells(connection, string, float(time[0])))
    for better in (np.isfinite(results.stc.pmp), results.accepted):
        wanted = wanted & better if (wanted & better).any() else wanted
    return int(ids[np.argmax(wanted & (isc >= 0.9 * isc[wanted].max()))])


def _since_when_it_tells(connection: Connection, string: Row, newest: float) -> float:
    """Return the time from which sweeps show the string as it is now.

    A sweep from before an open alert would show the string without its fault.
    """
    raised = [alert.since for alert in alerts.open_of(connection, [string.id])]
    return min(max([newest - _RECENT_S, *raised]), newest)


def sweep_detail(connection: Connection, string: Row, sweep_id: int) -> Json:
    """Return one result, why it was rejected, and its lines as voltages and currents."""
    row = sweeps.one_with_raw(connection, string.id, sweep_id)
    if row is None:
        raise InputError(f"{string.name} has no sweep {sweep_id}")
    baselines = baselines_of(connection, string)
    result = results_of(sweeps.as_measurements([row[:-1]], string.name)[0], baselines)
    lines = lines_of(result, *raw.points_of(row.raw))
    lines["baseline"] = _baseline_line(
        connection, string, [b for b in baselines if b.start <= (row.time or 0)][-1]
    )
    return {
        "id": sweep_id,
        **records(result)[0],
        "reasons": [MEANING[flag] for flag in Flag(int(result.flags[0]))],
        "lines": {
            name: [np.round(axis, 5).tolist() for axis in line] for name, line in lines.items()
        },
        "on_tracer": _on_tracer(row.raw),
    }


def _on_tracer(record: bytes | None) -> Json | None:
    """Return what the tracer computed itself, in integers."""
    sweep = raw.tracer_sweep(record or b"")
    if sweep is None or min(sweep.key) <= 0:
        return None
    key = raw.curves_of([sweep]).stated
    isc, voc = float(key.isc[0]), float(key.voc[0])
    m, rpv, ut, ln_i0 = sweep.effective
    curve = {
        "m": m / ONE * voc / isc,
        "rpv": rpv / ONE * voc / isc,
        "ut": ut / ONE * voc,
        "i0": isc * float(np.exp(min(ln_i0, 0) / 65536)),
    }
    return {name: float(column[0]) for name, column in key.columns().items()} | (
        curve if ut else {}
    )


def _baseline_json(baseline: Baseline) -> Json:
    calibration = baseline.calibration
    return {
        "start": iso_time(baseline.start or None),
        "reason": baseline.reason,
        "note": baseline.note,
        "frozen": iso_time(calibration.frozen_at),
        "method": calibration.explain(),
        "k_phox": calibration.k_phox and vars(calibration.k_phox),
        "repeatability_percent": calibration.model
        and round(100 * calibration.model.repeatability, 2),
    }


def _baseline_line(connection: Connection, string: Row, baseline: Baseline) -> Line:
    """Return a curve through the baseline's key points, shaped like one of its bright sweeps."""
    model, frozen_at = baseline.calibration.model, baseline.calibration.frozen_at
    if model is None or frozen_at is None:
        return np.empty(0), np.empty(0)
    isc = 1000 / baseline.calibration.k
    imp = isc * model.ratio.at_stc
    key = KeyPoints(
        *(floats([value]) for value in (isc, model.voc.at_stc, imp, model.pmp.at_stc / imp))
    )
    start = max(baseline.start, frozen_at - 14 * DAY)
    row = sweeps.sound_one_near(connection, string.id, start, frozen_at, isc)
    if row is None:
        return effective_line(key)
    result: Results = results_of(sweeps.as_measurements([row[:-1]], string.name)[0], [baseline])
    lines = lines_of(result, *raw.points_of(row.raw))
    return stretched(
        lines["measured"] if len(lines["measured"][0]) else lines["effective"],
        result.measured.key,
        key,
    )
