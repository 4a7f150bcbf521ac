"""Wagner's effective curve, in ratios to Isc and Voc so that one format fits every string."""

from ivcore.fixed import ONE, exp, ln, mul, ratio

NO_KNEE = "the maximum power point does not lie between the axes"
LOW_KNEE = "Imp is below a fifth of Isc"
NOT_A_DIODE = "UT is not positive, as on a stepped curve"

# Wagner, eq. 21, in Q24.
_K1, _K2, _K3, _K4 = -90_781_516, 108_213_043, 57_327_747, -74_188_849


class EffectiveCurve:
    """Wagner's effective curve, in fixed point.

    `m` and `rpv` are Q24 fractions of Voc/Isc, `ut` of Voc; `ln_i0_q16` is ln(I0/Isc).

    `iph` and `voc` keep the caller's units. Where no curve exists, `reason` says why.
    """

    def __init__(self, isc: int, voc: int, imp: int, vmp: int) -> None:
        self.iph, self.voc = isc, voc
        self.m = self.rpv = self.ut = self.ln_i0_q16 = self._i0 = 0
        self.reason = self._solve(imp, vmp)

    def _solve(self, imp: int, vmp: int) -> str:
        if not (0 < imp < self.iph and 0 < vmp < self.voc):
            return NO_KNEE
        i, v = ratio(imp, self.iph), ratio(vmp, self.voc)
        if i < ONE // 5:
            return LOW_KNEE
        m = mul(_K1, mul(i, v)) + mul(_K2, v) + mul(_K3, i) + _K4
        # Eq. 15 and 16, factored: UT = (Isc/Imp − 1)·(M + Vmp/Imp).
        ut = mul(ratio(ONE - i, i), m + ratio(v, i))
        if ut < ONE >> 12:
            return NOT_A_DIODE
        self.m, self.rpv, self.ut = m, -m - ut, ut
        self.ln_i0_q16 = -ratio(ONE >> 8, ut)
        self._i0 = exp(max(self.ln_i0_q16, -20 << 16) << 8)
        return ""

    def voltage(self, current: int) -> int:
        """Return V(I) for a current from 0 to Iph, held to ±2·Voc."""
        if self.reason:
            raise ValueError(self.reason)
        i = ratio(min(max(current, 0), self.iph), self.iph)
        left = ONE - i + self._i0
        # UT reaches 22 Voc on odd curves, so the product is formed at a 16th of its size.
        diode = max(ONE + (mul(self.ut >> 4, ln(left)) << 4), 0) if left > self._i0 else 0
        return mul(max(-2 * ONE, min(2 * ONE, diode - mul(i, self.rpv))), self.voc)
