"""What the environment of a Home Assistant add-on says about its Supervisor."""

import os


def address() -> tuple[str, str] | None:
    """Return the Supervisor's URL and our token for it, where this runs as an add-on."""
    token = os.getenv("SUPERVISOR_TOKEN")
    return (os.getenv("SUNSWEEP_SUPERVISOR", "http://supervisor"), token) if token else None


def completed(source: object) -> object:
    """Return a source's table. One for Home Assistant that names none means the add-on's own."""
    found = address()
    if found and isinstance(source, dict) and source.get("kind") == "home_assistant":
        return (
            source if "url" in source else source | {"url": found[0] + "/core", "token": found[1]}
        )
    return source
