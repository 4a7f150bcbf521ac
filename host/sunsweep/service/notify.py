"""Notifications through Apprise: of alerts, of their end, and of the monitor's own problems."""

import hashlib
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sunsweep.errors import InputError
from sunsweep.health.alerts import kind_of
from sunsweep.links.problems import Problem
from sunsweep.service.judging.alert_history import WATCHED
from sunsweep.store import Row
from sunsweep.store.database import Database
from sunsweep.store.tables.health import deliveries
from sunsweep.store.tables.health.deliveries import News

log = logging.getLogger(__name__)
FIRST_RETRY_S = 60.0
_LAST_RETRY_S = 6 * 3600.0
PATIENCE_S = 300.0  # a broker or a database that restarts is no news
SEND_S = 30.0
_MOST_HANGING = 3
# After one notice, its like is gathered for so long. Tracers that share an outage fall silent
# within the five minutes between two statuses; strings are judged one right after the other.
_GATHER_TRACERS_S, _GATHER_STRINGS_S = 600.0, 60.0
_MOST_LISTED, _MOST_NAMED = 5, 30  # a push message holds about a thousand characters


@dataclass(frozen=True)
class Notice:
    """One notification."""

    title: str
    body: str
    level: str = "warning"


class Target:
    """One Apprise address. `key` stands for it in the database, since it may hold a password."""

    def __init__(self, number: int, address: str, stopping: threading.Event | None = None) -> None:
        import apprise

        logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)  # it would log the address
        self.number, self._apprise = number, apprise.Apprise()
        self.key = hashlib.sha256(address.encode()).hexdigest()[:16]
        self._stopping, self._sending = stopping or threading.Event(), list[threading.Thread]()
        if not self._apprise.add(address):
            raise InputError(f"notify entry {number} is not an address that Apprise knows")

    def send(self, notice: Notice) -> bool:
        """Return whether the address has taken the notice within SEND_S."""
        title, taken = "sunsweep: " + notice.title, threading.Event()

        def notify() -> None:
            if self._apprise.notify(notice.body, title, notice.level, body_format="text"):
                taken.set()

        # Apprise's own timeouts start again with each byte, so a server can hold it for ever.
        self._sending = [thread for thread in self._sending if thread.is_alive()]
        if len(self._sending) < _MOST_HANGING:
            self._sending.append(thread := threading.Thread(target=notify, daemon=True))
            thread.start()
            deadline = time.monotonic() + SEND_S
            while thread.is_alive() and time.monotonic() < deadline:
                thread.join(1)
                if self._stopping.is_set():
                    break
        if not taken.is_set():
            log.warning("notify entry %d failed", self.number)
        return taken.is_set()


def targets_of(addresses: Sequence[str], stopping: threading.Event | None = None) -> list[Target]:
    """Return a target for each Apprise address."""
    return [Target(number, address, stopping) for number, address in enumerate(addresses, 1)]


