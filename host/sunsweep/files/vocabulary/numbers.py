"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from sunsweep.curves.arrays import Values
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
# What loggers write for no reading. A positive one may be a reading in milliamps or millivolts.
_NO_READING = (-999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -9999.99, -32768, -99999)
_IN_OUR_UNITS = (*_NO_READING, 9999, 9999.9, 99999)
LEAST_MARK, _OVERFLOW = 999.0, 9e37  # instruments overflow to 9.9e37
_NUMBER = re.compile(r"([+-]?[\d.,]*\d[.,]?(?:[eE][+-]?\d+)?)(-?)([^\d.,+-].{0,7})?")
_PLAIN = re.compile(r"-?[0-9]+[.,]?[0-9]*")
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", **dict.fromkeys(" \t\xa0\u202f\u2009\u200b'’\"=")})
_TYPED = re.compile("[\t'\"=]")


def _bare(cell: str) -> str:
    if cell.isascii() and not _TYPED.search(cell):
        return cell.replace(" ", "")
    return unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)


def is_blank(cell: str) -> bool:
    """Return whether a cell is empty, or says that there is no value."""
    return cell.strip().lower() in _NOTHING


def marks_no_reading(written: Values, column: Column) -> Any:
    """Return whether each number, as it is written, is a logger's mark for no reading."""
    return np.isin(written, _marks_of(column)) | (np.abs(written) >= _OVERFLOW)


def _marks_of(column: Column) -> tuple[float, ...]:
    return _IN_OUR_UNITS if column.factor == 1 else _NO_READING


def looks_numeric(cell: str) -> bool:
    """Return whether a cell looks like a number, perhaps with a unit."""
    return len(cell) < 40 and bool(_PLAIN.fullmatch(cell) or _NUMBER.fullmatch(_bare(cell)))


def decimal_mark(cells: Iterable[str], otherwise: DecimalMark | None = None) -> DecimalMark:
    """Return the decimal mark that the cells prove. `1,234` by itself proves nothing."""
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
    """Return a cell's value in our units, or NaN where it has no reading.

    Raises ValueError for anything else.
    """
    try:
        if "_" not in cell and (mark == "point" or "." not in cell):
            value = float(cell.replace(",", ".") if mark == "comma" else cell)
            if not math.isinf(value):
                return _scaled(value, column, column.factor, column.offset)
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
    return _scaled(value, column, *scale)


def _scaled(value: float, column: Column, factor: float, offset: float) -> float:
    if abs(value) >= LEAST_MARK and (value in _marks_of(column) or abs(value) >= _OVERFLOW):
        return math.nan
    return value * factor + offset
