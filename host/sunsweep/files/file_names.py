"""The string that a file's own name tells, where its content names none."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from sunsweep.files.vocabulary.names import OWNERS
from sunsweep.files.vocabulary.words import plain, roles

_COUNTED = re.compile(
    r"([^\W\d_]+)(?:[\s_.#-]*(\d{1,3}(?:[.-]\d{1,2})?)(?![\d-])|[\s_.#-]+([^\W\d_])(?![^\W_]))"
)
_SHORT = {"str": "string", "mppt": "tracker", "pv": "input", "ch": "channel"}


def strings_by_file(paths: Sequence[Path], known: Collection[str]) -> dict[Path, str]:
    """Return the strings of files called like `string-3.csv` or `inv1_pv2_june.csv`.

    Such a name counts where the files' names differ in it, or where that string is known.
    """
    named = {
        path: name for path in paths if (name := _string_in(path.name.removesuffix(path.suffix)))
    }
    differ = len(set(named.values())) > 1
    return {path: name for path, name in named.items() if differ or name in known}


def _string_in(stem: str) -> str:
    parts = []
    for word, number, letter in _COUNTED.findall(stem[:200]):
        own = roles(plain(word))
        if plain(word) in _SHORT or any(f"quantities.{owner}" in own for owner in OWNERS):
            parts.append(f"{word} {number or letter}")
    return " ".join(parts)
