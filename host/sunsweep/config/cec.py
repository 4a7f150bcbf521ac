"""Datasheets by name, from the copy of the CEC module list that ships with pvlib."""

import csv
import difflib
import importlib.util
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, cast

from sunsweep.errors import InputError
from sunsweep.files.vocabulary.words import plain
from sunsweep.model.module import Module, Technology

_TECHNOLOGIES: dict[str, Technology] = {
    "Mono-c-Si": "c-Si",
    "Multi-c-Si": "c-Si",
    "CdTe": "CdTe",
    "CIGS": "CIGS",
    "Thin Film": "a-Si",
}
_COLUMNS = (
    "I_sc_ref", "V_oc_ref", "I_mp_ref", "V_mp_ref", "N_s", "alpha_sc", "beta_oc", "gamma_r",
    "T_NOCT",
)  # fmt: skip


def search_cec(words: str) -> list[str]:
    """Return the names that hold every word, whatever the case and punctuation."""
    wanted = [plain(word) for word in words.split()]
    return [row["Name"] for name, row in _rows().items() if all(word in name for word in wanted)]


def cec_row(name: str) -> dict[str, str]:
    """Return the list's row for that name. If there is none, the error suggests close ones."""
    if row := _rows().get(plain(name)):
        return row
    found = search_cec(name)
    if len(found) == 1:
        return _rows()[plain(found[0])]
    close = found or [
        _rows()[near]["Name"] for near in difflib.get_close_matches(plain(name), _rows())
    ]
    hint = "; did you mean " + " or ".join(map(repr, close[:3])) + "?" if close else ""
    raise InputError(f"no single module of the CEC list is called {name!r}{hint}")


def module_from_cec(name: str) -> Module:
    """Return the datasheet of that name."""
    return module_from_cec_row(cec_row(name))


def module_from_cec_row(row: Mapping[str, Any]) -> Module:
    """Return the datasheet in a row of the list, as its file or pvlib has it."""
    if absent := [column for column in _COLUMNS if column not in row]:
        raise InputError(f"this is no row of the CEC module list: it lacks {absent[0]}")
    try:
        return _module({**row, **{column: float(row[column]) for column in _COLUMNS}})
    except (TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"this row of the CEC module list is damaged: {error}") from None


def _module(row: Mapping[str, Any]) -> Module:
    isc, voc, cells = row["I_sc_ref"], row["V_oc_ref"], int(row["N_s"])
    # The list counts some half-cut and shingled cells one by one.
    while voc / cells < 0.45:
        cells //= 2
    module = Module(str(row["Name"]), _TECHNOLOGIES.get(row.get("Technology", "")))
    for key, value in {
        "isc": isc,
        "voc": voc,
        "imp": row["I_mp_ref"],
        "vmp": row["V_mp_ref"],
        "cells_in_series": cells,
        "alpha_isc": round(100 * row["alpha_sc"] / isc, 4),
        "beta_voc": round(100 * row["beta_oc"] / voc, 4),
        "gamma_pmp": row["gamma_r"],
        "noct": row["T_NOCT"],
    }.items():
        # The list has its own slips; a default then stands in, and gets reported.
        with suppress(InputError):
            module = replace(module, **{key: cast(Any, value)})
    return module


@cache
def _rows() -> dict[str, dict[str, str]]:
    # Found without importing pvlib, which takes a second.
    package = importlib.util.find_spec("pvlib")
    assert package and package.origin
    path = max((Path(package.origin).parent / "data").glob("sam-library-cec-modules-*.csv"))
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))[2:]  # two rows of units and codes follow the header
    return {plain(row["Name"]): row for row in rows}
