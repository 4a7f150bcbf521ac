"""A pandas frame with a curve file's columns as curves."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from sunsweep.curves.arrays import floats
from sunsweep.curves.curves import DEFAULT_STRING, Conditions, Curves
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.curves.speed import speed_from_times
from sunsweep.errors import InputError
from sunsweep.files.options import ReadOptions
from sunsweep.files.string_names import Namer, NamesSoFar, key_of
from sunsweep.files.tables.header import SAMPLE, Columns, Wanted, choose
from sunsweep.files.vocabulary import units
from sunsweep.files.vocabulary.names import KEY_POINTS, OWNERS, POINT, SENSORS


def curves_of_frame(given: pd.DataFrame, warn: Callable[[str], None]) -> Curves:
    if isinstance(given.index, pd.DatetimeIndex) and "time" not in given:
        given = given.rename_axis("time").reset_index()
    frame = _converted(given, _columns(given, warn))
    curves = _of_points(frame) if "voltage" in frame else _of_key_points(frame)
    return Namer(DEFAULT_STRING, ReadOptions(), warn, NamesSoFar()).named(curves)


def _columns(given: pd.DataFrame, warn: Callable[[str], None]) -> Columns:
    names = list(map(str, given.columns))
    rows = [list(map(str, row)) for row in given.head(SAMPLE).itertuples(index=False)]
    for needed in (KEY_POINTS, POINT)[:: 1 if _has_key_points_per_row(given) else -1]:
        # What a cell holds shows when it is converted, with a better message.
        if header := choose(names, rows, Wanted(needed, lambda _: True), ReadOptions()):
            columns, *others = header.groups
            if others or any(columns[name].per_area for name in needed):
                raise InputError("the frame needs one column of voltages and one of currents in A")
            for sensor in header.unused_sensors:
                warn(sensor.warning)
            kept = (*needed, "elapsed", *SENSORS, *OWNERS, "curve", "time")
            return {quantity: columns[quantity] for quantity in kept if quantity in columns}
    raise InputError("the frame needs the columns voltage and current, or isc, voc, imp and vmp")


def _has_key_points_per_row(given: pd.DataFrame) -> bool:
    """Then a voltage and a current beside them are those at which the string was working."""
    own = [name for name in given if str(name).casefold() in KEY_POINTS]
    return len(own) == len(KEY_POINTS) and given[own].duplicated().mean() < 0.5


def _converted(given: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    frame = pd.DataFrame(index=given.index)
    for quantity, column in columns.items():
        values = given.iloc[:, column.index]
        try:
            if quantity == "time":
                since = pd.to_datetime(values, utc=True) - pd.Timestamp(0, tz="UTC")
                values = since.dt.total_seconds()
            elif units.is_numeric(quantity):
                values = values.astype(float) * column.factor + column.offset
            else:
                values = values.map(str)
        except (ValueError, TypeError) as error:
            raise InputError(f"column {column.label!r}: {error}") from None
        frame[quantity] = values.to_numpy()
    return frame


def _conditions(frame: pd.DataFrame) -> Conditions:
    known = {name: frame[name].to_numpy() for name in ("curve", "time", *SENSORS) if name in frame}
    owners = [name for name in OWNERS if name in frame]
    keys = [key_of(dict(zip(owners, row, strict=True))) for row in frame[owners].to_numpy()]
    return replace(Conditions.of(len(frame), **known), string=np.array(keys, dtype=object))


def _of_points(frame: pd.DataFrame) -> Curves:
    keys = [name for name in (*OWNERS, "curve", "time") if name in frame]
    owner = np.zeros(len(frame), dtype=int)
    if keys:
        owner = frame.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
    each = frame.groupby(owner).agg({n: "mean" if n in SENSORS else "first" for n in frame})
    ordered = frame.iloc[np.argsort(owner, kind="stable")]
    points = Points(floats(ordered["voltage"]), floats(ordered["current"]), np.bincount(owner))
    conditions = _conditions(each)
    if "elapsed" in frame:
        capacitor, ramp = speed_from_times(points, floats(ordered["elapsed"]))
        conditions = replace(conditions, capacitor=capacitor, ramp=ramp)
    return Curves.of_points(conditions, points)


def _of_key_points(frame: pd.DataFrame) -> Curves:
    key = KeyPoints(*(floats(frame[name]) for name in KEY_POINTS))
    return Curves.of_key_points(_conditions(frame), key)
