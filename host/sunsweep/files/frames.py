"""A pandas frame with a curve file's columns as curves."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sunsweep.curves.arrays import Floats, Ints, floats, missing
from sunsweep.curves.curves import DEFAULT_STRING, Conditions, Curves
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points
from sunsweep.curves.speed import speed_from_times
from sunsweep.errors import InputError
from sunsweep.files.options import ReadOptions
from sunsweep.files.spellings import Spellings
from sunsweep.files.string_names import Namer, NamesSoFar, key_of
from sunsweep.files.tables.header import SAMPLE, Columns, Wanted, choose
from sunsweep.files.vocabulary import units
from sunsweep.files.vocabulary.names import KEY_POINTS, OWNERS, POINT, SENSORS, WHEN
from sunsweep.files.vocabulary.numbers import marks_no_reading
from sunsweep.files.vocabulary.times import TimeReader
from sunsweep.model.peak import with_peak

_IDS = (*WHEN, "curve", *OWNERS)
_BY_PMP, _OPERATING = ("isc", "voc", "pmp"), ("vmp", "imp")


class FrameCurves(NamedTuple):
    """A frame's curves, and the way back to its rows.

    `curve_of_row` is -1 for a row that was left out. `ids` are the frame's own columns.
    """

    curves: Curves
    curve_of_row: Ints
    ids: pd.DataFrame


def curves_of_frame(given: pd.DataFrame, options: ReadOptions) -> FrameCurves:
    """Return the curves in a frame that has a curve file's columns."""
    flat = given
    if isinstance(given.index, pd.DatetimeIndex) and "time" not in given:
        flat = given.rename_axis("time").reset_index()
    columns = _columns(flat, options)
    frame = _converted(flat, columns)
    frame["string"] = _owners(frame, options)
    if "time" in frame or "date" in frame:
        frame["time"] = _times(frame, options)
    curves, owner = _of_points(frame) if "voltage" in frame else _of_key_points(frame)
    namer = Namer(DEFAULT_STRING, options, options.warn, NamesSoFar())
    named = namer.named(curves)
    used = np.array([namer.is_used(key) for key in curves.conditions.string.tolist()], dtype=bool)
    ids = flat.iloc[:, sorted({columns[name].index for name in _IDS if name in columns})]
    numbers = np.where(used, np.cumsum(used) - 1, -1)
    return FrameCurves(named, numbers[owner], ids.set_axis(given.index))


def _columns(given: pd.DataFrame, options: ReadOptions) -> Columns:
    names = list(map(str, given.columns))
    rows = [list(map(str, row)) for row in given.head(SAMPLE).itertuples(index=False)]
    whole = (KEY_POINTS, POINT)[:: 1 if _has_key_points_per_row(given) else -1]
    for needed in (*whole, _BY_PMP, _OPERATING):
        # What a cell holds shows when it is converted, with a better message.
        if header := choose(names, rows, Wanted(needed, lambda _: True), options):
            columns, *others = header.groups
            if others or any(columns[name].per_area for name in needed):
                raise InputError("the frame needs one column of voltages and one of currents in A")
            for sensor in header.unused_sensors:
                options.warn(sensor.warning)
            kept = (*(POINT if needed == POINT else (*KEY_POINTS, "pmp")), "elapsed", *SENSORS)
            return {name: columns[name] for name in (*kept, *_IDS) if name in columns}
    raise InputError(
        "the frame needs the columns voltage and current, or isc, voc, imp and vmp, or vmp and "
        'imp; name others as in columns={"voltage": "U1"}'
    )


def _has_key_points_per_row(given: pd.DataFrame) -> bool:
    """Then a voltage and a current beside them are those at which the string was working."""
    own = [name for name in given if str(name).casefold() in KEY_POINTS]
    return len(own) == len(KEY_POINTS) and given[own].duplicated().mean() < 0.5


