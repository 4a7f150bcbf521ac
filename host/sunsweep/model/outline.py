"""Curves from raw points to key points and shape, with a second look at the odd ones.

A smooth curve costs a few passes over its points. Only one that seems to have a step, or that no
diode's law describes, pays for a fit.
"""

from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, Table
from sunsweep.curves.flags import Flag, flag_where, has
from sunsweep.curves.keypoints import KeyPoints, key_points, key_points_of_stepped
from sunsweep.curves.optimiser import at_highest_power, holds_its_power
from sunsweep.curves.points import Points
from sunsweep.curves.shape import STEP, Shape, screen_shape
from sunsweep.curves.tidy import FEWEST_POINTS, clean
from sunsweep.model.diode_law import DiodeLaw, rs_single_curve
from sunsweep.model.false_steps import mended
from sunsweep.model.one_diode import TYPICAL_THERMAL_VOLTAGE
from sunsweep.model.padded import Padded
from sunsweep.model.resistors import resistors_at_peak
from sunsweep.model.sparse import filled_in
from sunsweep.model.steps import FITTED_POINTS, Steps, fit_steps

# Shares of Voc and Isc. Outside them a curve gets the second look, which then decides.
_USUAL_THERMAL_VOLTAGE = (0.018, 0.09)
_UNSEEN_SHUNT = 0.06  # what the peak implies beyond the slope near Isc
_MOST_NOISE_FOR_A_KNEE = 0.003
# RMS distances from one diode's curve. Thin film and a fast sweep stay below the first.
_NO_DIODE, _GROSS = 0.005, 0.015
_NOISE_ALONE = 1.3  # times the noise
# The stepped fit's misfit over one diode's: to confirm a step, and to prove one that had no edge.
_CONFIRMS, _PROVES = 0.75, 0.45
_UNREADABLE = Flag.INVALID | Flag.INCOMPLETE


@dataclass(frozen=True)
class Outline(Table):
    """All that each curve's points show by themselves."""

    key: KeyPoints
    law: DiodeLaw
    shape: Shape
    steps: Steps


def outline(raw: Points) -> Outline:
    """Return what the curves show.

    The first look takes them in blocks that fit the processor's cache. The odd ones of all blocks
    get their second look together, since a fit of few curves is mostly overhead.
    """
    parts, flag_parts, odd_parts, odd_points, sparse_parts = zip(
        *map(_screened, raw.blocks()), strict=True
    )
    found = Outline.concat(parts)
    flags, odd, sparse = map(np.concatenate, (flag_parts, odd_parts, sparse_parts))
    if odd.any():
        with np.errstate(all="ignore"):
            found = found.replaced(odd, _second_look(Points.concat(odd_points), found[odd]))
    flags |= found.shape.flags * found.key.valid
    # So few points that fit no diode leave the knee unknown.
    explained = Flag.SPARSE | Flag.STEPS | Flag.UNSTABLE | Flag.CLIPPED | Flag.GLITCH
    flags |= flag_where(
        sparse & ~has(flags, explained | Flag.OPTIMISER | Flag.INVALID), Flag.INCOMPLETE
    )
    flags |= flag_where(~found.key.valid, Flag.INVALID)
    step = np.where(has(flags, Flag.SPARSE), np.nan, found.shape.step)
    return replace(found, shape=replace(found.shape, flags=flags, step=step))


def _screened(raw: Points) -> tuple[Outline, Ints, Bools, Points, Bools]:
    """Return the first look, the cleaning's flags, the odd curves with their points, the sparse."""
    cleaned = clean(raw)
    points, sparse, fitted = filled_in(cleaned.points)
    found = _first_look(points, np.zeros(len(raw)))
    with np.errstate(all="ignore"):
        odd = _is_odd(found) & ~fitted
    flags = cleaned.flags | flag_where(fitted, Flag.SPARSE)
    flags |= flag_where(cleaned.spikes > np.maximum(3, 0.05 * points.counts), Flag.GLITCH)
    if (invalid := ~found.key.valid).any():
        flags[invalid] = int(Flag.INVALID) | _why_invalid(raw[invalid], points[invalid])
    return found, flags, odd, points[odd], sparse


def _first_look(points: Points, least_noise: Floats) -> Outline:
    key = key_points(points)
    shape = screen_shape(points, key, least_noise)
    return Outline(key, rs_single_curve(points, key, shape.leakage), shape, Steps.none(len(points)))


