"""The published methods as functions of numpy arrays. See docs/methods.md."""

from sunsweep.curves.curves import Conditions
from sunsweep.curves.keypoints import KeyPoints, key_points
from sunsweep.curves.points import Points
from sunsweep.curves.tidy import tidy
from sunsweep.methods.iec60891 import (
    STC,
    Condition,
    Procedure1,
    Procedure2,
    Procedure4,
    cell_temperature_from_voc,
    procedure_1,
    procedure_2,
    procedure_3,
    procedure_3_weights,
    procedure_4,
)
from sunsweep.methods.iec60904_10 import linearity, normalised_slope_deviation, response_variation
from sunsweep.methods.iec_coefficients import (
    fit_procedure_1,
    fit_procedure_2,
    temperature_coefficients,
)
from sunsweep.methods.phox import effective_irradiance, k_phox_from_reading
from sunsweep.methods.resistance import rs_from_set, rs_many_curves, rs_two_curves
from sunsweep.methods.spectral import Spectrum, junction_mismatch, spectral_mismatch
from sunsweep.methods.sun import Location, air_mass_times
from sunsweep.methods.wagner import (
    cell_temperature,
    effective_curve,
    error_bands,
    operating_point,
    wagner_stc,
)
from sunsweep.model.diode_law import rs_single_curve

__all__ = [
    "STC", "Condition", "Conditions", "KeyPoints", "Location", "Points", "Procedure1", "Procedure2",
    "Procedure4", "Spectrum", "air_mass_times", "cell_temperature", "cell_temperature_from_voc",
    "effective_curve", "effective_irradiance", "error_bands", "fit_procedure_1", "fit_procedure_2",
    "junction_mismatch", "k_phox_from_reading", "key_points", "linearity",
    "normalised_slope_deviation", "operating_point", "procedure_1", "procedure_2", "procedure_3",
    "procedure_3_weights", "procedure_4", "response_variation", "rs_from_set", "rs_many_curves",
    "rs_single_curve", "rs_two_curves", "spectral_mismatch", "temperature_coefficients", "tidy",
    "wagner_stc",
]  # fmt: skip
