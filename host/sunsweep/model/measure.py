"""All that a curve says by itself, before any datasheet or calibration."""

from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, Table, Values, floats, median
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.flags import Flag, flag_where, has
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.curves.tidy import tidy
from sunsweep.model.diode_law import DiodeLaw
from sunsweep.model.one_diode import OneDiodeParameters, fit_parameters
from sunsweep.model.outline import outline
from sunsweep.model.steps import Steps

_FLAT_SPAN, _FLAT_UP_TO = 0.12, 0.7  # of Voc
_FLAT, _USUAL_SHUNT = 0.04, 0.012  # of Isc


@dataclass(frozen=True)
class Measurements(Table):
    """What each curve says by itself.

    `step` is the depth of the largest step, as a fraction of Isc. A stepped curve's `law` is
    that of the string under its steps.

    `top_voltage` and `mean_current` are there even for a curve without power, which has no key
    points.
    """

    conditions: Conditions
    key: KeyPoints
    law: DiodeLaw
    step: Floats
    steps: Steps
    top_voltage: Floats
    mean_current: Floats
    flags: Ints

    @property
    def even(self) -> KeyPoints:
        """The key points without the steps, where a fit has found them; else those measured."""
        fitted = self.steps.even.valid
        return self.key.replaced(fitted, self.steps.even[fitted])

    def with_rear_light(self, bifaciality: Values) -> "Measurements":
        """Return the same, with the light on the modules' back counted into the irradiance."""
        return replace(self, conditions=self.conditions.with_rear_light(bifaciality))


def measure(curves: Curves) -> Measurements:
    """Return each curve's key points, shape and flags."""
    found, counts = outline(_drawn_on(curves)), curves.points.counts
    shape = found.shape
    given = KeyPoints(*map(np.abs, curves.stated.columns().values()))
    lacking = _lacks_some(given) | has(curves.flags, Flag.INCOMPLETE)
    stated = (counts == 0) & (given.valid | lacking)
    volts, amps = extent(curves.points)
    flags = np.where(counts == 0, _flags_of_stated(curves.stated, given, lacking), shape.flags)
    operating = has(curves.flags, Flag.OPERATING_POINT)
    stated |= operating
    return Measurements(
        curves.conditions,
        found.key.replaced(stated, given[stated]),
        found.law,
        shape.step,
        found.steps,
        np.where(counts == 0, given.voc, volts),
        np.where(counts == 0, given.isc, amps),
        np.where(operating, 0, flags) | curves.flags,
    )


def _drawn_on(curves: Curves) -> Points:
    """Return the points, with each inverter's scan drawn on along its flat part to short circuit.

    A scan ends at the inverter's lowest voltage. One that is not flat by then stays as it is.
    """
    if not (scans := has(curves.flags, Flag.SCAN)).any():
        return curves.points
    drawn = []
    for row in np.flatnonzero(scans).tolist():
        voltage, current = curves.points.curve(row)
        lit = (voltage > 0) & (current > 0)
        low, top = voltage[lit].min(initial=np.inf), voltage.max(initial=0)
        flat = lit & (voltage <= min(low + _FLAT_SPAN * top, _FLAT_UP_TO * top))
        if len(np.unique(voltage[flat])) >= 3 and np.ptp(current[flat]) < _FLAT * current.max():
            # The slope of so few coarse readings says less than the usual shunt does.
            middle, added = median(voltage[flat]), np.linspace(0, low, 12, endpoint=False)
            level = float(current[flat].mean()) * (1 + _USUAL_SHUNT * (middle - added) / top)
            order = np.argsort(np.r_[added, voltage[voltage > 0]], kind="stable")
            voltage, current = (
                np.r_[new, old[voltage > 0]][order]
                for new, old in ((added, voltage), (level, current))
            )
        drawn.append((voltage, current))
    return curves.points.replaced(scans, Points.of(drawn))


def one_diode_parameters(raw: Points, key: KeyPoints) -> OneDiodeParameters:
    """Return each curve's five parameters as it was measured, less transients and spikes."""
    return fit_parameters(Points.concat([tidy(block)[0] for block in raw.blocks()]), key)


def extent(points: Points) -> tuple[Floats, Floats]:
    """Return each curve's highest voltage and mean current, without their signs."""
    with np.errstate(all="ignore"):
        known = points.where(np.isfinite(points.voltage + points.current))
        mean = known.reduce(np.add, np.abs(known.current)) / known.counts
    return known.reduce(np.maximum, np.abs(known.voltage)), floats(mean)


def _flags_of_stated(signed: KeyPoints, key: KeyPoints, lacking: Bools) -> Ints:
    usable = flag_where(key.imp >= key.isc, Flag.UNSTABLE)
    usable |= flag_where(signed.voc < 0, Flag.REVERSED)
    given = np.all([column > 0 for column in key.columns().values()], axis=0)
    reason = np.where(given, int(Flag.MISSHAPEN), int(Flag.NO_POWER))
    unusable = np.where(lacking, int(Flag.INCOMPLETE), int(Flag.INVALID) | reason)
    return np.where(key.valid, usable, unusable)


def _lacks_some(key: KeyPoints) -> Bools:
    """Return which rows lack a key point, and have none that says that there is no power."""
    columns = floats(list(key.columns().values()))
    some = np.isnan(columns).any(axis=0) & ~np.isnan(columns).all(axis=0)
    return np.asarray(some & ~(columns <= 0).any(axis=0))
