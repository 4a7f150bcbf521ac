"""One self-contained, printable page for a string or a whole site."""

from collections.abc import Collection, Iterable, Sequence
from datetime import UTC, datetime

from markupsafe import Markup

from sunsweep.errors import InputError
from sunsweep.health.work.actions import work_for
from sunsweep.health.work.terms import Terms, terms_for_report
from sunsweep.links.problems import Problem
from sunsweep.output import pages, plots, worklist
from sunsweep.service.blindness import reasons_for_doubt
from sunsweep.service.status import Json, statuses_of_site, string_statuses
from sunsweep.service.worklist import work_list
from sunsweep.store import Connection
from sunsweep.store.tables import overview, sites, strings
from sunsweep.web import views

MOST_IN_DETAIL = 24


def render_report(
    connection: Connection,
    name: str | None,
    now: float,
    problems: Sequence[Problem] | None = None,
    site: str | None = None,
    names: Terms | None = None,
) -> str:
    """Return a string's report; or a site's, which details the MOST_IN_DETAIL worst strings.

    `problems` are those of the service that makes it, if one does. The customer and the firm in
    `names` stand in for the site's own.
    """
    if name is None:
        statuses = statuses_of_site(connection, site, now)
    else:
        statuses = string_statuses(connection, [strings.find(connection, name, site).id], now)
    if not statuses:
        raise InputError("there is no string to report on")
    terms, names = _terms(connection, {s["site"] or "" for s in statuses}), names or Terms()
    templates = pages.templates("sunsweep.web")
    templates.filters |= {"by_day": _by_day, "cost": worklist.cost_in_words}
    return templates.get_template("report.html").render(
        statuses=statuses,
        subject=statuses[0]["string"] if len(statuses) == 1 else site or "all strings",
        terms=terms.with_names(names.customer, names.firm),
        doubts=reasons_for_doubt(connection, now, problems),
        today=datetime.fromtimestamp(now, UTC).date(),
        last_measured=max(s["last_sweep"] or "" for s in statuses)[:10],
        title_of=lambda kind: work_for(kind).title,
        sections=[
            _section(connection, status["string"], now) for status in statuses[:MOST_IN_DETAIL]
        ],
    )


def render_work_list(
    connection: Connection, site: str | None, now: float, problems: Sequence[Problem] | None = None
) -> str:
    """Return the work list of one site or of all, as a printable page."""
    terms = _terms(connection, overview.site_names(connection) if site is None else [site])
    doubts = reasons_for_doubt(connection, now, problems)
    return worklist.render_page(work_list(connection, site)["worklist"], terms, doubts)


def _terms(connection: Connection, of_sites: Collection[str]) -> Terms:
    return terms_for_report(of_sites, sites.terms_of(connection, {"", *of_sites}).__getitem__)


def _by_day(checks: Iterable[Json]) -> list[tuple[str, list[Json]]]:
    """Newest first."""
    days: dict[str, list[Json]] = {}
    for check in checks:
        days.setdefault(check["date"][:10], []).append(check)
    return sorted(days.items(), key=lambda day: day[0], reverse=True)


def _section(connection: Connection, name: str, now: float) -> Json:
    string = strings.find(connection, name)
    detail = views.string_detail(connection, string, now)
    chosen = views.clearest_sweep(connection, string)
    sweep = None if chosen is None else views.sweep_detail(connection, string, chosen)
    # The figures hold no text from users, so they may go in as markup.
    return detail | {
        "sweep": sweep,
        "curves_svg": sweep
        and Markup(plots.inline_svg(plots.curves_figure([sweep["lines"]], (9, 3.1)))),
        "trend_svg": detail["trend"]
        and Markup(plots.inline_svg(plots.trend_figure(detail["trend"], (9, 2.5)))),
    }
