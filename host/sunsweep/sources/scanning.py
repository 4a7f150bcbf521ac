"""Has an inverter scan its inputs, and tells a new and whole result from any other.

Neither maker dates a result, and neither is known to say when it is whole. None has been tried on a
real inverter.
"""

from collections.abc import Collection
from typing import Protocol

import numpy as np

from sunsweep.sources.modbus_line import ModbusLine, Refused
from sunsweep.sources.source import Scanned, SourceError, Wait

POLL_S, _MOST_POLLS = 10.0, 30
_FEWEST_POINTS = 10


class Scanner(Protocol):
    """One maker's scan. Inputs count from 1."""

    def identify(self, line: ModbusLine) -> str:
        """Return what the inverter calls itself, by reading alone, if its registers fit."""

    def start(self, line: ModbusLine, voc: float) -> None:
        """Start one scan of strings that have at most that voltage."""

    def is_busy(self, line: ModbusLine) -> bool:
        """Return whether the inverter is still scanning."""

    def result(self, line: ModbusLine, number: int) -> Scanned:
        """Return the curve of that input."""


def confirm(scanner: Scanner, line: ModbusLine, identity: str | None) -> None:
    """Raise unless the inverter is the one that its owner has named. Nothing is written."""
    try:
        found = scanner.identify(line)
    except Refused as error:
        raise SourceError(f"it is no inverter with that scan: {error}") from None
    if identity is None:
        raise SourceError(
            f'it calls itself "{found}". If that is on its label or display, allow its scans with '
            f'identity = "{found}"'
        )
    if found != identity:
        raise SourceError(
            f'it calls itself "{found}", not "{identity}", so it is not asked to scan'
        )


def scan(
    scanner: Scanner,
    line: ModbusLine,
    identity: str | None,
    inputs: Collection[int],
    voc: float,
    wait: Wait,
) -> dict[int, Scanned]:
    """Return the curves of those inputs that differ from before, and have stopped changing."""
    confirm(scanner, line, identity)
    if scanner.is_busy(line):
        return {}
    before = {number: scanner.result(line, number) for number in inputs}
    scanner.start(line, voc)
    latest, done = dict(before), dict[int, Scanned]()
    for _ in range(_MOST_POLLS):
        if len(done) == len(inputs) or wait(POLL_S):
            break
        for number in () if scanner.is_busy(line) else sorted(set(inputs) - done.keys()):
            previous, latest[number] = latest[number], scanner.result(line, number)
            if latest[number] == previous and _is_new(previous, before[number]):
                done[number] = previous
    if not done and not wait(0):
        raise SourceError("its scan has given no new curve")
    return done


def _is_new(found: Scanned, before: Scanned) -> bool:
    """Return whether it is one whole sweep, with no part left over from the scan before."""
    voltage, current = np.array(found.voltage), np.array(found.current)
    if (voltage > 0).sum() < _FEWEST_POINTS or found == before:
        return False
    steps, top = np.diff(voltage[voltage > 0]), voltage.max()
    one_way = min(steps[steps > 0].sum(), -steps[steps < 0].sum()) < 0.05 * top
    reaches_voc = current[voltage.argmax()] <= 0.2 * current.max()
    reaches_knee = (
        current.max() > 0 and voltage[voltage > 0].min() < voltage[(voltage * current).argmax()]
    )
    # Under another sky, no run of points with current comes out as it did.
    same = [
        a == b and a[1] > 0
        for a, b in zip(zip(*found, strict=True), zip(*before, strict=True), strict=False)
    ]
    left_over = any(
        all(same[k : k + _FEWEST_POINTS]) for k in range(len(same) - _FEWEST_POINTS + 1)
    )
    return bool(one_way and reaches_voc and reaches_knee and not left_over)
