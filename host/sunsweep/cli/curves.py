"""The command that gives curve files their verdicts."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from sunsweep.cli import options as o
from sunsweep.cli.messages import report_failures, say, write_page
from sunsweep.errors import InputError

_MOST_NOTES, _MOST_LISTED = 20, 500


def analyze(
    files: o.Files,
    module: o.ModuleFile = None,
    method: Annotated[
        Literal["auto", "wagner", "iec1", "iec2", "iec3", "iec4"],
        typer.Option(help="How to translate to STC."),
    ] = "auto",
    style: Annotated[
        Literal["table", "csv", "json"], typer.Option("--format", help="How to print.")
    ] = "table",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the curves to a .png or .svg file.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a printable report to an .html file.")
    ] = None,
    modules_in_series: Annotated[
        int | None, typer.Option(metavar="N", help="By default from Voc.")
    ] = None,
    strings_in_parallel: Annotated[
        int | None, typer.Option(metavar="N", help="By default from Isc and the irradiance.")
    ] = None,
    cable_ohm: Annotated[
        float | None, typer.Option(metavar="OHM", help="The cables' resistance, there and back.")
    ] = None,
    age: Annotated[
        float | None, typer.Option(metavar="YEARS", help="Older modules may give less.")
    ] = None,
    capacitor_uf: o.Capacitor = None,
    sweep_ms: o.SweepTime = None,
    fit: Annotated[bool, typer.Option("--fit", help="Add the five one-diode parameters.")] = False,
    site: o.SiteFile = None,
    string: o.AsString = None,
    string_per_file: Annotated[
        bool, typer.Option("--string-per-file", help="A file that names no string is one.")
    ] = False,
    column: o.Columns = None,
    timezone: o.Timezone = None,
    date_order: o.DateOrder = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    explain: o.Explain = False,
    every_curve: Annotated[
        bool, typer.Option("--curves", help="List each curve of a large file too.")
    ] = False,
    customer: o.Customer = None,
    firm: o.Firm = None,
) -> None:
    """Give each curve its STC power and a verdict; store nothing.

    \b
    Examples:
      sunsweep analyze curves.csv
      sunsweep analyze curves.csv --module module.toml --format csv
      sunsweep analyze visit/ --module module.toml --age 8 --report visit.html
      sunsweep analyze export.xlsx --column current=Ch2:mA --plot curves.png
    """
    from sunsweep.curves.curves import Place
    from sunsweep.curves.speed import with_speed
    from sunsweep.files.curve_files import files_of, read_curves
    from sunsweep.health.subject import Installation, Profile
    from sunsweep.health.visit.visit import visit
    from sunsweep.health.work.terms import terms_for_report
    from sunsweep.output import tables, terminal

    if plot and plot.suffix.lower() not in (".png", ".svg"):
        raise InputError("--plot needs a file name that ends in .png or .svg")
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError("--report needs a file name that ends in .html")
    built = Installation(modules_in_series, cable_ohm, None, strings_in_parallel, age)
    if built != Installation() and not module:
        raise InputError("modules, cables and age go with --module; a site file has its own")
    described, failures, sizes = o.site_of(module, site), list[str](), list[int]()
    if module and described.default:
        described = replace(described, default=described.default.built_as(built))
    reading = o.read_options(
        described, column, timezone, date_order, decimal, encoding, string, explain
    )
    # Without a datasheet in common, files may well be of different modules.
    apart = module is None and sum(len(files_of(given)) for given in files) > 1
    pooled: list[str] = []
    reading = replace(
        reading, string_per_file=apart or string_per_file, dates_needed=False, pooled=pooled.append
    )
    chunks = read_curves(files, reading, failures, sizes)
    chunks = (with_speed(chunk, capacitor_uf, sweep_ms) for chunk in chunks)

    def profile_of(name: str) -> Profile:
        return described.profile_of(name, reading.places.get(name, Place()).site)

    try:
        keep_points = bool(plot or report or fit)
        done = visit(
            chunks, profile_of, method, keep_points, sizes if apart else (), reading.places
        )
    except InputError:
        report_failures(failures)
        raise
    done = done.with_fit() if fit else done
    notes, cautions = done.notes, []
    if len(pooled) > 1:
        cautions.append(f"{len(pooled)} files name no string, so they are judged as one, string-1")
        say(f"warning: {cautions[0]}; if each is a string, add --string-per-file")
    if style != "table":  # the table ends with these
        notes = [(s.string, text) for s in done.summaries if (text := terminal.advice(s))] + notes
    lines = terminal.grouped(notes, len(done.summaries))
    for line in lines[:_MOST_NOTES]:
        say(line)
    if len(lines) > _MOST_NOTES:
        say(f"and {len(lines) - _MOST_NOTES} more such notes")
    if plot:
        from sunsweep.output.plots import plot_analysis

        say(f"drew {plot_analysis(done.analysis, plot)} of {len(done.judged)} curves in {plot}")
    if report:
        from sunsweep.output.visit_report import render_visit

        terms = terms_for_report({each.site for each in done.summaries}, described.terms_of)
        write_page(report, render_visit(done, cautions, terms.with_names(customer, firm)))
    if style == "table" and len(done.judged) > _MOST_LISTED and not every_curve:
        terminal.write_summary(sys.stdout, done, described.terms_of)
    elif style == "table":
        terminal.write_table(sys.stdout, done)
    else:
        identifying = tables.identifying_columns(done.judged.measured.conditions)
        tables.write_results(sys.stdout, [done.judged], identifying, style)
    report_failures(failures)
