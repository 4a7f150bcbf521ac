"""All that a curve says by itself, before any datasheet or calibration."""

from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, Table, floats
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.flags import REJECTING, Flag, flag_where, has
from sunsweep.curves.keypoints import KeyPoints, key_points
from sunsweep.curves.points import Points
from sunsweep.curves.shape import Shape, screen_shape
from sunsweep.curves.tidy import FEWEST_POINTS, clean
from sunsweep.model.diode_law import DiodeLaw, rs_single_curve
from sunsweep.model.sparse import filled_in


@dataclass(frozen=True)
class Measurements(Table):
    """`step` is the depth of the largest step, as a fraction of Isc.

    `top_voltage` and `mean_current` are there even for a curve without power, which has no key
    points.
    """

    conditions: Conditions
    key: KeyPoints
    law: DiodeLaw
    step: Floats
    top_voltage: Floats
    mean_current: Floats
    flags: Ints


def measure(curves: Curves) -> Measurements:
    keys, laws, shapes = zip(*map(_measure_block, curves.points.blocks()), strict=True)
    fitted, shape, counts = KeyPoints.concat(keys), Shape.concat(shapes), curves.points.counts
    given = KeyPoints(*map(np.abs, curves.stated.columns().values()))
    stated = (counts == 0) & given.valid
    pairs = zip(given.columns().values(), fitted.columns().values(), strict=True)
    key = KeyPoints(*(np.where(stated, own, found) for own, found in pairs))
    volts, amps = extent(curves.points)
    return Measurements(
        curves.conditions,
        key,
        DiodeLaw.concat(laws),
        shape.step,
        np.where(counts == 0, given.voc, volts),
        np.where(counts == 0, given.isc, amps),
        np.where(counts == 0, _flags_of_stated(curves.stated, given), shape.flags) | curves.flags,
    )


def extent(points: Points) -> tuple[Floats, Floats]:
    """Each curve's highest voltage and mean current, without their signs."""
    with np.errstate(all="ignore"):
        known = points.where(np.isfinite(points.voltage + points.current))
        mean = known.reduce(np.add, np.abs(known.current)) / known.counts
    return known.reduce(np.maximum, np.abs(known.voltage)), floats(mean)


def _measure_block(raw: Points) -> tuple[KeyPoints, DiodeLaw, Shape]:
    cleaned = clean(raw)
    points, sparse, fitted = filled_in(cleaned.points)
    key = key_points(points)
    shape = screen_shape(points, key, cleaned.spikes)
    # So few points that fit no diode leave the knee unknown.
    flags = shape.flags | cleaned.flags | flag_where(fitted, Flag.SPARSE)
    flags |= flag_where(sparse & ~fitted & ~has(flags, REJECTING), Flag.INCOMPLETE)
    if not key.valid.all():
        flags[~key.valid] = int(Flag.INVALID) | _why_invalid(raw[~key.valid], points[~key.valid])
    shape = replace(shape, flags=flags, step=np.where(fitted, np.nan, shape.step))
    return key, rs_single_curve(points, key, shape.leakage), shape


def _why_invalid(raw: Points, cleaned: Points) -> Ints:
    known = raw.where(np.isfinite(raw.voltage) & np.isfinite(raw.current))
    with np.errstate(all="ignore"):
        steady = [np.abs(known.mean(np.sign(x))) > 0.5 for x in known.both]
    few = (known.counts < FEWEST_POINTS) | (
        steady[0] & steady[1] & (cleaned.counts < FEWEST_POINTS)
    )
    reasons = [int(Flag.FEW_POINTS), int(Flag.MISSHAPEN)]
    return np.select([few, steady[0] & steady[1]], reasons, int(Flag.NO_POWER))


def _flags_of_stated(signed: KeyPoints, key: KeyPoints) -> Ints:
    usable = flag_where(key.imp >= key.isc, Flag.UNSTABLE)
    usable |= flag_where(signed.voc < 0, Flag.REVERSED)
    given = np.all([column > 0 for column in key.columns().values()], axis=0)
    reason = np.where(given, int(Flag.MISSHAPEN), int(Flag.NO_POWER))
    return np.where(key.valid, usable, int(Flag.INVALID) | reason)
