"""TOML files checked against a model, with errors that name the key and suggest the fix."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from sunsweep.errors import InputError
from sunsweep.files.text.decoding import MIB, read_text

Model = TypeVar("Model")
_HINTS = (
    (r"=\s*[-+]?\d+,\d", "write decimals with a point"),
    (r"[“”„‘’]", 'use straight quotes: "'),
    (r"=\s*[-+]?[\d.]+\s*[%°a-zA-Z]", "leave the unit out"),
    (r"^\s*\w+\s*:", "write key = value"),
    (r"=\s*[^\W\d]", "put text in double quotes; true and false are lower case"),
    (r"\\", "write backslashes twice, or use single quotes"),
)


def read_toml(path: Path, limit: int = MIB) -> dict[str, Any]:
    """Return a TOML file's content, also where an editor has changed its quotes or encoding."""
    doubts: list[str] = []
    text = read_text(path, limit, doubts.append).replace("−", "-").replace("\xa0", " ")
    if not text.strip():
        raise InputError("the file is empty")
    table = _parse(text)
    if doubts and not repr(table).isascii():
        raise InputError("its names are in an unknown code page; save the file as UTF-8")
    return table


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
        # Only the key is shown, because the value may be a password.
        key = re.match(r"\s*([\w.-]+)\s*[=:]", line)
        raise InputError(f"not valid TOML{f' at {key[1]}' if key else ''}: {error}{hint}") from None


def usual_key(key: str) -> str:
    """Return a key in lower case, with underscores."""
    return key.strip().lower().replace("-", "_").replace(" ", "_")


def known_keys(table: object, allowed: Collection[str], where: str = "") -> dict[str, Any]:
    """Return the table with its keys in lower case. Raises for a key that is not allowed."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where.rstrip('.') or 'this'} must be a table of keys and values")
    result = {}
    for key, value in table.items():
        name = usual_key(key)
        if name not in allowed:
            close = difflib.get_close_matches(name, allowed, 1, 0.5)
            hint = f"did you mean {close[0]}?" if close else "the keys are " + ", ".join(allowed)
            raise InputError(f"{where}{key} is not a known key; {hint}")
        if name in result:
            raise InputError(f"{where}{name} is given twice")
        result[name] = value
    return result


@cache
def _adapter(model: type) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(model)


def build(model: type[Model], table: object, where: str = "") -> Model:
    """Return a dataclass from a table, with its types checked by pydantic."""
    from pydantic import ValidationError

    assert is_dataclass(model)
    values = known_keys(table, [field.name for field in fields(model)], where)
    for field in fields(model):
        if isinstance(values.get(field.name), bool) and "bool" not in str(field.type):
            raise InputError(f"{where}{field.name} cannot be true or false")
    try:
        return cast(Model, _adapter(cast(type, model)).validate_python(values))
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] == "value_error":
            raise InputError(where + first["msg"].removeprefix("Value error, ")) from None
        problem = (
            "is missing" if first["type"] == "missing" else first["msg"].replace("Input ", "", 1)
        )
        raise InputError(f"{where}{'.'.join(map(str, first['loc']))} {problem}") from None
