"""A module's datasheet, and typical values for what it leaves out."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from sunsweep.errors import InputError
from sunsweep.model.weather import VocResponse

DEFAULT_CT, DEFAULT_NOCT = -0.0044, 48.0  # 1/K and °C, as Wagner has them
Technology = Literal["c-Si", "TOPCon", "back-contact", "HJT", "CIGS", "CdTe", "a-Si"]


class Typical(NamedTuple):
    """Typical values of one cell technology.

    Temperature coefficients in %/K; `diode` is the thermal voltage as a fraction of Voc.
    """

    alpha_isc: float
    beta_voc: float
    gamma_pmp: float
    cell_voc: float
    diode: float
    thin_film: bool
    n_type: bool = False


TYPICAL: dict[Technology, Typical] = {
    "c-Si": Typical(0.05, -0.32, 100 * DEFAULT_CT, 0.63, 0.045, False),
    "TOPCon": Typical(0.045, -0.25, -0.30, 0.715, 0.039, False, True),
    "back-contact": Typical(0.05, -0.24, -0.29, 0.72, 0.039, False, True),
    "HJT": Typical(0.035, -0.25, -0.29, 0.73, 0.040, False, True),
    "CIGS": Typical(0.01, -0.31, -0.38, 0.64, 0.060, True),
    "CdTe": Typical(0.04, -0.27, -0.28, 0.82, 0.045, True),
    "a-Si": Typical(0.08, -0.35, -0.25, 1.50, 0.055, True),
}
_PERCENT_PER_KELVIN = {
    "alpha_isc": (0.001, 0.2),
    "beta_voc": (-0.7, -0.17),
    "gamma_pmp": (-0.8, -0.15),
}
_LEAST_ALPHA_OF_CIGS = -0.05
_POSITIVE = ("cells_in_series", "bypass_diodes", "isc", "voc", "imp", "vmp", "pmp", "k_phox")
_LARGEST_WHOLE_CELL = 10.5  # A; modules with larger wafers have them cut
_USUAL_SPLIT = 1.15  # Imp/Isc over Vmp/Voc
_RATINGS_AGREE = 0.05


class _Product(float):
    """A Pmp that was not given, so that `dataclasses.replace` works it out anew."""


@dataclass(frozen=True)
class Module:
    """A module's datasheet.

    STC ratings in V and A, temperature coefficients in %/K, `k_phox` in W/m² per A.

    `rs` to `b2` are the IEC 60891 coefficients (Ω, Ω/K), for those who have measured them.
    `spectral_mismatch` corrects the measured irradiance, and with it a calibrated Kphox.
    `pmp` (W) is Imp·Vmp unless it is given. `bifaciality` is the back's current over the front's.
    `half_cut` modules have two halves in parallel behind each bypass diode.
    `carrier_lifetime_us` sets the cells' stored charge, which otherwise follows from their Voc.
    """

    name: str = ""
    technology: Technology | None = None
    cells_in_series: int | None = None
    bypass_diodes: int | None = None
    isc: float | None = None
    voc: float | None = None
    imp: float | None = None
    vmp: float | None = None
    alpha_isc: float | None = None
    beta_voc: float | None = None
    gamma_pmp: float | None = None
    noct: float | None = None
    k_phox: float | None = None
    spectral_mismatch: float = 1.0
    rs: float | None = None
    kappa: float | None = None
    rs_prime: float | None = None
    kappa_prime: float | None = None
    b1: float | None = None
    b2: float | None = None
    pmp: float | None = None
    bifaciality: float | None = None
    half_cut: bool | None = None
    carrier_lifetime_us: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, float) and not math.isfinite(value):
                raise InputError(f"{name} must be a finite number, not {value}")
            if name in _POSITIVE and value is not None and value <= 0:
                raise InputError(f"{name} must be above zero, not {value}")
            if name in _PERCENT_PER_KELVIN and value is not None:
                _check_coefficient(name, value, self.technology)
        if self.technology not in (None, *TYPICAL):
            raise InputError(f"technology must be one of {', '.join(TYPICAL)}")
        if self.pmp is None or isinstance(self.pmp, _Product):
            product = _Product(self.imp * self.vmp) if self.imp and self.vmp else None
            object.__setattr__(self, "pmp", product)
        self._check_ratings()
        self._check_power()

    def _check_ratings(self) -> None:
        for top, at_peak in (("isc", "imp"), ("voc", "vmp")):
            high, low = getattr(self, top), getattr(self, at_peak)
            if high and low and not 0.5 * high < low < high:
                raise InputError(f"{at_peak} = {low} must lie between half of {top} and {high}")
        if self.isc and self.isc > 400:
            raise InputError(f"isc = {self.isc} looks like mA; give it in A")
        if self.voc and self.cells_in_series and not 0.3 < self.voc / self.cells_in_series < 3:
            raise InputError(
                f"voc = {self.voc} over cells_in_series = {self.cells_in_series} is not a cell's "
                "voltage; count half-cut cells in pairs, and give voc in V"
            )
        if self.noct is not None and not 25 < self.noct < 75:
            raise InputError(f"noct = {self.noct} must be in °C, between 25 and 75")
        if not 0.5 < self.spectral_mismatch < 2:
            raise InputError("spectral_mismatch is a factor close to 1")
        if self.bifaciality is not None and not 0 <= self.bifaciality <= 1:
            raise InputError(f"bifaciality = {self.bifaciality:g} must be from 0 to 1: 0.7 for 70%")
        if self.carrier_lifetime_us is not None and not 0 <= self.carrier_lifetime_us <= 20_000:
            raise InputError("carrier_lifetime_us must be in microseconds, from 0 to 20,000")

    def _check_power(self) -> None:
        if self.pmp and self.imp and self.vmp:
            if abs(self.pmp / (product := self.imp * self.vmp) - 1) > _RATINGS_AGREE:
                raise InputError(
                    f"pmp = {self.pmp:g} W, but imp times vmp is {product:.4g} W; take all three "
                    "from the datasheet's column for STC"
                )
        elif (shares := self.peak_shares) and not (0.5 < min(shares) <= max(shares) < 1):
            raise InputError(f"pmp = {self.pmp:g} W does not fit isc and voc; give it in W at STC")

    @property
    def typical(self) -> Typical:
        return TYPICAL[self.technology or "c-Si"]

    @property
    def alpha(self) -> float:
        """Temperature coefficient of Isc in 1/K; `beta` and `gamma` likewise."""
        return (self.typical.alpha_isc if self.alpha_isc is None else self.alpha_isc) / 100

    @property
    def beta(self) -> float:
        return (self.beta_voc or self.typical.beta_voc) / 100

    @property
    def gamma(self) -> float:
        return (self.gamma_pmp or self.typical.gamma_pmp) / 100

    @property
    def noct_or_default(self) -> float:
        return self.noct or DEFAULT_NOCT

    @property
    def voc_response(self) -> VocResponse:
        return VocResponse(self.beta, self.typical.diode)

    @property
    def cell_voc(self) -> float:
        """One cell's Voc at STC, in V."""
        known = self.voc and self.cells_in_series and self.voc / self.cells_in_series
        return known or self.typical.cell_voc

    @property
    def has_half_cells(self) -> bool:
        """Whether its cells are half-cut: as given, or going by its name, technology and size."""
        if self.half_cut is not None:
            return self.half_cut
        modern = self.technology == "TOPCon" or (self.isc or 0) > _LARGEST_WHOLE_CELL
        return "half" in self.name.lower() or (modern and not self.typical.thin_film)

    @property
    def substrings(self) -> int | None:
        """The number of bypass diodes: as given, or as is usual for so many crystalline cells."""
        cells = 0 if self.typical.thin_film else self.cells_in_series or 0
        return self.bypass_diodes or (3 if cells >= 54 else 2 if cells >= 36 else None)

    @property
    def peak_shares(self) -> tuple[float, float] | None:
        """Imp/Isc and Vmp/Voc, where Isc, Voc and the power are given."""
        if not (self.isc and self.voc and self.pmp):
            return None
        if self.imp or self.vmp:
            imp = self.imp or self.pmp / (self.vmp or math.nan)
            return imp / self.isc, (self.vmp or self.pmp / imp) / self.voc
        fill = self.pmp / (self.isc * self.voc)
        current = min(math.sqrt(fill * _USUAL_SPLIT), 0.96)
        return current, fill / current

    def defaults_used(self) -> list[str]:
        """Return a line for each missing key that a typical value stands in for."""
        lines = [] if self.technology else ["technology = c-Si"]
        for name in _PERCENT_PER_KELVIN:
            if getattr(self, name) is None:
                lines.append(f"{name} = {getattr(self.typical, name):g} %/K")
        return lines

    def wired(self, series: int, parallel: int) -> "Module":
        """Return the datasheet of `parallel` rows of `series` such modules."""
        diodes = self.bypass_diodes or (self.substrings if series > 1 else None)
        factors = {
            **dict.fromkeys(("cells_in_series", "voc", "vmp"), series),
            **dict.fromkeys(("isc", "imp"), parallel),
            **dict.fromkeys(("rs", "kappa", "rs_prime", "kappa_prime"), series / parallel),
            "k_phox": 1 / parallel,
            **({} if isinstance(self.pmp, _Product) else {"pmp": series * parallel}),
        }
        given = {name: getattr(self, name) for name in factors}
        scaled = {name: value * factors[name] for name, value in given.items() if value is not None}
        # The sum of several strings' currents no longer tells the wafers' size.
        halves = self.has_half_cells if parallel > 1 else self.half_cut
        return replace(self, bypass_diodes=diodes and diodes * series, half_cut=halves, **scaled)


def _check_coefficient(name: str, value: float, technology: Technology | None) -> None:
    low, high = _PERCENT_PER_KELVIN[name]
    if name == "alpha_isc" and (technology == "CIGS" or value == 0):
        low = _LEAST_ALPHA_OF_CIGS
    elif name == "alpha_isc" and technology in TYPICAL and not TYPICAL[technology].thin_film:
        low = 0.01  # a value in A/K lies below this
    if low <= value <= high:
        return
    if low <= -value <= high:
        hint = f"the sign is wrong: write {-value:g}"
    elif low <= 100 * value <= high and abs(value) < 0.01:
        hint = f"this looks like 1/K: write {100 * value:g}"
    else:
        hint = "convert V/K, mV/K, A/K or mA/K by dividing by the STC value and multiplying by 100"
    raise InputError(f"{name} = {value:g} must be in %/K, from {low} to {high}; {hint}")
