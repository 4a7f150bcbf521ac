"""The published methods, each by itself. See docs/methods.md."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from sunsweep.cli import options as o
from sunsweep.cli.messages import print_summary, say
from sunsweep.errors import InputError

if TYPE_CHECKING:
    from sunsweep.stc.laboratory import StringUnderTest

SomeFiles = Annotated[list[Path] | None, typer.Argument(metavar="[FILE...]", help="Curve files.")]
SomeDb = Annotated[
    str | None, typer.Option("--db", metavar="DB", help="A database's sweeps instead of files.")
]


def _under_test(
    files: list[Path] | None, module: Path | None, db: str | None = None, string: str | None = None
) -> "list[StringUnderTest]":
    from sunsweep.files.curve_files import read_curves
    from sunsweep.stc.analysis import analyze as analyze_curves
    from sunsweep.stc.laboratory import by_string

    if bool(files) == bool(db):
        raise InputError("give either curve files or --db")
    if db:
        from sunsweep.service.export import strings_under_test

        with o.reading(db) as database:
            return strings_under_test(database, string)
    site = o.site_of(module, None)
    analysis = analyze_curves(
        read_curves(files or [], o.read_options(site)), o.setups_of(site), keep_points=True
    )
    return [each for each in by_string(analysis, o.setups_of(site)) if string in (None, each.name)]


def translate(
    files: o.Files,
    module: o.ModuleFile = None,
    method: Annotated[
        Literal["iec1", "iec2", "iec3", "iec4"], typer.Option(help="The procedure.")
    ] = "iec2",
    irradiance: Annotated[
        float, typer.Option(min=20, max=2000, help="The target, in W/m².")
    ] = 1000.0,
    temperature: Annotated[float, typer.Option(min=-50, max=100, help="The target, in °C.")] = 25.0,
) -> None:
    """Translate whole curves by IEC 60891; print CSV.

    \b
    Example:
      sunsweep translate curves.csv --method iec1 --irradiance 800 --temperature 45
    """
    from sunsweep.methods.iec60891 import Condition
    from sunsweep.output.tables import write_curves

    moved = []
    for each in _under_test(files, module):
        curves, notes = each.translated(method, Condition(irradiance, temperature))
        moved.append(curves)
        for note in notes:
            say(f"{each.name}: {note}")
    write_curves(sys.stdout, moved)


def coefficients(files: o.Files, module: o.ModuleFile = None, style: o.Summary = "table") -> None:
    """Determine the coefficients of IEC 60891.

    The names are the module file's keys.

    \b
    Example:
      sunsweep coefficients curves.csv --module module.toml
    """
    print_summary([each.coefficients() for each in _under_test(files, module)], style)


def rs(
    files: SomeFiles = None,
    db: SomeDb = None,
    string: o.OneString = None,
    max_gap: Annotated[
        float, typer.Option(min=1, help="Seconds between the curves of a cloud pair.")
    ] = 60.0,
    style: o.Summary = "table",
) -> None:
    """Find the series resistance, in Ω.

    Two or three curves are taken as a set, with a mesh over the dimmer ones.

    \b
    Examples:
      sunsweep rs pair.csv
      sunsweep rs --db roof.db --string south-1
    """
    print_summary(
        [each.series_resistance(max_gap) for each in _under_test(files, None, db, string)], style
    )


def wagner(
    files: o.Files,
    module: o.ModuleFile = None,
    load: Annotated[
        float | None, typer.Option(min=0, help="Also the operating point on this load, in Ω.")
    ] = None,
    ct_error: Annotated[
        float, typer.Option(min=0, max=0.3, help="Of the power coefficient, in %/K.")
    ] = 0.1,
    temperature_error: Annotated[
        float, typer.Option(min=0, max=50, help="Of the cell temperature, in K.")
    ] = 5.0,
    style: o.Summary = "table",
) -> None:
    """Print Wagner's effective curve and error bands.

    \b
    Example:
      sunsweep wagner pair.csv --load 10.25
    """
    tested = _under_test(files, module)
    print_summary(
        [row for each in tested for row in each.wagner(load, ct_error / 100, temperature_error)],
        style,
    )


def air_mass(
    latitude: Annotated[float, typer.Option(help="Degrees north.")],
    longitude: Annotated[float, typer.Option(help="Degrees east.")],
    date: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="[default: today]")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="[default: this computer's]")
    ] = None,
) -> None:
    """Print when the air mass is 1.5, to calibrate then.

    \b
    Example:
      sunsweep air-mass --latitude 51 --longitude 7 --date 2025-08-17
    """
    from datetime import UTC, datetime

    from sunsweep.files.options import zone_named
    from sunsweep.methods.sun import Location, air_mass_times

    day = datetime.fromtimestamp(o.unix_time(date))
    zone = zone_named(timezone) if timezone else day.astimezone().tzinfo or UTC
    times, lowest = air_mass_times(day.date(), Location(latitude, longitude), zone)
    for moment in times:
        print(moment.isoformat())
    if lowest == float("inf"):
        say("The sun does not rise on this day.")
    elif not times:
        say(
            f"Air mass 1.5 never comes on this day; the lowest is {lowest:.2f}, "
            "at noon. Calibrate then "
            "with a reference cell of the same technology, or keep the "
            "datasheet's Kphox until spring."
        )


def mismatch(
    spectrum: Annotated[Path, typer.Option(metavar="FILE", help="The measured spectrum.")],
    device: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The string's response; a column for each junction."),
    ],
    sensor: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The reference cell's response. [default: a thermopile]"),
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="[default: ASTM G173 global]")
    ] = None,
    simulator: Annotated[
        bool, typer.Option("--simulator", help="The light is a solar simulator's.")
    ] = False,
    style: o.Summary = "table",
) -> None:
    """Compute the spectral mismatch of EN 60904-7.

    \b
    Example:
      sunsweep mismatch --spectrum sky.csv --device module.csv --sensor cell.csv
    """
    from sunsweep.files.spectra import read_spectra, read_spectrum
    from sunsweep.methods import spectral

    measured, junctions = read_spectrum(spectrum), read_spectra(device)
    cell = read_spectrum(sensor) if sensor else None
    each, whole = spectral.junction_mismatch(
        measured, junctions, cell, read_spectrum(reference) if reference else None
    )
    for warning in spectral.spectrum_warnings(
        measured, {**junctions, "the sensor": cell}, simulator
    ):
        say("warning: " + warning)
    summary: dict[str, object] = {
        "spectral_mismatch": whole,
        "spectrum": str(spectrum),
        "device": str(device),
        "sensor": str(sensor or "thermopile"),
        "reference": str(reference or "ASTM G173 global"),
        "integration": "trapezoids on each spectrum's wavelengths",
    }
    if simulator:
        summary["simulator_setting_w_m2"] = 1000 / whole
    parts = [{"junction": name, **vars(found)} for name, found in each.items() if len(each) > 1]
    print_summary([summary, *parts], style)


def linearity(
    files: SomeFiles = None,
    db: SomeDb = None,
    string: o.OneString = None,
    responses: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Spectral responses, a column for each condition."),
    ] = None,
    style: o.Summary = "table",
) -> None:
    """Check linearity by IEC 60904-10.

    The curves need an irradiance that was measured independently of Isc.

    \b
    Example:
      sunsweep linearity --db roof.db --string south-1
    """
    from sunsweep.files.spectra import read_spectra
    from sunsweep.methods.iec60904_10 import response_variation

    only_responses = responses and not (files or db)
    checks = [
        (each.name, c)
        for each in ([] if only_responses else _under_test(files, None, db, string))
        for c in each.linearity()
    ]
    checks.append(
        ("", response_variation(list(read_spectra(responses).values()) if responses else []))
    )
    if style == "json":
        print_summary(
            [{"string": name or None, **vars(c), "verdict": c.verdict} for name, c in checks], style
        )
        return
    for number, (name, c) in enumerate(checks):
        if name and (not number or name != checks[number - 1][0]):
            print(f"{name}:")
        value = "-" if c.verdict == "not enough data" else f"{c.value:.4f}"
        print(f"{c.name:<26} {value:>7} < {c.limit:<5g} {c.verdict:<16} {c.range}".rstrip())
