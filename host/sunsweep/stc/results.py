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
from sunsweep.curves.flags import REJECTING, UNEVEN, Flag, flag_where, has, words
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.methods.wagner import LOWEST_IRRADIANCE, effective_curve, wagner_stc
from sunsweep.model import sparse
from sunsweep.model.measure import Measurements
from sunsweep.stc.calibration import Calibration, Setup, find_k_phox, learned_from
from sunsweep.stc.exposure import LOWEST_ACCEPTED, Exposure
from sunsweep.stc.iec_translation import StringCurves, translate_by_procedure
from sunsweep.stc.learned import StringModel, model_terms
from sunsweep.stc.light import in_full_light, voc_sides_with_sensor

Method = Literal["auto", "wagner", "iec1", "iec2", "iec3", "iec4"]

# Errors that all of a string's curves share, at 95%.
_VOLTAGE_GAIN_ERROR = 0.005
_THERMISTOR_KELVIN = 2.0
_NOCT_KELVIN = 7.0
# No fault raises Voc, so cells this much colder than the thermistor mean a wrong reading.
COLDER_THAN_READ = 15.0
_OF_THE_PEAK = ("imp", "vmp", "imp_stc", "vmp_stc", "m", "rpv", "ut", "i0")
_HIDDEN_KNEE_ERROR = 0.05
_OPERATING_FROM, _OPERATING_ERROR = 400.0, 0.06  # W/m²; of one point, and of all alike
# How cells behave when they are driven backwards is the fit's weakest part. Of the shade's loss:
SHADE_ERROR = 0.1


@dataclass(frozen=True)
class Results(Table):
    """Each curve's STC power, with what lies behind it.

    `phox` is the light that Isc stands for, which is `e_eff` unless the string is held back.
    `even` holds the key points that it would have if it were not, and `stc_even` those at STC.
    `repeatability` and `calibration_error` are parts of the 95% interval of STC power, in W.
    `capacitance_error` is a third: the share that a fast sweep may have taken unseen.
    """

    measured: Measurements
    e_eff: Floats
    phox: Floats
    temperature: Floats
    temperature_voc: Floats
    method: Texts
    even: KeyPoints
    stc_even: KeyPoints
    stc: KeyPoints
    repeatability: Floats
    calibration_error: Floats
    capacitance_error: Floats
    flags: Ints

    @property
    def accepted(self) -> Bools:
        return ~has(self.flags, REJECTING) & self.stc.valid

    @property
    def exposure(self) -> Exposure:
        return Exposure(self.e_eff, self.phox, self.temperature, self.flags)

    @property
    def shade_loss(self) -> Floats:
        """The share of the power that uneven light costs; NaN without it, or without a fit."""
        with np.errstate(invalid="ignore"):
            lost = np.clip(1 - self.measured.key.pmp / self.even.pmp, 0, 1)
        return np.where(has(self.flags, UNEVEN), lost, np.nan)

    def table(self) -> dict[str, NDArray[Any]]:
        """Return the published result columns, less `time` and `curve`."""
        key, curve = self.measured.key, effective_curve(self.measured.key)
        distinct, position = np.unique(self.flags, return_inverse=True)
        names = ("isc", "voc", "imp", "vmp", "pmp")
        unseen = self.stc.pmp * self.capacitance_error / (1 - self.capacitance_error)
        columns = {
            "string": self.measured.conditions.string,
            **{name: getattr(key, name) for name in (*names, "ff")},
            **{name: getattr(curve, name) for name in ("m", "rpv", "ut", "i0")},
            "e_eff": self.e_eff,
            "temperature": self.temperature,
            "method": self.method,
            **{f"{name}_stc": getattr(self.stc, name) for name in names},
            "pmp_stc_uncertainty": np.linalg.norm(
                [self.repeatability, self.calibration_error, unseen],
                axis=0,
            ),
            "accepted": self.accepted,
            "flags": np.array([words(flags) for flags in distinct.tolist()], dtype=object)[
                position
            ],
            "pmp_stc_repeatability": self.repeatability,
            "rs": self.measured.law.rs,
            "temperature_voc": self.temperature_voc,
        }
        if (guessed := has(self.flags, Flag.NO_PEAK)).any():
            columns |= {name: np.where(guessed, np.nan, columns[name]) for name in _OF_THE_PEAK}
        return columns


