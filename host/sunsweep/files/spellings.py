"""Names that differ only by how they were typed or encoded."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

from sunsweep.curves.keypoints import MIN_POINTS

_STOP = re.compile(r"(?<!\d)\.|\.(?!\d)")  # that of `1.2` belongs to the number
_LOST_LETTER = re.compile("[?\ufffd]+")
_MOST_COMPARED = 200


@lru_cache(maxsize=1 << 14)
def folded(name: str) -> str:
    """Return a name without its case, its accents, its full stops and its surplus spaces."""
    with suppress(UnicodeError):  # UTF-8 that was once opened as Windows-1252
        name = name.encode("cp1252").decode()
    letters = (c for c in unicodedata.normalize("NFKD", name) if not "\u0300" <= c <= "\u036f")
    parts = _STOP.sub(" ", "".join(letters).casefold()).split("\x1f")
    return "\x1f".join(" ".join(part.split()) for part in parts)


class Spellings:
    """Gives the variants of one name its commonest spelling, or the one that came first."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._first: dict[str, str] = {}
        self._spelled: dict[str, str] = {}

    def unified(
        self, names: Sequence[str], occasions: Iterable[Hashable], sizes: Sequence[int]
    ) -> list[str]:
        """Return the names of runs of rows, given when each was and how many points it has.

        Two spellings that each have a whole curve on one occasion are two strings.
        """
        if new := set(names) - self._spelled.keys():
            rows: Counter[str] = Counter()
            for name, size in zip(names, sizes, strict=True):
                rows[name] += size
            ordered = sorted(
                new, key=lambda name: (bool(_LOST_LETTER.search(name)), -rows[name], name)
            )
            usual = {name: self._usual(name) for name in ordered}
            variants = {name: other for name, other in usual.items() if name != other}
            for name in _coinciding(variants, names, occasions, sizes) if variants else ():
                usual[name] = name
            for name, other in usual.items():
                if name != other:
                    self._warn(f"{_shown(name)!r} is taken for {_shown(other)!r}")
            self._spelled |= usual
        return [self._spelled[name] for name in names]

    def _usual(self, name: str) -> str:
        key = folded(name)
        if _LOST_LETTER.search(key) and len(self._first) < _MOST_COMPARED and len(key) < 200:
            pattern = re.compile(".".join(map(re.escape, _LOST_LETTER.split(key))))
            fitting = [
                n for k, n in self._first.items() if pattern.fullmatch(k) and not n.isascii()
            ]
            if len(fitting) == 1:
                return fitting[0]
        return self._first.setdefault(key, name)


def _coinciding(
    variants: dict[str, str],
    names: Sequence[str],
    occasions: Iterable[Hashable],
    sizes: Sequence[int],
) -> set[str]:
    points: dict[str, Counter[Hashable]] = defaultdict(Counter)
    for name, occasion, size in zip(names, occasions, sizes, strict=True):
        points[name][occasion] += size

    def whole(name: str, other: str) -> set[Hashable]:
        """Return the times at which a name has a whole curve, not a few rows of the other's."""
        own, theirs = points[name], points[other]
        return {when for when, n in own.items() if n >= max(MIN_POINTS, theirs[when] / 2)}

    return {name for name, other in variants.items() if whole(name, other) & whole(other, name)}


def _shown(key: str) -> str:
    return " ".join(filter(None, key.split("\x1f")))[:60]
