"""Changes strings in a site file, and keeps its comments and its layout."""

import os
import shutil
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from sunsweep.config.site import Site
from sunsweep.config.site_file import read_site, site_from_table
from sunsweep.config.toml_file import usual_key
from sunsweep.errors import InputError

Changes = Mapping[str, Mapping[str, object] | None]


def edit_strings(path: Path, changes: Changes) -> None:
    """Change strings in a site file: all of them, or none.

    `changes` has, by a string's name, its new values, or None to take it out.
    """
    if missing := changes.keys() - {string.name for string in read_site(path).strings}:
        raise InputError(f"{path} has no string {min(missing)!r}")
    try:
        document = tomlkit.parse(path.read_bytes().decode("utf-8-sig"))
    except ValueError:
        raise InputError(f"cannot edit {path}; save it as UTF-8 with ordinary spaces") from None
    entries = document[as_spelled(document, "strings")]
    assert isinstance(entries, list)
    for number, entry in reversed(list(enumerate(entries))):
        values = changes.get(entry[as_spelled(entry, "name")], {})
        if values is None:
            del entries[number]
        for key, value in (values or {}).items():
            entry[as_spelled(entry, key)] = value
    write_site(path, tomlkit.dumps(document))


def as_spelled(table: Mapping[str, Any], name: str) -> str:
    """Return the key as the table writes it, which may be in another case."""
    return next((key for key in table if usual_key(key) == name), name)


def site_in(text: str, path: Path) -> Site:
    """Return the site that this text would describe at that path."""
    try:
        return site_from_table(tomllib.loads(text), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(str(error)) from None


def write_site(path: Path, text: str) -> None:
    """Replace the file in one step, if the text is a valid site. A new file is private."""
    site_in(text, path)
    try:
        _replace(path.resolve(), text)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _replace(path: Path, text: str) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / path.name
        with draft.open("wb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        draft.chmod(0o600)
        if path.exists():
            shutil.copymode(path, draft)
            if (before := path.stat()).st_uid != draft.stat().st_uid:
                shutil.chown(draft, before.st_uid, before.st_gid)
        draft.replace(path)