def _is_odd(found: Outline) -> Bools:
    key, shape = found.key, found.shape
    thermal = found.law.thermal_voltage / key.voc
    shunt = resistors_at_peak(key.imp / key.isc, key.vmp / key.voc, TYPICAL_THERMAL_VOLTAGE).shunt
    unusual = (thermal < _USUAL_THERMAL_VOLTAGE[0]) | (thermal > _USUAL_THERMAL_VOLTAGE[1])
    unusual |= np.abs(shunt - shape.leakage * key.voc / key.isc) > _UNSEEN_SHUNT
    unusual &= shape.noise < _MOST_NOISE_FOR_A_KNEE
    return (unusual | has(shape.flags, Flag.STEPS | Flag.UNSTABLE)) & ~has(shape.flags, _UNREADABLE)


def _second_look(measured: Points, first: Outline) -> Outline:
    points, changed, misfit, noise = mended(measured, first.key)
    found = _first_look(points, noise)
    # A mended curve that is still odd had more wrong with it, and stays as it was measured.
    still_odd = has(found.shape.flags, Flag.STEPS | Flag.UNSTABLE | _UNREADABLE) | _is_sharp(found)
    still_odd |= has(first.shape.flags, Flag.CLIPPED)  # a straight end, but not a drawn one
    if (undone := changed & still_odd).any():
        points = points.replaced(undone, measured[undone])
        found = found.replaced(undone, _first_look(measured[undone], noise[undone]))
        changed, misfit = changed & ~undone, np.where(undone, np.fmax(misfit, _NO_DIODE), misfit)
    flags = found.shape.flags | flag_where(changed, Flag.TRIMMED)
    edged = has(flags, Flag.STEPS) & (misfit > _NOISE_ALONE * noise)
    bent = (misfit > _NO_DIODE + noise) & ~has(flags, Flag.UNSTABLE | Flag.CLIPPED | _UNREADABLE)
    optimiser = (edged | bent) & holds_its_power(points, found.key, noise)
    step = np.where(has(flags, Flag.STEPS) & ~edged, 0.0, found.shape.step)
    flags = np.where(optimiser, Flag.OPTIMISER | flags & ~Flag.CLIPPED, flags) & ~Flag.STEPS
    found = replace(
        found,
        key=found.key.replaced(optimiser, at_highest_power(points, found.key)[optimiser]),
        shape=replace(found.shape, flags=flags, step=step, noise=noise),
    )
    if (tried := (edged | bent) & ~optimiser).any():
        stepped = _with_steps(points[tried], found[tried], edged[tried], misfit[tried])
        found = found.replaced(tried, stepped)
    return found


def _is_sharp(found: Outline) -> Bools:
    return np.asarray(found.law.thermal_voltage < _USUAL_THERMAL_VOLTAGE[0] * found.key.voc)


def _with_steps(points: Points, smooth: Outline, edged: Bools, one_diode_misfit: Floats) -> Outline:
    """Return the curves as stepped ones, where that describes them far better than one diode."""
    shape, key = smooth.shape, key_points_of_stepped(points)
    key = key.replaced(~key.valid, smooth.key[~key.valid])
    fit = fit_steps(_padded(points, key), shape.noise)
    stepped = fit.misfit < np.where(edged, _CONFIRMS, _PROVES) * one_diode_misfit
    stepped &= edged | np.isfinite(fit.steps.share[:, 0])
    stepped |= edged & (one_diode_misfit > _GROSS + 2 * shape.noise)
    depth = np.where(edged, shape.step, np.fmax(1 - fit.steps.relative_irradiance[:, 0], STEP))
    # Whether the light changed was judged by a smooth curve's Isc, which a step can lead astray.
    steady = ~has(screen_shape(points, key, shape.noise).flags, Flag.UNSTABLE)
    flags = np.where(steady, shape.flags & ~Flag.UNSTABLE, shape.flags) | Flag.STEPS
    with_steps = replace(shape, flags=flags, step=depth)
    found = Outline(key, DiodeLaw(fit.rs, fit.thermal_voltage), with_steps, fit.steps)
    smooth = replace(smooth, shape=replace(shape, step=np.where(edged, 0.0, shape.step)))
    return smooth.replaced(stepped, found[stepped])


def _padded(points: Points, key: KeyPoints) -> Padded:
    return Padded.of(points, key.voc, key.isc, FITTED_POINTS)


def _why_invalid(raw: Points, cleaned: Points) -> Ints:
    known = raw.where(np.isfinite(raw.voltage) & np.isfinite(raw.current))
    with np.errstate(all="ignore"):
        steady = np.all([np.abs(known.mean(np.sign(x))) > 0.5 for x in known.both], axis=0)
    few = (known.counts < FEWEST_POINTS) | (steady & (cleaned.counts < FEWEST_POINTS))
    reasons = [int(Flag.FEW_POINTS), int(Flag.MISSHAPEN)]
    return np.select([few, steady], reasons, int(Flag.NO_POWER))
