"""Which quantity a header or label names, in what unit, and how well."""

import re
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from sunsweep.files.vocabulary import units
from sunsweep.files.vocabulary.words import plain, roles, words

POINT = ("voltage", "current")
KEY_POINTS = ("isc", "voc", "imp", "vmp")
CLAIMS = ("isc", "voc", "pmp")
ELECTRICAL = (*POINT, "power", *KEY_POINTS, "pmp")
SENSORS = ("irradiance", "temperature", "ambient", "rear_irradiance")
OWNERS = ("site", "inverter", "serial", "tracker", "input", "channel", "string", "module")
WHEN = ("time", "date")
QUANTITIES = (*ELECTRICAL, *SENSORS, "area", "elapsed", *WHEN, "curve", *OWNERS)

_LONGEST = 160
_BRACKET = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
# A temperature coefficient's unit. In `T_A/°C` the slash only sets the unit off.
_PER_KELVIN = re.compile(
    r"(?:(?<![\w.])1/|(?:%|ppm|(?<![^\s(\[])m?[VAW])\s?/\s?)[°º]?\s?(?:K|C|deg ?C)\b|K\^?[-⁻][1¹]"
)
_GAP = re.compile(r"[\s_/,°º.:-]+")
_SPECIAL = {
    ("current", "short_circuit"): "isc",
    ("voltage", "open_circuit"): "voc",
    ("current", "peak"): "imp",
    ("voltage", "peak"): "vmp",
    ("power", "peak"): "pmp",
    ("temperature", "air"): "ambient",
    ("irradiance", "behind"): "rear_irradiance",
}


class Standing(IntEnum):
    """How far a column can be trusted to hold a measured value.

    A column is used only where none of a better standing holds the same quantity.
    """

    PREFERRED = 0
    PLAIN = 1
    DERIVED = 2
    STC = 3
    UNCLEAR = 4  # may be the sensor, or may be another
    AVOIDED = 5
    ADRIFT = 6  # its value may be another name's


_OBJECTIONS = {
    Standing.STC: "it is at STC",
    Standing.UNCLEAR: "its name leaves open what it measures",
    Standing.AVOIDED: "its name says that it is another value than the one needed",
    Standing.ADRIFT: "the values below do not line up with the names",
}


@dataclass(frozen=True)
class Column:
    """Where a quantity stands. The value in our units is `factor` times the cell plus `offset`.

    `rest` is the header without the quantity and its unit; a voltage and a current that belong
    together have the same `mate`. Fewer `doubts` make a better match.
    """

    quantity: str
    index: int = 0
    factor: float = 1.0
    offset: float = 0.0
    label: str = ""
    unit: str = ""
    standing: Standing = Standing.PLAIN
    doubts: tuple[bool, ...] = ()
    rest: str = ""
    mate: str = ""
    by_unit: bool = False
    empty: bool = False
    foreign_words: bool = False
    unknown_unit: bool = False
    per_area: bool = False
    utc: bool = False

    @property
    def rank(self) -> tuple[object, ...]:
        return self.unknown_unit, self.standing, self.foreign_words, *self.doubts

    @property
    def objection(self) -> str:
        if self.unknown_unit:
            return f"its unit {self.unit!r} is not known"
        return _OBJECTIONS.get(self.standing, "")

    def in_unit(self, unit: str) -> "Column":
        """Return this column with that unit."""
        if not units.is_numeric(self.quantity):
            return replace(self, utc=plain(unit) in ("utc", "gmt"))
        factor, offset = (found := units.conversion(self.quantity, unit)) or (1.0, 0.0)
        return replace(
            self,
            factor=factor,
            offset=offset,
            unit=unit.strip(),
            unknown_unit=not found,
            per_area=units.is_density(unit),
        )


def recognise(header: str, index: int = 0) -> Column | None:
    """Return the quantity and the unit that a header names, if any."""
    column = _recognise(header.strip().lstrip("#").strip()) if len(header) < _LONGEST else None
    return column and replace(column, index=index)


@lru_cache(maxsize=1 << 16)
def _recognise(header: str) -> Column | None:
    if _PER_KELVIN.search(header):
        return None
    brackets = [match[1] for match in _BRACKET.finditer(header) if match[1].strip()]
    for name, unit in _with_and_without_unit(header):
        column = _by_words(name, unit)
        if column and unit and units.conversion(column.quantity, unit):
            return replace(column.in_unit(unit), label=header)
    if not column or column.quantity in ("time", "temperature"):
        ending = _GAP.split(header)[-1] if _GAP.search(header) else ""
        if not column:
            return None
        if duration := next(filter(units.is_duration, (*brackets, ending)), None):
            elapsed = Column("elapsed", label=header).in_unit(duration)
            return replace(elapsed, foreign_words=column.foreign_words)
    odd = [text for text in brackets if units.quantity_with(text) or not _has_meaning(text)]
    if odd and units.is_numeric(column.quantity):
        column = _by_words(header.replace(odd[-1], " "), "") or column
        return replace(column, label=header, unit=odd[-1], unknown_unit=True)
    return replace(column, label=header)


def _with_and_without_unit(header: str) -> list[tuple[str, str]]:
    """Return each way to take a unit off a header: in brackets, at the end, or not at all."""
    ways = [
        (header[: m.start()] + " " + header[m.end() :], m[1]) for m in _BRACKET.finditer(header)
    ]
    ways.reverse()
    if not _is_lettered(header):
        ways += [(header[: gap.start()], header[gap.end() :]) for gap in _GAP.finditer(header)]
    if not any(roles(word) - {"filler"} for word in words(header)):
        ways.append(("", header))
    return [(name, unit) for name, unit in ways if units.quantity_with(unit)] + [(header, "")]


