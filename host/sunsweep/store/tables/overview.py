"""Questions about many strings at once: the worst of them, their counts and their open alerts."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, case, func, select

from sunsweep.store import Row
from sunsweep.store.schema import alerts, health, strings

_OPEN = (
    select(
        alerts.c.string_id,
        func.max(case((alerts.c.urgent, 1), else_=0)).label("urgent"),
        func.sum(alerts.c.loss_percent).label("loss"),
    )
    .where(alerts.c.cleared.is_(None))
    .group_by(alerts.c.string_id)
    .subquery()
)


def _shown(wanted: Select[Any], site: str | None) -> Select[Any]:
    wanted = wanted.where(strings.c.origin != "removed")
    return wanted if site is None else wanted.where(strings.c.site == site)


def _state(stale_before: float) -> ColumnElement[str]:
    """Return the state as the status gives it, for a string that has no alert."""
    live = strings.c.tracer.is_not(None) | strings.c.last_received.is_not(None)
    stale = live & (func.coalesce(health.c.last_usable_sweep, 0) < stale_before)
    unknown = (strings.c.origin == "waiting") | ((health.c.state == "healthy") & stale)
    return case((unknown, "unknown"), else_=func.coalesce(health.c.state, "learning"))


def _joined(*columns: Any) -> Select[Any]:
    both = strings.outerjoin(health).outerjoin(_OPEN, _OPEN.c.string_id == strings.c.id)
    return select(*columns).select_from(both)


def ids_of_site(connection: Connection, site: str) -> list[int]:
    return list(connection.scalars(select(strings.c.id).where(strings.c.site == site)))


def worst_ids(
    connection: Connection, site: str | None, search: str, page: range, stale_before: float
) -> tuple[list[int], int]:
    """Return a page of the strings whose name or site holds that text, and how many do."""
    found = (strings.c.site + " " + strings.c.name).icontains(search, autoescape=True)
    rank = case({"unknown": 1, "learning": 2, "healthy": 3}, value=_state(stale_before), else_=0)
    wanted = _shown(_joined(strings.c.id), site).where(found)
    wanted = wanted.order_by(
        func.coalesce(_OPEN.c.urgent, -1).desc(),
        func.coalesce(_OPEN.c.loss, 0).desc(),
        rank,
        strings.c.name,
    )
    total = connection.scalar(_shown(select(func.count()).select_from(strings), site).where(found))
    return list(connection.scalars(wanted.offset(page.start).limit(len(page)))), total or 0


def counts(connection: Connection, site: str | None, stale_before: float) -> Sequence[Row]:
    """Return the number of `strings` for each `state`, and for whether they were `measured`.

    The state of those with an open alert is "alert".
    """
    state = case((_OPEN.c.string_id.is_not(None), "alert"), else_=_state(stale_before))
    each = _joined(state.label("state"), strings.c.last_time.is_not(None).label("measured"))
    rows = _shown(each, site).subquery()
    counted = select(rows, func.count().label("strings"))
    return connection.execute(counted.group_by(rows.c.state, rows.c.measured)).all()


def site_names(connection: Connection) -> list[str]:
    wanted = _shown(select(strings.c.site).distinct(), None)
    return sorted(connection.scalars(wanted))


def open_alerts(connection: Connection, site: str | None) -> Sequence[Sequence[Any]]:
    """Return each open alert's number, urgency, kWh a year, loss and site: what orders them."""
    columns = alerts.c["id", "urgent", "kwh_per_year", "loss_percent"]
    wanted = select(*columns, strings.c.site).join(strings).where(alerts.c.cleared.is_(None))
    return connection.execute(_shown(wanted, site)).all()


def alerts_with_strings(connection: Connection, ids: Sequence[int]) -> dict[int, Row]:
    """Return those alerts by their numbers, each with its string's `name`, `slug` and `site`."""
    wanted = select(alerts, *strings.c["name", "slug", "site"]).join(strings)
    found: dict[int, Row] = {}
    for start in range(0, len(ids), 5000):
        rows = connection.execute(wanted.where(alerts.c.id.in_(ids[start : start + 5000])))
        found |= {row.id: row for row in rows}
    return found


def tracers_of_site(connection: Connection, site: str) -> list[str]:
    wanted = select(strings.c.tracer).where(strings.c.site == site, strings.c.tracer.is_not(None))
    return list(connection.scalars(wanted.distinct()))
