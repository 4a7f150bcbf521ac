"""Names strings by their site, inverter, serial number and input."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sunsweep.curves.curves import DEFAULT_STRING, Curves, Place
from sunsweep.curves.flags import Flag, has
from sunsweep.errors import InputError
from sunsweep.files.options import ReadOptions
from sunsweep.files.spellings import folded
from sunsweep.files.vocabulary.names import OWNERS

MAX_NAME = 120
_CONTROLS = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_COUNTS = re.compile(r"(?i)(s|str|string|strang|stringa|pv|ch|in)?[\s_.#-]*(\d[\d.-]*|[a-z])")


def clean_name(text: str) -> str:
    """Return the text without control characters and terminal codes, which a display would obey."""
    return text if text.isprintable() else " ".join(_CONTROLS.sub(" ", text).split())


def key_of(parts: Mapping[str, str]) -> str:
    """Return one key for a string's site, inverter, serial number and input."""
    return "\x1f".join(clean_name(parts.get(owner, "")) for owner in OWNERS)


def parts_of(key: str) -> dict[str, str]:
    """Return the parts that `key_of` has joined."""
    return {owner: part for owner, part in zip(OWNERS, key.split("\x1f"), strict=True) if part}


def place_of(key: str) -> Place:
    """Return the site and the inverter that a key names."""
    parts = parts_of(key) if "\x1f" in key else {}
    inverter = parts.get("inverter") or parts.get("serial", "")
    return Place(parts.get("site", "")[:MAX_NAME], inverter[:MAX_NAME])


@dataclass
class NamesSoFar:
    """The names of one command's strings, across its files.

    `by_file` has those that files' own names tell, `by_spelling` each name by its folded form, and
    `module` the one module's number that the default string has had.
    """

    by_file: dict[Path, str] = field(default_factory=dict)
    by_spelling: dict[str, str] = field(default_factory=dict)
    module: str | None = None


class Namer:
    """Gives each key of one file a name of its own, and leaves out inputs that are not in use."""

    def __init__(
        self, default: str, options: ReadOptions, warn: Callable[[str], None], so_far: NamesSoFar
    ) -> None:
        self._default, self._options, self._warn, self._so_far = default, options, warn, so_far
        self._names: dict[str, str] = {}
        self._in_use: set[str] = set()
        self._unused: set[str] = set()

    @property
    def names(self) -> set[str]:
        """The strings that have had a curve."""
        return {self._names[key] for key in self._in_use}

    def is_used(self, key: str) -> bool:
        """Return whether the input with that key is in use."""
        return key not in self._unused

    def named(self, curves: Curves) -> Curves:
        """Return the curves with their strings' names, and without the unused inputs."""
        keys = curves.conditions.string.tolist()
        if new := [key for key in dict.fromkeys(keys) if key not in self._names]:
            self._name(new)
            self._respell(new)
            for key in new:
                if (place := place_of(key)) != Place():
                    self._options.places.setdefault(self._names[key], place)
        idle = self._idle(curves, keys)
        names = np.array([self._names[key] for key in keys], dtype=object)
        curves = replace(curves, conditions=replace(curves.conditions, string=names))
        return curves[np.array([key not in idle for key in keys])] if idle else curves

    def _name(self, keys: list[str]) -> None:
        """Give each key the shortest of its names that no other key has."""
        taken = set(self._names.values())
        for level in range(3):
            wanted = defaultdict(list)
            for key in keys:
                wanted[self._options.string or self._candidate(parts_of(key), level)].append(key)
            keys = []
            for name, owners in wanted.items():
                shared = (
                    len(owners) > 1 or name in taken or self._is_another_module(name, owners[0])
                )
                shared = shared or self._is_at_another_site(name, owners[0])
                if level < 2 and not self._options.string and shared:
                    keys += owners
                    continue
                if len(name := clean_name(name)) > MAX_NAME:
                    raise InputError(
                        f"a string's name is over the limit of {MAX_NAME} characters: {name[:40]!r}"
                    )
                self._names |= dict.fromkeys(owners, name or self._default)
                taken.add(name)

    def _is_at_another_site(self, name: str, key: str) -> bool:
        """Return whether another file or the database has a string of that name elsewhere."""
        ours, theirs = place_of(key).site, self._options.places.get(name, Place()).site
        return bool(ours and theirs) and folded(ours) != folded(theirs)

    def _is_another_module(self, name: str, key: str) -> bool:
        """Return whether another file has given the default string another module's number."""
        module = parts_of(key).get("module") if name == DEFAULT_STRING else None
        self._so_far.module = self._so_far.module or module
        return bool(module) and module != self._so_far.module

    def _respell(self, keys: list[str]) -> None:
        """Spell a name as another file or the database has it, unless this file has both."""
        own, known = set(self._names.values()), self._options.known
        for key in keys if not self._options.string else ():
            name = self._names[key]
            usual = self._so_far.by_spelling.setdefault(folded(name), name)
            elsewhere = self._is_at_another_site(usual, key)
            if usual not in own and name not in known and name != self._default and not elsewhere:
                self._warn(f"{name!r} is taken for {usual!r}")
                self._names[key] = usual

    def _candidate(self, parts: dict[str, str], level: int) -> str:
        if level == 0 and self._stands_alone(parts):
            return parts["string"]
        if level < 2:  # `module` is as often the type
            parts = {owner: part for owner, part in parts.items() if owner != "module"}
        if list(parts) == ["string"]:
            return parts["string"]
        spoken = (
            f"{owner} {part}" if len(part) < 4 and part.isdigit() else part
            for owner, part in parts.items()
        )
        return " ".join(spoken) or self._default

    def _stands_alone(self, parts: dict[str, str]) -> bool:
        """Return whether the `string` column is a whole name.

        `East` names a string; `2` only counts those of an inverter.
        """
        name = parts.get("string", "")
        return bool(name) and (not _COUNTS.fullmatch(name) or name in self._options.known)

    def _idle(self, curves: Curves, keys: list[str]) -> set[str]:
        """Return the inputs that seem to have no string, and warn of them.

        An inverter scans its empty inputs too. A string known by name may be out instead.
        """
        unproven = set(keys) - self._in_use
        if not unproven:
            return unproven
        points = curves.points
        live = (points.count((points.voltage != 0) | (points.current != 0)) > 0) | (
            points.counts == 0
        )
        powerless = (curves.stated.imp == 0) | (curves.stated.vmp == 0)
        live &= ~(has(curves.flags, Flag.OPERATING_POINT) & powerless)
        self._in_use.update(curves.conditions.string[live].tolist())
        for key in unproven - self._in_use:
            parts = parts_of(key)
            if not parts or self._stands_alone(parts) or self._names[key] in self._options.known:
                self._in_use.add(key)
        if not self._in_use:
            self._in_use.update(unproven)
        idle = unproven - self._in_use
        if new := sorted(self._names[key] for key in idle - self._unused):
            self._warn(
                f"left out as unused inputs, since they hold only zeros: {', '.join(new[:8])}"
                + (f" and {len(new) - 8} more" if len(new) > 8 else "")
            )
        self._unused |= idle
        return idle
