"""Least squares in integers, for up to 512 points."""

from ivcore.fixed import ONE, mul, ratio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_STEEPEST = 8 * ONE


def line(xs: "Sequence[int]", ys: "Sequence[int]") -> "tuple[int, int]":
    """Return a line's intercept (in 1/512 of y's unit) and Q24 slope, for values within ±2**15."""
    count = len(xs)
    x_mean, y_mean = (sum(xs) << 5) // count, (sum(ys) << 5) // count
    x_centre, y_centre, xx, xy = x_mean >> 5, y_mean >> 5, 0, 0
    for k in range(count):
        dx = xs[k] - x_centre >> 2
        xx, xy = xx + (dx * dx >> 8), xy + (dx * (ys[k] - y_centre) + 512 >> 10)
    slope = ratio(xy, xx) if xx else 0
    if abs(slope) > _STEEPEST:
        slope = 0
    return (y_mean << 4) - mul(slope, x_mean << 4), slope


def cubic(xs: "Sequence[int]", ys: "Sequence[int]") -> "list[int] | None":
    """Return a cubic's Q24 coefficients, of y/2**15 in powers of x/2**14.

    Under five points it is a parabola.

    None where the points do not determine them.
    """
    s1 = s2 = s3 = s4 = s5 = s6 = t1 = t2 = t3 = 0
    for k in range(len(xs)):
        x, y = xs[k], ys[k]
        x2 = x * x + 8192 >> 14
        x3 = x2 * x + 8192 >> 14
        s1, s2, s3 = s1 + x, s2 + x2, s3 + x3
        s4, s5, s6 = s4 + (x2 * x2 >> 9), s5 + (x2 * x3 >> 9), s6 + (x3 * x3 >> 9)
        t1, t2, t3 = t1 + (y * x >> 10), t2 + (y * x2 >> 10), t3 + (y * x3 >> 10)
    coarse, fine = len(xs) << 14, len(xs) << 19
    moments = [ONE] + [ratio(s, coarse) for s in (s1, s2, s3)]
    moments += [ratio(s, fine) for s in (s4, s5, s6)]
    right = [ratio(sum(ys), 2 * coarse)] + [ratio(t, fine) for t in (t1, t2, t3)]
    size = 4 if len(xs) > 4 else 3
    solution = _solve([moments[row : row + size] + [right[row]] for row in range(size)])
    return None if solution is None else solution + [0] * (4 - size)


def _solve(rows: "list[list[int]]") -> "list[int] | None":
    size = len(rows)
    for pivot in range(size):
        top = rows[pivot]
        if top[pivot] < ONE >> 12:
            return None
        for row in rows[pivot + 1 :]:
            factor = ratio(row[pivot], top[pivot])
            for column in range(pivot + 1, size + 1):
                row[column] -= mul(factor, top[column])
                if abs(row[column]) > ONE + (ONE >> 4):  # moments cannot be: rounding took over
                    return None
    solution = [0] * size
    for pivot in range(size - 1, -1, -1):
        top = rows[pivot]
        rest = top[size] - sum(mul(top[k], solution[k]) for k in range(pivot + 1, size))
        solution[pivot] = ratio(rest, top[pivot])
        if abs(solution[pivot]) > 6 * ONE:
            return None
    return solution
