"""The part of a site file that the page edits. It holds no secret, and leaves all else as it is."""

from collections.abc import Mapping, MutableMapping
from typing import Any

import tomlkit

from sunsweep.config.site_edit import as_spelled
from sunsweep.errors import InputError

MOST_STRINGS = 200
Form = dict[str, Any]
_Table = MutableMapping[str, Any]
_HEADING = "# A sunsweep site. It may hold passwords, so keep it private.\n"
_TOP = ("timezone", "price_per_kwh", "currency", "customer", "firm")
_SECRETS = ("token", "password")
_TABLES: dict[str, tuple[str, ...]] = {
    "location": ("latitude", "longitude"),
    "broker": ("url", "password"),
}
_NAMED = {
    "modules": (
        *("name", "cec", "technology", "cells_in_series", "isc", "voc", "imp", "vmp"),
        *("alpha_isc", "beta_voc", "gamma_pmp"),
    ),
    "sources": ("kind", "url", "unit", *_SECRETS),
}
_OF_A_STRING = (
    *("name", "module", "modules_in_series", "strings_in_parallel", "tracer", "channel"),
    *("source", "input", "voltage", "current", "irradiance", "temperature"),
)


def form_of(text: str) -> Form:
    """Return what the page may show. Of a secret it says only `has_token` or `has_password`."""
    document = _parsed(text)
    form = _shown(document, _TOP)
    for name, keys in _TABLES.items():
        form[name] = _shown(_get(document, name, {}), keys)
    for name, keys in _NAMED.items():
        form[name] = {k: _shown(table, keys) for k, table in _get(document, name, {}).items()}
    form["strings"] = [_shown(entry, _OF_A_STRING) for entry in _get(document, "strings", [])]
    return form


def with_form(text: str, form: object) -> str:
    """Return the text with the form's values. A null takes a key out; a string is only added."""
    form_of(text)  # which refuses a file of another shape
    document, form = _parsed(text or _HEADING), _object(form, "site")
    _merge(document, form, _TOP)
    for name, keys in _TABLES.items():
        table = _get(document, name, tomlkit.table())
        _merge(table, _object(form.get(name, {}), name), keys)
        _put_back(document, name, table)
    for name, keys in _NAMED.items():
        tables = _get(document, name, tomlkit.table(is_super_table=True))
        for key, values in _object(form.get(name, {}), name).items():
            table = tables.get(key, tomlkit.table())
            _merge(table, _object(values, f"{name}.{key}"), keys)
            tables.setdefault(key, table)
        _put_back(document, name, tables)
    entries = _get(document, "strings", tomlkit.aot())
    _merge_strings(entries, form.get("strings", []))
    _put_back(document, "strings", entries)
    return tomlkit.dumps(document)


def _merge_strings(entries: list[Any], given: object) -> None:
    if not isinstance(given, list) or len(given) > MOST_STRINGS:
        raise InputError(f"strings must be a list of at most {MOST_STRINGS}")
    by_name = {_get(entry, "name", ""): entry for entry in entries}
    for values in given:
        values = _object(values, "a string")
        # Taken out, so that a name which is given twice is added twice, and so refused.
        if (entry := by_name.pop(str(values.get("name")), None)) is None:
            entries.append({})
            entry = entries[-1]
        _merge(entry, values, _OF_A_STRING)


def _merge(table: _Table, values: Mapping[str, Any], keys: tuple[str, ...]) -> None:
    values = dict(values)
    if "url" in values and values["url"] == _without_secrets(_get(table, "url", None)):
        del values["url"]
    elif "url" in values:  # a stored secret never goes to another address
        values = dict.fromkeys(_SECRETS) | values
    for key in keys:
        value, spelled = values.get(key), as_spelled(table, key)
        if isinstance(value, dict | list):
            raise InputError(f"{key} must be a number or text")
        if key in values and value in (None, ""):
            table.pop(spelled, None)
        elif key in values and table.get(spelled) != value:
            table[spelled] = value


def _shown(table: object, keys: tuple[str, ...]) -> Form:
    if not isinstance(table, Mapping):
        raise InputError("the site file has a mistake, which must be mended there")
    found = {key: _get(table, key, None) for key in keys}
    shown = {k: v.unwrap() if hasattr(v, "unwrap") else v for k, v in found.items()}
    shown = {k: v for k, v in shown.items() if isinstance(v, str | int | float)}
    shown |= {f"has_{key}": True for key in _SECRETS if shown.pop(key, None)}
    return shown | ({"url": _without_secrets(shown["url"])} if "url" in shown else {})


def _without_secrets(url: object) -> str | None:
    """Return a URL without its password and its query."""
    if url is None:
        return None
    scheme, _, rest = str(url).partition("://")
    login, at, place = rest.rpartition("@")
    return f"{scheme}://{login.partition(':')[0]}{at}{place.partition('?')[0]}"


def _parsed(text: str) -> tomlkit.TOMLDocument:
    try:
        document = tomlkit.parse(text)
    except ValueError as error:
        raise InputError(
            f"the site file has a mistake, which must be mended there: {error}"
        ) from None
    shapes = (*((name, Mapping) for name in _NAMED), ("strings", list))
    if any(not isinstance(_get(document, name, None), kind | None) for name, kind in shapes):
        raise InputError("the site file has a mistake, which must be mended there")
    if len(_get(document, "strings", [])) > MOST_STRINGS:
        raise InputError(f"a site file with more than {MOST_STRINGS} strings is edited as a file")
    return document


def _put_back(document: _Table, name: str, table: Any) -> None:
    if not table:
        document.pop(as_spelled(document, name), None)
    elif as_spelled(document, name) not in document:
        document[name] = table


def _get(table: Mapping[str, Any], key: str, default: Any) -> Any:
    return table.get(as_spelled(table, key), default)


def _object(value: object, what: str) -> Form:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a JSON object")
    return value
