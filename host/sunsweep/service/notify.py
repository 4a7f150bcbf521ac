"""Each open alert goes once to each Apprise address, with retries; again if it turns urgent."""

import hashlib
import logging
from collections.abc import Sequence

from sqlalchemy import literal, select, update

from sunsweep.errors import InputError
from sunsweep.health.alerts import kind_of
from sunsweep.store.database import Database, insert
from sunsweep.store.schema import alerts, deliveries, strings

log = logging.getLogger(__name__)
FIRST_RETRY_S = 60.0
_LAST_RETRY_S = 6 * 3600.0


class Notifier:
    def __init__(self, database: Database, addresses: Sequence[str]) -> None:
        import apprise

        logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)  # it would log the addresses
        self._database, self._targets = database, {}
        for number, address in enumerate(addresses, 1):
            target = apprise.Apprise()
            if not target.add(address):
                raise InputError(f"notify entry {number} is not an address that Apprise knows")
            self._targets[hashlib.sha256(address.encode()).hexdigest()[:16]] = (number, target)

    def step(self, now: float) -> None:
        wanted = (
            alerts.c.cleared.is_(None)
            & alerts.c.acknowledged.is_(None)
            & (strings.c.origin != "removed")
        )
        for key, (number, target) in self._targets.items():
            ours = deliveries.c.target == key
            with self._database.writing() as connection:
                fresh = (
                    select(alerts.c.id, literal(key), literal(0), literal(0.0))
                    .join(strings)
                    .where(wanted)
                )
                statement = insert(connection, deliveries).from_select(list(deliveries.c), fresh)
                connection.execute(statement.on_conflict_do_nothing())
                due = select(
                    *alerts.c["id", "cause", "message", "urgent"],
                    strings.c.name,
                    deliveries.c.attempts,
                )
                due = due.select_from(deliveries.join(alerts).join(strings)).where(
                    wanted, ours, deliveries.c.next_try <= now
                )
                rows = connection.execute(due).all()
            for row in rows:
                this = update(deliveries).where(ours, deliveries.c.alert_id == row.id)
                retry = now + min(FIRST_RETRY_S * 2 ** min(row.attempts, 20), _LAST_RETRY_S)
                with self._database.writing() as connection:  # of several workers, one gets the row
                    claim = this.where(deliveries.c.attempts == row.attempts)
                    if not connection.execute(
                        claim.values(attempts=row.attempts + 1, next_try=retry)
                    ).rowcount:
                        continue
                title = f"sunsweep: {kind_of(row.cause).replace('_', ' ')} on {row.name}"
                level = "failure" if row.urgent or row.cause == "outage" else "warning"
                if target.notify(row.message, title, level, body_format="text"):
                    with self._database.writing() as connection:
                        connection.execute(this.values(next_try=None))
                else:
                    log.warning("notify entry %d failed; trying again later", number)
