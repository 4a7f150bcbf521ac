"""All that a curve says by itself, before any datasheet or calibration."""

from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Floats, Ints, Table, floats
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.diode_law import DiodeLaw, rs_single_curve
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.keypoints import KeyPoints, key_points
from sunsweep.curves.points import Points
from sunsweep.curves.shape import Shape, screen_shape
from sunsweep.curves.tidy import tidy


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
    fitted, shape = KeyPoints.concat(keys), Shape.concat(shapes)
    stated = (curves.points.counts == 0) & curves.stated.valid
    pairs = zip(curves.stated.columns().values(), fitted.columns().values(), strict=True)
    key = KeyPoints(*(np.where(stated, given, found) for given, found in pairs))
    flags = np.where(stated, flag_where(key.imp >= key.isc, Flag.UNSTABLE), shape.flags)
    volts, amps = extent(curves.points)
    return Measurements(
        curves.conditions,
        key,
        DiodeLaw.concat(laws),
        shape.step,
        np.where(curves.points.counts == 0, np.abs(curves.stated.voc), volts),
        np.where(curves.points.counts == 0, np.abs(curves.stated.isc), amps),
        flags | curves.flags,
    )


def extent(points: Points) -> tuple[Floats, Floats]:
    """Each curve's highest voltage and mean current, without their signs."""
    with np.errstate(all="ignore"):
        known = points.where(np.isfinite(points.voltage + points.current))
        mean = known.reduce(np.add, np.abs(known.current)) / known.counts
    return known.reduce(np.maximum, np.abs(known.voltage)), floats(mean)


def _measure_block(raw: Points) -> tuple[KeyPoints, DiodeLaw, Shape]:
    points, spikes = tidy(raw)
    key = key_points(points)
    shape = screen_shape(points, key, spikes)
    return key, rs_single_curve(points, key, shape.leakage), shape
