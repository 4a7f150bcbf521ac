"""Holds a reading against the shape of an I-V curve, and against what the file itself states."""

from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, floats, median
from sunsweep.curves.curves import Curves
from sunsweep.curves.flags import Flag, flag_where, has
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.files.raw_curves import RawCurves
from sunsweep.files.refusal import Refuted
from sunsweep.files.tables.cells import Cells
from sunsweep.files.text.sheet import cell_at
from sunsweep.files.vocabulary.names import POINT
from sunsweep.files.vocabulary.numbers import read_number
from sunsweep.model.measure import measure

_SAMPLE = 40
# Instruments extrapolate to the axes in their own ways.
_TOLERANCE = {"pmp": 0.05, "isc": 0.1, "voc": 0.1}
_UNIT = {"pmp": "W", "isc": "A", "voc": "V"}


@dataclass(frozen=True)
class PhysicsCheck:
    """What the check of one reading against physics has found.

    `agreed` names the claims that the points bear out; `doubts` are about the others.
    """

    curve_like: bool
    agreed: list[str]
    doubts: list[str]


def examine(batch: RawCurves, firm: bool) -> PhysicsCheck:
    """Return whether the curves look like I-V curves, and agree with what the file states.

    Raises Refuted where a claim is surely of these curves: it is `firm` or changes with them,
    or the two differ by a unit's prefix or by trading places. Any other may be the nameplate's.
    """
    if has(batch.curves.flags, Flag.OPERATING_POINT).all():
        return PhysicsCheck(True, [], [])
    sample = _brightest(batch)
    measured = measure(replace(sample.curves, flags=np.zeros_like(sample.curves.flags)))
    key = measured.key
    with np.errstate(all="ignore"):
        good = key.valid & (key.ff > 0.2) & (key.ff < 0.95) & ~has(measured.flags, Flag.GLITCH)
    if 3 * good.sum() < len(sample):
        return PhysicsCheck(False, [], [])
    key, claims = key[good], sample.claims[good]
    if _is_swapped(key, claims.voc):
        raise Refuted(
            "the current seems to come first, or to have the voltage's name; say which is which "
            "with --column voltage=NUMBER --column current=NUMBER"
        )
    finding, strings = PhysicsCheck(True, [], []), len(set(sample.curves.conditions.string))
    for name, tolerance in _TOLERANCE.items():
        stated, found = getattr(claims, name), getattr(key, name)
        if not (known := stated > 0).any():
            continue
        stated, found = stated[known], found[known]
        off = np.abs(found - stated) > tolerance * stated + 0.5 * (stated == np.round(stated))
        if off.mean() <= 0.5:
            finding.agreed.append(name)
            continue
        row = int(np.argmax(off))
        words = (
            f"the file states {name.title()} {stated[row]:.4g} {_UNIT[name]} where its curve has "
            f"{found[row]:.4g} {_UNIT[name]}"
        )
        if _is_a_prefix(median(found / stated)):
            raise Refuted(f"{words}; name the unit with --column current=NUMBER:mA or the like")
        if firm or len(set(stated.tolist())) > strings:
            raise Refuted(f"{words}; to read it anyway, name both columns with --column")
        finding.doubts.append(f"{words}; it is taken for another value, such as the nameplate's")
    return finding


