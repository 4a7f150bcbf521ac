"""Faults added to measured curves, as the circuit would add them."""

from dataclasses import replace

import numpy as np

from benchmarks.support.shaded import with_shade
from sunsweep.curves.arrays import Bools, median
from sunsweep.curves.curves import DAY, Curves
from sunsweep.curves.flags import REJECTING, has
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.model.measure import measure
from sunsweep.stc.curve_lines import diode_line
from sunsweep_emulator.roof import Fault

FAULT_DAY = 18
_OWN_RESISTANCE = 0.07  # of Vmp/Imp, where key points do not tell it


def fault_start(curves: Curves, day: float = FAULT_DAY) -> float:
    """Return the UTC midnight that begins the curves' day of that number, from 1."""
    return float((curves.conditions.time.min() // DAY + day - 1) * DAY)


def with_fault(curves: Curves, fault: Fault, stc: KeyPoints) -> Curves:
    """Return the curves with a fault, which costs its size at those STC key points."""
    sensors = curves.conditions
    shows = fault.shows(sensors.time, sensors.temperature)
    if (misread := fault.misread(sensors)) is not sensors:
        return replace(curves, conditions=misread)
    if fault.kind == "thermistor_off":
        suns = np.nan_to_num(measure(curves).key.isc) / median(stc.isc)
        wrong = sensors.temperature - shows * 20 * suns
        return replace(curves, conditions=replace(sensors, temperature=wrong))
    if not curves.points.counts.any():
        return _with_fault_in_key_points(curves, fault, stc)
    if fault.kind == "mismatch":
        return with_steps(curves, shows, 1 - fault.size)
    measured, points, ohms = measure(curves), curves.points, median(stc.vmp / stc.imp)
    own_ohms = median(measured.law.rs[measured.key.isc > 0.5 * median(stc.isc)])
    own_ohms = own_ohms if own_ohms > 0 else _OWN_RESISTANCE * ohms
    on, size = points.each(1.0 * shows), points.each(fault.size * shows)
    v, i = points.voltage, points.current
    # Less light takes the same current from every point, which then drops less inside the cells.
    lost = size * points.each(np.nan_to_num(measured.key.isc))
    noise = np.random.default_rng(0).normal(0, 3e-4, len(v))
    voltage, current = {
        "series_resistance": (v - i * size * ohms, i),
        "shunt": (v, i - v * size / ohms),
        "voltage_loss": (v * (1 - size), i),
        "bypass_diode": (v * (1 - size / 3), i),
        "current_loss": (v + lost * own_ohms, i - lost),
        "lost_parallel": (v, i * (1 - size)),
        "no_current": (v, i + on * (noise * median(stc.isc) - i)),
        "no_voltage": (v + on * (noise * median(stc.voc) - v), i + on * (noise - i)),
    }[fault.kind]
    return replace(curves, points=Points(voltage, current, points.counts))


def with_steps(curves: Curves, rows: Bools, relative_irradiance: float, shaded: int = 1) -> Curves:
    """Return the curves, where in those rows so many of three substrings keep that much light."""
    measured = measure(curves)
    rows = rows & measured.key.valid & ~has(measured.flags, REJECTING)
    ones = np.ones(rows.sum())
    stepped = with_shade(curves[rows], 3, shaded * ones, relative_irradiance * ones, ones)
    return replace(curves, points=curves.points.replaced(rows, stepped.points))


def _with_fault_in_key_points(curves: Curves, fault: Fault, stc: KeyPoints) -> Curves:
    """Through a curve drawn for each row, whose key points change by the same factors."""
    stated, sensors = curves.stated, curves.conditions
    shows = fault.shows(sensors.time, sensors.temperature)
    if fault.kind in ("no_current", "no_voltage"):
        volts = ~shows | (fault.kind == "no_current")
        factors = [~shows, volts, ~shows, volts]
    else:
        lines = [diode_line(stated[row : row + 1]) for row in range(len(curves))]
        drawn = Curves.of_points(sensors, Points.of(lines))
        before, after = (measure(c).key.columns() for c in (drawn, with_fault(drawn, fault, stc)))
        factors = [np.where(shows, after[name] / before[name], 1) for name in before]
    columns = zip(stated.columns().values(), factors, strict=True)
    return replace(curves, stated=KeyPoints(*(column * factor for column, factor in columns)))


def as_neighbour(curves: Curves, name: str, seed: int) -> Curves:
    """Return the curves as another string would give them, with its own size and noise."""
    random, points, count = np.random.default_rng(seed), curves.points, len(curves)
    gain = random.normal(random.normal(1, 0.02), 0.004, count)
    conditions = replace(
        curves.conditions,
        string=np.full(count, name, dtype=object),
        temperature=curves.conditions.temperature + random.normal(0, 0.3, count),
    )
    scaled = Points(points.voltage, points.current * points.each(gain), points.counts)
    stated = replace(curves.stated, isc=curves.stated.isc * gain, imp=curves.stated.imp * gain)
    return replace(curves, conditions=conditions, points=scaled, stated=stated)


def without(curves: Curves, *sensors: str) -> Curves:
    """Return the curves without those sensors' readings."""
    absent = {name: np.full(len(curves), np.nan) for name in sensors}
    return replace(curves, conditions=replace(curves.conditions, **absent))
