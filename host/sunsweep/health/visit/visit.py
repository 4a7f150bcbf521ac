"""A visit's curves from their points to their verdicts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Ints, groups, missing
from sunsweep.curves.curves import Curves, Place
from sunsweep.curves.flags import UNEVEN, Flag, has
from sunsweep.curves.points import Points
from sunsweep.health.subject import Profile, Subject
from sunsweep.health.visit.by_datasheet import by_datasheet
from sunsweep.health.visit.by_history import add_history
from sunsweep.health.visit.by_siblings import add_siblings
from sunsweep.health.visit.summary import Summary, summarise
from sunsweep.health.visit.temperature import checked_by_voc
from sunsweep.health.visit.verdicts import Judged, JudgedAndFitted, Verdict, Verdicts
from sunsweep.health.visit.wiring import sensor_reads_low, wiring_of
from sunsweep.model.measure import Measurements, one_diode_parameters
from sunsweep.stc.analysis import Analysis, measure_all, translate_all
from sunsweep.stc.learned import FEW_CURVES
from sunsweep.stc.results import Method

_COUNTED_SURELY = 5  # beyond it, one module more looks like cells that are 15 K cooler
_MISCOUNT_ERROR = 0.06
_OF_THE_TEMPERATURE = Flag.IMPLAUSIBLE_TEMPERATURE | Flag.DOUBTFUL_TEMPERATURE | Flag.NO_TEMPERATURE
_WORST_FIRST = (Verdict.FAULTY, Verdict.SUSPECT, Verdict.UNKNOWN, Verdict.SOUND)


@dataclass(frozen=True)
class Visit:
    """A set of curves with their verdicts, and a summary of each string.

    `summaries` are worst first; `notes` say by string what was assumed.
    """

    analysis: Analysis
    judged: Judged
    subjects: dict[str, Subject]
    summaries: list[Summary]
    notes: list[tuple[str, str]]

    def with_fit(self) -> "Visit":
        """Return the visit with each curve's one-diode parameters. Its points must be kept."""
        assert self.analysis.points is not None
        found = one_diode_parameters(self.analysis.points, self.judged.measured.key)
        return replace(
            self, judged=JudgedAndFitted(self.judged.results, self.judged.verdicts, found)
        )


class Restart(NamedTuple):
    """A time from which a string's earlier scans no longer count.

    From `time` on, a string has other modules, or its owner takes it as it is (`accepted`).
    """

    time: float
    accepted: bool


def visit(
    chunks: Iterable[Curves],
    profile_of: Callable[[str], Profile],
    method: Method = "auto",
    keep_points: bool = False,
    apart: Sequence[int] = (),
    places: Mapping[str, Place] | None = None,
) -> Visit:
    """Measure and judge curves. The verdicts rest on `auto`, whatever the method of the results.

    `apart` holds, once the chunks are read, the number of curves in each file, where strings of
    different files must not be compared. By then `places` holds each string's that a file names.
    """
    measured, points = measure_all(chunks, keep_points or method.startswith("iec"))
    files = np.repeat(np.arange(len(apart) or 1), apart or len(measured))
    return visit_measured(
        measured, profile_of, {} if places is None else places, {}, files, points, method
    )


