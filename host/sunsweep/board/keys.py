"""Each tracer's key for updates, which `deploy` makes and only the owner's computer keeps."""

import os
import secrets
from pathlib import Path

import typer

from sunsweep.errors import InputError

_KEY_BYTES = 32


def key_path(tracer: str) -> Path:
    """Return where a tracer's key is kept."""
    folder = os.environ.get("SUNSWEEP_KEYS") or Path(typer.get_app_dir("sunsweep")) / "keys"
    return Path(folder) / f"{tracer}.key"


def read_key(tracer: str) -> bytes:
    """Return a tracer's key."""
    path = key_path(tracer)
    try:
        key = bytes.fromhex(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"cannot read its key {path} ({error.strerror}). Copy it from the computer that "
            "deployed the tracer, or deploy again by cable"
        ) from None
    except ValueError:
        key = b""
    if len(key) != _KEY_BYTES:
        raise InputError(f"{path} is not a key: that is {2 * _KEY_BYTES} hexadecimal digits")
    return key


def key_to_deploy(tracer: str) -> bytes:
    """Return a tracer's key, and make one if it has none.

    A key that exists is kept, since a tracer on a roof may depend on it.
    """
    path = key_path(tracer)
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        if not path.exists():
            path.touch(0o600, exist_ok=False)
            path.write_text(secrets.token_hex(_KEY_BYTES) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror})") from None
    return read_key(tracer)
