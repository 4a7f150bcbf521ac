"""A string's verdict over several visits: the latest counts, and whether its finding repeats."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import Bools, Ints, groups, median
from sunsweep.curves.curves import DAY
from sunsweep.curves.flags import OF_THE_SWEEP, REJECTING, Flag, has
from sunsweep.health.visit.by_history import is_occasional
from sunsweep.health.visit.verdicts import Judged, Verdict

ENOUGH = 0.2  # of a visit's curves with a verdict; fewer are a passing shadow or a stray sweep
_HIDES_A_STEP = (REJECTING & OF_THE_SWEEP) | Flag.LOW_IRRADIANCE | Flag.SHADED
_BETWEEN_VISITS_S = 2 * DAY
_ALIKE = ({"series_resistance", "shunt", "power_loss"}, {"mismatch", "shade"})


@dataclass(frozen=True)
class VisitRun:
    """Visits in a row with one finding, or with none.

    `rows` are the latest visit's curves that show it, and `loss` is their logarithm of the power.
    `times` are the visits', and `ended` that of the next visit.
    """

    verdict: Verdict
    cause: str
    rows: Ints
    loss: float
    times: tuple[float, ...]
    ended: float | None = None

    @property
    def repeats(self) -> bool:
        return self.verdict > Verdict.SOUND and len(self.times) > 1


def runs_of(judged: Judged) -> list[VisitRun]:
    """Return one string's runs in order of time. Visits without a verdict are passed over."""
    runs: list[VisitRun] = []
    for rows in _visits(judged):
        if (seen := _of_one_visit(judged[rows], rows)).verdict == Verdict.UNKNOWN:
            continue
        # Something new, such as a shadow, does not show that a lasting fault has gone.
        lasting = [k for k, s in enumerate(runs[-2:], max(len(runs) - 2, 0)) if not s.ended]
        same = [k for k in lasting if _are_alike(runs[k].cause, seen.cause)]
        if same:
            before = runs.pop(same[-1])
            worst = (
                Verdict.FAULTY
                if seen.cause == before.cause != "" and _is_clear(before, seen)
                else seen.verdict
            )
            seen = replace(seen, verdict=worst, times=before.times + seen.times)
        for k, run in enumerate(runs):
            hidden = run.repeats and not same and seen.verdict > Verdict.SOUND
            if not run.ended and not hidden:
                runs[k] = replace(run, ended=seen.times[-1])
        runs.append(seen)
    return runs or [_of_one_visit(judged, np.arange(len(judged)))]


def standing(runs: list[VisitRun]) -> VisitRun:
    """Return the run that holds now. What one visit of several has found is only suspect."""
    *earlier, latest = runs
    if lasting := [run for run in runs if run.repeats and not run.ended]:
        return lasting[-1]
    return replace(latest, verdict=min(latest.verdict, Verdict.SUSPECT)) if earlier else latest


def _is_clear(before: VisitRun, seen: VisitRun) -> bool:
    """Return whether a finding that has repeated counts as a fault.

    Voc hardly scatters, so even a small loss of it is sure once it repeats.
    """
    return seen.cause == "voltage" or Verdict.FAULTY in (before.verdict, seen.verdict)


def _visits(judged: Judged) -> list[Ints]:
    """Return the rows of each day of scans, or of each run of days with many curves."""
    time = judged.measured.conditions.time
    if not np.isfinite(time).all():
        return [np.arange(len(time))]
    order = np.argsort(time, kind="stable")
    gap_s = DAY / 3 if is_occasional(time) else _BETWEEN_VISITS_S
    numbers = np.cumsum(np.diff(time[order], prepend=time[order[:1]]) > gap_s)
    return [np.sort(order[rows]) for _, rows in groups(numbers)]


def _of_one_visit(judged: Judged, rows: Ints) -> VisitRun:
    """Return the worst verdict that at least a fifth of the judged curves have."""
    found = judged.verdicts
    told = int((found.verdict > Verdict.UNKNOWN).sum())
    each = np.where(_passing_shadows(judged), Verdict.UNKNOWN, found.verdict)
    verdict = next(v for v in reversed(Verdict) if (each >= v).sum() >= max(ENOUGH * told, 1))
    showing = each >= verdict if verdict > Verdict.SOUND else each == verdict
    causes = np.where(each == found.verdict, found.cause, "")
    cause = Counter(causes[showing].tolist()).most_common(1)[0][0]
    showing &= causes == cause
    time = median(judged.measured.conditions.time)
    return VisitRun(verdict, cause, rows[showing], median(found.loss[showing]), (time,))


def _passing_shadows(judged: Judged) -> Bools:
    """Return the curves whose step is too rare to be a lasting fault.

    A smooth curve speaks against a lasting step even where it gets no verdict.
    """
    stepped = (judged.verdicts.cause == "mismatch") | (judged.verdicts.cause == "shade")
    smooth = np.isfinite(judged.measured.step) & ~has(judged.results.flags, _HIDES_A_STEP)
    return np.asarray(stepped & (stepped.sum() < ENOUGH * (stepped | smooth).sum()))


def _are_alike(first: str, second: str) -> bool:
    return first == second or any({first, second} <= alike for alike in _ALIKE)
