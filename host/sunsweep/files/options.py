"""What a user can say about a file where its content does not settle the matter."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from sunsweep.curves.curves import Place
from sunsweep.errors import InputError
from sunsweep.files.text.decoding import Progress

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file.

    `columns` maps a quantity to a header or a column number, with an optional `:unit`.

    With `string_per_file`, a file that names no string gives its own name to one. Strings that
    are `known` keep their names. `tell` hears how each file was read, and `explain` why. Unless
    `dates_needed`, an unclear date is only left out. `pooled` hears of each file that names no
    string, and so has joined the default one. `entities` are those of Home Assistant, by string
    and quantity. `places` has those of the known strings, and gains each that a file names.
    `site_zones` are for the times of those sites, in place of `timezone`.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    timezone: tzinfo | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    string: str | None = None
    string_per_file: bool = False
    warn: Callable[[str], None] = lambda _: None
    progress: Progress | None = None
    known: Collection[str] = ()
    tell: Callable[[str], None] = lambda _: None
    explain: Callable[[str], None] = lambda _: None
    dates_needed: bool = True
    pooled: Callable[[str], None] = lambda _: None
    entities: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    site_zones: Mapping[str, tzinfo] = field(default_factory=dict)

    def with_stored(self, names: Collection[str], places: dict[str, Place]) -> "ReadOptions":
        """Return these options with a database's strings. The site file's places come first."""
        return replace(self, known={*self.known, *names}, places=places | self.places)


def zone_named(name: str) -> tzinfo:
    """Return the time zone of that name."""
    try:
        return ZoneInfo("UTC" if name.lower() == "utc" else name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{name!r} is not a time zone; write one like Europe/Berlin or UTC"
        ) from None
