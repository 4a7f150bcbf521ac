"""Runs the service with its page, and keeps both to the site file until told to stop."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from sunsweep.config.site import Site
from sunsweep.errors import Unavailable
from sunsweep.service.service import Service
from sunsweep.service.setup.site_keeper import Adjust, SiteKeeper, site_at
from sunsweep.store.database import Database
from sunsweep.web.server import serving

_LOOK_S = 1.0


@dataclass(frozen=True)
class Start:
    """How to run. `adjust` must be asked again whenever `is_outdated` says so."""

    db: str
    site_file: Path | None
    adjust: Adjust
    ingress: str | None = None
    is_outdated: Callable[[], bool] = lambda: False


def run(start: Start, stop: threading.Event, say: Callable[[str], None]) -> None:
    """Run the service and its page until `stop` is set."""
    site = site_at(start.site_file, start.adjust) if start.site_file else start.adjust(Site())
    with (
        Database(start.db, create=True) as database,
        Service(database, site) as service,
        ExitStack() as web,
    ):
        keeper = SiteKeeper(service, start.site_file, start.adjust) if start.site_file else None

        def listen() -> None:
            web.close()
            page = web.enter_context(serving(service, keeper, start.ingress))
            say(f"dashboard: {page}\nbroker: {service.address} ({service.links.program})")

        listen()
        while not stop.wait(_LOOK_S):
            if keeper is None:
                continue
            if start.is_outdated():
                keeper.follow()
            else:
                keeper.step()
            wanted = service.site.web
            try:
                if (wanted.listen, wanted.port) != (site.web.listen, site.web.port):
                    listen()
            except Unavailable as error:
                service.reconfigure(replace(service.site, web=site.web))
                keeper.refuse(error)
                listen()
            site = service.site
