"""Each curve's results and its points, as frames."""

import warnings
from collections.abc import Mapping
from datetime import tzinfo
from typing import Any, Literal, Unpack, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sunsweep.api.given import Data, Datasheet, Given, Options, curves_of_arrays
from sunsweep.curves.curves import Conditions
from sunsweep.curves.tidy import tidy
from sunsweep.errors import InputError
from sunsweep.files.frames import FrameCurves
from sunsweep.health.visit.visit import visit
from sunsweep.output.tables import identifying_columns
from sunsweep.output.terminal import advice
from sunsweep.stc.curve_lines import points_at_stc
from sunsweep.stc.results import Method

Join = Literal["index", "ids"]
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


def analyze(
    data: Data | None = None,
    *,
    voltage: ArrayLike | None = None,
    current: ArrayLike | None = None,
    irradiance: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    ambient: ArrayLike | None = None,
    module: "Datasheet | None" = None,
    method: Method = "auto",
    modules_in_series: int | None = None,
    strings_in_parallel: int | None = None,
    cable_ohm: float | None = None,
    age: float | None = None,
    rear_irradiance: ArrayLike | None = None,
    capacitor_uf: float | None = None,
    sweep_ms: float | None = None,
    fit: bool = False,
    timezone: str | tzinfo | None = None,
    location: Any = None,
    columns: Mapping[str, str] | None = None,
    join: Join | None = None,
) -> pd.DataFrame:
    """Return a row for each curve, with the columns of `sunsweep analyze` and `attrs["notes"]`.

    Give a curve file's path, a frame with a curve file's columns, or `voltage` (V) and `current`
    (A): one curve, or one row of any length per curve. With these go `irradiance` and
    `rear_irradiance` (W/m²), `temperature` and `ambient` (°C), each one value or one per curve.

    `module` is a `Module`, a module file's path or a row of pvlib's CEC list. `cable_ohm` is there
    and back, and `age` in years. `capacitor_uf` or `sweep_ms` gives the sweep's speed, and `fit`
    adds the five one-diode parameters. `timezone` is that of times which name none. `location` is
    (latitude, longitude) or pvlib's. `columns` maps a quantity to a header: `{"current": "I2:mA"}`.

    With a frame, `join="ids"` keeps its identifying columns as they are, for `merge`.
    `join="index"` also gives each of its rows that row's result under its index, for `assign`.
    """
    sensors = {"irradiance": irradiance, "temperature": temperature, "ambient": ambient}
    sensors["rear_irradiance"] = rear_irradiance
    wiring = modules_in_series, strings_in_parallel, cable_ohm, age
    given = Given(module, *wiring, capacitor_uf, sweep_ms, timezone, location, columns)
    _check(method)
    if join is not None and not (join in get_args(Join) and isinstance(data, pd.DataFrame)):
        raise InputError('join goes with a frame, and is "index" or "ids"')
    if data is None and voltage is not None and current is not None:
        chunks = given.with_speed([curves_of_arrays(voltage, current, sensors)])
    elif any(value is not None for value in (voltage, current, *sensors.values())) or data is None:
        raise InputError("give either data alone, or voltage and current with their conditions")
    else:
        chunks = given.curves(data, dates_needed=False)
    profile = given.profile()
    done = visit(chunks, lambda _: profile, method, keep_points=fit, places=given.places)
    done = done.with_fit() if fit else done
    frame = pd.DataFrame(_identities(done.judged.measured.conditions, given) | done.judged.table())
    if isinstance(data, pd.DataFrame) and given.frame:
        frame = _joined(frame, data, given.frame, join)
    findings = [(s.string, text) for s in done.summaries if (text := advice(s))]
    frame.attrs["notes"] = [f"{name}: {note}" for name, note in done.notes + findings]
    return frame


def curve_points(
    data: Data, *, method: Method = "auto", **options: Unpack[Options]
) -> pd.DataFrame:
    """Return each curve's points, from short circuit to open circuit, in two `stage`s.

    They are `cleaned` as the analysis uses them, and at `stc` where the curve has STC values.
    `row` is the curve's row in the result of `analyze`, whose other keywords hold here too.
    """
    _check(method)
    given = Given(**options)
    profile = given.profile()
    done = visit(given.curves(data, dates_needed=False), lambda _: profile, method, True)
    raw, conditions = done.analysis.points, done.judged.measured.conditions
    if raw is None or not len(raw.voltage):
        raise InputError("these curves have key points only")
    names = pd.DataFrame(_identities(conditions, given) | {"string": conditions.string})
    modules = {name: subject.module for name, subject in done.subjects.items()}
    stages = {"cleaned": tidy(raw)[0], "stc": points_at_stc(done.analysis, method, modules)}
    parts = [
        names.iloc[points.each(np.arange(len(points)))].assign(
            stage=stage, voltage=points.voltage, current=points.current
        )
        for stage, points in stages.items()
    ]
    return pd.concat(parts).sort_index(kind="stable").rename_axis("row").reset_index()


def to_pvlib(results: pd.DataFrame) -> pd.DataFrame:
    """Return the same frame under pvlib's names, such as `p_mp` and `effective_irradiance`.

    `rs` becomes `resistance_series`, unless the frame has the fitted one.
    """
    names = {ours: theirs for ours, theirs in _PVLIB_NAMES.items() if theirs not in results}
    return results.rename(columns=names)


def _check(method: Method) -> None:
    if method not in get_args(Method):
        raise InputError(f"method must be one of {', '.join(get_args(Method))}")


def _identities(conditions: Conditions, given: Given) -> dict[str, Any]:
    known = {"time": given.times(conditions.time), "curve": conditions.curve}
    return {name: known[name] for name in identifying_columns(conditions)}


def _joined(
    results: pd.DataFrame, data: pd.DataFrame, read: FrameCurves, join: Join | None
) -> pd.DataFrame:
    if join is None:
        numbered = pd.api.types.is_integer_dtype(data.index) and len(results) == len(data)
        if numbered and not data.index.equals(results.index):
            message = 'the result is numbered from 0; join="index" keeps the index of the frame'
            warnings.warn(message, stacklevel=3)
        return results
    if join == "ids":
        curves, first_rows = np.unique(read.curve_of_row, return_index=True)
        own = read.ids.iloc[first_rows[curves >= 0]]
        results = results.set_axis(own.index)
    else:
        own, results = read.ids, results.reindex(read.curve_of_row).set_axis(data.index)
        results["accepted"] = results["accepted"].eq(True)  # an unused input's rows have no result
    results = results.drop(columns=own.columns, errors="ignore")
    return pd.concat([own, results], axis="columns")
