"""Reaches tracers through the running service, which passes sealed messages on unread."""

import contextlib
import time
from typing import Any

import requests

from sunsweep.errors import InputError

_TIMEOUT_S, _PAUSE_S = 15.0, 1.0


class ServiceClient:
    """A client of the service's routes for tracers and their updates."""

    def __init__(self, url: str, token: str | None) -> None:
        self._url, self._session = url.rstrip("/"), requests.Session()
        self._session.trust_env = url.startswith("https:")  # a proxy is no way to this machine
        self._session.headers["X-Sunsweep"] = "1"
        if token:
            self._session.headers["Authorization"] = "Bearer " + token

    def tracers(self) -> dict[str, dict[str, Any]]:
        """Return the tracers' statuses by name."""
        try:
            response = self._session.get(self._url + "/api/tracers", timeout=_TIMEOUT_S)
            if response.status_code in (401, 403):
                raise InputError("the service wants its token: give --site, or SUNSWEEP_TOKEN")
            return {status["tracer"]: status for status in response.json()["tracers"]}
        except (requests.RequestException, KeyError, TypeError, UnicodeError):
            raise InputError(
                "no service answers; start it, and say where it is with --site or --service"
            ) from None

    def exchange(self, tracer: str, request: bytes) -> bytes | None:
        """Return the tracer's answer to a sealed request, or None if none comes.

        A service that restarts is a lost link like any other.
        """
        with contextlib.suppress(requests.RequestException):
            response = self._session.post(
                f"{self._url}/api/tracers/{tracer}/update",
                params={"request": request.hex()},
                timeout=_TIMEOUT_S,
            )
            if response.ok:
                return bytes.fromhex(response.json()["answer"])
        time.sleep(_PAUSE_S)
        return None
