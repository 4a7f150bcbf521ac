"""Spectral mismatch, following EN 60904-7, "Computation of the spectral mismatch correction for
measurements of photovoltaic devices"."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep.errors import InputError

_OUTDOOR_STEP_NM = 10.0
_SIMULATOR_STEP_NM = 2.0


@dataclass(frozen=True)
class Spectrum:
    """A spectral irradiance or response, on any scale, over rising wavelengths in nm."""

    wavelength: Floats
    value: Floats

    def __post_init__(self) -> None:
        if len(self.wavelength) < 2 or not (np.diff(self.wavelength) > 0).all():
            raise InputError("a spectrum needs two or more rising wavelengths")
        if not np.isfinite(self.value).all() or self.value.max() <= 0:
            raise InputError("a spectrum's values must be numbers, and some above zero")

    @property
    def band(self) -> tuple[float, float]:
        """The wavelengths between which the value is not negligible."""
        inside = self.wavelength[self.value > 0.01 * self.value.max()]
        return float(inside[0]), float(inside[-1])


@dataclass(frozen=True)
class JunctionMismatch:
    """The spectral mismatch of one junction.

    `current` is the junction's under the measured spectrum, relative to the strongest one's.
    """

    mismatch: float
    current: float
    current_at_reference: float


def reference_spectrum() -> Spectrum:
    """Return the global air mass 1.5 spectrum of ASTM G173.

    That of IEC 60904-3 differs only by a scale.
    """
    from pvlib.spectrum import get_reference_spectra

    table = get_reference_spectra()
    return Spectrum(floats(table.index), floats(table["global"]))


def photocurrent(spectrum: Spectrum, response: Spectrum | None) -> float:
    """Return ∫E·S dλ, with the response put onto the light's wavelengths. None is a thermopile."""
    weight: Floats | float = 1.0
    if response is not None:
        weight = np.interp(
            spectrum.wavelength, response.wavelength, response.value, left=0, right=0
        )
    total = float(np.trapezoid(spectrum.value * weight, spectrum.wavelength))
    if total <= 0:
        raise InputError("the spectrum and the response do not overlap; are both in nm?")
    return total


def spectral_mismatch(
    measured: Spectrum,
    device: Spectrum,
    sensor: Spectrum | None,
    reference: Spectrum | None = None,
) -> float:
    """Return MM of eq. 3: the irradiance equivalent to the reference spectrum is MM times the
    sensor's.

    `sensor` is the reference cell's response, or None for a thermopile. A thermopile sees all
    wavelengths, so both spectra are then summed over the range that the measured one covers.
    """
    reference = reference or reference_spectrum()
    seen = reference
    if sensor is None:
        low, high = measured.wavelength[[0, -1]]
        inside = (reference.wavelength >= low) & (reference.wavelength <= high)
        seen = Spectrum(reference.wavelength[inside], reference.value[inside])
    return (photocurrent(seen, sensor) * photocurrent(measured, device)) / (
        photocurrent(measured, sensor) * photocurrent(reference, device)
    )


def junction_mismatch(
    measured: Spectrum,
    junctions: Mapping[str, Spectrum],
    sensor: Spectrum | None,
    reference: Spectrum | None = None,
) -> tuple[dict[str, JunctionMismatch], float]:
    """Return MM for each junction of a stack (clause 7, note 3), and for the stack.

    The responses must share one scale and include the filtering by the junctions above. The
    weakest junction sets the stack's current, and need not be the same under both spectra.
    """
    reference = reference or reference_spectrum()
    now = {name: photocurrent(measured, response) for name, response in junctions.items()}
    rated = {name: photocurrent(reference, response) for name, response in junctions.items()}
    each = {
        name: JunctionMismatch(
            spectral_mismatch(measured, response, sensor, reference),
            now[name] / max(now.values()),
            rated[name] / max(rated.values()),
        )
        for name, response in junctions.items()
    }
    weakest = min(now, key=now.__getitem__)
    return each, each[weakest].mismatch * rated[weakest] / min(rated.values())


def spectrum_warnings(
    measured: Spectrum, responses: Mapping[str, Spectrum | None], simulator: bool = False
) -> list[str]:
    """Return where the measured spectrum falls short of clauses 4.3 and 6.2."""
    warnings = []
    first, last = measured.wavelength[[0, -1]]
    widest_step = 0.0
    for name, response in responses.items():
        low, high = response.band if response else (300.0, 2500.0)
        if first > low or last < high:
            warnings.append(
                f"the spectrum covers {first:g} to {last:g} nm, but {name} responds from "
                f"{low:g} to {high:g} nm"
            )
        if response:
            inside = (measured.wavelength[1:] > low) & (measured.wavelength[:-1] < high)
            widest_step = np.diff(measured.wavelength)[inside].max(initial=widest_step)
    allowed = _SIMULATOR_STEP_NM if simulator else _OUTDOOR_STEP_NM
    if widest_step > allowed:
        warnings.append(f"steps of {widest_step:g} nm are wider than the {allowed:g} nm allowed")
    return warnings
