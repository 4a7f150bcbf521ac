"""Commissioning: which curves a string is learned from, and what is frozen afterwards."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from sunsweep.curves.arrays import Bools, Ints, Texts, Values
from sunsweep.curves.curves import DAY
from sunsweep.curves.flags import NOT_IN_THE_HISTORY, REJECTING, Flag, has
from sunsweep.methods.phox import Kphox, k_phox_from_reference
from sunsweep.methods.sun import Location, air_mass, toward_sun
from sunsweep.model.measure import Measurements
from sunsweep.model.module import DEFAULT_CT, Module
from sunsweep.stc.changes import before_current_changed, unharmed
from sunsweep.stc.exposure import Exposure, Scale, expose, limited_by_shade
from sunsweep.stc.learned import FEW_CURVES, StringModel, as_in_datasheet, learn
from sunsweep.stc.light import HIGHEST_CELL_VOC, highest_cell_voc
from sunsweep.stc.sweep_speed import SweepSpeed

SHORTEST_DAYS = 14
_PATIENCE_DAYS = 45  # after this a dark season must not hold the baseline up any longer
_USABLE_DAYS = 7
_CURVES_A_DAY = 3
_CURVES = 60
_USABLE_LIGHT = 300.0
_WELL_FITTED = 0.03  # of the power under the steps, at 95%
_STRONG_LIGHT = 600.0
# At 95%. Thin film sees other colours than a silicon sensor, and weeks of light or dark move its
# power by some percent, so that outdoors it is not the module that was flashed.
_THIN_FILM_ERROR = 0.055
_DATASHEET_ISC_ERROR = 0.04
_MOST_LIGHT_AT_NIGHT = 0.02  # of all the current; more, and the location or the clock is wrong


@dataclass(frozen=True)
class Setup:
    """What is known of a string before it is measured. `k_phox` overrides the module's."""

    module: Module
    location: Location | None = None
    k_phox: Kphox | None = None


