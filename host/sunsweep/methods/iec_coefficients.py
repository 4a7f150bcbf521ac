"""The coefficients of IEC 60891 procedures 1 and 2, determined from measured curves.

The standard varies irradiance and temperature one at a time. Outdoors they move together, so all
are fitted at once, by the standard's own criterion: translated curves must coincide. A weak pull
toward the starting values decides what the curves leave open.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sunsweep.curves.arrays import Floats, floats, median
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.methods import iec60891 as iec
from sunsweep.model.diode_law import DiodeLaw
from sunsweep.model.module import Module
from sunsweep.model.weather import KELVIN_AT_STC

TEMPERATURE_SPAN = 30.0  # K that the standard asks for
_STARTING_KAPPA = 1.25e-3
_AGREEMENT = 0.003

Coefficients = TypeVar("Coefficients", iec.Procedure1, iec.Procedure2)


def temperature_coefficients(key: KeyPoints, measured: iec.Condition) -> tuple[float, float]:
    """Return α (A/K) and β (V/K) at 1000 W/m², by least squares over temperature.

    The irradiance must be measured independently of Isc, or α is only what was assumed.
    """
    warmer, suns = floats(measured.temperature) - 25, floats(measured.irradiance) / 1000
    alpha = np.polyfit(warmer, key.isc / suns, 1)[0]
    log_term = np.log(suns) * (warmer + KELVIN_AT_STC) / KELVIN_AT_STC
    terms = np.stack(
        [warmer, np.ones(len(key)), log_term][: 3 if np.ptp(suns) > 0.02 else 2], axis=1
    )
    return float(alpha), float(np.linalg.lstsq(terms, key.voc)[0][0])


def fit_procedure_2(
    points: Points, key: KeyPoints, law: DiodeLaw, measured: iec.Condition, module: Module
) -> iec.Procedure2:
    """Return the coefficients of procedure 2.

    β, B1 and B2 from Voc; R's and κ' from Pmp. Values that the module gives are kept.
    """
    start = iec.Procedure2(
        module.alpha,
        module.beta,
        _given(module.rs_prime, median(law.plausible.rs)),
        _given(module.kappa_prime, _STARTING_KAPPA),
        _given(module.b1, module.typical.diode),
        _given(module.b2, module.typical.diode**2),
    )
    widths = {"beta": (module.beta_voc, 5e-4), "b1": (module.b1, 0.02), "b2": (module.b2, 0.005)}
    start = _coincide(start, widths, lambda c: c.voc_at_stc(key.voc, measured))

    def power(c: iec.Procedure2) -> Floats:
        return iec.translated_key_points(iec.procedure_2(points, key.voc, measured, c))[0].pmp

    return _coincide(start, _widths(key, measured, module.rs_prime, module.kappa_prime), power)


def fit_procedure_1(
    points: Points, key: KeyPoints, law: DiodeLaw, measured: iec.Condition, module: Module
) -> iec.Procedure1:
    """Return the coefficients of procedure 1.

    Rs and κ from Pmp, with α and β as for procedure 2. Values that the module gives are kept.
    """
    relative = fit_procedure_2(
        points, key, law, measured, replace(module, rs_prime=0, kappa_prime=0)
    )
    isc = median(
        key.isc * 1000 / measured.irradiance / (1 + module.alpha * (measured.temperature - 25))
    )
    voc = median(relative.voc_at_stc(key.voc, measured))
    start = iec.Procedure1(
        module.alpha * (module.isc or isc),
        relative.beta * (module.voc or voc),
        _given(module.rs, median(law.plausible.rs)),
        _given(module.kappa, _STARTING_KAPPA),
    )
    continued = iec.continued_past_voc(points, key, law, isc / key.isc)

    def power(c: iec.Procedure1) -> Floats:
        return iec.translated_key_points(iec.procedure_1(continued, key.isc, measured, c))[0].pmp

    return _coincide(start, _widths(key, measured, module.rs, module.kappa), power)


def _given(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


def _widths(
    key: KeyPoints, measured: iec.Condition, rs: float | None, kappa: float | None
) -> dict[str, tuple[float | None, float]]:
    ohms = median(key.voc / key.isc * measured.irradiance / 1000)
    return {"rs": (rs, 0.05 * ohms), "kappa": (kappa, 5e-4 * ohms)}


def _coincide(
    start: Coefficients,
    widths: dict[str, tuple[float | None, float]],
    result: Callable[[Coefficients], Floats],
) -> Coefficients:
    """Vary the coefficients that were not given until `result` is the same for every curve."""
    from scipy.optimize import least_squares

    free = {name: width for name, (given, width) in widths.items() if given is None}
    if not free:
        return start

    def moved(steps: Floats) -> Coefficients:
        pairs = zip(free.items(), steps.tolist(), strict=True)
        return replace(
            start, **{name: getattr(start, name) + w * step for (name, w), step in pairs}
        )

    def misfit(steps: Floats) -> Floats:
        values = result(moved(steps))
        error = np.nan_to_num((values / median(values) - 1) / _AGREEMENT)
        return np.concatenate([error - error.mean(), 0.3 * steps])

    def slopes(steps: Floats) -> Floats:
        # Fit windows gain and lose points, so only a wide difference sees the true slope.
        nudges = 0.02 * np.eye(len(free))
        return np.stack([(misfit(steps + d) - misfit(steps - d)) / 0.04 for d in nudges], axis=1)

    fit = least_squares(misfit, np.zeros(len(free)), slopes, loss="soft_l1", max_nfev=25)
    return moved(fit.x)
