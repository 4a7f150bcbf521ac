"""One self-contained, printable page for a string or a whole site."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from markupsafe import Markup

from sunsweep.errors import InputError
from sunsweep.links.problems import Problem
from sunsweep.output import pages, plots
from sunsweep.service.blindness import reasons_for_doubt
from sunsweep.service.status import Json, string_statuses
from sunsweep.store import Connection
from sunsweep.store.tables import strings
from sunsweep.web import views

MOST_IN_DETAIL = 24


def render_report(
    connection: Connection, name: str | None, now: float, problems: Sequence[Problem] | None = None
) -> str:
    """Return a string's report; or the site's, which details the MOST_IN_DETAIL worst strings.

    `problems` are those of the service that makes it, if one does.
    """
    statuses = string_statuses(
        connection, None if name is None else [strings.find(connection, name).id], now
    )
    if not statuses:
        raise InputError("there is no string to report on")
    templates = pages.templates("sunsweep.web")
    templates.filters["by_day"] = _by_day
    return templates.get_template("report.html").render(
        statuses=statuses,
        doubts=reasons_for_doubt(connection, now, problems),
        today=datetime.fromtimestamp(now, UTC).date(),
        sections=[
            _section(connection, status["string"], now) for status in statuses[:MOST_IN_DETAIL]
        ],
    )


def _by_day(checks: Iterable[Json]) -> list[tuple[str, list[Json]]]:
    """Newest first."""
    days: dict[str, list[Json]] = {}
    for check in checks:
        days.setdefault(check["date"][:10], []).append(check)
    return sorted(days.items(), key=lambda day: day[0], reverse=True)


def _section(connection: Connection, name: str, now: float) -> Json:
    string = strings.find(connection, name)
    detail, chosen = (
        views.string_detail(connection, string, now),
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