class Notifier:
    """Tells one address of each thing once, with retries. What happens together goes together.

    It tells of one `site`, or else of all.
    """

    def __init__(self, database: Database, target: Target, site: str | None = None) -> None:
        self._database, self._target, self._site = database, target, site
        self._told, self._next_try = set[str](), 0.0
        self._gathering: dict[tuple[News, str], float] = {}

    def step(self, now: float, monotonic: float) -> None:
        """Send the alerts and all-clears that are due."""
        with self._database.reading() as connection:
            unsent = [
                (news, row)
                for news in deliveries.NEWS
                for row in deliveries.unsent(connection, news, self._target.key, self._site)
            ]
        alike: dict[tuple[bool, News, str], list[Row]] = defaultdict(list)
        for news, row in unsent:
            if _is_due(news, row, now):
                alike[news == "alarm" and _cannot_wait(row), news, row.cause].append(row)
        for (at_once, news, cause), rows in sorted(alike.items(), key=lambda item: not item[0][0]):
            waits = monotonic < self._gathering.get((news, cause), -1.0)
            if (at_once or not waits) and self._deliver(news, rows, now):
                gather_s = _GATHER_TRACERS_S if cause in WATCHED else _GATHER_STRINGS_S
                self._gathering[news, cause] = monotonic + gather_s

    def tell_problems(self, problems: Sequence[Problem], monotonic: float) -> None:
        """Send a notice for each kind of problem, and for its end. This needs no database."""
        lasting = [p for p in problems if p.blinds and monotonic - p.since >= PATIENCE_S]
        notices = {
            kind: Notice(f"the monitor's {kind} problem is over", "It sees again.", "success")
            for kind in self._told - {problem.kind for problem in problems}
        }
        for kind in {problem.kind for problem in lasting} - self._told:
            messages = [problem.message for problem in lasting if problem.kind == kind]
            notices[kind] = Notice("the monitor cannot see", "\n".join(messages[:5]), "failure")
        for kind, notice in sorted(notices.items()) if monotonic >= self._next_try else ():
            if self._target.send(notice):
                self._told ^= {kind}
            else:
                self._next_try = monotonic + PATIENCE_S

    def _deliver(self, news: News, rows: list[Row], now: float) -> bool:
        key = self._target.key
        with self._database.writing() as connection:
            rows = [r for r in rows if deliveries.claim(connection, news, key, r, _retry(r, now))]
        if not (rows and self._target.send(_notice(news, rows))):
            return False
        with self._database.writing() as connection:
            deliveries.mark_sent(connection, news, key, [row.id for row in rows])
        return True


def _is_due(news: News, alert: Row, now: float) -> bool:
    # One problem of the monitor's is told once, and not for each string that it blinds.
    if alert.origin == "removed" or (
        news == "alarm" and (alert.acknowledged is not None or alert.cause == "unheard")
    ):
        return False
    # A longer wait than any that is set here was set by a clock that was ahead.
    return not 0 < (alert.next_try or 0) - now <= _retry_after_s((alert.attempts or 1) - 1) + 60


def _retry_after_s(attempts: int) -> float:
    return float(min(FIRST_RETRY_S * 2 ** min(attempts, 20), _LAST_RETRY_S))


def _retry(alert: Row, now: float) -> float:
    return now + _retry_after_s(alert.attempts or 0)


def _cannot_wait(alert: Row) -> bool:
    return bool(alert.urgent or alert.grave or alert.cause == "tracer")  # the last: a stuck switch


def _notice(news: News, alerts: list[Row]) -> Notice:
    """Return one notice of alerts that have the same cause."""
    first, several = alerts[0], len(alerts) > 1
    whose = f"{len(alerts)} strings" if several else first.name
    title = f"{kind_of(first.cause).replace('_', ' ')} on {whose}"
    if news == "all-clear":
        texts = [f"Alert {a.id} is no longer open. It said: {a.message}" for a in alerts]
        return Notice(title + " has cleared", _listed(alerts, texts), "success")
    level = "failure" if first.grave or first.urgent else "warning"
    if all(alert.worse for alert in alerts):
        title += " has grown worse"
    alerts = sorted(alerts, key=lambda alert: (not alert.urgent, -(alert.loss_percent or 0)))
    return Notice(title, _listed(alerts, [alert.message for alert in alerts]), level)


def _listed(alerts: list[Row], texts: list[str]) -> str:
    """Return the first texts in full, and the names of the other strings."""
    if len(alerts) == 1:
        return texts[0]
    lines = [f"{alert.name}: {text}" for alert, text in zip(alerts, texts, strict=True)]
    if rest := [alert.name for alert in alerts[_MOST_LISTED:]]:
        more = f" and {len(rest) - _MOST_NAMED} more" if len(rest) > _MOST_NAMED else ""
        lines[_MOST_LISTED:] = [f"Also {', '.join(rest[:_MOST_NAMED])}{more}."]
    return "\n".join(lines)
