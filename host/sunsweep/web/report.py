"""One self-contained, printable page for a string or a whole site."""

from collections.abc import Iterable

from markupsafe import Markup

from sunsweep.errors import InputError
from sunsweep.output import pages, plots
from sunsweep.service.status import Json, string_statuses
from sunsweep.store import Connection
from sunsweep.store.tables import strings
from sunsweep.web import views

MOST_IN_DETAIL = 24


def render_report(connection: Connection, name: str | None = None) -> str:
    """A site's report lists every string, and details the MOST_IN_DETAIL worst."""
    statuses = string_statuses(
        connection, None if name is None else [strings.find(connection, name).id]
    )
    if not statuses:
        raise InputError("there is no string to report on")
    templates = pages.templates("sunsweep.web")
    templates.filters["by_day"] = _by_day
    return templates.get_template("report.html").render(
        statuses=statuses,
        sections=[_section(connection, status["string"]) for status in statuses[:MOST_IN_DETAIL]],
    )


def _by_day(checks: Iterable[Json]) -> list[tuple[str, list[Json]]]:
    """Newest first."""
    days: dict[str, list[Json]] = {}
    for check in checks:
        days.setdefault(check["date"][:10], []).append(check)
    return sorted(days.items(), key=lambda day: day[0], reverse=True)


def _section(connection: Connection, name: str) -> Json:
    string = strings.find(connection, name)
    detail, chosen = (
        views.string_detail(connection, string),
        views.telling_sweep(connection, string),
    )
    sweep = None if chosen is None else views.sweep_detail(connection, string, chosen)
    # The figures hold no text from users, so they may go in as markup.
    return detail | {
        "sweep": sweep,
        "curves_svg": sweep
        and Markup(plots.inline_svg(plots.curves_figure([sweep["lines"]], (9, 3.1)))),
        "trend_svg": detail["trend"]
        and Markup(plots.inline_svg(plots.trend_figure(detail["trend"], (9, 2.5)))),
    }
