"""The open alerts as a work list, and the overview of many strings."""

from collections import Counter

from sunsweep.errors import InputError
from sunsweep.health.assessment import STALE_S
from sunsweep.health.work.actions import is_fire_risk, work_for
from sunsweep.health.work.cost import is_minimum
from sunsweep.output.worklist import ranking_prices, urgency
from sunsweep.service.status import Json, alert_json, string_statuses
from sunsweep.store import Connection
from sunsweep.store.tables import overview, sites


def check_site(connection: Connection, site: str | None) -> None:
    """Refuse the name of a site that has no strings."""
    if site is not None and site not in (known := overview.site_names(connection)):
        some = ", ".join(filter(None, known[:10])) or "no named site"
        raise InputError(f"there is no site {site!r}; the database has: {some}")


def work_list(connection: Connection, site: str | None = None, page: range | None = None) -> Json:
    """Return a page of the items, most urgent and then most costly first, and the sums of all."""
    rows = overview.open_alerts(connection, site)
    of_site = sites.terms_of(connection, {row[-1] for row in rows})
    prices = ranking_prices(of_site)
    ordered = sorted(
        (urgency(urgent, kwh, loss, prices[at]), number)
        for number, urgent, kwh, loss, _, at in rows
    )
    numbers = [number for _, number in (ordered[page.start : page.stop] if page else ordered)]
    whole, items = overview.alerts_with_strings(connection, numbers), []
    for row in filter(None, map(whole.get, numbers)):
        alert = alert_json(row, of_site[row.site])
        whose = {"site": row.site or None, "string": row.name, "string_id": row.slug}
        items.append(whose | alert | _work(alert) | {"currency": of_site[row.site].currency})
    money: Counter[str] = Counter()
    for _, _, kwh, _, _, at in rows:
        if (cost := of_site[at].cost_of(kwh)) is not None:
            money[of_site[at].currency or ""] += cost  # type: ignore[assignment]
    return {
        "worklist": items,
        "total": len(rows),
        "urgent": sum(bool(row[1]) for row in rows),
        "kwh_per_year": round(sum(row[2] or 0 for row in rows), 1),
        "cost_per_year": {currency: round(cost, 2) for currency, cost in money.items()},
        "cost_is_minimum": any(is_minimum(basis) for *_, basis, _ in rows),
    }


def work_of_string(status: Json) -> list[Json]:
    """Return a string's open alerts as items of the work list."""
    items = [alert | _work(alert) | {"currency": status["currency"]} for alert in status["alerts"]]
    return sorted(
        items, key=lambda i: urgency(i["urgent"], i["kwh_per_year"], i["loss_percent"], 1)
    )


def _work(alert: Json) -> Json:
    kind = alert["kind"]
    return work_for(kind, is_fire_risk(kind, alert["urgent"], alert["intermittent"]))._asdict()


def overview_page(
    connection: Connection, site: str | None, search: str, page: range, now: float
) -> Json:
    """Return a page of the strings' statuses, worst first, and how many are in each state."""
    found = overview.survey(connection, site, search, page, now - STALE_S)
    return {
        "strings": string_statuses(connection, found.ids, now),
        "matching": found.matching,
        "total": found.states.total(),
        "with_alerts": found.states["alert"],
        "healthy": found.states["healthy"],
        "measured": found.measured,
    }
