"""A tracer's settings file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from ivcore.settings import Settings
from ivcore.settings_rules import SettingsError
from sunsweep.config.toml_file import known_keys, read_toml
from sunsweep.errors import InputError

CA_ON_BOARD = "ca.der"


@dataclass(frozen=True)
class TracerFile:
    """The settings as the board will read them, and the CA certificate that they name."""

    values: dict[str, Any]
    certificate: bytes | None = None

    @property
    def settings(self) -> Settings:
        return Settings(self.values)

    def files(self) -> dict[str, bytes]:
        """Return the settings' files, by their paths on the board."""
        own = {"settings.json": json.dumps(self.values).encode()}
        return own | ({CA_ON_BOARD: self.certificate} if self.certificate else {})


def given_settings(path: Path) -> dict[str, Any]:
    """Return the settings that the file states, without any defaults."""
    try:
        return known_keys(read_toml(path), list(vars(Settings({"tracer": "a", "link": "serial"}))))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_tracer_file(path: Path, running: Mapping[str, Any] | None = None) -> TracerFile:
    """Return a tracer's checked settings from its file.

    A file that names no tracer holds changes to the `running` settings.
    """
    given = given_settings(path)
    try:
        values = given if "tracer" in given else {**(running or {}), **given}
        Settings(values)
        if not given.get("tls_ca"):
            return TracerFile(values)
        certificate = _certificate(path.parent / given["tls_ca"])
        return TracerFile(values | {"tls_ca": CA_ON_BOARD}, certificate)
    except (SettingsError, InputError) as error:
        raise InputError(f"{path}: {error}") from None


def _certificate(path: Path) -> bytes:
    try:
        content = path.read_bytes()
        if b"-----BEGIN" in content:
            found = x509.load_pem_x509_certificates(content)
        else:
            found = [x509.load_der_x509_certificate(content)]
    except (OSError, ValueError) as error:
        raise InputError(f"tls_ca: {path} is not a readable certificate ({error})") from None
    if len(found) > 1:
        raise InputError(f"tls_ca: {path} holds {len(found)} certificates; give the CA's alone")
    return found[0].public_bytes(Encoding.DER)
