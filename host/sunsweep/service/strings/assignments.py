"""Which tracer's channel is which string: adopting, renaming, moving and retiring."""

import time
from itertools import count

from sunsweep.config.site import Site
from sunsweep.errors import InputError
from sunsweep.store import Connection, Row
from sunsweep.store.tables import former_channels, strings, sweeps, tracers
from sunsweep.store.tables.strings import ensure, holder, named, rejudge, slug_of

MOST_WAITING = 1000
PLACEHOLDERS = ("auto", "waiting")


def adopt(connection: Connection, tracer: str, channel: int, site: Site) -> bool:
    """Give an unknown channel a string; where there is a site file, one waiting to be assigned."""
    vacated = any(
        place.channel == channel for place in former_channels.former_holders(connection, [tracer])
    )
    waiting = bool(
        site.strings or (site.from_file and vacated) or strings.count_of_origin(connection, "site")
    )
    queued = strings.count_of_origin(connection, "waiting")
    if waiting and queued >= MOST_WAITING:
        return False
    name = tracer if channel == 0 else f"{tracer}.{channel + 1}"
    taken = named(connection, name)
    if holder(connection, tracer, channel):  # another worker was faster
        return True
    continues_an_import = taken and taken.origin == "import" and not (taken.tracer or waiting)
    if taken and not continues_an_import:
        name = _free_name(connection, tracer, f"channel {channel + 1}")
    origin = "waiting" if waiting else "auto"
    row = ensure(connection, name, origin, None if waiting else site.default)
    place = {"tracer": tracer, "channel": channel, "neighbours": "tracer:" + tracer}
    rejudge(connection, row.id, origin=origin, **place)
    return True


def rename(connection: Connection, string: Row, name: str) -> None:
    """Give a string a new name. A removed string of that name gives way."""
    other = strings.namesake(connection, name, string.id)
    if other and other.origin != "removed":
        raise InputError(f"there is a string {other.name!r} already")
    if other:
        set_aside(connection, other)
    rejudge(connection, string.id, name=name, slug=slug_of(name))


def set_aside(connection: Connection, string: Row) -> str:
    """Free a string's name, and return the one under which its history can still be had."""
    name = _free_name(connection, string.name, "until " + time.strftime("%Y-%m-%d"))
    rejudge(connection, string.id, name=name, slug=slug_of(name))
    return name


def vacate(connection: Connection, string: Row, until: float) -> None:
    """Take a string off its tracer's channel.

    What its channel has swept until then is still this string's, whenever it arrives.
    """
    if string.tracer:
        former_channels.note_left(connection, string, until)
        rejudge(connection, string.id, tracer=None, channel=None)


def remove(connection: Connection, string: Row, now: float) -> None:
    """Take a string out of service, so that listing it again brings it back."""
    vacate(connection, string, now)
    rejudge(connection, string.id, origin="removed", neighbours="alone:" + string.uid)


def retire(connection: Connection, string: Row, now: float) -> str:
    """Take a string out of service for good, and return its new name.

    A later string of its old name, or on its channel, starts afresh.
    """
    remove(connection, string, now)
    return set_aside(connection, string)


def retire_tracer(connection: Connection, tracer: str, now: float) -> list[tuple[Row, str]]:
    """Retire a tracer with its strings, and return these, each with its new name."""
    own = strings.on_tracer(connection, tracer)
    if not tracers.retire(connection, tracer) and not own:
        raise InputError(f"there is no tracer {tracer!r}")
    return [(string, retire(connection, string, now)) for string in own]


def move(
    connection: Connection, string: Row, tracer: str, channel: int, swap: bool, now: float
) -> Row | None:
    """Put a string on that channel, and return the string that has gone the other way, if any."""
    other = holder(connection, tracer, channel)
    if other and other.id == string.id:
        raise InputError(f"{string.name} is on that channel already")
    if swap and not (other and string.tracer):
        raise InputError("--swap needs a string on each of the two channels")
    # One that began when this one's sweeps ended is this one, behind its new tracer.
    successor = other and other.origin in PLACEHOLDERS and not _overlap(connection, string, other)
    if other and not swap and not successor:
        raise InputError(f"{other.name} is on that channel; retire it first, or give --swap")
    vacate(connection, string, now)
    if other and swap:
        vacate(connection, other, now)
        _place(connection, other, string.tracer, string.channel)
    elif other:
        absorb(connection, other, string.id)
    _place(connection, string, tracer, channel)
    return other if swap else None


def absorb(connection: Connection, placeholder: Row, string_id: int) -> None:
    """Hand a placeholder's sweeps and records to the string that it has turned out to be."""
    old = placeholder.id
    former_channels.hand_over(connection, old, string_id)
    gone = {"origin": "removed", "tracer": None, "channel": None}
    rejudge(connection, old, neighbours="alone:" + placeholder.uid, **gone)
    set_aside(connection, placeholder)
    rejudge(connection, string_id)


def _overlap(connection: Connection, string: Row, other: Row) -> bool:
    first = sweeps.next_time(connection, other.id, 0)
    return bool(first and string.last_time and first < string.last_time)


def _place(connection: Connection, string: Row, tracer: str, channel: int) -> None:
    by_tracer = string.neighbours.startswith("tracer:")
    group = "tracer:" + tracer if by_tracer else string.neighbours
    rejudge(connection, string.id, tracer=tracer, channel=channel, neighbours=group)
    tracers.expect(connection, [tracer])


def _free_name(connection: Connection, name: str, remark: str) -> str:
    names = (f"{name} ({remark}{f', {n}' if n > 1 else ''})" for n in count(1))
    return next(name for name in names if named(connection, name) is None)
