"""A. Wagner, "Peak-Leistung- und Serien-Innenwiderstand-Messung unter natürlichen
Umgebungsbedingungen": the effective curve and the translation to STC, exactly as published."""

from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Floats, Table, Values, floats
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.model.module import DEFAULT_CT, DEFAULT_NOCT
from sunsweep.model.weather import KELVIN_AT_ZERO

LOWEST_IRRADIANCE = 700.0  # below it the translation reads high by 3% and more


@dataclass(frozen=True)
class EffectiveCurve(Table):
    """Wagner's effective curve.

    Slope at Voc `m` (Ω), `rpv` (Ω, may be negative), `ut` (V), `i0` and `iph` (A).
    """

    m: Floats
    rpv: Floats
    ut: Floats
    i0: Floats
    iph: Floats
    voc: Floats

    def voltage(self, current: Values) -> Floats:
        """Return V at a current (A) from 0 to Isc. Eq. 8, in a form that lets I0 underflow."""
        with np.errstate(divide="ignore", invalid="ignore"):
            diode = self.voc + self.ut * np.log((self.iph - current + self.i0) / self.iph)
        return floats(np.maximum(diode, 0) - current * self.rpv)


def effective_curve(key: KeyPoints) -> EffectiveCurve:
    """Return the effective curve through the key points.

    Eq. 15 to 21; within about 1% of Pmp for smooth curves. NaN where UT is not positive.
    """
    with np.errstate(all="ignore"):
        i, v = key.imp / key.isc, key.vmp / key.voc
        m = key.voc / key.isc * (-5.411 * i * v + 6.450 * v + 3.417 * i - 4.422)
        rpv = -m / i + key.vmp / key.imp * (1 - 1 / i)
        ut = -(m + rpv) * key.isc
        exists = np.where((ut > 0) & (i < 1), 1.0, np.nan)
        i0 = key.isc * np.exp(-key.voc / (ut * exists))
    return EffectiveCurve(m * exists, rpv * exists, ut * exists, i0, key.isc, key.voc)


def operating_point(curve: EffectiveCurve, load: Values) -> tuple[Floats, Floats]:
    """Return the voltage (V) and current (A) on a resistive load (Ω), where V(I) = load·I."""
    low, high = np.zeros_like(curve.iph), curve.iph
    for _ in range(60):
        middle = (low + high) / 2
        above = curve.voltage(middle) > load * middle
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    current = np.where(np.isnan(curve.ut), np.nan, high)
    return current * load, current


def cell_temperature(ambient: Values, e_eff: Values, noct: Values = DEFAULT_NOCT) -> Floats:
    """Return the cell temperature (°C) from the air's (°C) and the effective irradiance (phox).

    Eq. 54.
    """
    return floats(ambient + (noct - 20) * e_eff / 800)


def wagner_stc(
    key: KeyPoints, e_eff: Values, temperature: Values, ct: float = DEFAULT_CT
) -> KeyPoints:
    """Return the key points at STC from phox, °C and the power coefficient (1/K). Eq. 45 to 48.

    Holds from about 700 W/m² up. In weaker light a negative Rpv makes it read high.
    """
    curve, gain = effective_curve(key), 1000 / e_eff
    vmp = (
        key.vmp / (1 + ct * (temperature - 25))
        + curve.ut * (25 + KELVIN_AT_ZERO) / (temperature + KELVIN_AT_ZERO) * np.log(gain)
        - key.imp * curve.rpv * (gain - 1)
    )
    return KeyPoints(key.isc * gain, key.voc * vmp / key.vmp, key.imp * gain, vmp)


def error_bands(
    key: KeyPoints,
    e_eff: Values,
    temperature: Values,
    ct: float = DEFAULT_CT,
    ct_error: float = 0.001,
    temperature_error: float = 5.0,
) -> tuple[Floats, Floats]:
    """Return the half widths (W) of the peak power's bands from an error in cT (1/K) and in
    temperature (K).

    Figures 9 and 10.
    """

    def half_width(d_ct: float, d_temperature: float) -> Floats:
        up = wagner_stc(key, e_eff, temperature + d_temperature, ct + d_ct)
        down = wagner_stc(key, e_eff, temperature - d_temperature, ct - d_ct)
        return floats(np.abs(up.pmp - down.pmp) / 2)

    return half_width(ct_error, 0), half_width(0, temperature_error)
