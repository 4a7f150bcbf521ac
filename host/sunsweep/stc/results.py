"""Measurements and a calibration to STC results with their uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sunsweep.curves.arrays import (
    Bools,
    Floats,
    Ints,
    Table,
    Texts,
    floats,
    groups,
    missing,
    stacked,
)
from sunsweep.curves.flags import REJECTING, Flag, flag_where, has, words
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.methods.wagner import LOWEST_IRRADIANCE, effective_curve, wagner_stc
from sunsweep.model import sparse
from sunsweep.model.measure import Measurements
from sunsweep.stc.calibration import Calibration, Setup, find_k_phox, learned_from
from sunsweep.stc.exposure import Exposure
from sunsweep.stc.iec_translation import StringCurves, translate_by_procedure
from sunsweep.stc.learned import model_terms

Method = Literal["auto", "wagner", "iec1", "iec2", "iec3", "iec4"]

# Errors that all of a string's curves share, at 95%.
_VOLTAGE_GAIN_ERROR = 0.005
_THERMISTOR_KELVIN = 2.0
_NOCT_KELVIN = 7.0
# No fault raises Voc, so cells this much colder than the thermistor mean a wrong reading.
COLDER_THAN_READ = 15.0
_SWAMPED_ERROR = 0.05


@dataclass(frozen=True)
class Results(Table):
    """`repeatability` and `calibration_error` are parts of the 95% interval of STC power, in W."""

    measured: Measurements
    e_eff: Floats
    temperature: Floats
    temperature_voc: Floats
    method: Texts
    stc: KeyPoints
    repeatability: Floats
    calibration_error: Floats
    flags: Ints

    @property
    def accepted(self) -> Bools:
        return ~has(self.flags, REJECTING) & self.stc.valid

    def table(self) -> dict[str, NDArray[Any]]:
        """The published result columns, less `time` and `curve`."""
        key, curve = self.measured.key, effective_curve(self.measured.key)
        distinct, position = np.unique(self.flags, return_inverse=True)
        names = ("isc", "voc", "imp", "vmp", "pmp")
        return {
            "string": self.measured.conditions.string,
            **{name: getattr(key, name) for name in (*names, "ff")},
            **{name: getattr(curve, name) for name in ("m", "rpv", "ut", "i0")},
            "e_eff": self.e_eff,
            "temperature": self.temperature,
            "method": self.method,
            **{f"{name}_stc": getattr(self.stc, name) for name in names},
            "pmp_stc_uncertainty": np.hypot(self.repeatability, self.calibration_error),
            "accepted": self.accepted,
            "flags": np.array([words(flags) for flags in distinct.tolist()], dtype=object)[
                position
            ],
            "pmp_stc_repeatability": self.repeatability,
            "rs": self.measured.law.rs,
            "temperature_voc": self.temperature_voc,
        }


def translate(measured: Measurements, calibration: Calibration) -> Results:
    """Results of one string's curves by `auto`."""
    exposure = calibration.expose(measured)
    model, rows = calibration.model, exposure.translatable
    light = np.where(rows, exposure.e_eff, np.nan)
    heat = np.where(rows, exposure.temperature, np.nan)
    flags = exposure.flags | flag_where(
        measured.key.valid & np.isnan(effective_curve(measured.key).ut), Flag.NO_EFFECTIVE_CURVE
    )
    stc = measured.key.only(np.zeros(len(measured), dtype=bool))
    from_voc = repeatability = shared = missing(len(measured))
    if model:
        stc = model.to_stc(measured.key, light, heat, ~has(flags, Flag.STEPS))
        from_voc = model.temperature_from_voc(measured.key.voc, light, heat)
        swamped = model.physics.swamped(light)
        too_warm = ~swamped & (from_voc < heat - COLDER_THAN_READ)
        flags |= flag_where(too_warm, Flag.IMPLAUSIBLE_TEMPERATURE)
        stc = stc.only(~too_warm)
        vague = np.hypot(sparse.ERROR * has(flags, Flag.SPARSE), _SWAMPED_ERROR * swamped)
        repeatability = np.hypot(model.repeatability, vague)
        shared = shared_error(calibration, light, heat, has(flags, Flag.ESTIMATED_TEMPERATURE))
    failed = rows & ~stc.valid & ~has(flags, Flag.IMPLAUSIBLE_TEMPERATURE)
    flags |= flag_where(failed, Flag.NOT_TRANSLATED)
    stc = stc.only(stc.valid)
    method = np.broadcast_to(calibration.method, len(measured))
    return Results(
        measured=measured,
        e_eff=exposure.e_eff,
        temperature=exposure.temperature,
        temperature_voc=from_voc,
        method=method,
        stc=stc,
        repeatability=repeatability * stc.pmp,
        calibration_error=shared * stc.pmp,
        flags=flags,
    )


