"""The slow inputs behind the analogue multiplexer."""

from array import array
from time import sleep_us

from machine import ADC, Pin
from micropython import const

from ivcore import thermistor
from ivcore.settings import Settings
from tracer import kernels, pins

_READINGS = const(8)
_SETTLE_US = const(100)
_PEDESTAL = const(4096)  # voltages sit on a 16th of the range, so that reversal shows


class Sensors:
    """Reads the thermistors, the light sensor and the other slow inputs."""

    def __init__(self, settings: Settings) -> None:
        self._settings = s = settings
        self._address = [Pin(number, Pin.OUT, value=0) for number in pins.MUX_ADDRESS]
        self._adc = ADC(Pin(pins.MUX))
        self._raw = array("H", bytes(2 * _READINGS))
        self._bleed_thermistor = thermistor.with_beta(10_000, 10_000, 3950)
        if s.thermistor_b:
            self._thermistor = thermistor.Thermistor(
                s.thermistor_series_ohm, s.thermistor_a, s.thermistor_b, s.thermistor_c
            )
        else:
            self._thermistor = thermistor.with_beta(
                s.thermistor_series_ohm, s.thermistor_r25_ohm, s.thermistor_beta_k
            )

    def string_mv(self, channel: int) -> int:
        """Return the string's voltage, whether or not it is on the inverter."""
        return self._millivolts(pins.MUX_FIRST_STRING + channel)

    def capacitor_mv(self) -> int:
        """Return the capacitor's voltage."""
        return self._millivolts(pins.MUX_CAPACITOR)

    def module_centi_c(self) -> int:
        """Return the module's temperature, in hundredths of a degree."""
        return self._thermistor.centi_celsius(self.read_u16(pins.MUX_MODULE))

    def ambient_centi_c(self) -> int:
        """Return the air's temperature, in hundredths of a degree."""
        return self._thermistor.centi_celsius(self.read_u16(pins.MUX_AMBIENT))

    def bleed_resistor_centi_c(self) -> int:
        """Return the bleed resistor's temperature, in hundredths of a degree."""
        return self._bleed_thermistor.centi_celsius(self.read_u16(pins.MUX_BLEED_RESISTOR))

    def reference_deci_w_m2(self) -> int:
        """Return the light sensor's reading, in tenths of a W/m²."""
        span = self._settings.reference_span_w_m2
        return self.read_u16(pins.MUX_REFERENCE) * 5 * span >> 15 if span else thermistor.ABSENT

    def _millivolts(self, source: int) -> int:
        return (self.read_u16(source) - _PEDESTAL >> 4) * (self._settings.voltage_span_mv >> 4) >> 8

    def select(self, source: int) -> None:
        """Connect that input of the multiplexer to the ADC."""
        for bit, pin in enumerate(self._address):
            pin(source >> bit & 1)
        sleep_us(_SETTLE_US)

    def read_u16(self, source: int) -> int:
        """Return an input of the multiplexer, where 65536 is the ADC's range."""
        self.select(source)
        for k in range(_READINGS):
            self._raw[k] = self._adc.read_u16() >> 4
        wide = self._settings.wide_code_lsb
        return (kernels.mean(self._raw, 0, _READINGS, 1, wide) << 11) // (1024 + wide)