def _converted(given: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    frame = pd.DataFrame(index=range(len(given)))
    for quantity, column in columns.items():
        values = given.iloc[:, column.index]
        try:
            if units.is_numeric(quantity):
                values = values.astype(float)
                values = values.mask(marks_no_reading(floats(values), column))
                values = values * column.factor + column.offset
            elif quantity not in WHEN:
                values = values.map(str)
        except (ValueError, TypeError) as error:
            raise InputError(f"column {column.label!r}: {error}") from None
        frame[quantity] = values.array
    return frame


def _owners(frame: pd.DataFrame, options: ReadOptions) -> Any:
    """Return each row's key of its string, with a name's variants in one spelling."""
    owners, when = ([name for name in kind if name in frame] for kind in (OWNERS, _IDS[:3]))
    if not owners:
        return key_of({})
    run = frame.groupby(owners + when, sort=False, dropna=False).ngroup().to_numpy()
    _, first, sizes = np.unique(run, return_index=True, return_counts=True)
    runs = frame.iloc[first]
    keys = [key_of(dict(zip(owners, row, strict=True))) for row in runs[owners].to_numpy()]
    if "voltage" not in frame:
        sizes = np.full(len(keys), 1 << 20)  # each row is a whole curve
    occasions = map(tuple, runs[when].to_numpy())
    keys = Spellings(options.warn).unified(keys, occasions, sizes.tolist())
    return np.array(keys, dtype=object)[run]


def _times(frame: pd.DataFrame, options: ReadOptions) -> Floats:
    """Return Unix times. One that names no zone is in the given one, or else in UTC."""
    parts = [frame[name] for name in reversed(WHEN) if name in frame]
    values = parts[-1]
    if len(parts) > 1 and values.map(str).str.fullmatch(r"\d\d?:[\d:.]+( ?[AP]M)?").any():
        values = parts[0].map(str).str.removesuffix(" 00:00:00") + " " + values.map(str)
    if pd.api.types.is_numeric_dtype(values):
        times = _read(values.map("{:.15g}".format), frame["string"], options)
        if np.isfinite(times).any():  # otherwise the numbers only tell curves apart
            return times
    try:
        moments = pd.to_datetime(values, utc=True)
    except (ValueError, TypeError) as error:
        if "time" in frame:
            raise InputError(f"column 'time': {error}") from None
        options.warn(f"the dates are not used: {error}")
        return missing(len(frame))
    if options.timezone and not _names_its_zone(values):
        return _read(moments.dt.tz_localize(None).map(str), frame["string"], options)
    return floats((moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds())


def _read(texts: "pd.Series[str]", strings: "pd.Series[str]", options: ReadOptions) -> Floats:
    """Return the rows' times.

    A curve's rows share their time, so only the first of each run is read.
    """
    new = ((texts != texts.shift()) | (strings != strings.shift())).to_numpy()
    read = TimeReader(options, options.warn).read(texts[new].tolist(), strings[new].tolist())
    return floats(floats([time for time, _ in read])[np.cumsum(new) - 1])


def _names_its_zone(values: "pd.Series[Any]") -> bool:
    return any(pd.Timestamp(value).tzinfo for value in values.dropna().head(1))


def _conditions(frame: pd.DataFrame) -> Conditions:
    names = ("string", "curve", "time", *SENSORS)
    return Conditions.of(len(frame), **{n: frame[n].to_numpy() for n in names if n in frame})


def _of_points(frame: pd.DataFrame) -> tuple[Curves, Ints]:
    keys = [name for name in ("string", "curve", "time") if name in frame]
    owner = frame.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
    each = frame.groupby(owner).agg({n: "mean" if n in SENSORS else "first" for n in frame})
    ordered = frame.iloc[np.argsort(owner, kind="stable")]
    points = Points(floats(ordered["voltage"]), floats(ordered["current"]), np.bincount(owner))
    conditions = _conditions(each)
    if "elapsed" in frame:
        capacitor, ramp = speed_from_times(points, floats(ordered["elapsed"]))
        conditions = replace(conditions, capacitor=capacitor, ramp=ramp)
    return Curves.of_points(conditions, points), owner.astype(np.int64)


def _of_key_points(frame: pd.DataFrame) -> tuple[Curves, Ints]:
    *stated, pmp = (
        floats(frame[name]) if name in frame else missing(len(frame))
        for name in (*KEY_POINTS, "pmp")
    )
    key, guessed = with_peak(KeyPoints(*stated), pmp)
    curves = Curves.of_key_points(_conditions(frame), key)
    flags = flag_where(guessed, Flag.NO_PEAK) | flag_where(key.absent, Flag.INCOMPLETE)
    if "isc" not in frame and "voc" not in frame:
        flags |= int(Flag.OPERATING_POINT)
    return replace(curves, flags=flags), np.arange(len(frame))
