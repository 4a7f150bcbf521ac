"""All that a curve says by itself, before any datasheet or calibration."""

from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, Table, Values, floats
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.curves.tidy import tidy
from sunsweep.model.diode_law import DiodeLaw
from sunsweep.model.one_diode import OneDiodeParameters, fit_parameters
from sunsweep.model.outline import outline
from sunsweep.model.steps import Steps


@dataclass(frozen=True)
class Measurements(Table):
    """`step` is the depth of the largest step, as a fraction of Isc. A stepped curve's `law` is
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
    found, counts = outline(curves.points), curves.points.counts
    shape = found.shape
    given = KeyPoints(*map(np.abs, curves.stated.columns().values()))
    stated = (counts == 0) & (given.valid | _lacks_some(given))
    volts, amps = extent(curves.points)
    return Measurements(
        curves.conditions,
        found.key.replaced(stated, given[stated]),
        found.law,
        shape.step,
        found.steps,
        np.where(counts == 0, given.voc, volts),
        np.where(counts == 0, given.isc, amps),
        np.where(counts == 0, _flags_of_stated(curves.stated, given), shape.flags) | curves.flags,
    )


def one_diode_parameters(raw: Points, key: KeyPoints) -> OneDiodeParameters:
    """Return each curve's five parameters as it was measured, less transients and spikes."""
    return fit_parameters(Points.concat([tidy(block)[0] for block in raw.blocks()]), key)


def extent(points: Points) -> tuple[Floats, Floats]:
    """Each curve's highest voltage and mean current, without their signs."""
    with np.errstate(all="ignore"):
        known = points.where(np.isfinite(points.voltage + points.current))
        mean = known.reduce(np.add, np.abs(known.current)) / known.counts
    return known.reduce(np.maximum, np.abs(known.voltage)), floats(mean)


def _flags_of_stated(signed: KeyPoints, key: KeyPoints) -> Ints:
    usable = flag_where(key.imp >= key.isc, Flag.UNSTABLE)
    usable |= flag_where(signed.voc < 0, Flag.REVERSED)
    given = np.all([column > 0 for column in key.columns().values()], axis=0)
    reason = np.where(given, int(Flag.MISSHAPEN), int(Flag.NO_POWER))
    unusable = np.where(_lacks_some(key), int(Flag.INCOMPLETE), int(Flag.INVALID) | reason)
    return np.where(key.valid, usable, unusable)


def _lacks_some(key: KeyPoints) -> Bools:
    """Return which rows lack a key point, and have none that says that there is no power."""
    columns = floats(list(key.columns().values()))
    return np.asarray(np.isnan(columns).any(axis=0) & ~(columns <= 0).any(axis=0))
