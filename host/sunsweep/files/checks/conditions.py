"""Holds the irradiance and the temperatures of a file's curves against physics."""

from collections.abc import Callable

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, floats
from sunsweep.curves.curves import Curves
from sunsweep.files.raw_curves import RawCurves
from sunsweep.files.vocabulary.units import POSSIBLE

_LIT_AMPS, _LIT_VOLTS = 0.01, 0.3  # less may be an instrument's offset in the dark
_ISC_OFF_THE_LIGHT = 1.35


def without_impossible(batch: RawCurves, warn: Callable[[str], None]) -> RawCurves:
    """Return the curves without the readings that no sensor can have made."""
    own, changed = batch.curves.conditions, {}
    for name, (low, high) in POSSIBLE.items():
        values = getattr(own, name)
        if (wrong := (values < low) | (values > high)).any():
            warn(f"{values[wrong][0]:g} cannot be the {name.replace('_', ' ')}, so it is left out")
            changed[name] = np.where(wrong, np.nan, values)
    # Instruments write zeros for the sensors that they lack.
    if (zero := own.irradiance == 0).any() and (zero | np.isnan(own.irradiance)).all():
        lit = _is_lit(batch.curves)
        names = [n for n in POSSIBLE if lit.any() and np.nansum(np.abs(getattr(own, n))) == 0]
        if names := [name for name in names if (getattr(own, name) == 0).any()]:
            warn(f"its curves are lit, so the zeros for {' and '.join(names)} count as no reading")
            changed |= {name: np.full(len(own), np.nan) for name in names}
    return batch.with_conditions(**changed) if changed else batch


def follows_the_light(curves: Curves, irradiance: Floats) -> bool:
    """Return whether the currents of like curves are about in proportion to these irradiances."""
    volts, amps = _extent(curves)
    with np.errstate(all="ignore"):
        ratio = (amps / irradiance)[(irradiance > 100) & (amps > 0)]
        alike = np.fmax.reduce(volts) < 1.25 * np.fmin.reduce(volts)
    return bool(len(ratio) < 2 or not alike or ratio.max() < _ISC_OFF_THE_LIGHT * ratio.min())


def _is_lit(curves: Curves) -> Bools:
    volts, amps = _extent(curves)
    return (volts > _LIT_VOLTS) & (amps > _LIT_AMPS)


def _extent(curves: Curves) -> tuple[Floats, Floats]:
    points, stated = curves.points, curves.stated
    volts = np.fmax(points.reduce(np.fmax, np.abs(points.voltage)), np.abs(stated.voc))
    amps = np.fmax(points.reduce(np.fmax, np.abs(points.current)), np.abs(stated.isc))
    return floats(volts), floats(amps)
