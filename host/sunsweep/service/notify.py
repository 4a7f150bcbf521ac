"""Notifications through Apprise: of alerts, of their end, and of the monitor's own problems."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Row, Table, literal, select, update

from sunsweep.errors import InputError
from sunsweep.health.alerts import kind_of
from sunsweep.links.problems import Problem
from sunsweep.store.database import Database, insert
from sunsweep.store.schema import alerts, all_clears, deliveries, strings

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
        shown = strings.c.origin != "removed"
        # One problem of the monitor's is told once, and not for each string that it blinds.
        news = (
            alerts.c.cleared.is_(None)
            & alerts.c.acknowledged.is_(None)
            & (alerts.c.cause != "unheard")
        )
        for target in self._targets:
            sent = deliveries.alias()
            told = select(sent.c.alert_id).where(
                sent.c.target == target.key, sent.c.next_try.is_(None)
            )
            over = alerts.c.cleared.is_not(None) & alerts.c.id.in_(told)
            self._deliver(target, all_clears, shown & over, _all_clear, now)
            self._deliver(target, deliveries, shown & news, _alarm, now)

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
        self,
        target: Target,
        table: Table,
        wanted: ColumnElement[bool],
        notice_of: Callable[[Row[Any]], Notice],
        now: float,
    ) -> None:
        ours = table.c.target == target.key
        with self._database.writing() as connection:
            fresh = select(alerts.c.id, literal(target.key), literal(0), literal(0.0)).join(strings)
            statement = insert(connection, table).from_select(list(table.c), fresh.where(wanted))
            connection.execute(statement.on_conflict_do_nothing())
            due = select(alerts, strings.c.name, table.c.attempts)
            due = due.select_from(table.join(alerts).join(strings))
            rows = connection.execute(due.where(wanted, ours, table.c.next_try <= now)).all()
        for row in rows:
            this = update(table).where(ours, table.c.alert_id == row.id)
            retry = now + min(FIRST_RETRY_S * 2 ** min(row.attempts, 20), _LAST_RETRY_S)
            with self._database.writing() as connection:  # of several workers, one gets the row
                claim = this.where(table.c.attempts == row.attempts)
                claimed = connection.execute(
                    claim.values(attempts=row.attempts + 1, next_try=retry)
                )
            if claimed.rowcount and target.send(notice_of(row)):
                with self._database.writing() as connection:
                    connection.execute(this.values(next_try=None))


def _subject(alert: Row[Any]) -> str:
    return f"{kind_of(alert.cause).replace('_', ' ')} on {alert.name}"


def _alarm(alert: Row[Any]) -> Notice:
    level = "failure" if alert.grave or alert.urgent else "warning"
    return Notice(_subject(alert) + " has grown worse" * alert.worse, alert.message, level)


def _all_clear(alert: Row[Any]) -> Notice:
    body = f"Alert {alert.id} is no longer open. It said: {alert.message}"
    return Notice(_subject(alert) + " has cleared", body, "success")
