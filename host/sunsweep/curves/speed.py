"""How fast a curve was swept: from its points' times, its capacitor or its duration."""

from dataclasses import replace

import numpy as np

from sunsweep.curves.arrays import Floats
from sunsweep.curves.curves import Curves
from sunsweep.curves.points import Points
from sunsweep.errors import InputError

_STRAY = 0.03  # of the range of voltage: more, and the sweep followed neither law
_SLOW_S = 0.5  # any sweep this long is as good as steady, whatever its law
_LONGEST_S = 600.0
_CHARGING = 1.1  # a capacitor is all but full after so many times C·Voc/Isc


def speed_from_times(points: Points, seconds: Floats) -> tuple[Floats, Floats]:
    """Return the capacitor (F) or else the ramp (V/s) that each curve's voltage followed.

    The points are in the order of sampling, each with its time. The other value is NaN, and so
    are both where the times do not tell.
    """
    with np.errstate(all="ignore"):
        v, i = (np.nan_to_num(np.abs(x)) for x in points.both)
        time = seconds - points.each(points.reduce(np.fmin, seconds))
        duration, span = points.reduce(np.fmax, time), points.reduce(np.maximum, v)
        step = np.nan_to_num(np.diff(time, prepend=0.0)) * ~points.at(points.counts * 0)
        charge = np.cumsum(step * (i + np.roll(i, 1)) / 2)
        charge -= points.each(charge[np.minimum(points.starts, len(charge) - 1)])
        # Samples before and after the sweep follow no law.
        moving = (v > points.each(0.05 * span)) & (i > points.each(0.05 * points.top(i)))
        part, slopes, strays = Points(v, i, points.counts).where(moving), [], []
        for along in (charge[moving], time[moving]):
            unit = part.reduce(np.maximum, np.abs(along))
            level, slope = part.fit([along / part.each(unit)], part.voltage)
            line = part.each(level) + part.each(slope / unit) * along
            slopes.append(slope / unit)
            strays.append(np.sqrt(part.mean((part.voltage - line) ** 2)) / span)
        timed = (duration > 0) & (duration < _LONGEST_S) & (part.counts >= 4)
        charges = timed & (strays[0] <= strays[1]) & (strays[0] < _STRAY) & (slopes[0] > 0)
        ramp = np.select(
            [strays[1] < _STRAY, duration > _SLOW_S], [slopes[1], span / duration], np.nan
        )
        return np.where(charges, 1 / slopes[0], np.nan), np.where(timed & ~charges, ramp, np.nan)


def with_speed(curves: Curves, capacitor_uf: float | None, sweep_ms: float | None) -> Curves:
    """Return the curves as swept into that capacitor, or into one that fills in that time."""
    if capacitor_uf is None and sweep_ms is None:
        return curves
    if capacitor_uf is not None and sweep_ms is not None:
        raise InputError("give the sweep's capacitor or its duration, not both")
    if not 0 < (capacitor_uf or sweep_ms or 0) < 1e8:
        raise InputError("the sweep's capacitor (µF) or duration (ms) must be above zero")
    farads = np.full(len(curves), (capacitor_uf or np.nan) / 1e6)
    if sweep_ms:
        points, stated = curves.points, curves.stated
        volts, amps = (points.top(np.nan_to_num(np.abs(x))) for x in points.both)
        conductance = np.where(points.counts > 0, amps / volts, np.abs(stated.isc / stated.voc))
        farads = sweep_ms / 1000 * conductance / _CHARGING
    conditions = replace(curves.conditions, capacitor=farads, ramp=np.full(len(curves), np.nan))
    return replace(curves, conditions=conditions)
