"""How the service starts in a container, by itself or as a Home Assistant add-on."""

import os
import secrets
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from sunsweep.config import supervisor
from sunsweep.config.site import Site
from sunsweep.errors import InputError
from sunsweep.service.setup.supervisor import broker_url
from sunsweep.web.running import Start

ASK_EVERY_S = 20.0


class _HomeBroker:
    """Home Assistant's broker, which may be installed, or started, later than the add-on."""

    def __init__(self) -> None:
        self.url, self._asked = broker_url(), time.monotonic()

    def has_changed(self) -> bool:
        if time.monotonic() - self._asked < ASK_EVERY_S:
            return False
        before, self.url, self._asked = self.url, broker_url() or self.url, time.monotonic()
        return self.url != before


def start_in_container(
    data: Path, config: Path | None, page: tuple[str, int], ingress: str, say: Callable[[str], None]
) -> Start:
    """Return how to run with the database in `data`, and the `page` on that address and port."""
    is_add_on, broker, token = bool(supervisor.address()), _HomeBroker(), _own_token(data)
    if not is_add_on:
        say(f"the page's token, unless site.toml sets one, stands in {data / 'token'}")

    def adjust(site: Site) -> Site:
        web = replace(site.web, listen=page[0], port=page[1], token=site.web.token or token)
        if is_add_on and not site.broker.url:  # port 0 never takes one that a broker needs
            site = replace(site, broker=replace(site.broker, url=broker.url, port=0))
        return replace(site, web=web)

    folder = config or data
    database = str(data / "sunsweep.db")
    return Start(
        database, folder / "site.toml", adjust, ingress if is_add_on else None, broker.has_changed
    )


def _own_token(data: Path) -> str:
    """Return the token that keeps the page closed to the network. The first start makes it."""
    if given := os.getenv("SUNSWEEP_TOKEN"):
        return given
    try:
        if not (path := data / "token").exists() or not path.read_text().strip():
            path.touch(0o600)
            path.write_text(secrets.token_urlsafe(18) + "\n")
        return path.read_text().strip()
    except OSError as error:
        raise InputError(f"cannot write in {data}: {error.strerror}") from None
