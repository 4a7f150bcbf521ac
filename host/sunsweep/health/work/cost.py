"""What a fault costs in a year, by the light in which it costs most."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sunsweep.curves.arrays import Floats, floats, median
from sunsweep.curves.curves import DAY
from sunsweep.model.module import Module
from sunsweep.model.resistors import Resistors, effect

TYPICAL_KWH_PER_M2 = 1300.0  # a year's light on a roof that faces the equator, near 50° latitude
BY_ITS_PEAK = ", with its highest measured power"  # stored with alerts, so never reworded
_SUNS = np.arange(0.05, 1.3, 0.1)
# A temperate year's light by tenths of a sun, and its cells' °C.
_TYPICAL_SHARES = floats([4, 8, 9, 9, 10, 11, 12, 13, 13, 8, 2.5, 0.5, 0]) / 100
_TYPICAL_CELSIUS = 12 + 33 * _SUNS
_VOLTAGE_PER_LOG_SUN = 0.03
_SOUND = Resistors(floats([0.06]), floats([0.005]))  # in units of Voc and Isc
_TRIED = np.geomspace(1e-4, 0.75, 60)
_MONTH_S, _FEWEST_MONTHS, _FEWEST_DAYS = 365.25 * DAY / 12, 11, 5
_LONGEST_STEP_S = 3700.0


@dataclass(frozen=True)
class YearOfLight:
    """A year's kWh/m² in each tenth of a sun, with the cells' °C there, and where that is from."""

    kwh_per_m2: Floats
    celsius: Floats
    origin: str

    @classmethod
    def typical(cls, kwh_per_m2: float | None = None) -> Self:
        """Return a typical temperate year, with that much light in all."""
        total = kwh_per_m2 or TYPICAL_KWH_PER_M2
        return cls(
            total * _TYPICAL_SHARES, _TYPICAL_CELSIUS, f"a typical year of {total:,.0f} kWh/m²"
        )

    @classmethod
    def of(cls, time: Floats, suns: Floats, celsius: Floats) -> Self | None:
        """Return the year that a string has seen; None unless it was read hourly in all seasons."""
        lit = suns > 0
        time, suns, celsius = time[lit], suns[lit], celsius[lit]
        if len(time) < 2 or (step_s := median(np.diff(time))) > _LONGEST_STEP_S:
            return None
        month = ((time[-1] - time) // _MONTH_S).astype(int).clip(0, 11)
        # Whole days may be missing. A day is told from the next by its night.
        starts_a_day = np.diff(time, prepend=-np.inf) > DAY / 6
        days = np.bincount(month, starts_a_day, 12)
        if (months := int((days >= _FEWEST_DAYS).sum())) < _FEWEST_MONTHS:
            return None
        hours = np.minimum(np.diff(time, append=np.inf), 2 * step_s) / 3600
        hours[np.r_[starts_a_day[1:], True]] = step_s / 3600
        weight = np.where(days >= _FEWEST_DAYS, 365.25 / months / np.maximum(days, 1), 0)[month]
        kwh_per_m2, tenth = suns * hours * weight, (10 * suns).astype(int).clip(0, len(_SUNS) - 1)
        known = np.where(np.isfinite(celsius), celsius, _TYPICAL_CELSIUS[tenth])
        total, warm = (
            np.bincount(tenth, each, len(_SUNS)) for each in (kwh_per_m2, kwh_per_m2 * known)
        )
        origin = f"its own last year, of {total.sum():,.0f} kWh/m²"
        return cls(floats(total), warm / np.maximum(total, 1e-9), origin)

    def kwh_lost(self, cause: str, loss_percent: float, watts: float, module: Module) -> float:
        """Return what a loss of STC power costs a string of so many watts in this year."""
        warmth = 1 + module.gamma * (self.celsius - 25)
        voltage = warmth * (1 + _VOLTAGE_PER_LOG_SUN * np.log(_SUNS))
        share = np.full(len(_SUNS), loss_percent / 100)
        if cause in ("series_resistance", "shunt") and loss_percent < 100:
            share = _share_to_a_resistor(cause, loss_percent / 100, _SUNS / voltage, module)
        return float((watts / 1000 * voltage * self.kwh_per_m2 * share).sum())


def rated_watts(at_stc: float | None, highest: float | None) -> tuple[float, str] | None:
    """Return a string's power, and words to add where only its highest reading is known."""
    if at_stc:
        return at_stc, ""
    if not (highest and highest > 0):
        return None
    return highest, f"{BY_ITS_PEAK} of {highest:,.0f} W for its rating"


def is_minimum(basis: str | None) -> bool:
    """Return whether a cost with that stored basis is only a lower bound.

    That is so where the string's highest reading stands in for its rating, since that reading may
    have been taken under cloud.
    """
    return BY_ITS_PEAK in (basis or "")


def _share_to_a_resistor(cause: str, at_stc: float, conductance: Floats, module: Module) -> Floats:
    """Return its cost at each Isc/Voc over STC's: a contact's grows with that, a leak's falls."""

    def lost(resistor: Floats) -> Floats:
        series, shunt = (resistor * (cause == kind) for kind in ("series_resistance", "shunt"))
        return floats(-np.expm1(effect(_SOUND, series, shunt, module.typical.diode).power))

    resistor = np.interp(at_stc, lost(_TRIED), _TRIED)
    return lost(resistor * (conductance if cause == "series_resistance" else 1 / conductance))
