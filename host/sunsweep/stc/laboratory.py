"""One string's analysed curves, put to the published methods."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import Bools, groups, median
from sunsweep.curves.curves import Curves
from sunsweep.curves.flags import OF_THE_SWEEP, REJECTING, has
from sunsweep.curves.points import Points
from sunsweep.errors import InputError
from sunsweep.methods import iec60904_10, iec_coefficients, resistance, wagner
from sunsweep.methods.iec60891 import Condition
from sunsweep.stc.analysis import Analysis
from sunsweep.stc.calibration import Calibration, Setup
from sunsweep.stc.iec_translation import (
    StringCurves,
    reference_sample,
    translate_by_procedure,
)
from sunsweep.stc.results import Results, string_curves, translate_by


@dataclass(frozen=True)
class StringUnderTest:
    """One string's curves, ready for the published methods.

    `results` are by `auto`; `points` is None where only key points are at hand.
    """

    name: str
    results: Results
    points: Points | None
    setup: Setup
    calibration: Calibration

    @property
    def _sound(self) -> Bools:
        return ~has(self.results.flags, REJECTING & OF_THE_SWEEP)

    def translated(self, method: str, target: Condition) -> tuple[Curves, list[str]]:
        """Return the curves translated to the target, and notes on that."""
        curves = self._whole_curves()
        done = translate_by_procedure(method, curves, self.setup.module, target)
        count = len(curves.points)
        conditions = replace(
            curves.measured.conditions,
            irradiance=np.full(count, target.irradiance),
            temperature=np.full(count, target.temperature),
        )
        moved = replace(
            Curves.of_points(conditions, done.points), flags=done.flags | curves.measured.flags
        )
        left_out = len(self.results) - int(done.key.valid.sum())
        notes = [f"{left_out} curves could not be translated and are left out"] if left_out else []
        return moved[done.key.valid], done.notes + notes

    def coefficients(self) -> dict[str, object]:
        """Return the coefficients of IEC 60891.

        From the curves alone, whatever the module file says of them; α and β in %/K.
        """
        unknown = dict.fromkeys(("beta_voc", "rs", "kappa", "rs_prime", "kappa_prime", "b1", "b2"))
        curves, module = self._whole_curves(), replace(self.setup.module, **unknown)  # type: ignore[arg-type]
        sample = reference_sample(curves)
        first = iec_coefficients.fit_procedure_1(*sample, module)
        second = iec_coefficients.fit_procedure_2(*sample, module)
        lit = curves.reference & (curves.measured.conditions.irradiance >= 400)
        irradiance = curves.measured.conditions.irradiance[lit]
        temperature = curves.temperature[lit]
        alpha = np.nan
        if lit.sum() >= 3 and np.ptp(temperature) >= 10:
            per_kelvin, _ = iec_coefficients.temperature_coefficients(
                curves.measured.key[lit], Condition(irradiance, temperature)
            )
            alpha = 100 * per_kelvin * self.calibration.k / 1000
        span = float(np.ptp(sample[3].temperature))
        return {
            "string": self.name,
            "curves": len(sample[1]),
            "temperature_span": span,
            "span_is_enough": span >= iec_coefficients.TEMPERATURE_SPAN,
            "alpha_isc": alpha,
            "beta_voc": 100 * second.beta,
            "rs": first.rs,
            "kappa": first.kappa,
            "rs_prime": second.rs,
            "kappa_prime": second.kappa,
            "b1": second.b1,
            "b2": second.b2,
        }

    def series_resistance(self, max_gap_s: float) -> dict[str, object]:
        """Return the series resistance by each method that the curves allow."""
        if len(self.results) in (2, 3):
            measured = self.results.measured
            from_set = resistance.rs_from_set(measured.key.only(self._sound), measured.conditions)
            return {
                "string": self.name,
                "rs_from_set": from_set,
                "rs_single_curves": median(measured.law.rs),
            }
        measured = self.results.measured[self._sound]
        key, brightest = measured.key, measured.key.isc.max(initial=0)
        bright, dim = resistance.cloud_pairs(key, measured.conditions, max_gap_s)
        lit, strong = key.isc >= 0.1 * brightest, key.isc >= 0.5 * brightest
        return {
            "string": self.name,
            "rs_single_curves": median(measured.law.rs[strong]),
            "rs_many_curves": resistance.rs_many_curves(measured.law[lit], key[lit]),
            "rs_cloud_pairs": median(
                resistance.rs_two_curves(key[bright], key[dim])[strong[bright]]
            ),
            "cloud_pairs": int(strong[bright].sum()),
        }

    def wagner(
        self, load: float | None, ct_error: float, temperature_error: float
    ) -> list[dict[str, object]]:
        """Return Wagner's parameters and peak power for each curve."""
        results, _ = translate_by("wagner", self.results, None, self.setup, self.calibration)
        key, curve = results.measured.key, wagner.effective_curve(results.measured.key)
        from_ct, from_heat = wagner.error_bands(
            key.only(results.stc.valid),
            results.e_eff,
            results.temperature,
            self.setup.module.gamma,
            ct_error,
            temperature_error,
        )
        columns = {name: getattr(curve, name) for name in ("m", "rpv", "ut", "i0", "iph")}
        columns |= {
            "pmp_stc": results.stc.pmp,
            "band_from_ct": from_ct,
            "band_from_temperature": from_heat,
        }
        if load is not None:
            columns["load_voltage"], columns["load_current"] = wagner.operating_point(curve, load)
        labels = results.measured.conditions.curve
        return [
            {"string": self.name, "curve": labels[row] or str(row + 1)}
            | {name: float(values[row]) for name, values in columns.items()}
            for row in range(len(key))
        ]

    def linearity(self) -> list[iec60904_10.Criterion]:
        """Return the criteria of IEC 60904-10."""
        measured = self.results.measured[self._sound]
        return iec60904_10.linearity(
            measured.key, measured.conditions.irradiance, measured.conditions.temperature
        )

    def _whole_curves(self) -> StringCurves:
        rows = self.results.stc.valid & np.isfinite(self.results.measured.law.rs)
        if self.points is None or not rows.any():
            raise InputError(
                f"{self.name}: this needs whole curves from 100 W/m² up, a temperature, and "
                "an irradiance or --module"
            )
        return string_curves(self.results, self.points, self.calibration, rows)


def by_string(analysis: Analysis, setup_of: Callable[[str], Setup]) -> list[StringUnderTest]:
    """Return the analysis, divided by string."""
    return [
        StringUnderTest(
            name,
            analysis.results[rows],
            analysis.points and analysis.points[rows],
            setup_of(name),
            analysis.calibrations[name],
        )
        for name, rows in groups(analysis.results.measured.conditions.string)
    ]
