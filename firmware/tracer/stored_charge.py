"""Measures the charge that the cells store, and takes its effect out of a sweep.

While the voltage rises, a part of the cells' current goes into that charge and is missing from the
curve. With the switch open all of it does. So if the open module needs the time du for a rise of
its junctions' voltage that took the sweep dt, the steady current there is I·dt/(dt − du).
This needs no model of the cells. Voltages and currents are in the scope's unit, without its zeros.
"""

from micropython import const

from tracer import kernels
from tracer.onchip import FASTEST_PAIR_US
from tracer.scope import Scope

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

# The samples after the opening at which the rise is read, each about √2 later than the last.
_MARKS = (2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 128, 181, 256, 362, 512, 724, 1024, 1448)
_LEAST_STEP = const(24)  # three steps of the ADC: less is noise
_EARLIER_MARKS = const(6)
_ONE = const(4096)
_BEFORE_PAIRS = const(24)
_AFTER_PAIRS = const(24)
_REACH = const(5)  # blocks on either side, over which the two times are compared
_MOST_STORED = const(_ONE * 7 // 10)


class Rise:
    """How the open module's voltage rose from near short circuit. Times are in quarters of a µs."""

    def __init__(self, scope: Scope, opened: int, pairs: int) -> None:
        """Note how the open module's voltage rose.

        The first part holds that many pairs, and the switch opened before pair `opened`.
        """
        self.volts: list[int] = []
        self.times: list[int] = []
        for mark in _MARKS:
            half = mark // 6
            if opened + mark + half >= pairs:
                break
            volts = mean_voltage(scope, opened + mark - half, 2 * half + 1)
            if not self.volts or volts > self.volts[-1] + _LEAST_STEP:
                self.volts.append(volts)
                self.times.append(4 * mark * FASTEST_PAIR_US)
        if len(self.volts) > 3:  # too quick to sample; the charge is exponential in the voltage
            step = (self.volts[3] - self.volts[0]) // 3
            for _ in range(_EARLIER_MARKS):
                self.volts.insert(0, self.volts[0] - step)
                self.times.insert(0, self.times[0] * 7 // 10)

    def time_at(self, volts: int) -> int:
        """Return when the open module reached that voltage."""
        return _interpolated(volts, self.volts, self.times, -700)

    def volts_at(self, time: int) -> int:
        """Return the open module's voltage at that time."""
        return _interpolated(time, self.times, self.volts, 700)


def mean_voltage(scope: Scope, first: int, pairs: int) -> int:
    """Return the mean voltage of so many pairs."""
    return kernels.mean(scope.parts[0], 2 * first, pairs, 2, scope.wide) - scope.v_zero


def mean_current(scope: Scope, first: int, pairs: int) -> int:
    """Return the mean current of so many pairs."""
    return kernels.mean(scope.parts[0], 2 * first + 1, pairs, 2, scope.wide) - scope.i_zero


def series_resistance(scope: Scope, rise: Rise, opened: int) -> int:
    """Return the resistance between junctions and tracer, in 4096ths of the scope's unit.

    The sweep was paused before pair `opened`. The voltage then jumped to the junctions' own.
    """
    before = opened - 1 - _BEFORE_PAIRS
    volts, amps = (mean(scope, before, _BEFORE_PAIRS) for mean in (mean_voltage, mean_current))
    # It goes on rising, as it did before the sweep. So the rise says where it began.
    pair, after = 4 * FASTEST_PAIR_US, mean_voltage(scope, opened + 2, 4)
    pairs = min(max(rise.time_at(after) // pair // 6, 4), _AFTER_PAIRS)
    reached = rise.time_at(mean_voltage(scope, opened + 2, pairs))
    junction = rise.volts_at(max(reached - (pairs + 3) * pair // 2, reached // 3))
    return max(junction - volts, 0) * _ONE // max(amps, 1)


def make_steady(
    scope: Scope, rise: Rise, resistance: int, block_us: int, counts: "tuple[int, int, int, int]"
) -> None:
    """Rewrite the blocks as a slow sweep would have given them.

    `counts` are the pause's first block and the first one after it, the number of blocks that are
    `block_us` apart, and that of all.
    """
    blocks, times = scope.parts[0], scope.parts[2]
    paused, resumed, even, count = counts
    for k in range(even):
        drop = (blocks[2 * k + 1] - scope.i_zero) * resistance >> 12
        times[k] = rise.time_at(blocks[2 * k] - scope.v_zero + drop)
    # Near Voc both rises die away, and their ratio drowns in noise. It hardly changes there.
    weakest = (blocks[2 * paused - 3] - scope.i_zero) // 3
    stored = usual = 0
    for k in range(_REACH, count):
        low, high = k - _REACH, k + _REACH
        amps = blocks[2 * k + 1] - scope.i_zero
        if k < paused:
            high = min(high, paused - 1)
        else:
            low = max(low, resumed)
        if paused <= k < resumed:
            continue
        if high < even and amps > weakest and times[high] < rise.times[-1]:
            stored = (times[high] - times[low]) * (_ONE // 4) // (block_us * (high - low))
            stored = min(max(stored, -_MOST_STORED), _MOST_STORED)
            usual += stored - usual >> 3
        else:
            stored = usual
        missing = amps * stored // (_ONE - stored)
        blocks[2 * k + 1] = min(max(blocks[2 * k + 1] + missing, 0), 65535)
        blocks[2 * k] = max(blocks[2 * k] - (missing * resistance >> 12), 0)


def drop_blocks(blocks: "array[int]", first: int, last: int, count: int) -> int:
    """Take those blocks out, and return how many are left."""
    view = memoryview(blocks)
    view[2 * first : 2 * (count - last + first)] = view[2 * last : 2 * count]
    return count - last + first


def _interpolated(x: int, xs: "list[int]", ys: "list[int]", bend: int) -> int:
    """Return the value at `x` between those points.

    `bend` is how far an exponential over a factor of √2 leaves its chord, in 4096ths.
    """
    if x <= xs[0]:
        return ys[0]
    for k in range(1, len(xs)):
        if x < xs[k]:
            share = (x - xs[k - 1]) * _ONE // (xs[k] - xs[k - 1])
            share += (share * (_ONE - share) >> 12) * bend >> 12
            return ys[k - 1] + ((ys[k] - ys[k - 1]) * share >> 12)
    return ys[-1]
