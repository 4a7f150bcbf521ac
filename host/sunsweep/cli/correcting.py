"""Commands that change what a database says about its strings."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from sunsweep.cli import options as o
from sunsweep.cli.messages import say
from sunsweep.errors import InputError

if TYPE_CHECKING:
    from sunsweep.store import Connection


@contextmanager
def changing(db: str) -> Iterator["Connection"]:
    """Yield a connection that may write, and judge the strings again afterwards."""
    from sunsweep.service.judging.judge import judge_all
    from sunsweep.store.database import Database

    with Database(db) as database:
        with database.writing() as connection:
            yield connection
        judge_all(database)


def baseline(
    string: o.StringName,
    db: o.Db,
    reason: Annotated[
        Literal["repair", "cleaning", "module", "accepted"], typer.Option(help="What was done.")
    ],
    at: o.At = None,
    note: Annotated[str, typer.Option(help="For the report.")] = "",
) -> None:
    """Record a repair, cleaning or new module, or accept a shortfall.

    The string learns a new baseline from then on. Its history stays. With
    --reason accepted, what it gives now stands in for its datasheet.

    \b
    Example:
      sunsweep baseline south-1 --db roof.db --reason repair --note "new plug"
    """
    from sunsweep.service.judging import baselines
    from sunsweep.store.tables import strings

    start = o.past_time(at)
    with changing(db) as connection:
        baselines.start_baseline(
            connection, strings.find(connection, string).id, start, reason, note
        )
    say(f"{string} now learns a new baseline")


def acknowledge(
    alert: Annotated[int, typer.Argument(help="Its number in the status.")], db: o.Db
) -> None:
    """Mark an alert as seen.

    \b
    Example:
      sunsweep acknowledge 1 --db roof.db
    """
    from sunsweep.store.tables.health import alerts

    with changing(db) as connection:
        if not alerts.acknowledge(connection, alert, o.unix_time(None)):
            raise InputError(f"there is no alert {alert}")


def calibrate(
    string: o.StringName,
    db: o.Db,
    irradiance: Annotated[
        float, typer.Option(min=100, max=1800, help="W/m² in the string's plane.")
    ],
    isc: Annotated[
        float | None,
        typer.Option(min=0.001, help="A at that moment. [default: the nearest stored sweep's]"),
    ] = None,
    temperature: Annotated[
        float, typer.Option(min=-50, max=100, help="Of the module in °C, with --isc.")
    ] = 25.0,
    mismatch: Annotated[
        float, typer.Option(min=0.5, max=2, help="Spectral mismatch between sensor and string.")
    ] = 1.0,
    uncertainty: Annotated[
        float, typer.Option(min=0.1, max=20, help="Of the irradiance, in % at 95%.")
    ] = 2.5,
    at: o.At = None,
) -> None:
    """Set Kphox from a reading at air mass 1.5.

    It is stored with its date, and all results are computed again.

    \b
    Example:
      sunsweep calibrate south-1 --db roof.db --irradiance 912 --isc 8.31
    """
    import math

    from sunsweep.curves.arrays import floats
    from sunsweep.curves.flags import REJECTING
    from sunsweep.methods.phox import Kphox, k_phox_from_reading
    from sunsweep.methods.sun import air_mass
    from sunsweep.output.tables import iso_time
    from sunsweep.service.judging import baselines
    from sunsweep.store.tables import strings, sweeps

    moment = o.unix_time(at)
    with changing(db) as connection:
        row = strings.find(connection, string)
        profile = strings.profile_of(row)
        if isc is None:
            near = [
                s
                for s in sweeps.between(connection, row.id, moment - 120, moment + 120)
                if not s.flags & REJECTING
            ]
            if not near:
                raise InputError(
                    "no sound sweep lies within two minutes of the reading; give --isc or --at"
                )
            sweep = min(near, key=lambda s: abs(s.time - moment))
            isc, temperature = sweep.isc, 25.0 if sweep.temperature is None else sweep.temperature
        value = float(
            k_phox_from_reading(irradiance, isc, temperature, profile.module.alpha, mismatch)
        )
        if not (math.isfinite(value + uncertainty) and value > 0):
            raise InputError("the reading must consist of ordinary numbers")
        origin = f"a reading of {irradiance:g} W/m² at {isc:.4g} A on {iso_time(int(moment))}"
        if (
            profile.location
            and not abs((mass := air_mass(floats([moment]), profile.location)[0]) - 1.5) <= 0.2
        ):
            say(f"warning: the air mass was {mass:.2f}, not 1.5; see sunsweep air-mass")
        baselines.record_k_phox(connection, row.id, moment, Kphox(value, origin, uncertainty / 100))
    print(f"k_phox = {value:.6g}")


def recompute(db: o.Db, module: o.ModuleFile = None, site: o.SiteFile = None) -> None:
    """Compute all results again from the raw sweeps.

    \b
    Example:
      sunsweep recompute --db roof.db --module corrected.toml
    """
    from sunsweep.service.importing.remeasuring import remeasure
    from sunsweep.service.judging.judge import judge_all
    from sunsweep.service.strings.describing import string_of_a_file
    from sunsweep.service.strings.site_strings import apply_site
    from sunsweep.store.database import Database
    from sunsweep.store.tables import strings

    described = o.site_of(module, site)
    with Database(db) as database:
        with database.writing() as connection:
            apply_site(connection, described, prune=False)
            for row in strings.every(connection) if module else ():
                if row.origin in ("import", "auto"):
                    string_of_a_file(connection, row.name, described)
        say(f"measured {remeasure(database)} sweeps again")
        judge_all(database)
