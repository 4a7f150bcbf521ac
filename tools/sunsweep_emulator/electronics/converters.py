"""The analogue front end and the two ADCs, with their noise, offsets and errata."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sunsweep.curves.arrays import Floats
from sunsweep_emulator.electronics.circuit import PowerStage

WIDE_CODES = (512, 1536, 2560, 3584)
PEDESTAL = 1 / 16
RAISED_PEDESTAL = 10 / 74.9  # just above the first wide code


@dataclass(frozen=True)
class Gain:
    """A channel's gain over its nominal one, at 25 °C and per kelvin."""

    error: float = 0.0
    drift: float = 0.0

    def at(self, celsius: float) -> float:
        """Return the gain at that temperature."""
        return (1 + self.error) * (1 + self.drift * (celsius - 25))


@dataclass(frozen=True)
class Hardware:
    """The board as built. The firmware's settings only claim to describe it."""

    stage: PowerStage
    rated_volts: float
    voltage_span: float
    current_span: float
    reference_span: float = 0.0
    rp2350: bool = False
    hall: bool = False
    ringing: float = 0.03  # of the current, when the short opens and as the current dies away
    bounce: bool = False
    front_end: str = "module"
    reference: bool = True  # 3.0 V on ADC_VREF
    voltage_gain: Gain = Gain()
    current_gain: Gain = Gain()
    fine_gain: Gain = Gain()  # of the reference front end's second stage

    @property
    def pedestal(self) -> float:
        return RAISED_PEDESTAL if self.front_end in ("inline", "reference") else PEDESTAL

    @property
    def current_zero(self) -> float:
        return 0.1 if self.hall else self.pedestal


class Adc:
    """An emulated ADC.

    12 bits. Inputs are fractions of the range; each chip has its own offset and code widths.
    """

    def __init__(self, random: np.random.Generator, noise_lsb: float, wide_lsb: float) -> None:
        widths = 1 + random.normal(0, 0.1, 4096)
        widths -= np.convolve(widths - 1, np.ones(33) / 33, "same")  # errors do not pile up
        if wide_lsb:
            widths[list(WIDE_CODES)] += wide_lsb + random.uniform(-1, 1, len(WIDE_CODES))
        self._edges = np.cumsum(widths)[:-1] / widths.sum()
        self._offset = random.uniform(-2, 2) * noise_lsb / 4096
        self._random, self._noise = random, noise_lsb / 4096

    def convert(self, fraction: Floats | float) -> NDArray[np.intp]:
        """Return the codes for these inputs, with noise."""
        noisy = fraction + self._random.normal(self._offset, self._noise, np.shape(fraction))
        return np.asarray(self._edges.searchsorted(noisy))


def on_chip_adc(random: np.random.Generator, rp2350: bool) -> Adc:
    """Return the RP2040's or the RP2350's ADC.

    Noise of 1.6 steps and the wide codes make the RP2040's 8.7 effective bits.
    """
    return Adc(random, 2.0, 0.0) if rp2350 else Adc(random, 1.6, 8.0)


def thermistor_fraction(celsius: float) -> float:
    """Return the share of the range that a 10 kΩ, 3950 K thermistor under 10 kΩ gives.

    NaN is open.
    """
    if np.isnan(celsius):
        return 1.0
    relative = np.exp(3950 * (1 / (celsius + 273.15) - 1 / 298.15))
    return float(relative / (1 + relative))
