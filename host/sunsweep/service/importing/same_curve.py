"""What an imported curve is known by, and whether a stored one is the same curve."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from sunsweep.model.measure import Measurements
from sunsweep.store import Row, raw
from sunsweep.store.tables.imports import identity_prefix

_SENSORS = ("irradiance", "temperature", "ambient", "rear_irradiance", "capacitor", "ramp")
_KEY_POINTS = ("isc", "voc", "imp", "vmp")
_ROUNDING = 1e-5
_OTHER_METHOD = 5e-3  # key points that another release has found in points that are gone


def identities(measured: Measurements, string_ids: Sequence[int]) -> list[str]:
    """Return each curve's string, time and label as one text. Without a time, its values count."""
    sensors, key = measured.conditions, measured.key
    columns = (sensors.time, sensors.curve, key.isc, key.voc, key.pmp)
    found = []
    for string_id, time, label, isc, voc, pmp in zip(
        string_ids, *(column.tolist() for column in columns), strict=True
    ):
        mark = f"{label}/{isc:.5g}/{voc:.5g}/{pmp:.5g}" if math.isnan(time) else label
        found.append(f"{identity_prefix(string_id)}{time:.3f}/" + (mark and _hash(mark.encode())))
    return found


def second_identity(identity: str, measured: Measurements, row: int, points: bytes | None) -> str:
    """Return the identity of a further curve that one file has for the same time and label."""
    key = [getattr(measured.key, name)[row] for name in _KEY_POINTS]
    return f"{identity}+{_hash(points or np.array(key, '<f4').tobytes())}"


def is_same_curve(stored: Row, measured: Measurements, row: int, points: bytes | None) -> bool:
    """Return whether a stored sweep is the same curve as that row."""
    if stored.raw and points:
        return stored.raw == points or (
            len(stored.raw) == len(points)
            and np.allclose(raw.points_of(stored.raw), raw.points_of(points), _ROUNDING, 0, True)
        )
    within = _OTHER_METHOD if stored.raw or points else _ROUNDING
    return all(
        _is_close(getattr(stored, name), getattr(measured.key, name)[row], within)
        for name in _KEY_POINTS
    )


def has_same_conditions(stored: Row, measured: Measurements, row: int) -> bool:
    """Return whether a stored sweep has the same sensor readings as that row."""
    return all(
        _is_close(getattr(stored, name), getattr(measured.conditions, name)[row], _ROUNDING)
        for name in _SENSORS
    )


def _is_close(stored: float | None, new: float, within: float) -> bool:
    return not math.isfinite(new) if stored is None else math.isclose(stored, new, rel_tol=within)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
