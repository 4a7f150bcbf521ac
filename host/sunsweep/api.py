"""Analysis for Python programs: arrays, frames or files in, a pandas frame out."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sunsweep.config import module_file
from sunsweep.curves.arrays import floats
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.points import Points
from sunsweep.curves.speed import with_speed
from sunsweep.errors import InputError
from sunsweep.files.curve_files import read_curves
from sunsweep.files.frames import curves_of_frame
from sunsweep.files.options import ReadOptions
from sunsweep.health.subject import Installation, Profile
from sunsweep.health.visit.visit import visit
from sunsweep.model.module import Module
from sunsweep.output.tables import identifying_columns
from sunsweep.output.terminal import advice
from sunsweep.stc.results import Method

__all__ = ["InputError", "Module", "analyze", "read_module", "to_pvlib"]

_PVLIB_NAMES = {
    "isc": "i_sc",
    "voc": "v_oc",
    "imp": "i_mp",
    "vmp": "v_mp",
    "pmp": "p_mp",
    "isc_stc": "i_sc_ref",
    "voc_stc": "v_oc_ref",
    "imp_stc": "i_mp_ref",
    "vmp_stc": "v_mp_ref",
    "pmp_stc": "p_mp_ref",
    "e_eff": "effective_irradiance",
    "temperature": "temp_cell",
    "rs": "resistance_series",
}


def read_module(path: str | os.PathLike[str]) -> Module:
    """A module file."""
    return module_file.read_module(Path(path))


def analyze(
    data: pd.DataFrame | str | os.PathLike[str] | None = None,
    *,
    voltage: ArrayLike | None = None,
    current: ArrayLike | None = None,
    irradiance: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    ambient: ArrayLike | None = None,
    module: Module | None = None,
    method: Method = "auto",
    modules_in_series: int | None = None,
    strings_in_parallel: int | None = None,
    cable_ohm: float | None = None,
    age: float | None = None,
    rear_irradiance: ArrayLike | None = None,
    capacitor_uf: float | None = None,
    sweep_ms: float | None = None,
    fit: bool = False,
) -> pd.DataFrame:
    """One row per curve, with the columns of `sunsweep analyze`; its notes are in `attrs["notes"]`.

    Give a curve file's path, a frame with a curve file's columns, or `voltage` (V) and `current`
    (A): one curve, or one row per curve with NaN as padding. With these go `irradiance` and
    `rear_irradiance` (W/m²), `temperature` and `ambient` (°C), each one value or one per curve.
    `cable_ohm` is there and back, and `age` in years. `capacitor_uf` or `sweep_ms` gives the
    sweep's speed, and `fit` adds the five one-diode parameters.
    """
    sensors = {"irradiance": irradiance, "temperature": temperature, "ambient": ambient}
    sensors["rear_irradiance"] = rear_irradiance
    if method not in get_args(Method):
        raise InputError(f"method must be one of {', '.join(get_args(Method))}")
    chunks: Iterable[Curves]
    if data is None and voltage is not None and current is not None:
        chunks = [_from_arrays(voltage, current, sensors)]
    elif any(value is not None for value in (voltage, current, *sensors.values())) or data is None:
        raise InputError("give either data alone, or voltage and current with their conditions")
    elif isinstance(data, pd.DataFrame):
        chunks = [curves_of_frame(data, warnings.warn)]
    else:
        chunks = read_curves([Path(data)], ReadOptions(warn=warnings.warn))
    built = Installation(modules_in_series, cable_ohm, None, strings_in_parallel, age)
    profile = Profile(module or Module()).built_as(built)
    chunks = (with_speed(chunk, capacitor_uf, sweep_ms) for chunk in chunks)
    done = visit(chunks, lambda _: profile, method, keep_points=fit)
    done = done.with_fit() if fit else done
    conditions = done.judged.measured.conditions
    first = {"time": pd.to_datetime(conditions.time, unit="s", utc=True), "curve": conditions.curve}
    frame = pd.DataFrame(
        {name: first[name] for name in identifying_columns(conditions)} | done.judged.table()
    )
    findings = [(s.string, text) for s in done.summaries if (text := advice(s))]
    frame.attrs["notes"] = [f"{name}: {note}" for name, note in done.notes + findings]
    return frame


def to_pvlib(results: pd.DataFrame) -> pd.DataFrame:
    """Return the same frame under pvlib's names, such as `p_mp` and `effective_irradiance`.

    `rs` becomes `resistance_series`, unless the frame has the fitted one.
    """
    names = {ours: theirs for ours, theirs in _PVLIB_NAMES.items() if theirs not in results}
    return results.rename(columns=names)


def _from_arrays(voltage: ArrayLike, current: ArrayLike, sensors: dict[str, Any]) -> Curves:
    try:
        volts, amps = np.broadcast_arrays(
            np.atleast_2d(floats(voltage)), np.atleast_2d(floats(current))
        )
        count, length = volts.shape
        conditions = Conditions.of(count, curve=[str(k) for k in range(count)], **sensors)
    except ValueError as error:
        raise InputError(f"the arrays do not fit together: {error}") from None
    return Curves.of_points(conditions, Points(volts.ravel(), amps.ravel(), np.full(count, length)))
