"""Fixed-point numbers with 24 fraction bits (Q24).

A 32-bit MicroPython allocates for every integer from 2**30 up, so no intermediate gets that far.
"""

ONE = 1 << 24
LIMIT = 31 * ONE
_LN2 = 11_629_080


def mul(a: int, b: int) -> int:
    """Return a·b/ONE, to within two units. The result must stay below 2**29."""
    a_high, a_low = a >> 15, a & 0x7FFF  # MicroPython would build a tuple to assign four
    b_high, b_low = b >> 15, b & 0x7FFF
    middle = (a_high * b_low >> 2) + (a_low * b_high >> 2) + (a_low * b_low >> 17)
    return (a_high * b_high << 6) + (middle + 64 >> 7)


def ratio(a: int, b: int) -> int:
    """Return a·ONE/b for b above zero, held to ±LIMIT."""
    if abs(a) // 31 >= b:
        return LIMIT if a > 0 else -LIMIT
    while b >= 1 << 24:
        a, b = a >> 1, b >> 1
    quotient, rest = a // b, a % b
    for _ in range(4):
        quotient, rest = (quotient << 6) + (rest << 6) // b, (rest << 6) % b
    return quotient


def ln(x: int) -> int:
    """Return the natural logarithm of a Q24 number above zero."""
    if x <= 0:
        raise ValueError("ln needs a number above zero")
    octaves = 0
    while x >= 2 * ONE:
        x, octaves = x >> 1, octaves + 1
    while x < ONE:
        x, octaves = x << 1, octaves - 1
    # ln x = 2·atanh(z), whose series converges fast because z stays below a third.
    z = ratio(x - ONE, x + ONE)
    square, series = mul(z, z), 0
    for odd in range(13, 0, -2):
        series = ONE // odd + mul(series, square)
    return 2 * mul(z, series) + octaves * _LN2


def exp(x: int) -> int:
    """Return e**x for a Q24 number of at most 3."""
    if x > 3 * ONE:
        raise ValueError("exp needs a number of at most 3")
    octaves, rest, series = x // _LN2, x % _LN2, ONE
    for term in range(9, 0, -1):
        series = ONE + mul(series, rest) // term
    return series << octaves if octaves >= 0 else series >> min(-octaves, 30)