def translate(measured: Measurements, calibration: Calibration) -> Results:
    """Return the results of one string's curves by `auto`.

    A string that shade or a lost parallel string holds back is translated as it would be without
    that, and then keeps the same share of its power at STC.
    """
    measured = measured.with_rear_light(calibration.bifaciality)
    exposure, model, count = calibration.expose(measured), calibration.model, len(measured)
    measured, capacitance_error = calibration.speed.steadied(measured, exposure)
    exposure = replace(exposure, flags=exposure.flags | measured.flags)
    even = measured.even.only(measured.steps.even.valid | ~has(exposure.flags, Flag.STEPS))
    stc_even = even.only(np.zeros(count, dtype=bool))
    from_voc = repeatability = shared = missing(count)
    if not model:
        even = even.only(~has(exposure.flags, Flag.SHADED))
    else:
        sensor = measured.conditions.irradiance * calibration.spectral_mismatch
        even, exposure = _not_held_back(model, even, exposure, sensor)
        irradiance, temperature = (
            np.where(exposure.translatable, x, np.nan)
            for x in (exposure.e_eff, exposure.temperature)
        )
        fit_error = np.nan_to_num(measured.steps.error)
        stc_even = model.to_stc(even, irradiance, temperature, fit_error)
        from_voc = model.temperature_from_voc(measured.even.voc, irradiance, temperature)
        knee_hidden = model.physics.knee_hidden(irradiance)
        too_warm = (
            ~knee_hidden & (from_voc < temperature - COLDER_THAN_READ) & bool(np.any(model.curves))
        )
        exposure.flags[too_warm] |= Flag.IMPLAUSIBLE_TEMPERATURE
        stc_even = stc_even.only(~too_warm)
        # The fit's error cancels in the share that is kept, except where it is priced anew at STC.
        fit_error = np.hypot(fit_error, SHADE_ERROR * (1 - measured.key.pmp / measured.even.pmp))
        vague = [
            sparse.ERROR * has(exposure.flags, Flag.SPARSE),
            _HIDDEN_KNEE_ERROR * knee_hidden,
            fit_error * np.maximum(1000 / irradiance - 1, 0.5),
        ]
        repeatability = np.hypot(model.repeatability, np.linalg.norm(vague, axis=0))
        estimated = has(exposure.flags, Flag.ESTIMATED_TEMPERATURE)
        shared = shared_error(calibration, irradiance, temperature, estimated)
    stc = stc_even.times(measured.key.over(even))
    flags = exposure.flags | flag_where(exposure.translatable & ~stc.valid, Flag.NOT_TRANSLATED)
    flags |= flag_where(
        measured.key.valid & np.isnan(effective_curve(measured.key).ut), Flag.NO_EFFECTIVE_CURVE
    )
    stc = stc.only(stc.valid)
    results = Results(
        measured=measured,
        e_eff=exposure.e_eff,
        phox=exposure.phox,
        temperature=exposure.temperature,
        temperature_voc=from_voc,
        method=np.broadcast_to(calibration.method, count),
        even=even,
        stc_even=stc_even.only(stc.valid),
        stc=stc,
        repeatability=repeatability * stc.pmp,
        calibration_error=shared * stc.pmp,
        capacitance_error=capacitance_error,
        flags=flags,
    )
    return _with_operating_points(results, calibration)


def _with_operating_points(results: Results, calibration: Calibration) -> Results:
    """Return the results with each operating point scaled to STC by its sensors alone."""
    if not (rows := has(results.flags, Flag.OPERATING_POINT)).any():
        return results
    key, irradiance = results.measured.key, results.measured.conditions.irradiance
    warmer = results.measured.conditions.temperature - 25
    suns = np.where((irradiance >= _OPERATING_FROM) & (key.pmp > 0), irradiance / 1000, np.nan)
    amps = key.imp / suns / (1 + calibration.alpha * warmer)
    volts = key.pmp / suns / (1 + calibration.gamma * warmer) / amps
    stc = results.stc.replaced(rows, KeyPoints(key.isc, key.voc, amps, volts)[rows])
    return replace(
        results,
        e_eff=np.where(rows, irradiance, results.e_eff),
        method=np.where(rows, "sensors", results.method),
        stc=stc,
        repeatability=np.where(rows, _OPERATING_ERROR * stc.pmp, results.repeatability),
        calibration_error=np.where(rows, _OPERATING_ERROR * stc.pmp, results.calibration_error),
        flags=np.where(rows, results.measured.flags, results.flags),
    )