def _is_lettered(header: str) -> bool:
    """Return whether a header ends in a letter that is no unit, as `String A` does."""
    found = words(header)
    nouns = _of("quantities", found[-2:-1])
    return len(found) == 2 and len(found[1]) == 1 and found[1] != "v" and bool({*nouns} & {*OWNERS})


def _has_meaning(text: str) -> bool:
    """Return whether a text in brackets is a remark, not a unit."""
    known = [word for word in words(text) if len(word) > 1 and roles(word) - {"filler"}]
    return bool(known) or text.strip().isdigit()


def _of(group: str, found: list[str]) -> list[str]:
    named = (role.partition(".") for word in found for role in sorted(roles(word)))
    return list(dict.fromkeys(name for kind, _, name in named if kind == group))


def _by_words(name: str, unit: str) -> Column | None:
    found = words(name)
    nouns, kinds = _of("quantities", found), _of("kinds", found)
    measures = [noun for noun in nouns if units.is_numeric(noun)]
    foreign = [word for word in found if not roles(word)]
    by_symbol = not measures or measures in (["pmp"], ["ambient"])
    symbols = _symbols(found, unit, bool(foreign), nouns) if by_symbol else []
    # In `V_oc` and `T_a`, what looks like a unit is the symbol's subscript.
    subscripted = len(found) == 1 and bool(_of("symbols", found))
    by_unit = (
        units.quantity_with(unit) if unit and not (measures or symbols or subscripted) else None
    )
    quantity = _measure([by_unit] if by_unit else [*symbols[:1], *measures], kinds, unit)
    quantity = quantity or _description(nouns, bool(foreign or measures))
    if not quantity or "%" in name or _is_a_coefficient(found, nouns):
        return None
    standing = _standing(quantity, found, bool(foreign))
    others = {"temperature", "pmp", *(base for base, _ in _SPECIAL)}
    mixed = len(set(measures) - {quantity} - (others if quantity not in measures else set())) > 0
    mixed &= measures not in (["ambient", "temperature"], ["temperature", "ambient"])
    if mixed or (by_unit and quantity in SENSORS):
        standing = max(standing, Standing.UNCLEAR)
    if by_unit and (quantity not in (*POINT, *SENSORS) or set(nouns) & set(WHEN)):
        return None
    density = "density" in kinds or any(word[0] == "j" and roles(word) for word in found)
    return Column(
        quantity,
        standing=standing,
        doubts=(bool(by_unit), bool(symbols), len(found) > 1),
        rest=_rest(name, quantity),
        mate=" ".join([w for w in found if not _is_own(w, quantity)] + re.findall(r"\d+", name)),
        by_unit=bool(by_unit),
        foreign_words=bool(foreign),
        per_area=density and quantity in ("current", "isc", "imp"),
        utc=bool({"utc", "gmt"} & set(found)) and not re.search(r"[+-]\s?0?[1-9]", name),
    )


def _is_a_coefficient(found: list[str], nouns: list[str]) -> bool:
    """Return whether a header such as `TC Voc` names a temperature coefficient."""
    return bool({"tc", "tk"} & {*found[:1]}) and bool({*ELECTRICAL} & {*nouns})


def _symbols(found: list[str], unit: str, foreign: bool, nouns: list[str]) -> list[str]:
    """Return the quantities that a header's single letters stand for.

    A letter is easily something else, so it needs its unit, or no unknown words beside it.
    """
    symbols = _of("symbols", found)
    if unit:
        return [symbol for symbol in symbols if units.conversion(symbol, unit)]
    if set(nouns) & {*WHEN, "zone"}:
        return []
    if foreign:
        return [symbol for symbol in _of("symbols", found[:1] + found[-1:]) if symbol in POINT]
    # The letter of `String E` counts strings.
    return [s for s in symbols if s in ELECTRICAL or not set(nouns) & {*OWNERS[:-1], "curve"}]


def _measure(measures: list[str | None], kinds: list[str], unit: str) -> str | None:
    if "pmp" in measures and len(set(measures) - {"power"}) > 1:
        measures, kinds = [m for m in measures if m != "pmp"], [*kinds, "peak"]
    fitting = [m for m in measures if m and (not unit or units.conversion(m, unit))]
    if not fitting:
        return None
    first = next((m for m in ("ambient", "pmp", "temperature") if m in fitting), fitting[0])
    return next((_SPECIAL[first, kind] for kind in kinds if (first, kind) in _SPECIAL), first)


def _description(nouns: list[str], strange: bool) -> str | None:
    """Return which of time, curve or string a header names, if any.

    `Number of strings` and `String fuse` do not name a string.
    """
    possible = ("zone", *WHEN) if strange else ("zone", *WHEN, "curve", *OWNERS)
    return next((name for name in possible if name in nouns), None)


def _standing(quantity: str, found: list[str], foreign: bool) -> Standing:
    if {"any", quantity.removeprefix("rear_")} & set(_of("avoided", found)):
        return Standing.AVOIDED
    if second := _of("second", found):
        return Standing.STC if "stc" in second else Standing.DERIVED
    preferred = _of("preferred", found)
    if quantity == "temperature" and foreign and quantity not in preferred:
        return Standing.UNCLEAR
    return Standing.PREFERRED if {"any", quantity} & set(preferred) else Standing.PLAIN


def _rest(name: str, quantity: str) -> str:
    pieces = re.split(r"([^\W\d_]+)", name)
    kept = "".join(piece for piece in pieces if not _is_own(plain(piece), quantity))
    return " ".join(re.findall(r"[^\W_]+", kept))


def _is_own(word: str, quantity: str) -> bool:
    return bool(roles(word) & {f"quantities.{quantity}", f"symbols.{quantity}"})
