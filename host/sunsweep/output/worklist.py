"""A work list: its order, and how it is written as text, CSV and a page."""

import csv
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TextIO

from sunsweep.health.alerts import kind_of
from sunsweep.health.visit.verdicts import Verdict
from sunsweep.health.visit.visit import Visit
from sunsweep.health.work.actions import work_for
from sunsweep.health.work.cost import BY_ITS_PEAK, YearOfLight, is_minimum, rated_watts
from sunsweep.health.work.terms import Terms
from sunsweep.output import pages
from sunsweep.output.tables import as_text, iso_time

Item = dict[str, Any]
COLUMNS = (
    *("site", "string", "kind", "urgent", "since", "loss_percent", "kwh_per_year"),
    *("cost_per_year", "action", "bring", "currency", "cost_basis"),
)
NOTHING = "Nothing to do: no fault has been found."
_WIDTH = 80


def urgency(urgent: bool, kwh: float | None, loss: float | None, price: float) -> tuple[float, ...]:
    """Return the key that sorts the most urgent first, and then the most costly."""
    return not urgent, -(kwh or 0) * price, -(kwh or 0), -(loss or 0)


def ranking_prices(terms: Mapping[str, Terms]) -> dict[str, float]:
    """Return each site's price. One that has none is ranked by the median of the others."""
    known = {site: t.price_per_kwh for site, t in terms.items() if t.price_per_kwh is not None}
    usual = sorted(known.values())[len(known) // 2] if known else 1.0
    return {site: known.get(site, usual) for site in terms}


def items_of_a_visit(visit: Visit, terms_of: Callable[[str], Terms]) -> list[Item]:
    """Return the work for a file's faulty strings, in order. Costs are for a typical year."""
    items = []
    for summary in visit.summaries:
        if summary.verdict != Verdict.FAULTY:
            continue
        terms, module = terms_of(summary.site), visit.subjects[summary.string].module
        year, kind = YearOfLight.typical(terms.kwh_per_m2), kind_of(summary.cause)
        rated, loss = rated_watts(module.pmp, summary.peak_watts), summary.loss_percent
        kwh = (
            round(year.kwh_lost(summary.cause, loss, rated[0], module), 1)
            if rated and loss
            else None
        )
        basis = year.origin + rated[1] if rated and kwh else None
        items.append(
            {
                "site": summary.site or None,
                "string": summary.string,
                "kind": kind,
                "urgent": kind == "outage",
                "since": iso_time(summary.now.times[0]),
                "loss_percent": loss,
                "kwh_per_year": kwh,
                "cost_per_year": terms.cost_of(kwh),
                **work_for(kind)._asdict(),
                "currency": terms.currency,
                "cost_basis": basis,
                "cost_is_minimum": is_minimum(basis),
            }
        )
    prices = ranking_prices({site: terms_of(site) for site in {i["site"] or "" for i in items}})

    def key(item: Item) -> tuple[float, ...]:
        price = prices[item["site"] or ""]
        return urgency(item["urgent"], item["kwh_per_year"], item["loss_percent"], price)

    return sorted(items, key=key)


def by_site(items: Sequence[Item]) -> list[Item]:
    """Return each site's items with their sums: where to drive first."""
    sites: dict[str | None, list[Item]] = {}
    for item in items:
        sites.setdefault(item["site"], []).append(item)
    found = [
        {
            "site": name,
            "urgent": any(item["urgent"] for item in own),
            "kwh_per_year": _total(own, "kwh_per_year"),
            "cost_per_year": _total(own, "cost_per_year"),
            "cost_is_minimum": any(item["cost_is_minimum"] for item in own),
            "currency": own[0]["currency"],
            "bring": ", ".join(dict.fromkeys(t for i in own for t in i["bring"].split(", ") if t)),
            "items": own,
        }
        for name, own in sites.items()
    ]
    priced = all(site["cost_per_year"] is not None for site in found if site["kwh_per_year"])
    size = "cost_per_year" if priced else "kwh_per_year"
    return sorted(found, key=lambda site: (not site["urgent"], -(site[size] or 0)))


def cost_in_words(item: Item) -> str:
    """Return an item's or a site's yearly cost, or nothing where that is not known."""
    kwh, money = item["kwh_per_year"], item["cost_per_year"]
    if kwh is None:
        return ""
    worth = "" if money is None else f", worth {money:,.0f} {item['currency'] or ''}".rstrip()
    return f"{'at least' if item['cost_is_minimum'] else 'about'} {kwh:,.0f} kWh a year{worth}"


def write_text(out: TextIO, items: Sequence[Item]) -> None:
    """Write the work list for a terminal, site by site."""

    def say(text: str, indent: int) -> None:
        lines = textwrap.wrap(text, _WIDTH - indent - 2, break_on_hyphens=False)
        out.writelines(" " * (indent + 2 * bool(k)) + line + "\n" for k, line in enumerate(lines))

    for site in by_site(items):
        say(": ".join(filter(None, [site["site"] or "This site", cost_in_words(site)])), 0)
        for item in site["items"]:
            loss = f"{item['loss_percent']:.0f}% lost" if item["loss_percent"] else ""
            facts = [item["title"].lower(), item["since"] and f"since {item['since'][:10]}"]
            head = "; ".join(
                filter(None, [" ".join(filter(None, facts)), loss, cost_in_words(item)])
            )
            say(
                f"{'URGENT ' if item['urgent'] else ''}{item['string']}: {head}. {item['action']}",
                2,
            )
        if site["bring"]:
            say(f"Bring {site['bring']}.", 2)
    for basis in bases_of(items):
        say(f"Costs are for {basis}.", 0)
    if not items:
        say(NOTHING, 0)


def bases_of(items: Sequence[Item]) -> list[str]:
    """Return the kinds of year that the costs rest on, without each string's own figures."""
    found = set()
    for basis in filter(None, (item["cost_basis"] for item in items)):
        year, _, rating = basis.partition(BY_ITS_PEAK)
        year = "the string's own last year" if year.startswith("its own") else year
        found.add(
            year + (", and a string's highest measured power as its rating" if rating else "")
        )
    return sorted(found)


def write_csv(out: TextIO, items: Sequence[Item]) -> None:
    """Write the work list as CSV, in its order."""

    def cell(value: object) -> object:
        if isinstance(value, bool):
            return str(value).lower()
        return as_text(value) if isinstance(value, str) else value

    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows([cell(item[name]) for name in COLUMNS] for item in items)


def render_page(items: Sequence[Item], terms: Terms, doubts: Sequence[str] = ()) -> str:
    """Return the list as one printable page."""
    templates = pages.templates("sunsweep.output")
    templates.filters["cost"] = cost_in_words
    return templates.get_template("worklist.html").render(
        sites=by_site(items), bases=bases_of(items), terms=terms, doubts=doubts, nothing=NOTHING
    )


def _total(items: Sequence[Item], key: str) -> float | None:
    known = [item[key] for item in items if item[key] is not None]
    return round(sum(known), 2) if known else None
