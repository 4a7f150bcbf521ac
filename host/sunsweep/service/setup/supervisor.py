"""Asks Home Assistant's Supervisor for what an owner should not have to type."""

from typing import Any
from urllib.parse import quote

import requests

from sunsweep.config import supervisor

_PATIENCE_S = 5.0


def broker_url() -> str | None:
    """Return the address and login of the broker that Home Assistant uses, if it has one."""
    found = _ask("services/mqtt").get("data") or {}
    if not found.get("host"):
        return None
    user, password = (quote(found.get(key) or "", safe="") for key in ("username", "password"))
    login = f"{user}:{password}@" if user else ""
    scheme = "mqtts" if found.get("ssl") else "mqtt"
    return f"{scheme}://{login}{found['host']}:{found['port']}"


def home() -> dict[str, Any]:
    """Return the home's location, time zone and currency, under the site file's keys."""
    found = _ask("core/api/config")
    if "latitude" not in found:
        return {}
    location = {key: round(found[key], 3) for key in ("latitude", "longitude")}
    return {"location": location, "timezone": found["time_zone"], "currency": found.get("currency")}


def _ask(path: str) -> dict[str, Any]:
    """Return its answer, or an empty one: Home Assistant may be starting, or have no broker."""
    if (address := supervisor.address()) is None:
        return {}
    with requests.Session() as session:
        session.trust_env = False  # the token goes to no proxy
        headers = {"Authorization": "Bearer " + address[1]}
        try:
            answer = session.get(f"{address[0]}/{path}", headers=headers, timeout=_PATIENCE_S)
            found = answer.json() if answer.ok else {}
        except requests.RequestException:
            return {}
    return found if isinstance(found, dict) else {}
