"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from sunsweep.errors import InputError
from sunsweep.files.options import DecimalMark
from sunsweep.files.vocabulary.names import Column
from sunsweep.files.vocabulary.units import conversion

_NOTHING = {
    "",
    "na",
    "n/a",
    "nan",
    "null",
    "none",
    "-",
    "--",
    "---",
    "----",
    "–",
    "—",
    "#n/a",
    "#nv",
    "=na()",
    "?",
}
_NUMBER = re.compile(r"([+-]?[\d.,]*\d[.,]?(?:[eE][+-]?\d+)?)(-?)([^\d.,+-].{0,7})?")
_PLAIN = re.compile(r"-?[0-9]+[.,]?[0-9]*")
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", **dict.fromkeys(" \t\xa0\u202f\u2009\u200b'’\"=")})


def _bare(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in _NOTHING


def looks_numeric(cell: str) -> bool:
    return len(cell) < 40 and bool(_PLAIN.fullmatch(cell) or _NUMBER.fullmatch(_bare(cell)))


def decimal_mark(cells: Iterable[str], otherwise: DecimalMark | None = None) -> DecimalMark:
    """The mark that the cells prove; `1,234` by itself proves nothing."""
    votes, undecided = {"point": 0, "comma": 0}, ""
    for cell in cells:
        if match := len(cell) < 40 and _NUMBER.fullmatch(_bare(cell)):
            digits = match[1]
            comma, point = digits.rfind(","), digits.rfind(".")
            mark, other = ("comma", "point") if comma > point else ("point", "comma")
            if comma != point and not _GROUPED[other].fullmatch(digits):
                votes[mark] += 1
            elif comma > point:
                undecided = cell
    if otherwise and not any(votes.values()):
        return otherwise
    if undecided and not any(votes.values()):
        raise InputError(
            f"the comma in {undecided!r} may mark decimals or thousands; say which with "
            "--decimal comma or --decimal point"
        )
    return "comma" if votes["comma"] > votes["point"] else "point"


def read_number(cell: str, column: Column, mark: DecimalMark) -> float:
    """In our units; NaN for an empty cell. Raises ValueError for anything else."""
    try:
        if "_" not in cell and (mark == "point" or "." not in cell):
            value = float(cell.replace(",", ".") if mark == "comma" else cell)
            if not math.isinf(value):
                return value * column.factor + column.offset
    except ValueError:
        pass
    if is_blank(cell):
        return math.nan
    text = _bare(cell) if len(cell) < 60 else ""
    match = _NUMBER.fullmatch("-" + text[1:-1] if text[:1] + text[-1:] == "()" else text)
    if not match:
        raise ValueError(cell)
    digits, thousands = match[2] + match[1], "," if mark == "point" else "."
    if thousands in digits and not _GROUPED[mark].fullmatch(digits):
        raise ValueError(cell)
    scale = conversion(column.quantity, match[3]) if match[3] else (column.factor, column.offset)
    value = float(digits.replace(thousands, "").replace(",", "."))
    if scale is None or math.isinf(value):
        raise ValueError(cell)
    return value * scale[0] + scale[1]
