"""Which alerts, and which of their ends, have been sent to which address."""

from collections.abc import Collection, Sequence
from typing import Literal

from sqlalchemy import ColumnElement, Connection, delete, func, select, update

from sunsweep.store import Row
from sunsweep.store.database import insert
from sunsweep.store.schema import alerts, all_clears, deliveries, strings

News = Literal["alarm", "all-clear"]
NEWS: tuple[News, ...] = ("all-clear", "alarm")
_TABLES = {"alarm": deliveries, "all-clear": all_clears}


def was_sent(connection: Connection, news: News, alert_id: int) -> bool:
    """Return whether any address has taken it."""
    table = _TABLES[news]
    sent = select(table).where(table.c.alert_id == alert_id, table.c.next_try.is_(None))
    return connection.execute(sent).first() is not None


def forget(connection: Connection, alert_id: int) -> None:
    """Make an alert one that nobody has been told of."""
    for table in _TABLES.values():
        connection.execute(delete(table).where(table.c.alert_id == alert_id))


def unsent(
    connection: Connection, news: News, target: str, site: str | None = None
) -> Sequence[Row]:
    """Return the open alerts that an address has not taken, or the ends of those that it has.

    Each has its string's `name` and `origin`, and `attempts` and `next_try` once it was tried.
    """
    table, sent = _TABLES[news], deliveries.alias()
    wanted: ColumnElement[bool]
    if news == "alarm":
        wanted = alerts.c.cleared.is_(None)
    else:
        told = select(sent.c.alert_id).where(sent.c.target == target, sent.c.next_try.is_(None))
        wanted = alerts.c.cleared.is_not(None) & alerts.c.id.in_(told)
    tried = (table.c.alert_id == alerts.c.id) & (table.c.target == target)
    rows = (
        select(alerts, *strings.c["name", "origin"], *table.c["attempts", "next_try"])
        .select_from(alerts.join(strings).outerjoin(table, tried))
        .where(wanted, table.c.attempts.is_(None) | table.c.next_try.is_not(None))
    )
    rows = rows if site is None else rows.where(strings.c.site == site)
    return connection.execute(rows.order_by(alerts.c.id)).all()


def sites_with_news(connection: Connection) -> tuple[dict[str, int], dict[tuple[str, str], int]]:
    """Return each site's number of open alerts to tell, and what each address has had of them.

    An address that is owed an all-clear has had -1, and so falls short of any number.
    """
    to_tell = alerts.c.cleared.is_(None) & alerts.c.acknowledged.is_(None)
    counted = select(strings.c.site, func.count()).join(alerts).where(to_tell)
    due = {row[0]: row[1] for row in connection.execute(counted.group_by(strings.c.site))}
    sent = select(strings.c.site, deliveries.c.target, func.count())
    sent = sent.select_from(deliveries.join(alerts).join(strings))
    sent = sent.where(deliveries.c.next_try.is_(None)).group_by(strings.c.site, deliveries.c.target)
    had = {(site, target): count for site, target, count in connection.execute(sent.where(to_tell))}
    ended = select(all_clears).where(
        all_clears.c.alert_id == alerts.c.id,
        all_clears.c.target == deliveries.c.target,
        all_clears.c.next_try.is_(None),
    )
    owed = connection.execute(sent.where(alerts.c.cleared.is_not(None), ~ended.exists()))
    return due, had | {(site, target): -1 for site, target, _ in owed}


def claim(connection: Connection, news: News, target: str, row: Row, next_try: float) -> bool:
    """Count one more attempt at a row of `unsent`. Of several workers, only one gets True."""
    table, attempts = _TABLES[news], row.attempts or 0
    values = {"attempts": attempts + 1, "next_try": next_try}
    statement = insert(connection, table).values(alert_id=row.id, target=target, **values)
    untouched = (table.c.attempts == attempts) & table.c.next_try.is_not(None)
    claiming = statement.on_conflict_do_update(
        index_elements=["alert_id", "target"], set_=values, where=untouched
    )
    return connection.execute(claiming.returning(table.c.alert_id)).first() is not None


def mark_sent(connection: Connection, news: News, target: str, ids: Collection[int]) -> None:
    """Note that these alerts have been sent to that address."""
    table = _TABLES[news]
    for alert_id in sorted(ids):
        this = (table.c.target == target) & (table.c.alert_id == alert_id)
        connection.execute(update(table).where(this).values(next_try=None))
