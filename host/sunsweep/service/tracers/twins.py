"""Notices two boards that use one tracer's name.

One board's boots follow each other, and so do their sweeps. Two boards' boots take turns.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from sunsweep.curves.flags import Flag
from sunsweep.store import Connection
from sunsweep.store.tables import strings, tracer_sweeps, tracers
from sunsweep.store.tables.clock import boots

DOUBTED_S = 3600.0  # after the last sign of two boards, a sweep may still be either's
_RETURNS = 2  # one might be a message that was held up
_REMEMBERED_BOOTS = 4
_MOST_TRACERS = 200_000


@dataclass
class _Turns:
    """One tracer's latest boots, each with how far it has got; the current one last."""

    reached: dict[int, int] = field(default_factory=dict)
    returns: dict[int, int] = field(default_factory=dict)


class Twins:
    """Follows one kind of message: statuses by their uptime, or new sweeps by their sequence."""

    def __init__(self) -> None:
        self._turns: dict[str, _Turns] = {}

    def take(
        self, connection: Connection, messages: Iterable[tuple[str, int, int]], now: float
    ) -> None:
        """Hear each message's tracer, boot and progress, and set the sweeps of twins aside."""
        found = {each[0]: pair for each in messages if (pair := self._hear(*each))}
        for tracer, pair in sorted(found.items()):
            _set_aside(connection, tracer, pair, now)

    def _hear(self, tracer: str, boot: int, progress: int) -> tuple[int, int] | None:
        """Return two boots that are alive together, if this message shows that."""
        if len(self._turns) > _MOST_TRACERS:
            self._turns = {}
        turns = self._turns.setdefault(tracer, _Turns())
        current, before = next(reversed(turns.reached), boot), turns.reached.get(boot)
        if before is not None and progress <= before:
            return None
        turns.reached.pop(boot, None)
        turns.reached[boot] = progress
        for forgotten in list(turns.reached)[:-_REMEMBERED_BOOTS]:
            del turns.reached[forgotten]
            turns.returns.pop(forgotten, None)
        if before is None or current == boot:
            return None
        turns.returns[boot] = turns.returns.get(boot, 0) + 1
        both = turns.returns[boot] + turns.returns.get(current, 0)
        return (current, boot) if both >= _RETURNS else None


def _set_aside(connection: Connection, tracer: str, pair: tuple[int, int], now: float) -> None:
    """Keep out of the history what two boots have swept since both were alive, and note it."""
    known = boots.known(connection, [(tracer, boot) for boot in pair])
    lives = []
    for boot in pair:
        times = list(tracer_sweeps.span_of(connection, tracer, boot) or ())
        if heard := known.get((tracer, boot)):
            times += [heard.started, heard.heard]
        lives.append((min(times, default=now), max(times, default=now)))
    both_from = max(first for first, _ in lives)
    if both_from > min(last for _, last in lives):  # one board's old sweeps, sent out of order
        return
    flagged = tracer_sweeps.add_flag(connection, tracer, pair, both_from, int(Flag.TWO_TRACERS))
    for string_id in sorted(flagged):
        strings.rejudge(connection, string_id)
    tracers.note_twins(connection, tracer, now)
