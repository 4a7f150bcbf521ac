"""The module file: a datasheet in TOML."""

from dataclasses import asdict, fields
from pathlib import Path

from sunsweep.config.cec import module_from_cec
from sunsweep.config.toml_file import build, known_keys, read_toml
from sunsweep.errors import InputError
from sunsweep.files.vocabulary.words import plain
from sunsweep.model.module import TYPICAL, Module

_TECHNOLOGIES = {plain(name): name for name in TYPICAL} | {"hit": "HJT", "cis": "CIGS"}
_TECHNOLOGIES |= dict.fromkeys(("mono", "poly", "multi", "monosi", "multisi", "perc"), "c-Si")
_TECHNOLOGIES |= dict.fromkeys(("bc", "ibc", "abc", "hpbc"), "back-contact")


def read_module(path: Path) -> Module:
    """Return the datasheet in a module file."""
    try:
        return module_from_table(read_toml(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def module_from_table(table: object, where: str = "") -> Module:
    """Return the datasheet in a TOML table.

    With `cec = "name"` the CEC list fills in the keys that the table leaves out.
    """
    values = known_keys(table, ["cec", *(field.name for field in fields(Module))], where)
    if "cec" in values:
        values = asdict(module_from_cec(str(values.pop("cec")))) | {"pmp": None} | values
    if isinstance(technology := values.get("technology"), str):
        values["technology"] = _TECHNOLOGIES.get(plain(technology), technology)
    return build(Module, values, where)
