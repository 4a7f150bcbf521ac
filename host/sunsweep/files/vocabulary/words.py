"""Splits a header into the words of `vocabulary.toml`, however it was typed or saved."""

import re
import tomllib
import unicodedata
from collections import defaultdict
from contextlib import suppress
from functools import cache, lru_cache
from importlib.resources import files

_LONGEST_PHRASE = 4
_LETTERS = re.compile(r"[^\W\d_]+")
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_SPELLED_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


def plain(text: str) -> str:
    """Return only the letters and digits, in lower case and without accents."""
    return _NOT_ALPHANUMERIC.sub("", unicodedata.normalize("NFKD", text.casefold()))


@cache
def _vocabulary() -> dict[str, frozenset[str]]:
    """Return each spelling's roles, such as `quantities.voltage`."""
    data = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))
    lists = {group: entry for group, entry in data.items() if isinstance(entry, str)}
    for group in data.keys() - lists.keys():
        lists |= {f"{group}.{name}": entry for name, entry in data[group].items()}
    found = defaultdict(set)
    for role, entry in lists.items():
        for word in entry.split():
            lost = [word.encode("ascii", "ignore").decode()] * (len(word) > 5)
            for spelling in (word, word.translate(_SPELLED_OUT), *lost):
                found[plain(spelling)].add(role)
    return {word: frozenset(own) for word, own in found.items()}


def roles(word: str) -> frozenset[str]:
    """Return what the vocabulary says that a word can mean."""
    return _vocabulary().get(word, frozenset())


def _is_known(word: str) -> bool:
    return word in _vocabulary() and any(not role.startswith("months") for role in roles(word))


def words(text: str) -> list[str]:
    """Return the text's words in their plain spelling. A known phrase is one word."""
    with suppress(UnicodeError):  # UTF-8 that was once opened as Windows-1252
        text = text.encode("cp1252").decode()
    text = re.sub("[?\ufffd]", "", unicodedata.normalize("NFKC", text))
    tokens, found = _LETTERS.findall(text), []
    while tokens:
        joined = ((n, plain("".join(tokens[:n]))) for n in range(_LONGEST_PHRASE, 1, -1))
        # `String A` is not the Italian `stringa`.
        phrases = (
            (n, word)
            for n, word in joined
            if word in ("iv", "ta") or (_is_known(word) and len(word) > 2 and tokens[:n][-1][1:])
        )
        length, phrase = next(phrases, (1, ""))
        found += [phrase] if phrase else _parts(tokens[0])
        del tokens[:length]
    return found


def _parts(token: str) -> list[str]:
    if compound := _compound(plain(token)):
        return list(compound)
    pieces = _CAMEL.split(token)
    return words(" ".join(pieces)) if len(pieces) > 1 else [plain(token)]


@lru_cache(maxsize=4096)
def _compound(word: str, first: bool = True) -> list[str]:
    """Known words that make up all of it. Only the first may be a single letter."""
    if _is_known(word) and (first or (len(word) > 1 and roles(word) != {"filler"})):
        return [word]
    for cut in range(len(word) - 2, 0 if first else 1, -1) if len(word) < 40 else ():
        head = word[:cut]
        if _is_known(head) and roles(head) != {"filler"}:
            # German links its words with an s.
            rests = {word[cut:], word[cut:].removeprefix("s") if cut > 5 else word[cut:]}
            for rest in sorted(rests, key=len, reverse=True):
                if tail := _compound(rest, first=False):
                    return [head, *tail]
    return []