def _not_held_back(
    model: StringModel, even: KeyPoints, exposure: Exposure, sensor: Floats
) -> tuple[KeyPoints, Exposure]:
    """Return the key points with all cells connected and in the sensor's light, and that light."""
    temperature, phox, flags = exposure.temperature, exposure.phox, exposure.flags
    shaded = has(flags, Flag.SHADED)
    partly = (sensor >= LOWEST_ACCEPTED) & ~has(flags, REJECTING & ~Flag.LOW_IRRADIANCE)
    partly &= voc_sides_with_sensor(model, even, phox, sensor, temperature)
    if not (shaded | partly).any():
        return even, exposure
    e_eff = np.where(partly, sensor, exposure.e_eff)
    with np.errstate(all="ignore"):
        gain, same = np.where(shaded | partly, e_eff / phox, 1), np.ones(len(even))
        lit = in_full_light(model, even, gain, e_eff, temperature)
    even = even.times(floats([gain, same, gain, same])).replaced(shaded, lit[shaded])
    flags = np.where(partly, flags & ~Flag.LOW_IRRADIANCE | Flag.PARTLY_CONNECTED, flags)
    return even, replace(exposure, e_eff=e_eff, flags=flags)


def shared_error(
    calibration: Calibration, e_eff: Floats, temperature: Floats, estimated: Bools | bool
) -> Floats:
    """Return the relative 95% error of STC power that repeating the sweep would not reduce."""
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
    """Return the relative 95% error of the learned STC power.

    STC may lie far from the weather in which it was learned.
    """
    at_stc = floats([1000]), floats([25])
    shared = shared_error(calibration, *at_stc, False)[0]
    model = calibration.model
    reach = model.pmp.error(model_terms(*at_stc), with_level=True)[0] if model else np.nan
    return float(np.hypot(shared, 2 * reach))


def translate_each(measured: Measurements, calibrations: Sequence[Calibration]) -> Results:
    """Translate each row by its own calibration, in a few array operations rather than many."""
    kinds = np.array([bool(c.k_phox) + bool(c.model) for c in calibrations])
    order = [rows for _, rows in groups(kinds)]
    parts = [translate(measured[rows], stacked([calibrations[k] for k in rows])) for rows in order]
    return Results.reunited(parts, order)


def translate_by(
    method: Method, auto: Results, points: Points | None, setup: Setup, calibration: Calibration
) -> tuple[Results, list[str]]:
    """Return `auto`'s results redone by a published method, and what the user should know of it."""
    measured, module = auto.measured, setup.module
    e_eff, notes = auto.e_eff, []
    exposure = replace(auto.exposure, flags=auto.flags & ~Flag.NOT_TRANSLATED)
    wanted = exposure.translatable
    rows = wanted & auto.even.valid
    commissioning = learned_from(calibration, measured)
    if method == "wagner":
        k_phox = find_k_phox(measured[commissioning], setup, alpha=0.0)
        e_eff = np.where(rows, auto.even.isc, measured.key.isc) * (
            k_phox.value if k_phox else np.nan
        )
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
    flags = exposure.flags | extra | flag_where(wanted & ~stc.valid, Flag.NOT_TRANSLATED)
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
    """Return the chosen rows, with the sound curves of the commissioning as the reference."""
    reference = (auto.exposure.sound & learned_from(calibration, auto.measured))[rows]
    return StringCurves(
        points[rows],
        auto.measured[rows],
        auto.e_eff[rows],
        auto.temperature[rows],
        reference if reference.any() else ~reference,
    )
