"""A sweep's raw record: the tracer's message body behind `W`, or a file's points behind `F`."""

import numpy as np

from ivcore import thermistor, wire
from sunsweep.curves.arrays import Floats, floats
from sunsweep.curves.curves import Conditions, Curves
from sunsweep.curves.flags import Flag, flag_where
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.curves.points import Points

_FLAGS = {
    wire.INCOMPLETE: Flag.INCOMPLETE,
    wire.CLIPPED: Flag.CLIPPED,
    wire.UNSTABLE: Flag.UNSTABLE,
    wire.TOO_FAST: Flag.TOO_FAST,
}
_VOLTS, _AMPS = 1e-5, 1e-6


def of_message(body: bytes) -> bytes:
    return b"W" + body


def of_points(voltage: Floats, current: Floats) -> bytes | None:
    with np.errstate(over="ignore"):
        return b"F" + np.array([voltage, current], dtype="<f4").tobytes() if len(voltage) else None


def tracer_sweep(raw: bytes) -> wire.Sweep | None:
    return wire.decode_sweep(raw[1:]) if raw[:1] == b"W" else None


def points_of(raw: bytes | None) -> tuple[Floats, Floats]:
    if raw and (sweep := tracer_sweep(raw)):
        return curves_of([sweep]).points.curve(0)
    voltage, current = floats(np.frombuffer((raw or b"F")[1:], "<f4")).reshape(2, -1)
    return voltage, current


def curves_of(sweeps: list[wire.Sweep]) -> Curves:
    """In V, A, °C and W/m². A sweep that lost its points in the outbox keeps its key points."""
    counts = np.array([len(sweep.points) // 4 for sweep in sweeps], dtype=np.int64)
    table = np.array(
        [
            (s.time_s, s.flags, s.module_centi_c, s.ambient_centi_c, s.reference_deci_w_m2,
             s.full_scale_10uv, s.full_scale_ua, *s.key)
            for s in sweeps
        ]
    ).T  # fmt: skip
    time, said, module, ambient, reference, v_scale, i_scale, isc, voc, imp, vmp = table
    voltage = np.frombuffer(b"".join(s.points[: len(s.points) // 2] for s in sweeps), "<i2")
    current = np.frombuffer(b"".join(s.points[len(s.points) // 2 :] for s in sweeps), "<i2")
    points = Points(
        voltage * np.repeat(v_scale * _VOLTS / 32768, counts),
        current * np.repeat(i_scale * _AMPS / 32768, counts),
        counts,
    )

    def sensor(values: Floats, unit: float) -> Floats:
        return np.where(values > thermistor.SHORTED, values / unit, np.nan)

    flags = flag_where(
        (module == thermistor.OPEN) | (module == thermistor.SHORTED), Flag.THERMISTOR
    )
    for bit, flag in _FLAGS.items():
        flags |= flag_where(said & bit != 0, flag)
    conditions = Conditions.of(
        len(sweeps), time=time, irradiance=sensor(reference, 10), temperature=sensor(module, 100),
        ambient=sensor(ambient, 100),
    )  # fmt: skip
    return Curves(
        conditions, points, KeyPoints(isc * _AMPS, voc * _VOLTS, imp * _AMPS, vmp * _VOLTS), flags
    )
