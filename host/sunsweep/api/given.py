"""What a Python program hands over, turned into curves and the description of their string."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Any, TypeAlias, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sunsweep.config import module_file
from sunsweep.config.cec import module_from_cec_row
from sunsweep.curves.arrays import Floats, floats
from sunsweep.curves.curves import Conditions, Curves, Place
from sunsweep.curves.points import Points
from sunsweep.curves.speed import with_speed
from sunsweep.errors import InputError
from sunsweep.files.curve_files import read_curves
from sunsweep.files.frames import FrameCurves, curves_of_frame
from sunsweep.files.options import ReadOptions, zone_named
from sunsweep.files.vocabulary.names import QUANTITIES
from sunsweep.health.subject import Installation, Profile
from sunsweep.methods.sun import Location
from sunsweep.model.module import Module

Data: TypeAlias = pd.DataFrame | str | os.PathLike[str]
Datasheet: TypeAlias = "Module | str | os.PathLike[str] | pd.Series[Any] | Mapping[str, Any]"


class Options(TypedDict, total=False):
    """The keywords that every function shares with `analyze`."""

    module: Datasheet
    modules_in_series: int
    strings_in_parallel: int
    cable_ohm: float
    age: float
    capacitor_uf: float
    sweep_ms: float
    timezone: str | tzinfo
    location: Any
    columns: Mapping[str, str]


@dataclass
class Given:
    """A call's options. Once a frame's curves have been read, `frame` leads back to its rows."""

    module: "Datasheet | None" = None
    modules_in_series: int | None = None
    strings_in_parallel: int | None = None
    cable_ohm: float | None = None
    age: float | None = None
    capacitor_uf: float | None = None
    sweep_ms: float | None = None
    timezone: str | tzinfo | None = None
    location: Any = None
    columns: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        self.frame: FrameCurves | None = None
        self.places: dict[str, Place] = {}
        if unknown := sorted(set(self.columns or ()) - set(QUANTITIES)):
            raise InputError(
                f"columns maps a quantity to a header, and {unknown[0]!r} is none of "
                + ", ".join(QUANTITIES)
            )
        if not isinstance(self.timezone, str | tzinfo | None):
            raise InputError("timezone must be a name like Europe/Berlin, or a tzinfo")

    @property
    def zone(self) -> tzinfo | None:
        return zone_named(self.timezone) if isinstance(self.timezone, str) else self.timezone

    def profile(self) -> Profile:
        """Return the string's description, from the options."""
        built = Installation(
            self.modules_in_series, self.cable_ohm, None, self.strings_in_parallel, self.age
        )
        return Profile(_module(self.module), _location(self.location)).built_as(built)

    def curves(self, data: Data, dates_needed: bool = True) -> Iterator[Curves]:
        """Return the curves in a frame or a file."""
        mapping = {quantity: str(header) for quantity, header in (self.columns or {}).items()}
        options = ReadOptions(mapping, self.zone, warn=warnings.warn, dates_needed=dates_needed)
        self.places = options.places
        if isinstance(data, pd.DataFrame):
            self.frame = curves_of_frame(data, options)
            return self.with_speed([self.frame.curves])
        if isinstance(data, str | os.PathLike):
            return self.with_speed(read_curves([Path(data)], options))
        raise InputError(f"data must be a pandas frame or a path, not a {type(data).__name__}")

    def with_speed(self, chunks: Iterable[Curves]) -> Iterator[Curves]:
        """Return the chunks with the sweep's speed that the options give."""
        return (with_speed(chunk, self.capacitor_uf, self.sweep_ms) for chunk in chunks)

    def times(self, seconds: ArrayLike) -> pd.DatetimeIndex:
        """Return Unix times as pandas has them, in the caller's zone or else in UTC."""
        found = pd.to_datetime(floats(seconds), unit="s", utc=True)
        return found.tz_convert(self.zone) if self.zone else found


def read_module(path: str | os.PathLike[str]) -> Module:
    """Read a module file."""
    return module_file.read_module(Path(path))


def curves_of_arrays(voltage: ArrayLike, current: ArrayLike, sensors: Mapping[str, Any]) -> Curves:
    """Return one curve, or one for each row. One row of either may serve all of the other's."""
    try:
        volts, amps = _rows(voltage), _rows(current)
        count = max(len(volts), len(amps))
        volts, amps = (rows * count if len(rows) == 1 else rows for rows in (volts, amps))
        if len(volts) != len(amps):
            raise ValueError(f"{len(volts)} rows of voltages, but {len(amps)} of currents")
        pairs = list(zip(volts, amps, strict=True))
        for number, (v, i) in enumerate(pairs):
            if len(v) != len(i) and 1 not in (len(v), len(i)):
                raise ValueError(f"curve {number} has {len(v)} voltages, but {len(i)} currents")
        points = Points.of([(v, i) for v, i in (np.broadcast_arrays(*pair) for pair in pairs)])
        conditions = Conditions.of(count, curve=[str(k) for k in range(count)], **sensors)
    except (ValueError, TypeError) as error:
        raise InputError(f"the arrays do not fit together: {error}") from None
    return Curves.of_points(conditions, points)


def _rows(values: Any) -> list[Floats]:
    try:
        rows = list(np.atleast_2d(floats(values)))
    except ValueError:  # of unequal length
        rows = [floats(row) for row in values]
    if any(row.ndim != 1 for row in rows):
        raise ValueError("each curve must be one row of numbers")
    return rows


def _module(given: "Datasheet | None") -> Module:
    if given is None or isinstance(given, Module):
        return given or Module()
    if isinstance(given, str | os.PathLike):
        return read_module(given)
    if isinstance(given, pd.Series) or (isinstance(given, Mapping) and "I_sc_ref" in given):
        return module_from_cec_row({"Name": getattr(given, "name", None) or "", **dict(given)})
    if isinstance(given, Mapping):
        return module_file.module_from_table(dict(given))
    raise InputError(
        "module must be a Module, the path of a module file or a row of pvlib's CEC list, "
        f"not a {type(given).__name__}"
    )


def _location(given: Any) -> Location | None:
    if given is None:
        return None
    try:
        pair = (given.latitude, given.longitude) if hasattr(given, "latitude") else given
        latitude, longitude = map(float, pair if not isinstance(pair, str) else ())
    except (TypeError, ValueError):
        raise InputError("location must be (latitude, longitude), or pvlib's Location") from None
    return Location(latitude, longitude)
