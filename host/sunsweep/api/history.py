"""A history of curves, judged as the service would, as frames."""

import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from sunsweep.api.given import Data, Given, Options
from sunsweep.curves.arrays import groups
from sunsweep.curves.curves import Place
from sunsweep.errors import InputError
from sunsweep.health.alerts import kind_of
from sunsweep.health.history import Assessment, assess_together, in_groups
from sunsweep.health.tracking.daily_losses import LOSS_CAUSES
from sunsweep.health.visit.scanned_site import assess_scanned
from sunsweep.model.measure import Measurements
from sunsweep.stc.analysis import measure_all

_STRINGS = (
    "state", "reason", "needs", "pmp_stc", "pmp_stc_uncertainty", "baseline_pmp_stc",
    "loss_percent", "shade_percent", "warranty", "last_usable_sweep",
)  # fmt: skip
_ALERTS = (
    "kind", "since", "raised", "cleared", "loss_percent", "against", "intermittent", "urgent",
    "heat_watts", "message", "evidence",
)  # fmt: skip
_CHECKS = ("check", "answer", "date", "smallest_loss_percent", "title", "detail", "help")
_LOSSES = ("time", "learning", "pmp_stc", "pmp_stc_uncertainty", "baseline_pmp_stc", "loss_percent")
_DRIFT = ("cause", "percent_per_year", "low", "high", "reason")
_TIMES = {"last_usable_sweep", "since", "raised", "cleared", "date", "time"}
_NUMBERS = ("pmp_stc", "_percent", "_uncertainty", "_watts", "_per_year", "low", "high")


@dataclass(frozen=True)
class History:
    """What a history shows. Each frame has a `string` column; docs/python.md has the others."""

    strings: pd.DataFrame
    alerts: pd.DataFrame
    checks: pd.DataFrame
    losses: pd.DataFrame
    drift: pd.DataFrame


def judge_history(
    data: Data | None = None,
    *,
    database: str | os.PathLike[str] | None = None,
    **options: Unpack[Options],
) -> History:
    """Judge strings day by day: the dated curves of a frame or a file, or those of a database.

    The keywords are those of `analyze`. A database describes its own strings, and is only read.
    """
    given = Given(**options)
    if data is not None and database is None:
        found = _of_curves(data, given)
    elif data is None and database is not None:
        if others := sorted(options.keys() - {"timezone"}):
            raise InputError(f"a database describes its own strings, so {others[0]} is not used")
        from sunsweep.service.judging.whole_database import assess_database

        found = assess_database(os.fspath(database))
    else:
        raise InputError("give either data or database")

    def frame(columns: Iterable[str], rows: Mapping[str, list[dict[str, Any]]]) -> pd.DataFrame:
        every = [{"string": name, **row} for name in sorted(rows) for row in rows[name]]
        made = pd.DataFrame(every, columns=["string", *columns])
        for name in made.columns:
            if name in _TIMES:
                made[name] = given.times(made[name].astype(float)).round("ms")
            elif name.endswith(_NUMBERS) or name in causes:
                made[name] = made[name].astype(float)
        return made

    causes, each = [kind_of(cause) for cause in LOSS_CAUSES], found.items()
    return History(
        frame(_STRINGS, {name: [asdict(own.health)] for name, own in each}),
        frame(_ALERTS, {name: _alerts(own) for name, own in each}),
        frame(_CHECKS, {name: list(map(asdict, own.health.checks)) for name, own in each}),
        frame([*_LOSSES, *causes], {name: _days(own) for name, own in each}),
        frame(_DRIFT, {name: [drift._asdict() for drift in own.drifts] for name, own in each}),
    )


def _of_curves(data: Data, given: Given) -> dict[str, Assessment]:
    profile = given.profile()
    measured, _ = measure_all(given.curves(data), keep_points=False)
    if undated := int(np.isnan(measured.conditions.time).sum()):
        raise InputError(
            f"a history needs times, and {undated} of {len(measured)} curves have none"
        )
    by_site: dict[str, dict[str, Measurements]] = {}
    for name, rows in sorted(dict(groups(measured.conditions.string)).items()):
        by_site.setdefault(given.places.get(name, Place()).site, {})[name] = measured[rows]
    found, now = dict[str, Assessment](), time.time()
    for of_site in by_site.values():
        found |= assess_scanned(of_site, profile, given.places)
        for names in in_groups([name for name in of_site if name not in found]):
            strings = {name: of_site[name] for name in names}
            latest = max(now, *(own.conditions.time.max() for own in strings.values()))
            found |= assess_together(strings, profile, latest, log_losses=True)
    return found


def _alerts(found: Assessment) -> list[dict[str, Any]]:
    return [
        asdict(alert) | {"kind": alert.kind, "urgent": alert.urgent and alert.cleared is None}
        for alert in found.alerts
    ]


def _days(found: Assessment) -> list[dict[str, Any]]:
    return [
        day._asdict() | {kind_of(cause): share for cause, share in day.by_cause.items()}
        for day in found.days
    ]