@dataclass(frozen=True)
class Calibration:
    """What is learned of a string in its first weeks.

    `frozen_at` (Unix seconds) ends the commissioning; until then `needs` says what it lacks.

    `midnight` is the time of the UTC day, in seconds, at which the string's solar day begins.
    Curves before `learned_since` had a fault that the model does not have. A `misplaced` string
    has light when its location has night.
    """

    alpha: float
    noct: float
    k_phox: Kphox | None = None
    model: StringModel | None = None
    frozen_at: float | None = None
    needs: str = "sweeps"
    midnight: float = 0.0
    learned_since: float = 0.0
    misplaced: bool = False
    cell_voc: float = HIGHEST_CELL_VOC
    spectral_mismatch: float = 1.0
    bifaciality: float = 0.0
    speed: SweepSpeed = field(default_factory=SweepSpeed)
    gamma: float = DEFAULT_CT

    @property
    def k(self) -> float:
        return self.k_phox.value if self.k_phox else np.nan

    @property
    def method(self) -> Texts:
        learned = np.asarray(self.model.curves if self.model else 0) >= FEW_CURVES
        return np.where(learned, "auto:learned", "auto:datasheet").astype(object)

    def expose(self, measured: Measurements) -> Exposure:
        """Return the light and the temperature in which each curve was taken."""
        scale = Scale(self.k, self.alpha, self.noct, self.cell_voc, self.spectral_mismatch)
        return expose(measured, scale)

    def day_of(self, time: Values) -> Ints:
        """Return the number of the solar day that each time lies in."""
        return np.asarray((time - self.midnight) // DAY).astype(np.int64)

    def start_of(self, day: int) -> float:
        """Return the solar midnight with which that day begins."""
        return day * DAY + self.midnight

    def explain(self) -> str:
        """Return which method `auto` uses for this string, and why."""
        if self.model is None:
            return "no sound curve from 100 W/m² up with a temperature, so no STC values"
        if not (curves := self.model.curves):
            return f"{self.method}: no curve is evenly lit, so the datasheet stands in"
        if curves < FEW_CURVES:
            return (
                f"{self.method}: too few sound curves ({curves}), so the datasheet has most weight"
            )
        source = "all its" if self.frozen_at is None else "the first weeks'"
        return f"{self.method}: coefficients from {source} {curves} sound curves"


def commission(measured: Measurements, setup: Setup) -> Calibration:
    """Learn one string from its first weeks; from all of its curves where they have no times.

    Curves after `frozen_at` have no influence, nor have those of a fault that began before it, so
    degradation cannot be learned away.
    """
    measured = measured.with_rear_light(setup.module.bifaciality or 0.0)
    time = measured.conditions.time
    dated = np.isfinite(time) & ~has(measured.flags, NOT_IN_THE_HISTORY)
    if not dated.any():
        return _calibrate(measured, setup, None, "curves with times" if len(measured) else "sweeps")
    start, last = time[dated].min(), time[dated].max()
    days = SHORTEST_DAYS
    while True:
        end = start + days * DAY
        window = measured[dated & (time < end)]
        exposure = _scaled(window, replace(setup, location=None)).expose(window)
        lacking = _lacking(window, start, exposure, days)
        if end > last or not lacking:
            calibration = _calibrate(window, setup, None if end > last else float(end), "")
            if calibration.learned_since:  # the curves from before a repair count for nothing
                since = window.conditions.time >= calibration.learned_since
                lacking = _lacking(window[since], start, exposure[since], days)
            if end > last:
                waited = int((last - start) // DAY)
                wait = [f"{SHORTEST_DAYS - waited} more days"] if waited < SHORTEST_DAYS else []
                return replace(calibration, needs=", ".join(wait + lacking) or "one more day")
            if not lacking:
                return calibration
        days = max(days + 1 + days // 60, int((time[dated & (time >= end)].min() - start) // DAY))


def find_k_phox(measured: Measurements, setup: Setup, alpha: float | None = None) -> Kphox | None:
    """Return the given Kphox; else one from measured irradiance; else 1000 over the datasheet's
    Isc.
    """
    module = setup.module
    if setup.k_phox:
        return setup.k_phox
    if module.k_phox:
        return Kphox(module.k_phox, "k_phox of the module file")
    lit = ~(np.abs(measured.conditions.temperature - 25) > 75)
    lit &= ~limited_by_shade(measured, highest_cell_voc(module))
    rows = lit & ~has(measured.flags, REJECTING)
    stepped = lit & _only_stepped(measured)
    sound = measured[rows | (stepped & (rows.sum() < stepped.sum()))]
    mass = None
    if setup.location and np.isfinite(sound.conditions.irradiance).any():
        mass = air_mass(sound.conditions.time, setup.location)
    alpha = module.alpha if alpha is None else alpha
    found = k_phox_from_reference(
        sound.even.isc, sound.conditions, alpha, module.spectral_mismatch, mass
    )
    if found is None and module.isc:
        return Kphox(1000 / module.isc, "1000 over the datasheet's isc", _DATASHEET_ISC_ERROR)
    return found


def learned_from(calibration: Calibration, measured: Measurements) -> Bools:
    """Return the rows that lie within the commissioning."""
    end = np.inf if calibration.frozen_at is None else calibration.frozen_at
    return ~(measured.conditions.time >= end)


def _calibrate(
    window: Measurements, setup: Setup, frozen_at: float | None, needs: str
) -> Calibration:
    # A fixed order makes the result independent of the order of arrival, to the last bit.
    window = window[np.lexsort((window.key.isc, window.conditions.time))]
    time, misplaced = window.conditions.time, _is_misplaced(window, setup)
    setup = replace(setup, location=None) if misplaced else setup
    midnight = _midnight(window, setup)
    in_order = bool(np.isfinite(time).all()) and not has(window.flags, Flag.UNDATED).any()
    days = ((np.nan_to_num(time) - midnight) // DAY).astype(np.int64)
    scale = _scaled(window[before_current_changed(window, days)] if in_order else window, setup)
    speed = SweepSpeed.of(setup.module, window.conditions)
    calibration = replace(scale, needs=needs, midnight=midnight, misplaced=misplaced, speed=speed)
    exposure = calibration.expose(window)
    window = speed.steadied(window, exposure)[0]
    unshaded = exposure.translatable & ~has(exposure.flags, Flag.SHADED)
    smooth = unshaded & ~has(window.flags, Flag.STEPS)
    sound = _to_learn_from(window, exposure)
    choices = (sound, unshaded & _only_stepped(window), smooth)
    if (rows := next((rows for rows in choices if rows.any()), None)) is None:
        if setup.module.peak_shares and exposure.translatable.any():
            return replace(calibration, model=as_in_datasheet(setup.module, 1000 / scale.k))
        return calibration
    if in_order and sound.any():
        first, rows = np.argmax(rows), unharmed(window, exposure, sound, days, setup.module)
        if not rows[first]:
            calibration = replace(calibration, learned_since=float(time[rows][0]))
    model = learn(exposure[rows].sample(window[rows]), setup.module)
    return replace(calibration, model=model, frozen_at=frozen_at)


def _to_learn_from(window: Measurements, exposure: Exposure) -> Bools:
    """Return the sound curves; where those are few, with the stepped ones that a fit describes."""
    cleared = replace(exposure, flags=exposure.flags & ~Flag.STEPS)
    fitted = cleared.sound & (window.steps.error < _WELL_FITTED)
    bright = exposure.e_eff >= _USABLE_LIGHT
    few = (exposure.sound & bright).sum() < (fitted & bright).sum()
    return np.asarray(exposure.sound | (fitted & few))


def _only_stepped(measured: Measurements) -> Bools:
    """Return the curves with nothing wrong but steps, under which a fit has found the string."""
    return np.asarray((measured.flags & REJECTING == Flag.STEPS) & measured.steps.even.valid)


def _scaled(window: Measurements, setup: Setup) -> Calibration:
    module = setup.module
    if (k_phox := find_k_phox(window, setup)) and module.typical.thin_film:
        k_phox = replace(k_phox, uncertainty=math.hypot(k_phox.uncertainty, _THIN_FILM_ERROR))
    return Calibration(
        module.alpha,
        module.noct_or_default,
        k_phox,
        cell_voc=highest_cell_voc(module),
        spectral_mismatch=module.spectral_mismatch,
        bifaciality=module.bifaciality or 0.0,
        gamma=module.gamma,
    )


def _is_misplaced(window: Measurements, setup: Setup) -> bool:
    dated = window[np.isfinite(window.conditions.time) & ~has(window.flags, Flag.UNDATED)]
    if not (setup.location and len(dated)):
        return False
    night = toward_sun(dated.conditions.time, setup.location)[:, 2] < -0.05
    return bool(np.nansum(dated.key.isc[night]) > _MOST_LIGHT_AT_NIGHT * np.nansum(dated.key.isc))


def _midnight(window: Measurements, setup: Setup) -> float:
    """Return the time of the UTC day at which the string's solar day begins, to the hour.

    It follows from the longitude, or else lies twelve hours from the middle of the light.
    """
    if setup.location:
        return 3600.0 * round(-setup.location.longitude / 15)
    noon = np.nansum(
        window.key.isc * np.exp(2j * np.pi * np.nan_to_num(window.conditions.time) / DAY)
    )
    return 3600.0 * round(float(np.angle(-noon)) / (2 * np.pi) * 24) if noon else 0.0


def _lacking(window: Measurements, start: float, exposure: Exposure, days: int) -> list[str]:
    if has(exposure.flags, Flag.NO_IRRADIANCE).all():
        return ["a module file with isc or k_phox, or a reference cell"]
    if has(exposure.flags, Flag.NO_TEMPERATURE).all():
        return ["a module or ambient temperature"]
    age = window.conditions.time - start
    usable = _to_learn_from(window, exposure) & (exposure.e_eff >= _USABLE_LIGHT)
    per_day = np.bincount((age[usable] // DAY).astype(int), minlength=1)
    patient = days >= _PATIENCE_DAYS
    good_days = int((per_day >= (1 if patient else _CURVES_A_DAY)).sum())
    lacking = []
    if good_days < _USABLE_DAYS:
        lacking.append(f"{_USABLE_DAYS - good_days} more days with unshaded sun")
    if not patient and usable.sum() < _CURVES:
        lacking.append(f"{_CURVES - usable.sum()} more sound curves above {_USABLE_LIGHT:.0f} W/m²")
    if not patient and (usable & (exposure.e_eff >= _STRONG_LIGHT)).sum() < FEW_CURVES:
        lacking.append(f"some hours above {_STRONG_LIGHT:.0f} W/m²")
    return lacking
