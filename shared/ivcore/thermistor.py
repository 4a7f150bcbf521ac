"""ADC counts of an NTC thermistor to hundredths of a degree Celsius.

The thermistor lies between the ADC input and ground, its series resistor goes to the ADC's
reference. Coefficients are integers in units of 1e-11 per kelvin.
"""

from ivcore.fixed import ln, mul, ratio

# In place of a temperature; the wire format uses the same values.
ABSENT = -32768
OPEN = -32767
SHORTED = -32766

_FULL = 65536
_MARGIN = _FULL // 100
_LN_ONE = 279_097_919  # ln(2**24) in Q24: ln(n) of a whole number is ln(n as Q24) plus this
_ONE_OVER_25_C = 335_401_643
_ONE_OVER_MINUS_80_C = 517_732_332
_ONE_OVER_250_C = 191_149_766


class Thermistor:
    """A thermistor in its divider.

    Steinhart-Hart: 1/T = a + b·ln R + c·ln³R, with R in ohms and `series_ohm` up to 1 MΩ.
    """

    def __init__(self, series_ohm: int, a: int, b: int, c: int) -> None:
        self._ln_series = ln(series_ohm) + _LN_ONE
        self._a, self._b, self._c = a, b, c

    def centi_celsius(self, counts_u16: int) -> int:
        """Return the temperature, or OPEN or SHORTED."""
        if counts_u16 > _FULL - _MARGIN:
            return OPEN
        if counts_u16 < _MARGIN:
            return SHORTED
        ln_r = self._ln_series + (ln(counts_u16) - ln(_FULL - counts_u16))
        # Halved, so that the sum fits even for a reading far outside the thermistor's range.
        half = (self._a >> 1) + mul(ln_r >> 1, self._b + mul(mul(self._c, ln_r), ln_r))
        if half > _ONE_OVER_MINUS_80_C >> 1:
            return OPEN
        if half < _ONE_OVER_250_C >> 1:
            return SHORTED
        return mul(ratio(50_000_000, half), 100_000) - 27_315


def with_beta(series_ohm: int, r25_ohm: int, beta_k: int) -> Thermistor:
    """Return a thermistor from its resistance at 25 °C and its beta, from 2000 to 6000 K."""
    b = 1_000_000_000 // beta_k * 100
    return Thermistor(series_ohm, _ONE_OVER_25_C - 2 * mul(ln(r25_ohm) + _LN_ONE >> 1, b), b, 0)
