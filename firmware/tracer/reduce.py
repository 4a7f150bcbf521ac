"""Raw samples to the points, key points and effective curve of a sweep."""

from array import array

from micropython import const

from ivcore import wire
from ivcore.effective import EffectiveCurve
from ivcore.fixed import mul, ratio
from ivcore.keypoints import key_points
from ivcore.settings import Settings
from tracer import kernels
from tracer.scope import Scope

_HALF = const(256)
_BLOCKS_PER_PART = (512, 128, 128)
_FIRST_STEP = const(44)  # of 4096 along either axis


def block_size(pairs: int, part: int) -> int:
    """Return how many pairs of that part make one block."""
    return -(-pairs // _BLOCKS_PER_PART[part])


def condense(scope: Scope) -> int:
    """Overwrite the first part with the means of blocks, without allocating. Returns how many."""
    count = 0
    for part in range(3):
        pairs = scope.pairs[part]
        if pairs:
            size = block_size(pairs, part)
            count = kernels.average(
                scope.parts[part], pairs, size, scope.wide, scope.parts[0], count
            )
    return count


def fill(
    sweep: wire.Sweep, settings: Settings, scope: Scope, count: int, voc: int, isc: int
) -> None:
    """Fill in the sweep from that many blocks. Its points overwrite the scope's second part."""
    blocks, points, isc = scope.parts[0], scope.parts[1], max(isc, 16)
    first = kernels.settled_from(blocks, count, (voc >> 5) + 48, (isc >> 5) + 64)
    # The tail, where the current dies away and may ring, adds nothing to the steady Voc.
    last = kernels.reaches(blocks, first, count, scope.i_zero + (isc >> 6))
    if kernels.highest(blocks, first, last) > scope.span - (scope.span >> 8):
        sweep.flags |= wire.CLIPPED

    v_shift, i_shift = _headroom(voc), _headroom(isc)
    axes = array("H", (scope.v_zero, voc, v_shift, scope.i_zero, isc, i_shift))
    step, placed = _FIRST_STEP, -1
    while placed < 0:
        placed = kernels.place(blocks, first, last, axes, step, points, _HALF)
        step += step >> 2
    if last < count or blocks[2 * count - 1] - scope.i_zero < isc >> 3:
        points[placed], points[_HALF + placed], placed = voc << v_shift, 0, placed + 1
    else:
        sweep.flags |= wire.INCOMPLETE

    view = memoryview(points)
    view[placed : 2 * placed] = view[_HALF : _HALF + placed]
    voltage, current = view[:placed], view[placed : 2 * placed]
    whole = ratio(32768, scope.span)
    sweep.full_scale_10uv = mul(100 * settings.voltage_span_mv, whole) >> v_shift
    sweep.full_scale_ua = mul(scope.current_span_ua, whole) >> i_shift
    key = key_points(voltage, current, sweep.full_scale_10uv, sweep.full_scale_ua)
    if key:
        curve = EffectiveCurve(*key)
        sweep.key, sweep.effective = key, (curve.m, curve.rpv, curve.ut, curve.ln_i0_q16)
    sweep.points = bytes(view[: 2 * placed])  # last, when the fits have let their memory go


def _headroom(size: int) -> int:
    """Return the left shift that brings a reading close to full scale, with a margin of 12%."""
    shift = 0
    while size << shift + 1 < 29_000:
        shift += 1
    return shift