def _brightest(batch: RawCurves) -> RawCurves:
    """Return a sample of the brightest curves, since a history may well begin at night."""
    if len(batch) <= 1:
        return batch
    power = _top_power(batch.curves)
    lit = np.flatnonzero(power >= 0.2 * median(np.sort(power[power > 0])[-_SAMPLE // 2 :]))
    return batch[lit[:: len(lit) // _SAMPLE + 1]] if len(lit) else batch[:1]


def _top_power(curves: Curves) -> Floats:
    with np.errstate(all="ignore"):
        each = np.abs(curves.points.voltage * curves.points.current)
        return floats(np.fmax(curves.points.reduce(np.fmax, each), curves.stated.pmp))


def _is_swapped(key: KeyPoints, stated_voc: Floats) -> bool:
    stated_voc = np.where(stated_voc > 0, stated_voc, np.nan)
    """A curve's knee lies closer to Isc than to Voc."""
    if np.isfinite(stated_voc).any():
        return (
            abs(median(key.isc / stated_voc) - 1) < 0.03
            and abs(median(key.voc / stated_voc) - 1) > 0.2
        )
    return median(key.voc / key.isc) < 1 and median(key.vmp / key.voc - key.imp / key.isc) > 0.02


def _is_a_prefix(ratio: float) -> bool:
    return any(0.5 < ratio * factor < 2 for factor in (1e-6, 1e-3, 1e3, 1e6))


def flag_disagreeing(batch: RawCurves) -> RawCurves:
    """Return the batch, with a flag on each curve that misses its stated Pmp.

    Where a file's curves give its stated Pmp, one that does not is cut short or misplaced.
    """
    stated = batch.claims.pmp
    allowed = 2 * _TOLERANCE["pmp"] * stated + 0.02 * np.fmax.reduce(stated)
    with np.errstate(all="ignore"):
        off: Bools = np.abs(_top_power(batch.curves) - stated) > allowed
        if off.any():
            off[off] = np.abs(measure(batch.curves[off]).key.pmp - stated[off]) > allowed[off]
    return batch.with_curves(flags=batch.curves.flags | flag_where(off, Flag.GLITCH))


def check_power_column(cells: Cells) -> None:
    """Refuse a reading whose voltage times current contradicts the file's power column."""
    columns, power = cells.columns, cells.columns.get("power")
    overruled = cells.attempt.options.columns.keys() >= set(POINT)
    if not power or power.foreign_words or overruled or columns["current"].per_area:
        return
    if power.standing != columns["voltage"].standing and power.mate != columns["voltage"].mate:
        return
    rows = []
    for row in cells.table.sample():
        try:
            rows.append(
                [
                    read_number(cell_at(row, c.index), c, cells.mark)
                    for c in (columns["voltage"], columns["current"], power)
                ]
            )
        except ValueError:
            continue
    volts, amps, watts = np.abs(floats(rows).reshape(-1, 3)).T
    with np.errstate(all="ignore"):
        product = volts * amps
        large = (product > 0.3 * np.fmax.reduce(product, initial=0)) & (watts > 0)
        # A column that repeats each curve's Pmp is not the power of its points.
        if len(set(watts[large].tolist())) < max(4, large.sum() / 4):
            return
        ratio = product[large] / watts[large]
    if median(np.abs(ratio - 1)) < 0.05:
        return
    stated_units = all(columns[name].unit for name in POINT) and (
        not power.unit or power.unknown_unit
    )
    if stated_units and any(median(np.abs(ratio * factor - 1)) < 0.05 for factor in (1e-3, 1e3)):
        return
    raise Refuted(
        f"{columns['voltage'].label!r} times {columns['current'].label!r} is {median(ratio):.3g} "
        f"times {power.label!r}; name both with their units, as in --column voltage=NUMBER:V "
        "--column current=NUMBER:mA"
    )


def unstated_units(batch: RawCurves) -> dict[str, str]:
    """Return the quantities whose values look like another unit than ours."""
    points, stated, sensors = batch.curves.points, batch.curves.stated, batch.curves.conditions
    amps = np.fmax(points.reduce(np.fmax, np.abs(points.current)), stated.isc)
    volts = np.fmax(points.reduce(np.fmax, points.voltage), stated.voc)
    brightest = np.fmax.reduce(sensors.irradiance)
    return {
        quantity: unit
        for wrong, quantity, unit in (
            (median(amps) > 300, "current", "mA"),
            (median(volts) > 2500, "voltage", "mV"),
            (median(sensors.temperature) > 200, "temperature", "K"),
            (100 < median(sensors.temperature) <= 200, "temperature", "F"),
            (0.05 < brightest < 2 and np.fmax.reduce(amps) > 0.5, "irradiance", "kW/m2"),
        )
        if wrong
    }
