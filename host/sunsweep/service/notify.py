"""Notifications through Apprise: of alerts, of their end, and of the monitor's own problems."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sunsweep.errors import InputError
from sunsweep.health.alerts import kind_of
from sunsweep.links.problems import Problem
from sunsweep.store import Row
from sunsweep.store.database import Database
from sunsweep.store.tables import deliveries
from sunsweep.store.tables.deliveries import News

log = logging.getLogger(__name__)
FIRST_RETRY_S = 60.0
_LAST_RETRY_S = 6 * 3600.0
PATIENCE_S = 300.0  # a broker or a database that restarts is no news


@dataclass(frozen=True)
class Notice:
    title: str
    body: str
    level: str = "warning"


class Target:
    """One Apprise address. `key` stands for it in the database, since it may hold a password."""

    def __init__(self, number: int, address: str) -> None:
        import apprise

        logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)  # it would log the address
        self.number, self._apprise = number, apprise.Apprise()
        self.key = hashlib.sha256(address.encode()).hexdigest()[:16]
        if not self._apprise.add(address):
            raise InputError(f"notify entry {number} is not an address that Apprise knows")

    def send(self, notice: Notice) -> bool:
        title = "sunsweep: " + notice.title
        sent = bool(self._apprise.notify(notice.body, title, notice.level, body_format="text"))
        if not sent:
            log.warning("notify entry %d failed", self.number)
        return sent


def targets_of(addresses: Sequence[str]) -> list[Target]:
    return [Target(number, address) for number, address in enumerate(addresses, 1)]


class Notifier:
    """Each goes once to each address, with retries."""

    def __init__(self, database: Database, addresses: Sequence[str]) -> None:
        self._database, self._targets = database, targets_of(addresses)
        self._told: dict[str, set[str]] = {target.key: set() for target in self._targets}
        self._next_try = dict.fromkeys(self._told, 0.0)

    def step(self, now: float) -> None:
        for target in self._targets:
            self._deliver(target, "all-clear", _all_clear, now)
            self._deliver(target, "alarm", _alarm, now)

    def tell_problems(self, problems: Sequence[Problem], now: float) -> None:
        """Needs no database, which may be the problem. A notice for each kind, and for its end."""
        lasting = [p for p in problems if p.blinds and now - p.since >= PATIENCE_S]
        for target in self._targets:
            told = self._told[target.key]
            notices = {
                kind: Notice(f"the monitor's {kind} problem is over", "It sees again.", "success")
                for kind in told - {problem.kind for problem in problems}
            }
            for kind in {problem.kind for problem in lasting} - told:
                messages = [problem.message for problem in lasting if problem.kind == kind]
                notices[kind] = Notice("the monitor cannot see", "\n".join(messages[:5]), "failure")
            for kind, notice in (
                sorted(notices.items()) if now >= self._next_try[target.key] else ()
            ):
                if target.send(notice):
                    told ^= {kind}
                else:
                    self._next_try[target.key] = now + PATIENCE_S

    def _deliver(
        self, target: Target, news: News, notice_of: Callable[[Row], Notice], now: float
    ) -> None:
        with self._database.reading() as connection:
            rows = deliveries.unsent(connection, news, target.key)
        for row in rows:
            # One problem of the monitor's is told once, and not for each string that it blinds.
            stale = news == "alarm" and (row.acknowledged or row.cause == "unheard")
            if stale or row.origin == "removed" or (row.next_try or 0) > now:
                continue
            retry = now + min(FIRST_RETRY_S * 2 ** min(row.attempts or 0, 20), _LAST_RETRY_S)
            with self._database.writing() as connection:
                claimed = deliveries.claim(connection, news, target.key, row, retry)
            if claimed and target.send(notice_of(row)):
                with self._database.writing() as connection:
                    deliveries.mark_sent(connection, news, target.key, [row.id])


def _subject(alert: Row) -> str:
    return f"{kind_of(alert.cause).replace('_', ' ')} on {alert.name}"


def _alarm(alert: Row) -> Notice:
    level = "failure" if alert.grave or alert.urgent else "warning"
    return Notice(_subject(alert) + " has grown worse" * alert.worse, alert.message, level)


def _all_clear(alert: Row) -> Notice:
    body = f"Alert {alert.id} is no longer open. It said: {alert.message}"
    return Notice(_subject(alert) + " has cleared", body, "success")
