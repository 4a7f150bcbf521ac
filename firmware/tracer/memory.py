"""The few values that outlive a reset, in one small file."""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FILE = "memory.json"


def recall() -> "dict[str, Any]":
    """Return the stored values."""
    try:
        with open(_FILE) as file:
            stored = json.load(file)
    except (OSError, ValueError):
        return {}
    return stored if isinstance(stored, dict) else {}


def remember(key: str, value: object) -> None:
    """Store one value. littlefs keeps the old content until the new one is closed."""
    stored = recall()
    stored[key] = value
    try:
        with open(_FILE, "w") as file:
            json.dump(stored, file)
    except OSError as error:  # a full flash must not stop the sweeps
        print("sunsweep: cannot write", _FILE, error)