def visit_measured(
    measured: Measurements,
    profile_of: Callable[[str], Profile],
    places: Mapping[str, Place],
    restarts: Mapping[str, Restart],
    files: Ints | None = None,
    points: Points | None = None,
    method: Method = "auto",
) -> Visit:
    """Judge curves that have been measured. Strings with no place are siblings within a file."""
    rows_of = dict(groups(measured.conditions.string))
    profiles, notes, parts = {}, [], []
    from_voc, unsure = missing(len(measured)), np.zeros(len(measured))
    blind = np.zeros(len(measured), dtype=bool)
    for name, rows in rows_of.items():
        given = profile_of(name)
        own = measured[rows].with_rear_light(given.module.bifaciality or 0.0)
        profiles[name], wiring_note = _wired(given, own)
        if sensor_reads_low(own, profiles[name].module):
            blind[rows] = True
            wiring_note.append(
                "Isc and Voc agree on far more light than the sensor read, so it is left out"
            )
            own = replace(own, conditions=replace(own.conditions, irradiance=missing(len(own))))
        own, from_voc[rows] = checked_by_voc(own, profiles[name].module)
        count = profiles[name].installation.modules_in_series or 1
        if count > _COUNTED_SURELY and not given.installation.modules_in_series:
            unsure[rows] = _MISCOUNT_ERROR * has(own.flags, Flag.TEMPERATURE_FROM_VOC)
        notes += [(name, note) for note in wiring_note]
        parts.append(own)
    measured = Measurements.reunited(parts, rows_of.values())
    del parts

    def analysed(by: Method) -> Analysis:
        done = translate_all(measured, points, lambda name: profiles[name].setup, by)
        results = done.results
        # A model of a few curves has their temperature built in, and cannot contradict it.
        learned = ~has(results.flags, _OF_THE_TEMPERATURE)
        for name, rows in rows_of.items():
            model = done.calibrations[name].model
            learned[rows] &= bool(model and model.curves >= FEW_CURVES)
        results = replace(
            results,
            temperature_voc=np.where(
                learned | np.isnan(from_voc), results.temperature_voc, from_voc
            ),
            calibration_error=np.hypot(results.calibration_error, unsure * results.stc.pmp),
        )
        return replace(done, results=results)

    auto = analysed("auto")
    subjects = {name: p.subject(auto.calibrations[name]) for name, p in profiles.items()}
    found = [by_datasheet(auto.results[rows], subjects[name]) for name, rows in rows_of.items()]
    judged = Judged(auto.results, Verdicts.reunited(found, rows_of.values()))
    judged.verdicts.name_too(blind, "reference")
    _compare_siblings(judged, rows_of, places, restarts, files)
    shown = auto if method == "auto" else analysed(method)
    by_stc = auto.results.stc.valid & ~has(auto.results.flags, UNEVEN)
    judged.verdicts.percent[by_stc] *= (shown.results.stc.pmp / auto.results.stc.pmp)[by_stc]
    summaries = [
        summarise(name, judged[rows], subjects[name], profile_of(name).installation)
        for name, rows in rows_of.items()
    ]
    summaries.sort(key=_worst_first)
    judged = replace(judged, results=shown.results)
    return Visit(shown, judged, subjects, summaries, notes + shown.notes)


def _compare_siblings(
    judged: Judged,
    rows_of: Mapping[str, Ints],
    places: Mapping[str, Place],
    restarts: Mapping[str, Restart],
    files: Ints | None,
) -> None:
    """Compare within an inverter, then within its site, and never across sites."""
    count, numbers = len(judged), dict[object, int]()
    inverter, site = np.zeros((2, count), dtype=np.int64) + (0 if files is None else files)
    first, accepted = int(site.max()) + 1, np.zeros(count, dtype=bool)
    for name, rows in rows_of.items():
        if (place := places.get(name, Place())) != Place():
            judged.verdicts.site[rows] = place.site
            site[rows] = numbers.setdefault(Place(place.site), first + len(numbers))
            inverter[rows] = numbers.setdefault(place, first + len(numbers))
        if name in restarts and restarts[name].accepted:
            accepted[rows] = judged.measured.conditions.time[rows] >= restarts[name].time
    add_siblings(judged, inverter, site, accepted)
    if len(rows_of) > 1:
        add_history(judged, inverter, site, {name: each.time for name, each in restarts.items()})


def _worst_first(summary: Summary) -> tuple[int, float]:
    lacking = 100 - np.nan_to_num(summary.percent, nan=100)
    return _WORST_FIRST.index(summary.verdict), -(summary.loss_percent or lacking)


def _wired(profile: Profile, measured: Measurements) -> tuple[Profile, list[str]]:
    built = profile.installation
    if built.modules_in_series:
        return profile, []
    wiring = wiring_of(measured, profile.module, bool(built.strings_in_parallel))
    notes = []
    if wiring.series > 1:
        notes.append(
            f"no number of modules is given, so by Voc {wiring.series} in series are assumed; "
            "a whole missing module shows only if you give their number"
        )
    if wiring.parallel > 1:
        notes.append(
            f"Isc fits {wiring.parallel} strings in parallel, so that is assumed; "
            "a light sensor in the shade would look much the same"
        )
    module = profile.module.wired(wiring.series, wiring.parallel)
    built = replace(built, modules_in_series=wiring.series if module.voc else None)
    return replace(profile, module=module, installation=built), notes
