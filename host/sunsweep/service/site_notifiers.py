"""Notifies each site's own addresses, of its strings alone."""

import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from sunsweep.config.site import NamedSite
from sunsweep.errors import InputError
from sunsweep.service.notify import Notifier, targets_of
from sunsweep.store.database import Database
from sunsweep.store.tables.health import deliveries

_AT_ONCE = 16  # addresses that hang hold a thread each, for half a minute


class SiteNotifiers:
    """Sends each site's alerts to that site's own addresses.

    Hundreds of sites share a few threads, and only one with something to tell takes any.
    """

    def __init__(
        self, database: Database, sites: Mapping[str, NamedSite], stopping: threading.Event
    ) -> None:
        self._database, self._notifiers = database, dict[tuple[str, str], Notifier]()
        for name, site in sites.items():
            try:
                for target in targets_of(site.notify, stopping):
                    self._notifiers[name, target.key] = Notifier(database, target, name)
            except InputError as error:
                raise InputError(f"sites.{name}: {error}") from None
        self._threads = ThreadPoolExecutor(_AT_ONCE, "notifying a site")
        self._running: dict[tuple[str, str], Future[None]] = {}

    def __len__(self) -> int:
        return len(self._notifiers)

    def step(self, now: float) -> None:
        """Start sending for each site that has news."""
        for key in [key for key, sending in self._running.items() if sending.done()]:
            self._running.pop(key).result()
        with self._database.reading() as connection:
            due, had = deliveries.sites_with_news(connection)
        for key, notifier in self._notifiers.items():
            if key not in self._running and had.get(key, 0) < due.get(key[0], 0):
                self._running[key] = self._threads.submit(notifier.step, now, time.monotonic())

    def close(self) -> None:
        """Stop sending."""
        self._threads.shutdown(cancel_futures=True)
