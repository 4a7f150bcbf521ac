"""Outdoor Suns-Voc: the curve that a string would have without series resistance.

No current flows at open circuit, so Voc against Isc, from dawn to noon, traces the cells' diode
alone. The idea is that of the R package SunsVoc; see docs/methods/suns-voc.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, Table, Values, floats, median, spread
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.model.weather import KELVIN_AT_ZERO

BRIGHT = 0.5  # suns
_DARKEST, _DIM = 0.03, 0.1  # the pseudo curve peaks where Isc is that of about 0.05 suns
_FEWEST, _FEWEST_AT_AN_END = 12, 3
_BETA_WEIGHT = 10.0  # K²: the datasheet's beta counts as much as ten curves that are 1 K apart
_SUNS = np.geomspace(1, _DARKEST, 150)


@dataclass(frozen=True)
class Outdoors(Table):
    """Curves with their cells' °C. `even` holds the key points that they would have without steps.

    `isc_one_sun` is Isc per 1000 W/m² of a light sensor, at the temperature of the results.
    """

    key: KeyPoints
    even: KeyPoints
    celsius: Floats
    isc_one_sun: Floats


@dataclass(frozen=True)
class PseudoCurve:
    """The curve that a string would have without series resistance.

    Voc against Isc, about the one-sun `isc` (A) and `voc` (V) at `celsius`.

    `shape` holds the volts that go with the logarithm of the light, with its square, and with
    its reciprocal, which is how a shunt shows. `per_kelvin` is in V/K.
    """

    isc: float
    voc: float
    shape: Floats
    per_kelvin: float
    celsius: float

    def voc_at(self, isc: Values, celsius: Values) -> Floats:
        """Return Voc at that Isc and temperature."""
        terms = _terms(floats(isc) / self.isc, floats(celsius), self.celsius)
        warmer = self.per_kelvin * (celsius - self.celsius)
        return floats(self.voc + terms[..., 1:] @ self.shape + warmer)

    def points(self) -> tuple[Floats, Floats]:
        """Return voltages and currents, from just below the peak to open circuit."""
        diode = self.isc * _SUNS[::-1]
        return self.voc_at(diode, self.celsius), self.isc - diode

    def pmp(self, rs: float = 0.0, isc: float | None = None) -> float:
        """Return the peak power behind that resistance, and with another Isc if one is given."""
        return float(self.peaks(rs, floats([isc or self.isc]), floats([self.celsius]))[0])

    def peaks(self, rs: float, isc: Floats, celsius: Floats) -> Floats:
        """Return Pmp with that series resistance, at each Isc and temperature."""
        diode = isc[:, None] * _SUNS
        current = isc[:, None] - diode
        voltage = self.voc_at(diode, celsius[:, None]) - rs * current
        return floats((voltage * current).max(axis=1))


class Period(NamedTuple):
    """The Suns-Voc result of one period.

    `rs` (Ω) and `pmp` (W) are the real curves', at one sun. Without a `curve`, see `reason`.
    """

    curves: int
    celsius: float
    reason: str = ""
    curve: PseudoCurve | None = None
    rs: float = np.nan
    pmp: float = np.nan
    has_sensor: bool = False


class Losses(NamedTuple):
    """The fall of Pmp between two periods, by cause, in W."""

    current: float
    recombination: float
    series_resistance: float
    mismatch: float


def outdoor_suns_voc(
    periods: Sequence[Outdoors], isc: float, celsius: float, beta: float
) -> list[Period]:
    """Return each period's result. `isc` is the usual one at one sun, and `beta` Voc's per K."""
    lit = [period[period.key.isc >= _DARKEST * isc] for period in periods]
    reasons = [_lacking(period.key.isc / isc) for period in lit]
    usable = [period for period, reason in zip(lit, reasons, strict=True) if not reason]
    per_kelvin = _per_kelvin(usable, isc, celsius, beta) if usable else np.nan
    return [
        Period(len(period), celsius, reason)
        if reason
        else _period(period, isc, celsius, per_kelvin)
        for period, reason in zip(lit, reasons, strict=True)
    ]


def split_loss(first: Period, later: Period) -> Losses:
    """Return what each cause has cost since the first period; current is NaN without a sensor."""
    before, now = first.curve, later.curve
    assert before and now
    # One thing changes at a time, so that a cause that has stayed as it was costs nothing.
    start, dimmed = before.pmp(first.rs), before.pmp(first.rs, now.isc)
    with_new_cells, with_new_rs = now.pmp(first.rs), now.pmp(later.rs)
    return Losses(
        start - dimmed if first.has_sensor and later.has_sensor else np.nan,
        dimmed - with_new_cells,
        with_new_cells - with_new_rs,
        (with_new_rs - later.pmp) - (start - first.pmp),
    )


def _lacking(suns: Floats) -> str:
    if len(suns) < _FEWEST:
        return f"it has fewer than {_FEWEST} usable curves"
    if (suns <= _DIM).sum() < _FEWEST_AT_AN_END:
        return f"it has fewer than {_FEWEST_AT_AN_END} curves below {1000 * _DIM:.0f} W/m²"
    if (suns >= BRIGHT).sum() < _FEWEST_AT_AN_END:
        return f"it has fewer than {_FEWEST_AT_AN_END} curves above {1000 * BRIGHT:.0f} W/m²"
    return ""


def _terms(suns: Floats, celsius: Floats, reference: float) -> Floats:
    log, thermal = np.log(suns), (celsius + KELVIN_AT_ZERO) / (reference + KELVIN_AT_ZERO)
    return np.stack([np.ones_like(log), thermal * log, thermal * log**2, 1 / suns - 1], axis=-1)


def _robust_weights(terms: Floats, voc: Floats) -> Floats:
    """Return the square roots of weights that leave out the curves far from the fit."""
    roots = np.ones(len(voc))
    for _ in range(8):
        off = voc - terms @ np.linalg.lstsq(terms * roots[:, None], voc * roots)[0]
        roots = 1 / np.hypot(1, off / (2.4 * max(spread(off), 1e-4 * median(voc))))
    return roots


def _per_kelvin(periods: Sequence[Outdoors], isc: float, celsius: float, beta: float) -> float:
    """Return dVoc/dT. In one period light and heat go together, so all periods share it."""
    squares = _BETA_WEIGHT
    products = squares * beta * median(np.concatenate([period.key.voc for period in periods]))
    for period in periods:
        terms = _terms(period.key.isc / isc, period.celsius, celsius)
        roots = _robust_weights(np.c_[terms, period.celsius - celsius], period.key.voc)[:, None]
        terms, both = terms * roots, np.c_[period.celsius, period.key.voc] * roots
        warmer, voc = (both - terms @ np.linalg.lstsq(terms, both)[0]).T
        squares, products = squares + warmer @ warmer, products + warmer @ voc
    return float(products / squares)


def _period(period: Outdoors, usual_isc: float, celsius: float, per_kelvin: float) -> Period:
    bright = period[period.key.isc >= BRIGHT * usual_isc]
    has_sensor = bool(np.isfinite(bright.isc_one_sun).sum() >= _FEWEST_AT_AN_END)
    isc = median(bright.isc_one_sun) if has_sensor else usual_isc
    terms = _terms(period.key.isc / isc, period.celsius, celsius)
    voc = period.key.voc - per_kelvin * (period.celsius - celsius)
    roots = _robust_weights(terms, voc)
    fitted = np.linalg.lstsq(terms * roots[:, None], voc * roots)[0]
    curve = PseudoCurve(isc, float(fitted[0]), floats(fitted[1:]), per_kelvin, celsius)
    if (np.diff(curve.points()[0]) <= 0).any():
        return Period(len(period), celsius, "its Voc does not rise steadily with the light")
    # Each curve's own Voc sets its level, which takes out the error of its thermistor.
    even, cell_celsius = bright.even, bright.celsius
    with np.errstate(all="ignore"):
        fall = curve.voc_at(even.isc, cell_celsius) - curve.voc_at(
            even.isc - even.imp, cell_celsius
        )
        rs = median((even.voc - fall - even.vmp) / even.imp)
    if np.isnan(rs):
        return Period(len(period), celsius, "none of its bright curves shows a series resistance")
    as_fitted = curve.voc_at(bright.key.isc, cell_celsius) / bright.key.voc
    kept = median(bright.key.pmp * as_fitted / curve.peaks(rs, bright.key.isc, cell_celsius))
    reason = "" if has_sensor else "it has no irradiance, so a loss of current is not seen"
    return Period(len(period), celsius, reason, curve, rs, kept * curve.pmp(rs), has_sensor)
