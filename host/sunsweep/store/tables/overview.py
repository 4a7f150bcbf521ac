"""Questions about many strings at once: the worst of them, their counts and their open alerts."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, case, func, literal, select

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
    """Return the ids of a site's strings."""
    return list(connection.scalars(select(strings.c.id).where(strings.c.site == site)))


class Survey(NamedTuple):
    """A page of `ids`, worst first, of so many `matching` strings; and the counts of all.

    In `states`, those with an open alert count as "alert".
    """

    ids: list[int]
    matching: int
    measured: int
    states: Counter[str]


def survey(
    connection: Connection, site: str | None, search: str, page: range, stale_before: float
) -> Survey:
    """Return the worst strings whose name or site holds that text, in one pass over all."""
    found = (strings.c.site + " " + strings.c.name).icontains(search, autoescape=True)
    columns = {
        "state": case((_OPEN.c.string_id.is_not(None), "alert"), else_=_state(stale_before)),
        "urgent": func.coalesce(_OPEN.c.urgent, 0),
        "loss": func.coalesce(_OPEN.c.loss, 0),
        "found": case((found, 1), else_=0) if search else literal(1),
        "measured": case((strings.c.last_time.is_(None), 0), else_=1),
    }
    labelled = (column.label(name) for name, column in columns.items())
    each = _shown(_joined(strings.c.id, strings.c.name, *labelled), site).cte()
    rank = case({"unknown": 1, "learning": 2, "healthy": 3}, value=each.c.state, else_=0)
    worst = (
        select(each.c.id)
        .where(each.c.found == 1)
        .order_by(each.c.urgent.desc(), each.c.loss.desc(), rank, each.c.name)
        .offset(page.start)
        .limit(len(page))
        .subquery()
    )
    sums = select(each.c.state, func.count(), func.sum(each.c.found), func.sum(each.c.measured))
    listed = select(literal(""), worst.c.id, literal(0), literal(0))
    rows = connection.execute(sums.group_by(each.c.state).union_all(listed)).all()
    return Survey(
        [row[1] for row in rows if not row[0]],
        sum(row[2] for row in rows),
        sum(row[3] for row in rows),
        Counter({row[0]: row[1] for row in rows if row[0]}),
    )


def site_names(connection: Connection) -> list[str]:
    """Return the names of the sites that have strings. The unnamed one is ""."""
    named = select(strings.c.site.label("name")).distinct().subquery()  # from the index alone
    in_use = _shown(select(strings.c.id), None).where(strings.c.site == named.c.name).exists()
    return sorted(connection.scalars(select(named.c.name).where(in_use)))


def open_alerts(connection: Connection, site: str | None) -> Sequence[Sequence[Any]]:
    """Return each open alert's number, urgency, kWh a year, loss, basis of cost and site."""
    columns = alerts.c["id", "urgent", "kwh_per_year", "loss_percent", "cost_basis"]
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
    """Return the names of the tracers that a site's strings are on."""
    wanted = select(strings.c.tracer).where(strings.c.site == site, strings.c.tracer.is_not(None))
    return list(connection.scalars(wanted.distinct()))