def shared_error(
    calibration: Calibration, e_eff: Floats, temperature: Floats, estimated: Bools | bool
) -> Floats:
    """The relative 95% error of STC power that repeating the sweep would not reduce."""
    if not (calibration.model and calibration.k_phox):
        return missing(len(e_eff))
    model = calibration.model
    return floats(
        np.sqrt(
            calibration.k_phox.uncertainty**2
            + _VOLTAGE_GAIN_ERROR**2
            + (np.where(estimated, _NOCT_KELVIN, _THERMISTOR_KELVIN) * model.physics.gamma) ** 2
            + (2 * model.pmp.error(model_terms(e_eff, temperature), with_level=False)) ** 2
        )
    )


def level_error(calibration: Calibration) -> float:
    """The relative 95% error of the learned STC power, which may lie far from the weather seen."""
    at_stc = floats([1000]), floats([25])
    shared = shared_error(calibration, *at_stc, False)[0]
    model = calibration.model
    reach = model.pmp.error(model_terms(*at_stc), with_level=True)[0] if model else np.nan
    return float(np.hypot(shared, 2 * reach))


def translate_each(measured: Measurements, calibrations: Sequence[Calibration]) -> Results:
    """`translate` with a calibration for each row, in a few array operations rather than many."""
    kinds = np.array([bool(c.k_phox) + bool(c.model) for c in calibrations])
    order = [rows for _, rows in groups(kinds)]
    parts = [translate(measured[rows], stacked([calibrations[k] for k in rows])) for rows in order]
    return Results.concat(parts)[np.argsort(np.concatenate(order))]


def translate_by(
    method: Method, auto: Results, points: Points | None, setup: Setup, calibration: Calibration
) -> tuple[Results, list[str]]:
    """Redo `auto`'s results by a published method; also what the user should know about it."""
    measured, module = auto.measured, setup.module
    e_eff, notes = auto.e_eff, []
    exposure = Exposure(e_eff, auto.temperature, auto.flags & ~Flag.NOT_TRANSLATED)
    rows = exposure.translatable
    commissioning = learned_from(calibration, measured)
    if method == "wagner":
        k_phox = find_k_phox(measured[commissioning], setup, alpha=0.0)
        e_eff = measured.key.isc * (k_phox.value if k_phox else np.nan)
        stc = wagner_stc(measured.key.only(rows), e_eff, auto.temperature, module.gamma)
        extra = flag_where(rows & (e_eff < LOWEST_IRRADIANCE), Flag.OUT_OF_RANGE)
    else:
        columns, extra = np.full((4, len(auto)), np.nan), np.zeros(len(auto), dtype=np.int64)
        whole = rows & np.isfinite(measured.law.rs)
        if points is not None and whole.any():
            curves = string_curves(auto, points, calibration, whole)
            done = translate_by_procedure(method, curves, module)
            columns[:, whole] = list(done.key.columns().values())
            extra[whole], notes = done.flags, done.notes
        elif rows.any():
            notes = [f"{method} needs whole curves; key points alone work with auto and wagner"]
        stc = KeyPoints(*columns)
    if outside := has(extra, Flag.OUT_OF_RANGE).sum():
        notes.append(f"{outside} of the curves lie outside the range that {method} is meant for")
    stc = stc.only(stc.valid)
    flags = exposure.flags | extra | flag_where(rows & ~stc.valid, Flag.NOT_TRANSLATED)
    # A published method's own error shows as its distance from the learned value.
    shared = np.hypot(auto.calibration_error, stc.pmp - auto.stc.pmp)
    redone = replace(
        auto,
        e_eff=e_eff,
        method=np.full(len(auto), method, dtype=object),
        stc=stc,
        repeatability=auto.repeatability * stc.pmp / auto.stc.pmp,
        calibration_error=shared,
        flags=flags,
    )
    return redone, notes


def string_curves(
    auto: Results, points: Points, calibration: Calibration, rows: Bools
) -> StringCurves:
    """The chosen rows, with the sound curves of the commissioning as the reference."""
    sound = Exposure(auto.e_eff, auto.temperature, auto.flags).sound
    reference = (sound & learned_from(calibration, auto.measured))[rows]
    return StringCurves(
        points[rows],
        auto.measured[rows],
        auto.e_eff[rows],
        auto.temperature[rows],
        reference if reference.any() else ~reference,
    )
