"""The loops over raw samples, in viper: 25 times as fast as bytecode, and free of allocation.

Raw buffers hold voltage and current codes in turn. Results are in eighths of an ADC step, with the
RP2040's four wide codes (erratum RP2040-E11) given their true width of 1 + `wide` steps.
"""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    ptr16 = array[int]


@micropython.viper
def mean(raw: ptr16, first: int, count: int, stride: int, wide: int) -> int:
    """Return the mean of so many samples, in eighths of a step."""
    total = 0
    for k in range(count):
        code = raw[first + k * stride]
        # Wide codes wholly below this one count twice here, a wide code itself once.
        total += 2 * code + wide * ((code + 512 >> 10) + (code + 511 >> 10))
    return (4 * total + (count >> 1)) // count


@micropython.viper
def average(raw: ptr16, pairs: int, per_block: int, wide: int, blocks: ptr16, at: int) -> int:
    """Append block means to `blocks` from block `at` on; returns the new number of blocks.

    The current is read half a period after the voltage, so it is paired with the mean of the
    voltages before and after it.
    """
    code = raw[0]
    before = 2 * code + wide * ((code + 512 >> 10) + (code + 511 >> 10))
    k = 0
    while k + 2 * per_block < 2 * pairs:
        v_sum = i_sum = 0
        end = k + 2 * per_block
        while k < end:
            code = raw[k + 1]
            i_sum += 2 * code + wide * ((code + 512 >> 10) + (code + 511 >> 10))
            k += 2
            code = raw[k]
            after = 2 * code + wide * ((code + 512 >> 10) + (code + 511 >> 10))
            v_sum += before + after
            before = after
        blocks[2 * at] = (2 * v_sum + (per_block >> 1)) // per_block
        blocks[2 * at + 1] = (4 * i_sum + (per_block >> 1)) // per_block
        at += 1
    return at


@micropython.viper
def settled_from(blocks: ptr16, count: int, v_jump: int, i_jump: int) -> int:
    """Return the first block after bounce and ringing.

    From there on, the voltage no longer drops and the current no longer jumps up.
    """
    first = 1
    for k in range(1, count >> 3):
        if (
            blocks[2 * k - 2] > blocks[2 * k] + v_jump
            or blocks[2 * k + 1] > blocks[2 * k - 1] + i_jump
        ):
            first = k + 2
    return first


@micropython.viper
def reaches(blocks: ptr16, first: int, count: int, current: int) -> int:
    """Return the first block with less than that current, or `count`."""
    while first < count and blocks[2 * first + 1] >= current:
        first += 1
    return first


@micropython.viper
def highest(blocks: ptr16, first: int, count: int) -> int:
    """Return the highest value in those blocks."""
    top = 0
    for k in range(2 * first, 2 * count):
        if blocks[k] > top:
            top = blocks[k]
    return top


@micropython.viper
def place(
    blocks: ptr16, first: int, last: int, axes: ptr16, step: int, points: ptr16, room: int
) -> int:
    """Merge blocks into points `step` apart along the curve, closer where it bends.

    `axes` holds zero, size and left shift for the voltage, then the same for the current. Voltage
    codes go to `points[0:]`, current codes to `points[room:]`. Returns how many; -1 is too many.
    """
    count = 0
    while first < last:
        v0 = blocks[2 * first]
        i0 = blocks[2 * first + 1]
        v_sum = i_sum = merged = distance = 0
        while first < last and distance < step:
            v_sum += blocks[2 * first] - axes[0]
            i_sum += blocks[2 * first + 1] - axes[3]
            merged += 1
            first += 1
            if first < last:
                dv = (blocks[2 * first] - v0 << 12) // axes[1]
                di = (i0 - blocks[2 * first + 1] << 12) // axes[4]
                # Along the straight legs one of the two is small; in a knee or a step neither is.
                distance = dv + di + 4 * (dv if dv < di else di)
        if count == room - 1:  # the last is for Voc
            return -1
        v_sum = (v_sum << axes[2]) // merged
        i_sum = (i_sum << axes[5]) // merged
        points[count] = 32767 if v_sum > 32767 else 0 if v_sum < 0 else v_sum
        points[room + count] = 32767 if i_sum > 32767 else 0 if i_sum < 0 else i_sum
        count += 1
    return count
