"""A sweep's raw record: the tracer's message body behind `W`, or a file's points behind `F`."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
    wire.IDLE_MODULE: Flag.IDLE,
}
HEAD_BYTES = 17
_VOLTS, _AMPS = 1e-5, 1e-6


def of_message(body: bytes) -> bytes:
    """Return the record of a tracer's message."""
    return b"W" + body


def of_points(voltage: Floats, current: Floats) -> bytes | None:
    """Return the record of a file's points, or None if there are none."""
    return b"F" + np.array([voltage, current], dtype="<f4").tobytes() if len(voltage) else None


def tracer_sweep(raw: bytes) -> wire.Sweep | None:
    """Return the tracer's sweep in a record, if it holds one."""
    return wire.decode_sweep(raw[1:]) if raw[:1] == b"W" else None


def times_of(head: bytes | None) -> wire.Sweep | None:
    """Return a tracer's sweep with its times alone, from the first HEAD_BYTES of its record."""
    if not head:
        return None
    boot, sequence, time_s, uptime_s = struct.unpack_from("<IIII", head, 1)
    sweep = wire.Sweep(boot, sequence, 0)
    sweep.time_s, sweep.uptime_s = time_s, uptime_s
    return sweep


def points_of(raw: bytes | None) -> tuple[Floats, Floats]:
    """Return a record's voltages and currents."""
    if raw and (sweep := tracer_sweep(raw)):
        return curves_of([sweep]).points.curve(0)
    voltage, current = floats(np.frombuffer((raw or b"F")[1:], "<f4")).reshape(2, -1)
    return voltage, current


def curves_of(sweeps: list[wire.Sweep]) -> Curves:
    """Return tracers' sweeps as curves in V, A, °C and W/m².

    A sweep that lost its points in the outbox keeps its key points.
    """
    counts = np.array([len(sweep.points) // 4 for sweep in sweeps], dtype=np.int64)

    def column(name: str) -> NDArray[Any]:
        return np.array([getattr(sweep, name) for sweep in sweeps])

    def sensor(name: str, unit: float) -> Floats:
        return np.where((values := column(name)) > thermistor.SHORTED, values / unit, np.nan)

    voltage = np.frombuffer(b"".join(s.points[: len(s.points) // 2] for s in sweeps), "<i2")
    current = np.frombuffer(b"".join(s.points[len(s.points) // 2 :] for s in sweeps), "<i2")
    points = Points(
        voltage * np.repeat(column("full_scale_10uv") * _VOLTS / 32768, counts),
        current * np.repeat(column("full_scale_ua") * _AMPS / 32768, counts),
        counts,
    )

    module, tracer_flags = column("module_centi_c"), column("flags")
    isc, voc, imp, vmp = column("key").T
    flags = flag_where(
        (module == thermistor.OPEN) | (module == thermistor.SHORTED), Flag.THERMISTOR
    )
    for bit, flag in _FLAGS.items():
        flags |= flag_where(tracer_flags & bit != 0, flag)
    conditions = Conditions.of(
        len(sweeps),
        time=column("time_s"),
        irradiance=sensor("reference_deci_w_m2", 10),
        temperature=sensor("module_centi_c", 100),
        ambient=sensor("ambient_centi_c", 100),
    )
    return Curves(
        conditions, points, KeyPoints(isc * _AMPS, voc * _VOLTS, imp * _AMPS, vmp * _VOLTS), flags
    )
