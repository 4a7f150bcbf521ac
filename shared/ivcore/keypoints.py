"""Isc, Voc and the maximum power point, by the same windows as on the host.

A curve is two equally long sequences of codes within ±32767, in sweep order. The code 32768 stands
for a full scale of the caller's choice, which may be any unit up to 2**28.
"""

from array import array

from ivcore.fitting import cubic, line
from ivcore.fixed import ONE, mul, ratio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

MIN_POINTS = 8
MAX_POINTS = 512
_AXIS_PERCENT = 16
_PEAK_PERCENT = 6


def to_codes(values: "Sequence[int]") -> "tuple[list[int], int]":
    """Return codes and their full scale for readings in any unit, such as 10 µV or µA, below
    2**28.
    """
    largest, full_scale = max(max(values), -min(values), 1), 1 << 28
    while largest < full_scale >> 1:
        full_scale >>= 1
    if full_scale < 1 << 15:
        return [value * ((1 << 15) // full_scale) for value in values], full_scale
    step = full_scale >> 15
    return [max(-32767, min(32767, (value + step // 2) // step)) for value in values], full_scale


def key_points(
    voltage: "Sequence[int]", current: "Sequence[int]", voltage_scale: int, current_scale: int
) -> "tuple[int, int, int, int] | None":
    """Return Isc, Voc, Imp and Vmp in the units of the scales; None for what is not an I-V
    curve.
    """
    count = len(voltage)
    if not MIN_POINTS <= count <= MAX_POINTS or max(voltage) <= 0 or max(current) <= 0:
        return None
    isc = _intercept(voltage, current, (0, 1))
    voc = _intercept(current, voltage, (count - 2, count - 1))
    vmp, pmp = _peak(voltage, current)
    if not (0 < vmp < voc < 2 * ONE and pmp > 0 and isc < 2 * ONE):
        return None
    imp = ratio(pmp, vmp)
    if imp >= isc + (isc >> 1):
        return None
    return (
        mul(isc, current_scale),
        mul(voc, voltage_scale),
        mul(min(imp, 2 * ONE - 1), current_scale),
        mul(vmp, voltage_scale),
    )


def _intercept(x: "Sequence[int]", y: "Sequence[int]", always: "tuple[int, int]") -> int:
    """y at x = 0 in Q24 of full scale, from a second line without the first one's outliers."""
    edge = min(x) + max(x) * _AXIS_PERCENT // 100
    xs, ys = array("h"), array("h")  # lists would be the largest things on the heap
    for k in range(len(x)):
        if x[k] <= edge or k in always:
            xs.append(x[k])
            ys.append(y[k])
    level, slope = line(xs, ys)
    base, tilt = level >> 9, slope >> 13
    errors = array("i", range(len(xs)))
    for k in range(len(xs)):
        errors[k] = abs(ys[k] - base - (tilt * xs[k] >> 11))
    limit = 2 * (sum(errors) // len(errors)) + (abs(base) >> 12) + 4
    if max(errors) > limit:
        kept = 0
        for k in range(len(xs)):
            if errors[k] <= limit:
                xs[kept], ys[kept], kept = xs[k], ys[k], kept + 1
        level, _ = line(xs[:kept], ys[:kept])
    return level


def _peak(voltage: "Sequence[int]", current: "Sequence[int]") -> "tuple[int, int]":
    """Vmp and Pmp in Q24 of full scale: the top of a cubic through the power near its peak."""
    top = highest = 0
    for k in range(len(voltage)):
        if voltage[k] * current[k] > highest and current[k] > 0:
            top, highest = k, voltage[k] * current[k]
    centre, floor = voltage[top], highest // 10 * 9
    reach = centre * _PEAK_PERCENT // 100
    low, high = centre - reach, centre + reach
    xs, ys, half_width = array("i"), array("h"), 1
    for k in range(len(voltage)):
        if low <= voltage[k] <= high or -3 < k - top < 3:
            power = voltage[k] * current[k]
            if power > floor or -2 < k - top < 2:
                xs.append(voltage[k] - centre)
                ys.append(max(min((power >> 1) - (highest >> 1) + 1024 >> 11, 0), -32767))
                half_width = max(half_width, abs(voltage[k] - centre))
    for k in range(len(xs)):
        xs[k] = (xs[k] << 13) // half_width << 1
    fit = cubic(xs, ys)
    at = None if fit is None else _top_of(fit)
    if fit is None or at is None:
        return centre << 9, highest >> 6
    height = fit[0] + mul(at, fit[1] + mul(at, fit[2] + mul(at, fit[3])))
    return (centre << 9) + mul(at, half_width << 9), (highest >> 6) + (height >> 3)


def _top_of(c: "list[int]") -> "int | None":
    """Return where the cubic has its top, by Newton's method; None if not in the window."""
    x = 0
    for _ in range(3):
        bend = -(c[2] + 3 * mul(c[3], x))
        if bend <= 0:
            return None
        x += ratio((c[1] >> 1) + mul(x, c[2] + 3 * (mul(c[3], x) >> 1)), bend)
        if abs(x) > ONE:
            return None
    return x
