"""Series resistance (Ω) and thermal voltage (V) from one curve's steep part."""

from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Floats, Table, Values, floats
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points


@dataclass(frozen=True)
class DiodeLaw(Table):
    """The law of a curve's steep part.

    V = Voc + `thermal_voltage`·ln(1 − I/Isc) − `rs`·I, between Vmp and Voc.
    """

    rs: Floats
    thermal_voltage: Floats

    @property
    def plausible(self) -> "DiodeLaw":
        return DiodeLaw(np.maximum(self.rs, 0), np.maximum(self.thermal_voltage, 0))

    def voltage(self, key: KeyPoints, current: Floats) -> Floats:
        """Return the voltages at a row of currents for each curve, all of them below its Isc."""
        below_isc = np.log1p(-current / key.isc[:, None])
        by_diode = key.voc[:, None] + self.thermal_voltage[:, None] * below_isc
        return floats(by_diode - self.rs[:, None] * current)


def rs_single_curve(points: Points, key: KeyPoints, leakage: Values = 0.0) -> DiodeLaw:
    """Return Rs from the points between Vmp and Voc of tidy, smooth curves.

    IEC 60891 procedure 4 takes the intercept of −ΔV/ΔI against −Δln(Isc − I)/ΔI. This fits the
    integral of that line, which gives the same Rs without differencing noisy points. The current
    that `leakage` (A/V) carries past the diode is taken off; left in, it halves Rs in weak light.
    """
    with np.errstate(all="ignore"):
        steep = (points.voltage >= points.each(key.vmp)) & (
            points.current < points.each(0.8 * key.isc)
        )
        part = points.where(steep)
        share = part.current / part.each(key.isc)
        leaked = part.voltage * part.each(np.maximum(leakage, 0) / key.isc)
        diode = np.log(np.maximum(1 - share - leaked, 0.01))
        _, drop, thermal = part.fit([-share, diode], part.voltage)
        enough = np.where(part.counts >= 4, 1.0, np.nan)
        return DiodeLaw(drop / key.isc * enough, thermal * enough)
