"""Changes to strings in service, which a site file may list."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sunsweep.errors import InputError
from sunsweep.store import Connection, Row
from sunsweep.store.tables import strings


def in_use(connection: Connection, name: str) -> Row:
    """Return the string of that name, unless it is retired."""
    row = strings.find(connection, name)
    if row.origin == "removed":
        raise InputError(f"{row.name} is out of service; list it in the site file to have it back")
    return row


def keep_in_step(site: Path | None, changes: Sequence[tuple[Row, dict[str, Any] | None]]) -> None:
    """Make the same changes in the site file, which would otherwise undo them."""
    from sunsweep.config.site_edit import edit_strings

    listed = {row.name: values for row, values in changes if row.origin == "site"}
    if listed and site is None:
        raise InputError(f"{min(listed)} stands in a site file; give that with --site")
    if listed and site:
        edit_strings(site, listed)
