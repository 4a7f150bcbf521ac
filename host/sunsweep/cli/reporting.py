"""Commands that tell what a database holds."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from sunsweep.cli import options as o
from sunsweep.cli.messages import write_page

if TYPE_CHECKING:
    from sunsweep.store.database import Database

_NAME_WIDTH = 28


def status(db: o.Db, style: o.Summary = "table") -> None:
    """Print the health of each string.

    \b
    Example:
      sunsweep status --db roof.db --format json
    """
    from sunsweep.service.judging.judge import judge_due

    with o.reading(db) as database:
        # A day may have ended while no service ran, or an import may have been cut short.
        list(judge_due(database, take_over=True))
        print_status(database, style)


def print_status(database: "Database", style: str) -> None:
    """Print each string's status, as a table or as JSON."""
    import json
    import textwrap

    from sunsweep.service.status import string_statuses

    with database.reading() as connection:
        statuses = string_statuses(connection)
    if style == "json":
        print(json.dumps({"strings": statuses}, indent=2))
        return
    width = min(max([len(s["string"]) for s in statuses] + [6]), _NAME_WIDTH)
    print(f"{'string':<{width}} {'state':<9} {'STC W':>8} {'±':>6} {'loss %':>7}  last sweep (UTC)")
    for s in statuses:
        power, error, loss = (
            "-" if s[key] is None else f"{round(s[key], 1) + 0:.1f}"
            for key in ("pmp_stc", "pmp_stc_uncertainty", "loss_percent")
        )
        name = s["string"]
        if len(name) > width:  # on a line of its own, since names often differ only at the end
            print(name)
            name = ""
        print(
            f"{name:<{width}} {s['state']:<9} {power:>8} {error:>6} {loss:>7}  "
            f"{(s['last_sweep'] or '-')[:16].replace('T', ' ')}"
        )
        notes = [
            f"alert {a['id']}, {'URGENT ' if a['urgent'] else ''}{a['kind']} "
            f"since {a['since'][:10]}: {a['message']}"
            for a in s["alerts"]
        ]
        notes += [f"unknown because {s['reason']}"] if s["reason"] else []
        notes += [s["repair"]["message"]] if s["repair"] else []
        notes += [f"needs {s['needs']}"] if s["needs"] else []
        notes += [f"warranty {s['warranty']}"] if s["warranty"] not in (None, "met") else []
        notes += (
            [f"current loss is {s['current_loss']}"]
            if not s["needs"] and s["current_loss"].startswith("not")
            else []
        )
        for note in notes:
            print(textwrap.fill(note, 80, initial_indent="  ", subsequent_indent="    "))
    sys.stdout.flush()


def worklist(
    db: o.Db,
    style: Annotated[
        Literal["table", "csv", "json"], typer.Option("--format", help="How to print.")
    ] = "table",
    of_site: o.OfSite = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a printable .html page instead.")
    ] = None,
) -> None:
    """Print what to do, most urgent and then most costly first.

    \b
    Examples:
      sunsweep worklist --db roofs.db
      sunsweep worklist --db roofs.db --of-site Depot --out monday.html
    """
    import json

    from sunsweep.output import worklist as writing
    from sunsweep.service.judging.judge import judge_due
    from sunsweep.service.worklist import check_site, work_list
    from sunsweep.web.report import render_work_list

    with o.reading(db) as database:
        list(judge_due(database, take_over=True))
        with database.reading() as connection:
            check_site(connection, of_site)
            if out:
                return write_page(out, render_work_list(connection, of_site, time.time()))
            found = work_list(connection, of_site)
    if style == "json":
        return print(json.dumps(found, indent=2))
    write = writing.write_csv if style == "csv" else writing.write_text
    return write(sys.stdout, found["worklist"])


def export(
    db: o.Db,
    style: Annotated[
        Literal["csv", "json"], typer.Option("--format", help="How to print.")
    ] = "csv",
    string: o.OneString = None,
) -> None:
    """Print the stored results in order of time.

    \b
    Example:
      sunsweep export --db roof.db --format csv > results.csv
    """
    from sunsweep.output.tables import write_results
    from sunsweep.service.export import identifying_columns, judged_results
    from sunsweep.store.tables import strings

    with o.reading(db) as database:
        with database.reading() as connection:
            only = None if string is None else strings.find(connection, string).id
            identifying = identifying_columns(connection)
        write_results(sys.stdout, judged_results(database, only), identifying, style)


def report(
    db: o.Db,
    string: o.OneString = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Instead of standard output.")
    ] = None,
    of_site: o.OfSite = None,
    customer: o.Customer = None,
    firm: o.Firm = None,
) -> None:
    """Write a printable HTML report on a string or site.

    \b
    Example:
      sunsweep report --db roof.db --string south-1 --out south-1.html
    """
    from sunsweep.health.work.terms import Terms
    from sunsweep.service.worklist import check_site
    from sunsweep.web.report import render_report

    with o.reading(db) as database, database.reading() as connection:
        check_site(connection, of_site)
        names = Terms(customer=customer, firm=firm)
        page = render_report(connection, string, time.time(), site=of_site, names=names)
    if out is None:
        print(page)
    else:
        write_page(out, page)
